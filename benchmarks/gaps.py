"""How far `auto` is from the best known answer, for every objective on every kind of hardware.

`python -m benchmarks.gaps` solves each drop once, prints the table, and raises the stored best
wherever a run beats it. It also times release 2.1 on the same drops. With `--search` it first
looks for better answers: at effort 10, from five seeds, and from the other objectives' answers.
It starts with random problems whose optimum is known; `--known` stops after those.
"""

import json
import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import simnf as nf
from benchmarks.harness import Targets, python, release
from benchmarks.optima import drawn
from simnf.core.compiling import one_blas_thread

STORE = Path(__file__).with_name("best_known.json")
DROPS, SEEDS, EFFORT = 20, 5, 10
KNOWN = range(100_000, 100_200)
GRID = {"rows": 4, "columns": 8, "rf_chains": 4}
PANEL = {"type": "dma", "rows": 2, "columns": 12}
DIGITAL = {"type": "fully-digital", "rows": 4, "columns": 4}
HARDWARE: dict[str, dict[str, Any]] = {
    "fully-digital": DIGITAL,
    "hybrid": {"type": "hybrid", **GRID},
    "ttd": {"type": "ttd", "delays": 2, **GRID},
    "dma": {"type": "dma", "rows": 4, "columns": 16},
    "dma-2d": {"type": "dma-2d", **GRID},
    "stacked": {"type": "stacked", "rows": 5, "columns": 5, "layers": 2, "rf_chains": 4},
    "panels": {"type": "panels", "panels": [PANEL | {"position": [x, 0, 0]} for x in (-0.1, 0.1)]},
    "pinching": {"type": "pinching", "length": "1 m", "guides": 4, "pinches": 2},
    "movable": {"type": "movable", "rows": 2, "columns": 2, "region": "4 cm"},
    "ris": DIGITAL | {"rows": 2},
}
FURTHER: dict[str, dict[str, Any]] = {
    "ttd": {"bandwidth": "2 GHz", "subcarriers": 2},
    "ris": {
        "surfaces": [{"position": [0.1, 0, 0.2], "facing": [-2, 0, 1], "rows": 8, "columns": 8}],
        "channel": {"type": "blockage", "fraction": 1, "loss": "10 dB"},
    },
}
OBJECTIVES: dict[str, dict[str, Any]] = {
    "sum-rate": {},
    "max-min": {},
    "proportional-fair": {},
    "least-power": {"min_rate": 2},
    "energy-efficiency": {"baseband": "1 mW", "rf_chain": 0, "phase_shifter": 0, "delay": 0}
    | {"tunable_element": 0},
    "secrecy": {"points": "p", "extra_beams": 1},
    "deliver": {"points": "p", "min_rate": 2, "combine": "min"},
    "sensing": {"points": "p", "min_rate": 2},
}
Cell = tuple[str, str]


def problems(hardware: str, objective: str) -> list[nf.Problem]:
    """Return the drops of one cell: three users and two points; none if the pair is refused."""
    posed: list[nf.Problem] = []

    class Keeping(nf.Precoder):
        def solve(self, problem: nf.Problem) -> nf.Solution:
            posed.append(problem)
            return nf.precoder("mrt").solve(problem)

    station = {"power": "0 dBm", "antenna": HARDWARE[hardware], "precoder": Keeping()}
    station["objective"] = {"type": objective, **OBJECTIVES[objective]}
    table = {"frequency": "28 GHz", "noise": "-90 dBm", "drops": DROPS, "station": station}
    table["users"] = {"count": 3, "distance": [0.5, 2]}
    table["points"] = {"p": {"count": 2, "distance": [0.5, 2]}}
    with suppress(nf.InputError), warnings.catch_warnings(action="ignore"):
        nf.Study(table | FURTHER.get(hardware, {})).scenarios[0].run()
    return posed


def merit(name: str, solution: nf.Solution) -> float | None:
    """Return the objective's figure such that more is better, or None if a constraint is missed.

    Proportional fairness counts by the geometric mean of the rates.
    """
    objective, reception = solution.problem.objective, solution.reception
    if (reception.rates < np.multiply(objective.min_rate or 0, 1 - 1e-8)).any():
        return None
    figure = objective.figure(reception)
    if name == "proportional-fair":
        return math.exp(figure / reception.rates.size)
    return 1 / figure if name in ("least-power", "sensing") else figure


def cells() -> Iterator[Cell]:
    """Yield the cells that the command line names by hardware or objective, or else all."""
    words = set(sys.argv)
    for hardware in [name for name in HARDWARE if name in words] or HARDWARE:
        for objective in [name for name in OBJECTIVES if name in words] or OBJECTIVES:
            yield hardware, objective


def solved(cell: Cell) -> tuple[list[nf.Solution], float]:
    """Return `auto`'s answers, and their processor time."""
    posed, solver = problems(*cell), nf.precoder("auto")
    for problem in posed[:1]:  # compiles the kernels
        nf.precoder("auto", effort=0.1).solve(attrs.evolve(problem))
    start = time.process_time()
    return [solver.solve(problem) for problem in posed], time.process_time() - start


def searched(
    cell: Cell, drop: int, answers: dict[Cell, list[nf.Solution]]
) -> Iterator[nf.Solution]:
    """Yield further answers to one drop."""
    problem = answers[cell][drop].problem
    yield nf.precoder("auto", effort=EFFORT).solve(problem)
    for seed in range(1, SEEDS):
        yield nf.precoder("auto").solve(attrs.evolve(problem, seed=seed))
    for other, solutions in answers.items():
        if other != cell and other[0] == cell[0] and solutions:
            earlier = solutions[drop]
            digital = earlier.digitals[..., : problem.users]
            start = problem.solution(digital, earlier.settings, surfaces=earlier.surfaces)
            yield nf.precoder("auto", effort=0.25).solve(attrs.evolve(problem, previous=start))


def raise_best(cell: Cell, merits: list[float | None]) -> list[float | None]:
    """Store whichever of a cell's figures beat the best known, and return the best."""
    store = json.loads(STORE.read_text(encoding="utf-8")) if STORE.exists() else {}
    known = store.get(key := " ".join(cell), [None] * DROPS)
    store[key] = [
        old if new is None or (old or 0) >= new else float(f"{new:.6g}")
        for old, new in zip(known, merits, strict=True)
    ]
    lines = (f"{json.dumps(name)}: {json.dumps(own)}" for name, own in sorted(store.items()))
    STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    return list(store[key])


def gaps(merits: list[float | None], best: list[float | None]) -> list[float]:
    """Return each drop's shortfall in percent: 100 if it is called infeasible and is not."""
    return [
        100 * max(1 - (own or 0) / most, 0) for own, most in zip(merits, best, strict=True) if most
    ]


def print_table(found: dict[Cell, list[float]]) -> None:
    objectives = list(dict.fromkeys(objective for _, objective in found))
    print(f"| | {' | '.join(objectives)} |\n|---|{'--:|' * len(objectives)}")
    for hardware in dict.fromkeys(hardware for hardware, _ in found):
        own = (found[hardware, objective] for objective in objectives)
        texts = (f"{np.median(g):.1f} / {max(g):.1f}" if g else "" for g in own)
        print(f"| `{hardware}` | {' | '.join(texts)} |")


def main() -> None:
    targets, answers, seconds, merits = Targets(), {}, {}, {}
    worst = max(own.gap(nf.precoder("auto").solve(own.problem)) for own in map(drawn, KNOWN))
    targets.at_most(f"the worst gap to {len(KNOWN)} known optima, in %", worst, 1)
    if "--known" in sys.argv:
        targets.exit()
    for cell in cells():
        answers[cell], seconds[cell] = solved(cell)
        merits[cell] = [merit(cell[1], solution) for solution in answers[cell]]
    for cell in (cell for cell in answers if answers[cell] and "--search" in sys.argv):
        further = (
            [merit(cell[1], s) or 0 for s in searched(cell, n, answers)] for n in range(DROPS)
        )
        raise_best(cell, [max(own) or None for own in further])
    with release("4bc77b9") as old:
        runs = json.loads(python(old, __file__, "--raw", *sys.argv[1:]))
    before = dict(zip(answers, runs, strict=True))
    best = {cell: raise_best(cell, merits[cell]) for cell in merits if merits[cell]}
    found = {cell: gaps(merits[cell], best.get(cell, [])) for cell in merits}
    print_table(found)
    known = [own for own in found.values() if own]
    targets.at_most("the largest median gap, in %", max(map(np.median, known)), 2)
    targets.at_most("the worst gap, in %", max(map(max, known)), 10)
    targets.at_most("feasible drops called infeasible", sum(own.count(100) for own in known), 0)
    now, was = sum(seconds.values()), sum(spent for _, spent in before.values())
    targets.at_most(f"{now:.1f} s over the {was:.1f} s of 2.1", now / was, 0.5)
    targets.exit()


def raw() -> Iterator[tuple[list[float | None], float]]:
    for cell in cells():
        solutions, spent = solved(cell)
        yield [merit(cell[1], solution) for solution in solutions], spent


if __name__ == "__main__":
    with one_blas_thread():
        print(json.dumps(list(raw()))) if "--raw" in sys.argv else main()
