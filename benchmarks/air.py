"""Access schemes, active surfaces and distortion: published figures, and the time of a solve.

To compare with Luo and Mao, name an .npz file that has their code's channels as `H`, (100, M, N).
"""

import sys
import time
from typing import Any

import attrs
import numpy as np

import simnf as nf
from simnf.core.arrays import gaussian
from simnf.core.compiling import one_blas_thread

AUTO = nf.precoder("auto")
# The mean max-min rates of Luo and Mao's code (2023) on its 100 channels, by the SNR in dB
PUBLISHED = {
    "noma": {5: 0.905, 10: 1.699, 15: 2.643, 20: 3.588, 25: 4.479, 30: 5.335},
    "rsma": {5: 0.949, 10: 1.844, 15: 3.033, 20: 4.429, 25: 5.953, 30: 7.552},
}


def posed(channel: np.ndarray, power: float, **keys: Any) -> nf.Problem:
    antenna = nf.FullyDigital(rows=1, columns=channel.shape[1], frequency="28 GHz")
    return nf.Problem(antenna=antenna, channel=channel, power=power, noise=1, **keys)


def timed(name: str, most: float, call: Any) -> bool:
    start = time.perf_counter()
    value = call()
    print(f"{name}: {value:.3f} bit/s/Hz in {(seconds := time.perf_counter() - start):.2f} s")
    return seconds < most


def gain_of_splitting(rng: np.random.Generator, drops: int = 60) -> float:
    """Return the mean gain on the true channel, under a white CSI error of the variance 0.1."""
    rates = np.zeros(2)
    for _ in range(drops):
        known = (true := gaussian(rng, 3, 4)) + gaussian(rng, 3, 4, variance=0.1)
        for n, access in enumerate(("linear", "rsma")):
            beams = AUTO.solve(posed(known, 100, variance=0.1, access=access)).digital
            rates[n] += posed(true, 100, access=access).solution(beams, rescale=False).sum_rate
    return float(rates[1] - rates[0]) / drops


def main() -> int:
    rng = np.random.default_rng(0)
    passed = [(gain := gain_of_splitting(rng)) >= 0.5]
    print(f"splitting under a CSI error gains {gain:.2f} bit/s/Hz")
    for cells, most in ((64, 1), (1024, 5)):
        hops = {
            "direct": gaussian(rng, 4, 4),
            "incoming": gaussian(rng, cells, 4),
            "outgoing": gaussian(rng, 4, cells),
        }
        problem = nf.Problem.from_hops(
            **hops, power=1, noise=1, surface={"type": "active", "power": 10, "noise": 0.1}
        )
        passed.append(
            timed(f"active, {cells:,} cells", most, lambda own=problem: AUTO.solve(own).sum_rate)
        )
    large = posed(gaussian(rng, 4, 1024), 1)
    for keys in ({"converters": {"bits": 3}}, {"amplifier": "rapp"}):
        solution = nf.precoder("zf").solve(attrs.evolve(large, **keys))
        passed.append(timed(f"1,024 chains, {keys}", 1, lambda own=solution: own.sum_rate))
    for access, rows in PUBLISHED.items() if sys.argv[1:] else ():
        for snr, wanted in rows.items():
            problems = [
                posed(h, 10 ** (snr / 10), access=access, objective="max-min")
                for h in np.load(sys.argv[1])["H"]
            ]
            found = np.mean([AUTO.solve(own).rates.min() for own in problems])
            print(f"{access} at {snr} dB: {found / wanted:.4f} of the published rate")
            passed.append(found >= 0.995 * wanted)
    return int(not all(passed))


if __name__ == "__main__":
    with one_blas_thread():
        raise SystemExit(main())
