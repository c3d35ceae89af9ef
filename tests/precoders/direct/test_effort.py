"""The search as a whole: effort, closed forms against the general method, and plugins' slopes."""

from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.objectives.calls import example, meets_constraints, numerical_gradient
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.direct.search import Search
from simnf.precoders.direct.tuning import Tries
from tests.support import FREQUENCY, Solutions, problem, scattered, scenario, station

DMA = nf.DMA(rows=3, columns=8, frequency=FREQUENCY)
MOVABLE = nf.Movable(rows=1, columns=3, region="3 cm", frequency=FREQUENCY)


@pytest.mark.parametrize(
    ("antenna", "objective", "keys"),
    [
        (DMA, "sum-rate", {"subcarriers": 2, "bandwidth": 2e9}),
        (attrs.evolve(DMA, bits=2), "max-min", {}),
        (DMA, {"type": "least-power", "min_rate": 2}, {}),
        (MOVABLE, "sum-rate", {}),
        (attrs.evolve(DMA, bits=2), "proportional-fair", {}),
        pytest.param(
            DMA,
            {"type": "deliver", "points": "p", "min_rate": 2},
            {"points": {"p": scattered(2, 1)}},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_more_effort_never_gives_less(antenna, objective, keys):
    seen = Solutions()
    at = [station(antenna, "rzf", objective=objective)]
    scenario({"positions": scattered(3, 2)}, at, observers=[seen], **keys).run()
    task = seen.kept[0].problem
    answers = [nf.precoder("auto", effort=e).solve(task) for e in (0.1, 0.3, 1, 2, 3)]
    values = [task.objective.value(own.reception) for own in answers]
    assert (np.diff(values) >= -1e-9 * abs(values[0])).all()
    best, plain = answers[-1].reception, seen.kept[0].reception
    assert meets_constraints(task.objective, best)
    assert values[-1] > task.objective.value(plain)


@pytest.mark.parametrize("evm", [0, 0.01])
def test_the_least_power_by_newton_equals_the_fixed_point_of_the_dual_uplink(evm):
    antenna, wanted = nf.FullyDigital(rows=1, columns=6, frequency=FREQUENCY), [3, 1, 0, 2]
    objective = {"type": "least-power", "min_rate": wanted}
    task = problem(antenna, scattered(4), objective=objective, **({"evm": "10 %"} if evm else {}))
    rows, ratios = task.channel / np.sqrt(task.noise), np.exp2(wanted) - 1
    powers = np.zeros(4)
    for _ in range(3000):
        heard = np.eye(6) + (1 + evm) * (rows.conj().T * powers) @ rows
        gains = np.einsum("mn,nm->m", rows, np.linalg.solve(heard, rows.conj().T)).real
        powers = ratios / (1 + ratios) / gains
    found = nf.precoder("auto").solve(task)
    assert found.transmit_power == pytest.approx(powers.sum(), rel=1e-5)
    assert (found.rates >= wanted).all()


@pytest.mark.parametrize(
    "size",
    [
        lambda field: np.abs(field) ** 4,
        lambda field: (field * field.conj()).real,
        lambda field: field.copy().imag.dot(np.arange(4.0)) ** 2,
    ],
)
def test_a_traced_objective_has_the_slopes_of_central_differences(size):
    class Spread(nf.Objective):
        def value(self, reception):
            return reception.rates.sum() - np.log(np.sum(size(reception.field("p"))))

    reception, slopes = example(3, 2, 1, {"p": 4}), SurrogateSlopes(Spread(), 24)
    traced = slopes.gradient(reception, np.ones(1))
    assert slopes._is_traced
    for key, slope in numerical_gradient(Spread().value, reception).items():
        assert traced[key] == pytest.approx(slope, rel=1e-3, abs=1e-4 * np.abs(slope).max())


@attrs.define
class Runner:
    """Halves its distance to an optimum in each heat."""

    promise: float
    optimum: float
    heats: int = 0
    link = problem(DMA, 1).posed.link
    unit, ends_race, state = 1.0, False, None

    def advance(self, iterations):
        self.heats += 1
        self.promise = (self.promise + self.optimum) / 2


def raced(field):
    method = SimpleNamespace(link=Runner.link, heat=10, random=lambda turn: field[turn + 1])
    search = Search(method, 0)
    return search._race(search._run(field[0], field[0]), iter(()), Tries(len(field) - 1, 0, 3))


def test_a_race_lets_a_late_gainer_win_and_drops_the_hopeless():
    field = [Runner(4, 5), Runner(-20, 6), Runner(1, 2), Runner(5, 5.5)]
    assert raced(field) is field[1]
    assert field[2].heats == 1


def test_a_race_ends_once_its_runners_agree():
    field = [Runner(-n, 1) for n in range(9)]
    raced(field)
    assert [own.heats > 0 for own in field] == [True] * 3 + [False] * 6


def test_swipt_at_one_point_equals_that_at_the_same_point_twice():
    antenna = nf.FullyDigital(rows=4, columns=4, frequency=FREQUENCY)
    rows = nf.NearField().matrix(antenna, scattered(4, 2))
    objective = {"type": "deliver", "points": "p", "min_rate": 3}
    keys = {"antenna": antenna, "channel": rows[:3], "power": 1e-3, "noise": 1e-12}
    once, twice = (
        nf.precoder("auto").solve(nf.Problem(**keys, objective=objective, points={"p": rows[at]}))
        for at in ([3], [3, 3])
    )
    assert once.reception.power("p")[0] == pytest.approx(
        twice.reception.power("p")[0], rel=1e-3, abs=0
    )
