"""A simple drop beside a numpy loop, and what the cases of a study share."""

import numpy as np

import simnf as nf
from benchmarks.harness import Targets, seconds

DROPS, USERS, ELEMENTS, SNR = 1000, 4, 8, 10.0
RAYLEIGH = {
    "frequency": "3.5 GHz",
    "noise": {"snr": SNR},
    "channel": {"type": "fading", "path_loss": "0 dB"},
    "users": {"count": USERS},
    "station": {
        "power": 1,
        "precoder": "zf",
        "antenna": {"type": "fully-digital", "rows": 1, "columns": ELEMENTS},
    },
}
STREET = {
    "frequency": "7 GHz",
    "noise": "-90 dBm",
    "channel": {"type": "3gpp", "scenario": "umi"},
    "users": {"type": "box", "count": 16, "x": [-60, 60], "y": 1.5, "z": [10, 110]},
    "station": {
        "power": 1,
        "position": [0, 10, 0],
        "antenna": {"type": "fully-digital", "rows": 32, "columns": 32},
    },
}


def numpy_loop() -> float:
    """Return the mean sum rate of zero forcing, with no checks, capacity or store."""
    rng, total = np.random.default_rng(0), 0.0
    for _ in range(DROPS):
        channel = rng.normal(0, 0.5**0.5, (USERS, 2 * ELEMENTS)).view(complex)
        beams = np.linalg.pinv(channel)
        powers = np.abs(channel @ (beams / np.linalg.norm(beams, axis=0))) ** 2 * SNR / USERS
        signal = powers.diagonal()
        total += np.log2(1 + signal / (powers.sum(axis=1) - signal + 1)).sum()
    return total / DROPS


def study_seconds(table: dict, drops: int, *precoders: str, **sweep: list) -> float:
    compare = {name: {"station.precoder": name} for name in precoders}
    study = nf.Study(table | {"drops": drops}, compare=compare, sweep=sweep)
    return seconds(lambda: study.run(jobs=1).summary)


def main() -> None:
    targets, loop = Targets(), seconds(numpy_loop)
    one = study_seconds(RAYLEIGH, DROPS, "zf")
    targets.at_most(f"a drop, {1e3 * one / DROPS:.2f} ms, over a numpy loop's", one / loop, 8)
    snrs = {"noise.snr": [f"{level} dB" for level in range(-10, 21, 5)]}
    each = study_seconds(RAYLEIGH, DROPS, "mrt", "zf", "rzf", **snrs) / 21
    targets.at_most(f"the same among 21 cases, {1e3 * each / DROPS:.2f} ms", each / loop, 5)
    one, four = (study_seconds(STREET, 20, *own) for own in (["zf"], ["zf", "mrt", "rzf", "bd"]))
    targets.at_most("four baselines on a 3gpp channel over one", four / one, 1.5)
    targets.exit()


if __name__ == "__main__":
    main()
