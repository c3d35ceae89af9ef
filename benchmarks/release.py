"""Today's code beside release 1.0: large arrays and coordinated cells.

Release 1.0 is unpacked from this repository's history, and each side runs in its own process.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, ROOT, Targets, problem, python, release, seconds
from simnf.core.compiling import one_blas_thread

RELEASE = "cce529c"
SIZES = (1.0, 64), (0.8, 50), (0.7, 40), (0.6, 48), (0.5, 30)
ARRAYS = {f"{length:g} m DMA, {users} users": (length, users) for length, users in SIZES}
HALL = "the coordinated hall"
DROPS = 8


def large_array(length: float, users: int) -> tuple[float, float]:
    """Return the mean seconds and rate of `auto`."""
    antenna, solver, runs = nf.DMA(length=length, frequency=FREQUENCY), nf.precoder("auto"), []
    solver.solve(problem(antenna, users, DROPS))
    for drop in range(DROPS):
        task, start = problem(antenna, users, drop), time.perf_counter()
        rate = solver.solve(task).sum_rate
        runs.append((time.perf_counter() - start, rate))
    return tuple(np.mean(runs, axis=0))


def hall() -> tuple[float, float]:
    path = ROOT / "scenarios" / "hall.toml"
    nf.read_study(path, {"slots": 1}).scenarios[1].run()
    scenario, start = nf.read_study(path).scenarios[1], time.perf_counter()
    rate = scenario.run().summary["sum_rate"][0]
    return time.perf_counter() - start, rate


def solvers(targets: Targets, old: Path) -> None:
    for case, target in (*((case, 3) for case in ARRAYS), (HALL, 5)):
        # In turns, and the best of each side, since a shared machine's speed drifts.
        turns = [
            [
                json.loads(python(code, __file__, case, NUMBA_NUM_THREADS="1"))
                for code in (old, ROOT)
            ]
            for _ in range(2)
        ]
        (was, old_rate), (now, rate) = np.min(turns, axis=0)
        targets.at_least(f"{case}: {was:.2f} to {now:.2f} s, ratio", was / now, target)
        targets.at_least(f"  {old_rate:.1f} to {rate:.1f} bit/s/Hz, ratio", rate / old_rate, 1)


def share_of_memory_speed() -> tuple[float, float]:
    """Return the seconds of an iteration on the 1 m DMA, and of two BLAS passes over its H."""
    stamps: list[float] = []
    antenna = nf.DMA(length=1.0, frequency=FREQUENCY)
    task = problem(antenna, 64, 0, progress=lambda _: stamps.append(time.perf_counter()))
    single = task.channel.astype(np.complex64)
    with one_blas_thread():
        nf.precoder("auto").solve(task)
        passes = seconds(lambda: (single @ single[0]) @ single, 20)
    return float(np.median(np.diff(stamps))), passes


def main() -> None:
    targets = Targets()
    with release(RELEASE) as old:
        solvers(targets, old)
    each, passes = share_of_memory_speed()
    print(
        f"     an iteration on the 1 m DMA takes {each * 1e3:.1f} ms, and BLAS {passes * 1e3:.1f} "
        f"ms for its two passes over H: {passes / each:.0%} of the memory's speed"
    )
    targets.exit()


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    with one_blas_thread():
        print(json.dumps(hall() if sys.argv[1] == HALL else large_array(*ARRAYS[sys.argv[1]])))
