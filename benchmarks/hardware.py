"""What `direct` gains by knowing the band, and by searching quantised settings."""

from typing import Any

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets, problem
from simnf.core.compiling import one_blas_thread

SIZE: dict[str, Any] = {"length": 0.1, "frequency": FREQUENCY}
BAND: dict[str, Any] = {"bandwidth": 2.8e9, "subcarriers": 8}
CASES: list[tuple[str, nf.Antenna, dict[str, Any], dict[str, str]]] = [
    ("hybrid, 10% band", nf.HybridPS(**SIZE, rf_chains=4), BAND, {"tune": "carrier"}),
    ("delays, 10% band", nf.TTD(**SIZE, rf_chains=4), BAND, {"tune": "carrier"}),
    ("DMA, 10% band", nf.DMA(**SIZE), BAND, {"tune": "carrier"}),
    ("hybrid, 1 bit", nf.HybridPS(**SIZE, rf_chains=4, bits=1), {}, {"quantise": "round"}),
    ("hybrid, 3 bits", nf.HybridPS(**SIZE, rf_chains=4, bits=3), {}, {"quantise": "round"}),
    ("DMA, 1 bit", nf.DMA(**SIZE, bits=1), {}, {"quantise": "round"}),
    ("DMA, 3 bits", nf.DMA(**SIZE, bits=3), {}, {"quantise": "round"}),
]


def main() -> None:
    targets = Targets()
    for name, antenna, band, baseline in CASES:
        solvers = nf.precoder("direct", **baseline), nf.precoder("direct")
        tasks = (problem(antenna, 4, drop, **band) for drop in range(20))
        with one_blas_thread():
            before, after = np.array([[s.solve(t).sum_rate for s in solvers] for t in tasks]).T
        what = f"{name}: {before.mean():.2f} to {after.mean():.2f} bit/s/Hz; least gain of a drop"
        targets.at_least(what, (after - before).min(), 1e-6)
    targets.exit()


if __name__ == "__main__":
    main()
