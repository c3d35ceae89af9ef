"""The check of an objective."""

from collections.abc import Mapping

import numpy as np

from simnf.antennas import DMA
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import built_in
from simnf.links.reception import Reception, UnknownPointsError, replaced
from simnf.objectives import Objective
from simnf.objectives.calls import answer, example, numerical_gradient, points_read, score
from simnf.observers import Drop, Observer
from simnf.observers.state import Transmission
from simnf.precoders import precoder
from simnf.precoders.base import solve_checked
from simnf.system import Scenario
from simnf.system.episode import run_drop
from simnf.testing.cases import (
    FREQUENCY,
    NOISE,
    POWER,
    check_reaches_workers,
    require,
    users_before,
)


def check_objective(objective: Objective | str, points: Mapping[str, int] | None = None) -> None:
    """Check that an objective is finite and repeatable, and that `direct` can maximise it.

    `points` says how many points each name that it reads has; by default two under any name.
    """
    objective = Objective.create(objective)
    check_reaches_workers(objective)
    users, sizes = (
        len(objective.min_rate) if isinstance(objective.min_rate, tuple) else 3,
        dict(points or {}),
    )
    try:
        for subcarriers in (2, 1):
            reception = _example_for(objective, users, subcarriers, sizes, points is None)
            _check_values(objective, reception)
    except (InputError, PluginError) as error:
        raise AssertionError(str(error)) from error
    antenna = DMA(length=0.03, frequency=FREQUENCY)
    scenario = Scenario(
        stations=[{"antenna": antenna, "power": POWER, "objective": objective}],
        users=users_before(antenna, users),
        points={
            name: users_before(antenna, count, n + 1)
            for n, (name, count) in enumerate(sizes.items())
        },
        noise=NOISE,
        observers=[_AgainstBaseline()],
    )
    run_drop(scenario, 0)


class _AgainstBaseline(Observer):
    def on_solution(self, drop: Drop, transmission: Transmission) -> None:
        problem = transmission.solution.problem
        objective = problem.objective
        rivals = (transmission.solution, solve_checked(precoder(built_in("rzf")), problem))
        found, baseline = (
            (score(objective, s.reception)[1], objective.value(s.reception)) for s in rivals
        )
        is_close = found[0] and np.isclose(found[1], baseline[1], rtol=1e-3, atol=0)
        require(
            found >= baseline or is_close or not baseline[0],
            objective,
            "direct ends below rzf; is the value smooth?",
        )


def _example_for(
    objective: Objective, users: int, subcarriers: int, sizes: dict[str, int], may_add: bool
) -> Reception:
    """Return a reception with the points that an objective reads, adding their names to `sizes`."""
    while True:
        reception = example(users, subcarriers, objective.extra_beams, sizes)
        try:
            points_read(objective, reception)
        except UnknownPointsError as error:
            if not may_add:
                raise
            sizes[error.name] = 2
        else:
            return reception


def _check_values(objective: Objective, reception: Reception) -> None:
    for method in ("value", "surrogate", "limits"):
        first, second = (answer(objective, method, replaced(reception, {})) for _ in range(2))
        require(np.isfinite(first).all(), objective, f"{method}() is not finite")
        require(np.array_equal(first, second), objective, f"{method}() is not repeatable")
    weights = np.linspace(1, 2, answer(objective, "surrogate", reception).size)
    numerical = numerical_gradient(lambda r: weights @ answer(objective, "surrogate", r), reception)
    require(
        any(map(np.any, numerical.values())),
        objective,
        "has no gradient; give a smooth surrogate()",
    )
    own = objective.gradient(reception, weights) or numerical
    for key, slopes in numerical.items():
        error = np.linalg.norm(own.get(key, 0) - slopes)
        require(
            error <= 1e-3 * np.linalg.norm(slopes),
            objective,
            f"gradient() is not the slope by {key}",
        )
