"""Users with four antennas: the time of `auto`, alone and against matrix `wmmse`."""

import attrs
import numpy as np

import simnf as nf
from benchmarks.architectures import scenario, sector
from benchmarks.harness import FREQUENCY, POWER, Targets, seconds
from benchmarks.solvers import reach
from simnf.core.compiling import one_blas_thread
from simnf.observers.state import Transmission

FOUR = {"rows": 1, "columns": 4, "spacing": "2 cm", "pattern": "isotropic", "facing": [0, 0, -1]}
SEEDS = range(2012, 2017)


class Problems(nf.Observer):
    """Keeps what the engine asks of its precoder."""

    def __init__(self) -> None:
        self.kept: list[nf.Problem] = []

    def on_solution(self, drop: nf.Drop, transmission: Transmission) -> None:
        self.kept.append(transmission.solution.problem)


def crowd(antenna: nf.Antenna, seed: int, power: float) -> nf.Problem:
    """Return 12 users with four antennas each, 1.5 to 5 m away."""
    users = {"positions": sector(12, seed, 1.5, 5), "antenna": FOUR}
    scenario(
        antenna, users, {"precoder": "mrt", "power": power}, observers=[seen := Problems()]
    ).run()
    return attrs.evolve(seen.kept[0], link=None)


def timed(name: str, task: nf.Problem, repeats: int) -> tuple[float, float]:
    """Return a precoder's sum rate and time. A copy of the problem has nothing cached."""
    solver, found = nf.precoder(name), []
    time = seconds(lambda: found.append(solver.solve(attrs.evolve(task))), repeats)
    return found[0].sum_rate, time


def against_wmmse(task: nf.Problem) -> tuple[float, ...]:
    """Return the rate and time of `auto` and of `wmmse`, and when the first passes the second."""
    rate, time = timed("wmmse", task, 2)
    passing = seconds(lambda: reach(attrs.evolve(task), rate))
    return *timed("auto", task, 2), rate, time, passing


def main() -> None:
    targets = Targets()
    digital, dma = (cls(length=0.3, frequency=FREQUENCY) for cls in (nf.FullyDigital, nf.DMA))
    with one_blas_thread():
        for label, power in (("−13 dBm", POWER), ("−53 dBm", 1e-4 * POWER)):
            rows = [against_wmmse(crowd(digital, seed, power)) for seed in SEEDS]
            auto, time, wmmse, wmmse_time, passing = np.array(rows).T
            what = f"digital, {label}"
            print(
                f"     {what}, means of {len(SEEDS)} drops: auto {auto.mean():.2f} in "
                f"{time.mean():.3f} s; wmmse {wmmse.mean():.2f} in {wmmse_time.mean():.3f} s, "
                f"which auto reaches in {passing.mean():.3f} s"
            )
            targets.at_most(f"{what}: seconds, worst drop", time.max(), 1)
            targets.at_least(f"{what}: auto minus wmmse, worst drop", (auto - wmmse).min(), 0)
            share = (passing / wmmse_time).max()
            targets.at_most(
                f"{what}: share of wmmse's time to reach its rate, worst drop", share, 0.1
            )
            rates, time = np.array([timed("auto", crowd(dma, s, power), 2) for s in SEEDS[:2]]).T
            what = f"DMA, {label}, {rates.mean():.2f} bit/s/Hz: seconds, worse of 2 drops"
            targets.at_most(what, time.max(), 3)
    targets.exit()


if __name__ == "__main__":
    main()
