"""The objectives against semidefinite relaxation in cvxpy, and their times on a DMA."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import cvxpy as cp
import numpy as np

import simnf as nf
from benchmarks.architectures import fastest, scenario, sector
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets, seconds
from simnf.config.code import load_plugins
from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread

USERS, POINT = sector(4, 1004), [[0.1, 0, 1]]
SIDE, RATE = 10, 4.0
SINR = 2**RATE - 1
ON_A_DMA: list[tuple[dict[str, Any], float]] = [
    ({"type": "sum-rate"}, 1),
    ({"type": "max-min"}, 1),
    ({"type": "proportional-fair"}, 1),
    ({"type": "least-power", "min_rate": 6}, 1),
    ({"type": "energy-efficiency"}, 1),
    ({"type": "secrecy", "points": "p"}, 1),
    ({"type": "deliver", "points": "p", "min_rate": 20, "extra_beams": 1}, 1),
    (
        {
            "type": "sensing",
            "points": "p",
            "coordinates": ["x", "z"],
            "min_rate": 20,
            "extra_beams": 3,
        },
        1,
    ),
    ({"type": "alpha-fair"}, 3),
]


class Relaxed(NamedTuple):
    """The optimum of a relaxation, and the time to state and solve it."""

    value: float
    loads: Array
    """The power of each element, as a share of the budget."""
    seconds: float


def heard(row: Array, covariance: cp.Variable) -> cp.Expression:
    """Return h·X·hᴴ."""
    return cp.real(cp.sum(cp.multiply(np.outer(row, row.conj()), covariance)))


def relax(rows: Array, point: Array | None = None, *, by_element: bool = False) -> Relaxed:
    """Solve for each beam's covariance X, in units of the budget, with every SINR at `SINR`.

    `rows` is H·√(P/σ²). With a point, maximise what it gets, with one extra beam. Without one,
    minimise the power. Each row is scaled to unit length, so that all coefficients are near 1.
    """
    start, (users, size) = time.perf_counter(), rows.shape
    beams = [cp.Variable((size, size), hermitian=True) for _ in range(users + (point is not None))]
    total = sum(beams)
    loads = cp.real(cp.diag(total))
    limits = [beam >> 0 for beam in beams] + [loads <= 1 if by_element else cp.sum(loads) <= size]
    for row, beam in zip(rows, beams, strict=False):
        gain = np.linalg.norm(row)
        own, everything = heard(row / gain, beam), heard(row / gain, total)
        limits.append(own / SINR - (everything - own) >= size / gain**2)
    if point is None:
        goal, unit = cp.Minimize(cp.sum(loads)), 1 / size
    else:
        gain = np.linalg.norm(point)
        goal, unit = cp.Maximize(heard(point / gain, total)), gain**2 / size
    program = cp.Problem(goal, limits)
    program.solve(solver=cp.SCS)  # Clarabel does not reach its accuracy on these
    if program.status != cp.OPTIMAL:
        raise RuntimeError(f"cvxpy ended with the status {program.status}")
    return Relaxed(program.value * unit, loads.value / size, time.perf_counter() - start)


def task(power: float, objective: dict[str, Any], power_limit: str = "total") -> nf.Problem:
    """Return four users who each need `RATE` from a small digital array, and one point."""
    antenna = nf.FullyDigital(rows=SIDE, columns=SIDE, frequency=FREQUENCY, power_limit=power_limit)
    return nf.Problem(
        antenna=antenna,
        channel=nf.NearField().matrix(antenna, USERS),
        points={"p": nf.NearField().matrix(antenna, POINT)},
        power=power,
        noise=NOISE,
        objective=objective | {"min_rate": RATE},
    )


def solved(problem: nf.Problem) -> tuple[nf.Solution, float]:
    """Return `auto`'s solution and its time. A copy of the problem has nothing cached."""
    solver = nf.precoder("auto")
    return solver.solve(problem), seconds(lambda: solver.solve(attrs.evolve(problem)))


def compare(
    targets: Targets, name: str, rates: Array, ratio: float, own: float, other: float
) -> None:
    """Report `auto`'s figure over the relaxation's, and both times."""
    targets.at_least(f"{name}: least rate over the limit", rates.min() / RATE, 0.999)
    targets.at_most(f"{name}: dB from the relaxation", abs(10 * np.log10(ratio)), 0.1)
    targets.at_most(f"{name}: {own:.3f} s over cvxpy's {other:.1f} s", own / other, 1 / 100)


def delivered_power(targets: Targets, least: float) -> None:
    # At twice the least power, the rates cost the point about half of what it could get.
    problem = task(2 * least, {"type": "deliver", "points": "p", "extra_beams": 1})
    rows = np.vstack([problem.channel, problem.points["p"].channels[0]]) * np.sqrt(problem.snr)
    full, (solution, own) = relax(rows[:-1], rows[-1]), solved(problem)
    found = solution.reception.power("p").sum() / NOISE
    compare(targets, "delivered power", solution.rates, found / full.value, own, full.seconds)
    rows = np.linalg.qr(rows.conj().T, "r").conj().T
    span = min((relax(rows[:-1], rows[-1]) for _ in range(3)), key=lambda answer: answer.seconds)
    print(
        f"     in the channels' span: {10 * np.log10(found / span.value):+.4f} dB, and "
        f"{own / span.seconds:.3g} of cvxpy's {span.seconds:.3f} s"
    )


def least_power(targets: Targets, free: nf.Solution) -> None:
    # At `peak`, the strongest element of the free optimum just meets its limit. Below, some bind.
    peak = SIDE**2 * (np.abs(free.weights) ** 2).sum(axis=1).max()
    problem = task(np.sqrt(peak * free.transmit_power), {"type": "least-power"}, "element")
    full = relax(problem.channel * np.sqrt(problem.snr), by_element=True)
    binding = (SIDE**2 * full.loads > 0.999).sum()
    targets.at_least(f"least power: limits that bind, of {SIDE**2}", binding, 1)
    solution, own = solved(problem)
    load = SIDE**2 * (np.abs(solution.weights) ** 2).sum(axis=1).max() / problem.power
    targets.at_most("least power: strongest element over its limit", load, 1 + 1e-6)
    ratio = solution.transmit_power / (full.value * problem.power)
    compare(targets, "least power", solution.rates, ratio, own, full.seconds)
    cost = 10 * np.log10(full.value * problem.power / free.transmit_power)
    print(f"     the limits cost {cost:.3f} dB, and take the optimum out of the channels' span")


def on_a_dma(targets: Targets) -> None:
    load_plugins([Path(__file__).parents[1] / "plugins" / "alpha_fair.py"])
    dma = nf.DMA(length=0.1, frequency=FREQUENCY)
    for objective, limit in ON_A_DMA:
        case = scenario(dma, USERS, {"objective": objective}, points={"p": POINT}, bandwidth=1e8)
        row = fastest(case)
        targets.at_most(f"10 cm DMA, {objective['type']}: seconds", row["seconds"], limit)
        if "feasible" in row:
            targets.at_least(f"10 cm DMA, {objective['type']}: feasible", row["feasible"], 1)


def main() -> None:
    targets = Targets()
    with one_blas_thread():
        free = nf.precoder("auto").solve(task(POWER, {"type": "least-power"}))
        delivered_power(targets, free.transmit_power)
        least_power(targets, free)
        on_a_dma(targets)
    targets.exit()


if __name__ == "__main__":
    main()
