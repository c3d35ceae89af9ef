"""What patterns and polarisation cost for each entry of H, beside scalar cosine elements."""

import time
from pathlib import Path
from typing import Any

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets
from simnf.core.compiling import one_blas_thread
from simnf.strategies.user_array import UserArray

PATCH = {"type": "file", "path": Path(__file__).parents[1] / "scenarios" / "patch.csv"}
USER = {"rows": 1, "columns": 1, "pattern": "isotropic"}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "scalar": ({}, USER),
    **{
        f"crossed {name}, {slants} users": (
            {"pattern": pattern, "polarization": "cross"},
            USER | {"polarization": slants},
        )
        for name, pattern in (("3gpp", "3gpp"), ("file", PATCH))
        for slants in ("V", "VH")
    },
}


def main() -> None:
    targets, model, band = Targets(), nf.NearField(), np.array([FREQUENCY])
    points = np.random.default_rng(0).uniform([-3, -2, 2], [3, 2, 8], (64, 3))
    for side in (32, 100):
        ends = {}
        for name, (keys, user) in CASES.items():
            antenna = nf.FullyDigital(rows=side, columns=side, frequency=FREQUENCY, **keys)
            ends[name] = (
                antenna,
                UserArray.of(user, [antenna], antenna.pose.origin[None]).at(points),
            )
        best = dict.fromkeys(CASES, np.inf)
        with one_blas_thread():
            for name in [*CASES] * 15:  # in turns, so that all see the machine in the same state
                start = time.process_time()
                entries = model.arrays(*ends[name], band[0]).size
                best[name] = min(best[name], 1e9 * (time.process_time() - start) / entries)
        print(f"{side} × {side} places and 64 users; scalar: {best['scalar']:.1f} ns an entry")
        for name in [*CASES][1:]:
            targets.at_most(
                f"{name} ({best[name]:.1f} ns), over scalar", best[name] / best["scalar"], 4
            )
    targets.exit()


if __name__ == "__main__":
    main()
