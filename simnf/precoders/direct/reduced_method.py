"""The method for objectives whose best powers have a closed form: only the settings ascend."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.links.link import Link, State
from simnf.links.stage import Pull
from simnf.objectives.base import has_constraints
from simnf.precoders.direct import tuning
from simnf.precoders.direct.allocation import Allocator, Levelling, WaterFilling
from simnf.precoders.direct.ascent import Ascent
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.least_powers import LeastPowers
from simnf.precoders.direct.race import Rank
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective, best_of
from simnf.precoders.direct.starts import Starts
from simnf.precoders.direct.tuning import Tries
from simnf.precoders.problem import Problem


def allocator_for(problem: Problem, leakage: Leakage | None) -> Allocator | None:
    """Return what gives the best powers in closed form, if the problem has such a form."""
    objective, weights, evm = problem.objective, np.array(problem.priorities), float(problem.evm)
    is_plain = problem.antennas == 1 and problem.uplink is None and not problem.diagonal
    if not is_plain or circuit_of(problem.antenna).groups is not None:
        return None
    if objective.form == "power":
        return LeastPowers.of(problem) if leakage is None else None
    if has_constraints(objective):
        return None
    if objective.form == "sum":
        return WaterFilling(weights, evm, problem.posed.link.chains)
    return Levelling(weights, evm) if objective.form == "least" else None


class Earlier(NamedTuple):
    """Flat settings to start from. They need no rivals if they are still worth their `value`."""

    settings: Array
    value: float = math.nan
    has_won: bool = False
    """Whether they have won a race on this very channel."""


class ReducedRunner:
    """An ascent on the settings alone. One that is trusted ends the race."""

    def __init__(self, method: "ReducedMethod", point: Iterate, own: ReducedObjective) -> None:
        self._method, self.reduced, self.link = method, own, own.link
        self.point, self.is_trusted, self.is_polished = point, False, False
        self.ascent: Ascent[Iterate] | None = None

    @property
    def state(self) -> State:
        return self.point.view.state

    @property
    def promise(self) -> float:
        return self.point.value

    @property
    def unit(self) -> float:
        return self.reduced.size(self.point) or 1.0

    @property
    def ends_race(self) -> bool:
        return self.is_trusted or self.point.allocation.value >= self._method.ceiling

    def advance(self, iterations: int, free: Array | None = None) -> None:
        if self.ascent is None or self.ascent.point is not self.point:
            self.ascent = Ascent(self.reduced, self.point, free)
        if not self.ascent.converged:
            # With leakage the objective only stands in for the rate, so its last digits are idle.
            tolerance = tuning.ROUGH_TOLERANCE if self.reduced.leakage else tuning.TOLERANCE
            tolerance = tuning.UNCHANGED if self.is_polished else tolerance
            self.point = self.ascent.ascend(iterations, tolerance, self._method.report)

    def branch(self, settings: Array) -> Self:
        own = self.reduced
        point = own.at(settings, self.point.allocation.powers)
        chosen = Iterate(point.view, own.allocator.guess(point.view.grams))
        return type(self)(self._method, best_of(point, chosen), own)

    def moves_to(self, settings: Array) -> bool:
        trial = self.reduced.near(self.point, settings)
        if trial is not None and trial.value > self.point.value * (1 + tuning.TOLERANCE):
            self.point = trial
        return self.point is trial

    def pull(self) -> Pull:
        return self.reduced.pull(self.point)


class ReducedMethod:
    """`record` is told the best value after each iteration."""

    heat = tuning.HEAT

    def __init__(
        self,
        reduced: ReducedObjective,
        record: Callable[[float], None] = lambda _: None,
        earlier: Sequence[Earlier] = (),
    ) -> None:
        self._reduced = reduced.rough()
        self._record, self._earlier, self._best = record, earlier, 0.0
        self._starts = Starts(self._reduced, np.random.default_rng([reduced.seed, 1]))
        self.link: Link = self._reduced.link

    def report(self, point: Iterate) -> None:
        """Note one iteration."""
        self._best = max(self._best, point.value)
        self._record(self._best)

    @cached_property
    def ceiling(self) -> float:
        """A network that can match a chain for every element ends the search by doing so."""
        if self.link.reshapes or (self._plain.value > 0 and not self.link.is_fully_connected):
            return math.inf
        ideal = self._starts.ideal.value
        return ideal * (1 - tuning.NEGLIGIBLE) if self.link.ideal()[1] or ideal <= 0 else math.inf

    @property
    def tries(self) -> Tries:
        link, usual = self.link, self._reduced.allocator.starts
        if link.reshapes and not link.movers:
            return tuning.MANY_OPTIMA.afforded(link.work / link.start_factor)
        if link.controls.switches.any():
            return tuning.SWITCH_OPTIMA.afforded(link.work)
        has_more = (
            link.is_bounded or self._plain.users.size == 1
        )  # each chain's common phase is open
        return (tuning.SOME_OPTIMA if has_more else usual).afforded(link.work)

    def runner(self, point: Iterate) -> ReducedRunner:
        """Return a runner that stands at a point."""
        return ReducedRunner(self, point, self._reduced)

    def baselines(self) -> Iterator[ReducedRunner]:
        yield self.runner(self._plain)

    @cached_property
    def _plain(self) -> Iterate:
        view = self._reduced.plain()
        self.report(plain := Iterate(view, self._reduced.allocator.guess(view.grams)))
        return plain

    def informed(self) -> Iterator[ReducedRunner]:
        reduced = self._reduced
        for settings, value, has_won in self._earlier:
            runner = self.runner(reduced.at(settings))
            runner.is_trusted = (
                has_won or abs(runner.promise - value) < tuning.UNCHANGED * runner.unit
            )
            yield runner
        for runner in map(self.runner, self._starts.informed()):
            if (
                reduced.leakage
                and runner.point.allocation.value >= tuning.NEAR_IDEAL * self.ceiling
            ):
                steps = np.full(runner.state.settings.size, tuning.POLISH_STEP)
                runner.ascent = Ascent(reduced, runner.point, steps)
                runner.is_polished = runner.is_trusted = True
            self.report(runner.point)
            yield runner

    def random(self, turn: int) -> ReducedRunner:
        return self.runner(self._starts.random(turn))

    def changed(self, turn: int, leader: ReducedRunner) -> ReducedRunner:
        settings = self._starts.changed(leader.state.settings, self._starts.settings(turn))
        return self.runner(self._starts.placed(self._reduced.at(settings)))

    def revised(self, leader: ReducedRunner) -> ReducedRunner | None:
        """Choose the users anew, or else do without the one who adds least."""
        reduced, (view, (_, powers, _)) = self._reduced, leader.point
        if leader.ends_race:
            return None
        if not _same_users(chosen := reduced.rechosen(leader.point), leader.point):
            return self.runner(chosen)
        for user in reduced.allocator.dispensable(view.grams, powers):
            powers = powers * (np.arange(powers.shape[1]) != user)
            without = reduced.serving(powers.any(axis=0))
            point = Iterate(view, without.allocator.follow(view.grams, powers / powers.sum()))
            return ReducedRunner(self, point, without)
        return None

    def snapshot(self, runner: ReducedRunner) -> ReducedRunner:
        return self.runner(runner.point)

    def finished(self, runner: ReducedRunner, iterations: int) -> ReducedRunner:
        runner = runner if iterations and runner.reduced is self._reduced else self.snapshot(runner)
        for done in range(0, max(iterations, 1), tuning.ROUND):
            if iterations and runner.point.allocation.value < self.ceiling:
                runner.advance(min(tuning.ROUND, iterations - done))
            if not _same_users(chosen := self._reduced.rechosen(runner.point), runner.point):
                runner.point = chosen
            elif runner.ascent is None or runner.ascent.converged:
                break
        (answer := self.runner(chosen)).ascent = runner.ascent
        return answer

    def rank(self, runner: ReducedRunner) -> Rank:
        return True, runner.promise


def _same_users(one: Iterate, other: Iterate) -> bool:
    return np.array_equal(one.allocation.powers > 0, other.allocation.powers > 0)
