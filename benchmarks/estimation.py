"""The estimators' error, speed and memory, and fast training against the exhaustive sweep."""

import sys
from typing import Any

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets, seconds, with_peak_memory

LINE = {"rows": 1, "columns": 256, "frequency": 100e9, "pattern": "isotropic"}
ESTIMATORS: dict[str, Any] = {
    "least-squares": "least-squares",
    "angular": {"type": "angular", "paths": 3},
    "polar": {"type": "polar", "paths": 3, "nearest": 3},
    "gridless": {"type": "gridless", "paths": 3, "nearest": 3},
}
# Mean NMSE in dB that an independent implementation reached, by the SNR at an element.
FLOORS = {
    0: (0.3, -0.4, -1.9, -6.3),
    10: (-1.1, -5.6, -10.3, -19.3),
    20: (-1.2, -6.3, -16.4, -27.4),
}
PATHS_KNOWN_AT_20_DB = -33.0


def multipath(
    antenna: nf.Antenna, users: int, paths: int, seed: int, distances: Any = (3, 30)
) -> np.ndarray:
    """Return (1, users, N): paths of equal power within ±60°, and a mean power of 1 an element."""
    rng = np.random.default_rng(seed)
    angles, ranges = rng.uniform(
        [-np.pi / 3, distances[0]], [np.pi / 3, distances[1]], (users * paths, 2)
    ).T
    heights = rng.uniform(-0.3, 0.3, angles.size) * (antenna.rows > 1)
    points = ranges[:, None] * np.column_stack([np.sin(angles), heights, np.cos(angles)])
    waves = nf.NearField().matrix(antenna, points)
    waves /= np.sqrt(paths * np.mean(np.abs(waves) ** 2, axis=1, keepdims=True))
    waves *= np.exp(2j * np.pi * rng.random((len(waves), 1)))
    return waves.reshape(1, users, paths, -1).sum(axis=2)


def learn(knowledge: Any, antenna: nf.Antenna, channels: np.ndarray, snr_db: float) -> nf.Estimate:
    users = channels.shape[1]
    sounding = nf.Sounding(
        antenna=antenna,
        channels=channels,
        positions=np.zeros((users, 3)),
        model=nf.NearField(),
        frequencies=np.array([antenna.frequency]),
        power=10 ** (snr_db / 10),
        noise=1.0,
        seed=0,
        users=np.arange(users),
    )
    return nf.Knowledge.create(knowledge).estimate(sounding)


def measured(estimator: Any, symbols: int = 16) -> dict[str, Any]:
    return {"type": "measured", "symbols": symbols, "estimator": estimator}


def nmse_db(estimate: nf.Estimate, channels: np.ndarray) -> float:
    errors, sizes = (
        np.linalg.norm(h, axis=(0, 2)) for h in (estimate.channels - channels, channels)
    )
    return float(10 * np.log10(np.mean((errors / sizes) ** 2)))


def beam_gain(estimate: nf.Estimate, channels: np.ndarray) -> float:
    """Return the mean share of the best gain that phases matched to the estimate get."""
    beams = np.exp(-1j * np.angle(estimate.channels))
    return float(np.mean(np.abs((beams * channels).sum(2)) ** 2 / np.abs(channels).sum(2) ** 2))


def check_errors(targets: Targets, drops: int = 400) -> None:
    antenna = nf.HybridPS(**LINE, rf_chains=4)
    channels = multipath(antenna, drops, 3, seed=1)
    for snr, floors in FLOORS.items():
        for (name, estimator), floor in zip(ESTIMATORS.items(), floors, strict=True):
            error = nmse_db(learn(measured(estimator), antenna, channels, snr), channels)
            targets.at_most(f"{name} at {snr} dB, NMSE in dB", error, floor + 1)
    targets.at_most("gridless above known paths, dB", error - PATHS_KNOWN_AT_20_DB, 5)


def check_training(targets: Targets, drops: int = 100) -> None:
    antenna = nf.HybridPS(**LINE, rf_chains=1)
    channels = multipath(antenna, drops, 1, seed=2)
    for options in ({}, {"oversampling": 2, "rings": 11}):
        sweep = nf.Knowledge.create({"type": "training", "nearest": 3, **options})
        symbols = sweep.overhead(antenna, 1)
        fast = measured({"type": "two-stage", "nearest": 3}, symbols // 5)
        found, swept = (learn(knowledge, antenna, channels, 10) for knowledge in (fast, sweep))
        what = f"two-stage in {found.symbols / drops:.0f} symbols over a sweep of {symbols}, gain"
        targets.at_least(what, beam_gain(found, channels) / beam_gain(swept, channels), 0.95)


def planar_seconds(kind: str) -> float:
    """Return the time for one user of a 0.3 m array, with the dictionary still to be set up."""
    small, large = (
        nf.Antenna.create({"type": kind, "length": length, "frequency": FREQUENCY})
        for length in (0.03, 0.3)
    )
    learn(measured("gridless"), small, multipath(small, 1, 3, seed=3), 10)  # loads the code
    channels = multipath(large, 1, 3, seed=3, distances=(1.5, 15))
    return seconds(lambda: learn(measured("gridless"), large, channels, 10), repeats=1)


def check_speed(targets: Targets) -> None:
    antenna = nf.HybridPS(**LINE, rf_chains=4)
    channels = multipath(antenna, 20, 3, seed=3)
    each = seconds(lambda: learn(measured(ESTIMATORS["polar"]), antenna, channels, 10)) / 20
    targets.at_most("polar on the line, ms a user", each * 1e3, 20)
    for kind in ("fully-digital", "hybrid", "dma"):
        time, memory = with_peak_memory(planar_seconds, kind)
        targets.at_most(f"gridless on a 0.3 m {kind} array, s a user", time, 2)
        targets.at_most(f"gridless on a 0.3 m {kind} array, MB", memory, 1000)


def main() -> None:
    targets, checks = Targets(), (check_errors, check_training, check_speed)
    for check in checks:
        if check.__name__.removeprefix("check_") in sys.argv[1:] or not sys.argv[1:]:
            check(targets)
    targets.exit()


if __name__ == "__main__":
    main()
