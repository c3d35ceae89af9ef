"""Large arrays and wide bands: time and memory."""

import time

import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets, problem, seconds, with_peak_memory
from simnf.core.compiling import one_blas_thread


def solve(length: float, users: int, subcarriers: int = 1) -> tuple[float, float]:
    """Return the seconds that `auto` takes on a DMA, in all and for a typical iteration."""
    band = {"subcarriers": subcarriers, "bandwidth": 1.4e9}
    solver, stamps = nf.precoder("auto"), []
    with one_blas_thread():
        solver.solve(problem(nf.DMA(length=0.03, frequency=FREQUENCY), 4, 0, **band))
        antenna = nf.DMA(length=length, frequency=FREQUENCY)
        task = problem(
            antenna, users, 0, progress=lambda _: stamps.append(time.perf_counter()), **band
        )
        return seconds(lambda: solver.solve(task), 1), float(np.median(np.diff(stamps)))


def main() -> None:
    targets = Targets()
    (total, each), peak = with_peak_memory(solve, 1.0, 64)
    targets.at_most("1 m DMA with 64 users, seconds", total, 5)
    targets.at_most("its memory, MB", peak, 1000)
    for users in (8, 64):
        small, large = (with_peak_memory(solve, length, users)[0][1] for length in (0.3162, 1.0))
        what = f"ten times the elements, {users} users: {small * 1e3:.2f} to {large * 1e3:.2f} ms"
        targets.at_most(f"{what} an iteration, ratio", large / small, 12)
    runs = {count: with_peak_memory(solve, 0.3, 8, count) for count in (4, 16, 64)}
    for count, ((total, each), peak) in runs.items():
        print(
            f"{count} subcarriers: {total:.2f} s, {each * 1e3:.1f} ms an iteration, {peak:.0f} MB"
        )
    targets.at_most("time at 64 subcarriers over time at 4", runs[64][0][0] / runs[4][0][0], 16)
    targets.at_most("time at 64 subcarriers over time at 16", runs[64][0][0] / runs[16][0][0], 4)
    targets.at_most("memory at 64 subcarriers, MB", runs[64][1], 1000)
    targets.exit()


if __name__ == "__main__":
    main()
