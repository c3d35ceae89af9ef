"""`auto` against the paper's algorithms and the baselines, in rate and in time."""

import argparse
import itertools
import math
from typing import Any

import attrs
import numpy as np
import pandas as pd

import simnf as nf
from benchmarks.harness import FREQUENCY, POWER, Targets, problem, seconds
from simnf.core.compiling import one_blas_thread, solver_clock
from simnf.links.dual import allocate

SIZES = [(0.1, users) for users in (2, 4, 8, 12, 16, 18)] + [(0.3, 8), (0.3, 32)]
ANTENNAS = {"digital": nf.FullyDigital, "hybrid": nf.HybridPS, "DMA": nf.DMA}


def exhaustive(task: nf.Problem) -> float:
    """Return the best sum rate over every subset of the users, each with optimised powers."""
    gram = (task.channel @ task.channel.conj().T * task.snr)[None]
    subsets = (np.array(s) for s in itertools.product([0.0, 1.0], repeat=task.users) if any(s))
    return max(
        allocate(gram, s[None] / s.sum(), s, 0.0, False, 200, 1e-11)[0] for s in subsets
    ) / math.log(2)


class ReachedError(Exception):
    """Stops a solver."""


def reach(task: nf.Problem, rate: float) -> None:
    """Run `auto` until an iterate has the given rate."""

    def watch(value: float) -> None:
        if value >= rate:
            raise ReachedError

    object.__setattr__(task, "progress", watch)
    try:
        nf.precoder("auto").solve(task)
    except ReachedError:
        return


def measure(task: nf.Problem) -> dict[str, Any]:
    row: dict[str, Any] = {"capacity": nf.capacity(task)}
    for name in ("rzf", "wmmse", "paper", "auto"):
        solver, start = nf.precoder(name), solver_clock()
        row[name] = solver.solve(task).sum_rate
        row[f"{name}_ms"] = 1e3 * (solver_clock() - start)
    if task.antenna.is_tunable:
        if row["paper_ms"] < 20:  # short runs are timed alike on both sides: the best of three
            row["paper_ms"] = 1e3 * seconds(lambda: nf.precoder("paper").solve(task))
        watched = attrs.evolve(task)
        repeats = 3 if row["paper_ms"] < 20 else 1
        row["reach_ms"] = 1e3 * seconds(lambda: reach(watched, row["paper"] - 0.01), repeats)
    elif task.users <= 10:
        row["exhaustive"] = exhaustive(task)
    return row


def run(drops: int) -> pd.DataFrame:
    rows = []
    for (name, cls), (length, users) in itertools.product(ANTENNAS.items(), SIZES):
        antenna = cls(length=length, frequency=FREQUENCY)
        measure(problem(cls(length=0.03, frequency=FREQUENCY), 4, 0))  # loads the kernels
        for below, drop in itertools.product((0, 40, 70), range(drops)):
            task = problem(antenna, users, drop, power=POWER / 10 ** (below / 10))
            labels = {"antenna": name, "below": below, "L": length, "users": users, "drop": drop}
            rows.append(labels | measure(task))
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drops", type=int, default=20)
    with one_blas_thread():
        frame = run(parser.parse_args().drops)
    means = (
        frame.groupby(["antenna", "below", "L", "users"], sort=False).mean().drop(columns="drop")
    )
    means["reach_share"] = means["reach_ms"] / means["paper_ms"]
    shown = [
        "rzf",
        "wmmse",
        "paper",
        "auto",
        "capacity",
        "paper_ms",
        "reach_ms",
        "auto_ms",
        "reach_share",
    ]
    print(means[shown].sort_index().to_string(float_format="{:.3f}".format, na_rep=""))
    targets = Targets()
    best = frame[["rzf", "wmmse", "paper"]].max(axis=1)
    targets.at_least("auto minus the best baseline, worst drop", (frame.auto - best).min(), -0.01)
    targets.at_most(
        "auto minus the capacity, worst drop", (frame.auto - frame.capacity).max(), 1e-9
    )
    targets.at_least(
        "digital auto over exhaustive, worst drop", (frame.auto / frame.exhaustive).min(), 0.999
    )
    full = frame[frame.below == 0].pivot_table("auto", ["L", "users", "drop"], "antenna")
    targets.at_least("hybrid over digital, worst drop", (full.hybrid / full.digital).min(), 0.995)
    sixteen = means.loc["DMA", 0, 0.1, 16]
    targets.at_least("DMA auto over Algorithm 3, 16 users", sixteen.auto / sixteen.paper, 1.25)
    for name, share in (("DMA", 1 / 10), ("hybrid", 1 / 3)):
        many = frame.query("users >= 8 and antenna == @name")
        worst = means.query("users >= 8 and antenna == @name").reach_share.max()
        targets.at_most(f"{name}: share of paper's time to reach its rate, worst row", worst, share)
        slow = int((many.reach_ms > share * many.paper_ms).sum())
        print(f"     single drops above that share: {slow} of {len(many)}")
    targets.exit()


if __name__ == "__main__":
    main()
