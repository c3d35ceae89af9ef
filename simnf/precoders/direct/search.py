"""The method for objectives whose best powers have a closed form: only the settings ascend."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self, cast

import numpy as np

from simnf.core.arrays import Array
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS
from simnf.precoders.direct import tuning
from simnf.precoders.direct.ascent import Ascent
from simnf.precoders.direct.jumps import jump
from simnf.precoders.direct.race import AFTER_FIRST_PASS, Heat, further_passes, race
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective, best_of, by_power
from simnf.precoders.direct.starts import Starts


class Previous(NamedTuple):
    """An earlier answer's flat settings, and the objective that they had then, or NaN."""

    settings: Array
    value: float
    is_of_this_channel: bool


class _Runner:
    def __init__(self, search: "Search", ascent: Ascent[Iterate], is_trusted: bool = False) -> None:
        self.ascent, self._search, self.is_trusted = ascent, search, is_trusted
        self._ahead, self.is_polished = 0, False

    def run_ahead(self, iterations: int) -> None:
        """Run now what the race would ask for first."""
        self.advance(iterations)
        self._ahead = iterations

    def advance(self, iterations: int) -> None:
        if iterations > self._ahead and not self.is_polished:
            self._search.ascend(self.ascent, iterations - self._ahead)
        self._ahead = 0

    def promise(self, judge: Self) -> float:
        return self.ascent.point.value / (judge.ascent.point.value or 1)

    @property
    def ends_race(self) -> bool:
        return self.is_trusted or self._search.is_ideal(self.ascent.point)


class Search:
    """Finds continuous settings. `record` is told the best value after each iteration.

    The starts race. The winner goes on, changing its users whenever that gains, and tries to do
    without those who add least. Each further pass races new starts.
    """

    def __init__(
        self,
        reduced: ReducedObjective,
        record: Callable[[float], None] = lambda _: None,
        previous: Previous | None = None,
    ) -> None:
        self.stopped = CONVERGED
        self._exact, self._reduced = reduced, reduced.rough()
        self._record, self._previous = record, previous
        link = self._reduced.link
        self._best, self._ceiling = 0.0, math.inf
        usual = np.clip(tuning.WORK / link.work, tuning.FEWEST_ITERATIONS, tuning.MOST_ITERATIONS)
        self._heat = round(usual * tuning.HEAT_SHARE)
        self._left = self._budget = round(usual) * (1 + link.is_bounded)
        self._tolerance = tuning.TOLERANCE * (tuning.COUPLING_SLACK if link.is_coupled else 1)
        self._tolerance *= 1 if reduced.leakage is None else tuning.LEAKAGE_SLACK

    def stages(self, given: Sequence[Iterate] = ()) -> Iterator[Heat[Iterate]]:
        """Yield ever better points, each at least as good as the given ones."""
        exact, best = self._exact, None
        for point, effort in self._stages(given):
            if best is None or point.value > best[0].value:
                is_exact = self._reduced is exact
                own = point if is_exact else exact.at(point.settings, point.allocation.powers)
                best = point, best_of(own if is_exact else exact.rechosen(own), *given)
            yield Heat(best[1], effort)

    def _stages(self, given: Sequence[Iterate]) -> Iterator[Heat[Iterate]]:
        reduced, previous = self._reduced, self._previous
        if previous is not None and previous.is_of_this_channel:  # it has won a race already
            self._left = self._heat
            yield Heat(self._finish(Ascent(reduced, reduced.at(previous.settings))), math.inf)
        # The baselines' own network comes first, so that they are passed at once.
        view = reduced.plain()
        plain = Iterate(view, reduced.allocator.guess(view.grams))
        self._report(plain)
        starts = Starts(reduced, np.random.default_rng([reduced.seed, 1]))
        many, powers = (0.0, None) if given else self._many_users()
        fewest = max(
            tuning.MANY_USERS_ITERATIONS, tuning.MANY_USERS_WORK / (reduced.link.work or 1)
        )
        self._left -= round(many * max(self._left - fewest, 0))
        if many == 1:
            listed = iter([reduced.at(plain.settings, powers)])
        else:
            self._report(starts.first)
            plain = best_of(starts.first, plain, *given)
            self._find_ceiling(starts.ideal.value, len(starts.ideal.powers))
            if self.is_ideal(plain) or (starts.ideal.value <= 0 and not reduced.link.reshapes):
                yield Heat(plain, math.inf)
            more = round(self._random_starts(starts, bool(given)) * (1 - many))
            listed = starts.usual(previous and previous.settings, given, more)
        runners = map(self._runner, listed)
        heat = round(self._heat * (tuning.SURFACE_HEAT if reduced.link.ways.surfaces else 1))
        (first := next(runners)).run_ahead(heat // 4)
        if not first.ends_race:
            yield Heat(best_of(first.ascent.point, plain), tuning.EFFORT_FOR_HEAT)
        first.run_ahead(heat)
        if not first.ends_race:
            yield Heat(best_of(first.ascent.point, plain), tuning.EFFORT_TO_RACE)
        winner = race(itertools.chain([first], runners), heat)
        if not winner.ends_race:
            yield Heat(winner.ascent.point, tuning.EFFORT_TO_FINISH)
        best = best_of(reduced.rechosen(plain), self._finished(winner, many < 1))
        yield Heat(best, AFTER_FIRST_PASS)
        for number, effort in further_passes():
            if self.is_ideal(best):
                return
            self._left, self._tolerance = self._budget, self._tolerance / (1 + 3 * (number == 2))
            found = self._finished(race(self._further(starts, best, number), self._heat), True)
            best = best_of(best, found, self._finish(Ascent(reduced, best)))
            yield Heat(best, effort)

    def _random_starts(self, starts: Starts, has_raced: bool) -> int:
        link = self._reduced.link
        if link.movers:  # placing the elements is a search by itself
            return self._reduced.allocator.random_starts - 1
        if link.reshapes:
            share = min(link.start_factor / (1 + link.work / tuning.JOINT_WORK), 1)
            return max(round(tuning.SURFACE_STARTS * share), tuning.FEWEST_SURFACE_STARTS)
        is_dear = has_raced and self._budget < tuning.MOST_ITERATIONS / 2  # at the carrier
        usual = self._reduced.allocator.random_starts * (not is_dear)
        if by_power(starts.ideal.powers).size == 1:  # only each chain's common phase is open
            usual = round(tuning.LONE_STARTS / (1 + link.work / tuning.LONE_WORK))
        return usual + tuning.BOUNDED_STARTS * link.is_bounded

    def _further(self, starts: Starts, best: Iterate, number: int) -> Iterator[_Runner]:
        """Yield random starts, and the best settings so far with a part of them at random."""
        for turn in range(2 * number, 2 * number + 2):
            start = starts.random(turn)
            yield _Runner(self, Ascent(self._reduced, start))
            changed = starts.changed(best.settings, start.settings)
            yield _Runner(self, Ascent(self._reduced, self._reduced.at(changed)))

    def _find_ceiling(self, ideal: float, subcarriers: int) -> None:
        """No network passes a chain for every element, so reaching that ends the search."""
        if self._reduced.link.ideal()[1]:
            self._ceiling = ideal - min(1e-5 * ideal, tuning.NEGLIGIBLE * subcarriers)

    def is_ideal(self, point: Iterate) -> bool:
        """Tell whether no settings can pass a point."""
        return point.allocation.value >= self._ceiling

    def _runner(self, start: Iterate) -> _Runner:
        reduced, previous = self._reduced, self._previous
        if reduced.leakage and start.allocation.value >= tuning.NEAR_IDEAL * self._ceiling:
            # With leakage the objective only stands in for the rate, so its last digits are idle.
            ascent = Ascent(reduced, start, np.full(start.settings.size, tuning.POLISH_STEP))
            ascent.ascend(self._heat, tuning.POLISH_TOLERANCE, self._report)
            runner = _Runner(self, ascent, is_trusted=True)
            runner.is_polished = True
            return runner
        if (
            previous is not None
            and np.array_equal(previous.settings, start.settings)
            and abs(start.value - previous.value) < tuning.UNCHANGED * start.value
        ):
            self._left = min(self._left, 2 * self._heat)
            return _Runner(self, Ascent(reduced, start), is_trusted=True)
        return _Runner(self, Ascent(reduced, start))

    def _many_users(self) -> tuple[float, Array | None]:
        """Return how far, from 0 to 1, iterations are dear and starts end alike; and powers."""
        reduced, link = self._reduced, self._reduced.link
        if link.is_fully_connected or link.reshapes or link.is_bounded or self._previous:
            return 0.0, None
        if reduced.leakage or link.work * reduced.users.shape[1] <= tuning.MANY_USERS_FROM:
            return 0.0, None
        powers = reduced.allocator.guess(reduced.ideal_grams).powers
        served = by_power(powers).size
        ends = np.log([tuning.MANY_USERS_FROM, tuning.MANY_USERS_FULLY])
        size = served * min(link.work, tuning.MANY_USERS_FULLY / tuning.MANY_USERS)
        return float(np.interp(math.log(size), ends, [0, 1])), powers

    def _finished(self, winner: _Runner, revises: bool) -> Iterate:
        if self.is_ideal(winner.ascent.point) or winner.is_polished:
            return winner.ascent.point
        if revises and not winner.is_trusted:  # however many starts there were
            self._left = max(self._left, 5 * self._heat)
        return self._finish(self._revise_users(winner.ascent) if revises else winner.ascent)

    def _revise_users(self, best: Ascent[Iterate]) -> Ascent[Iterate]:
        """Try to drop the weakest user, giving the network time to adapt before judging."""
        reduced = self._reduced
        while self._left > 4 * self._heat:
            chosen = reduced.rechosen(best.point)
            if not _same_users(chosen, best.point):
                best = Ascent(reduced, chosen)
                self.ascend(best, self._heat)
                continue
            powers = best.point.allocation.powers.copy()
            if not (candidates := reduced.allocator.dispensable(best.point.view.grams, powers)):
                break
            powers[:, candidates[0]] = 0
            without = reduced.serving(powers.sum(axis=0) > 0)
            rival = Ascent(without, without.at(best.point.settings, powers / powers.sum()))
            self.ascend(rival, self._heat)
            self.ascend(best, self._heat // 2)
            if rival.point.value <= best.point.value:
                break
            best = Ascent(reduced, reduced.at(rival.point.settings, rival.point.allocation.powers))
        return best

    def _finish(self, ascent: Ascent[Iterate]) -> Iterate:
        while True:
            point = self.ascend(ascent, min(max(self._left, 1), 4 * self._heat))
            chosen = self._reduced.rechosen(point)
            if not _same_users(chosen, point):
                ascent = Ascent(self._reduced, chosen)
            if ascent.converged or self._left <= 0:
                self.stopped = CONVERGED if ascent.converged else OUT_OF_ITERATIONS
                return chosen

    def ascend(self, ascent: Ascent[Iterate], iterations: int) -> Iterate:
        """Go on with an ascent, on this search's budget."""
        self._left -= 1  # even an ascent that cannot move costs something
        point = ascent.ascend(iterations, self._tolerance, self._report)
        if self._reduced.link.is_bounded:  # a setting can be trapped at the wrong end of its range
            ends, reduced = self._reduced.link.controls, cast(ReducedObjective, ascent.function)
            moved = jump(reduced, point, lambda _: (ends.low, ends.high), tuning.SWEEPS)
            if moved is not point:
                ascent.restart(moved)
        return ascent.point

    def _report(self, point: Iterate) -> None:
        self._left -= 1
        self._best = max(self._best, point.value)
        self._record(self._best)


def _same_users(one: Iterate, other: Iterate) -> bool:
    return np.array_equal(one.allocation.powers > 0, other.allocation.powers > 0)
