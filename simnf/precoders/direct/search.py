"""Where the direct solver starts, and how it spends its iterations."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from simnf.analog.budget import Budget
from simnf.analog.network import DirectNetwork
from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import phasor
from simnf.links.dual import rates_of
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS
from simnf.precoders.direct.ascent import Ascent
from simnf.precoders.direct.jumps import jump
from simnf.precoders.direct.landscape import Landscape, Point, View, best_of, by_power
from simnf.precoders.direct.nulls import with_nulls

# Iterations at effort 1 fall from the most to the fewest as the channel grows. The budget
# counts work and never seconds, so that results do not depend on the machine.
_MOST_ITERATIONS, _FEWEST_ITERATIONS, _WORK = 400, 120, 2e8
_HEAT = 0.08  # the share of the budget in which a start must prove itself
_TOLERANCE = 3e-7
_NUDGE = 0.05  # radians
_NEGLIGIBLE = 2e-3  # nats


class Search:
    """Finds continuous settings. `record` is told the best value after each iteration.

    A few starts race for a few iterations. The winner climbs on, changing its users whenever
    that gains, and tries to do without those who add least.
    """

    def __init__(
        self, landscape: Landscape, effort: float, record: Callable[[float], None]
    ) -> None:
        problem = landscape.problem
        self.stopped = CONVERGED
        self._landscape = landscape
        self._effort = effort
        self._record = record
        self._best = 0.0
        self._is_bounded = problem.antenna.settings_range is not None
        usual = min(max(_WORK / problem.channels.size, _FEWEST_ITERATIONS), _MOST_ITERATIONS)
        self._left = max(round(usual * effort), 2)
        self._left *= 1 + self._is_bounded  # for the further starts
        self._heat = max(round(usual * _HEAT * min(effort, effort**0.5)), 1)
        # With leakage the objective only stands in for the rate, so its last digits are idle.
        self._tolerance = _TOLERANCE / effort**2 * (1 if landscape.leakage is None else 100)
        if problem.antenna.budget == "coupled":  # the last 0.05% would take as long as the rest
            self._tolerance *= 10

    @cached_property
    def _ideal(self) -> View:
        """The users as a chain for every element would see them."""
        return self._landscape.view(DirectNetwork(None, self._ideal_budget))

    @cached_property
    def _ideal_budget(self) -> Budget:
        """C⁻¹ is dear, and is worth it only for a network that can come close to any beams."""
        problem = self._landscape.problem
        is_free = problem.antenna.feeds() is None
        return Budget(problem.antenna.couplings(problem.frequencies.tolist()) if is_free else ())

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([self._landscape.problem.seed, 1])

    def run(self, given: Sequence[Point]) -> Point:
        """Return a point that is at least as good as each given one."""
        landscape, problem = self._landscape, self._landscape.problem
        # The baselines' own network comes first, so that they are passed at once.
        view = landscape.view(problem.matched_network())
        plain = Point(view, landscape.objective.guess(view.grams))
        self._report(plain)
        ideal = landscape.objective.choose(self._ideal.grams)
        first = self._matched(self._ideal_beams(ideal.powers), ideal.powers)
        self._report(first)
        # No network passes a chain for every element, so reaching that ends the search.
        slack = min(1e-5 * ideal.value, _NEGLIGIBLE * problem.subcarriers)
        is_bound = (
            problem.antenna.budget in ("uncoupled", "supplied") or self._ideal_budget.couplings
        )
        ceiling = ideal.value - slack if is_bound else np.inf
        best = best_of(first, plain, *given)
        if best.allocation.value >= ceiling or ideal.value <= 0:
            return best
        rivals: list[Ascent] = []
        for start in self._starts(first, ideal.powers, given):
            rivals.append(Ascent(landscape, start))
            if self._climb(rivals[-1], self._heat).allocation.value >= ceiling:
                return best_of(best, rivals[-1].point)
            if len(rivals) == 1 and self._is_still_good(start):
                self._left = min(self._left, self._heat)
                break
            rivals = [max(rivals, key=lambda rival: rival.point.value)]
        winner = self._finish(self._revise_users(rivals[0]))
        return best_of(landscape.rechosen(best), winner)

    def _is_still_good(self, start: Point) -> bool:
        """Tell whether a start is the previous solution, and has lost almost nothing since."""
        previous = self._landscape.problem.previous
        if previous is None or previous.settings is None or not previous.trace.size:
            return False
        same = np.array_equal(previous.settings.reshape(-1), start.settings)
        return same and abs(start.value - previous.trace[-1]) < 1e-3 * start.value

    def _starts(self, first: Point, ideal: Array, given: Sequence[Point]) -> Iterator[Point]:
        landscape, problem = self._landscape, self._landscape.problem
        if problem.previous is not None and problem.previous.settings is not None:
            yield landscape.at(np.array(problem.previous.settings))
        for point in given:  # a carrier's solution can be a saddle, by the band's symmetry
            controls = problem.antenna.controls
            nudged = self._rng.normal(point.settings, _NUDGE * controls.scale)
            yield landscape.at(np.clip(nudged, *controls.bounds()), point.allocation.powers)
        if landscape.leakage is not None and problem.antenna.feeds() is None:
            yield landscape.at(with_nulls(landscape, self._ideal_beams(ideal), self._rng), ideal)
        users = by_power(ideal)
        yield best_of(first, self._matched(problem.channels[:, users], ideal))
        weights = landscape.objective.weights
        strengths = np.diagonal(self._ideal.grams, axis1=1, axis2=2).real.mean(axis=0)
        alone = rates_of(np.maximum(strengths, 0) / len(ideal), problem.evm) * weights * len(ideal)
        if users.size > 1 and alone.max() > first.allocation.value / 2:  # low SNR
            yield self._matched(problem.channels[:, [np.argmax(alone)]], None)
        for _ in range(round(self._effort) if users.size > 1 else round(self._effort) - 1):
            yield self._matched(self._holograms(users), ideal)
        for turn in range(round(3 * self._effort) * self._is_bounded):
            yield landscape.at(
                landscape.turned_match(users[: 1 if turn % 3 == 2 else None], self._rng)
            )

    def _matched(self, targets: Array, powers: Array | None) -> Point:
        problem = self._landscape.problem
        settings = problem.antenna.focused(targets, problem.frequencies, self._rng)
        return self._landscape.at(settings, powers)

    def _ideal_beams(self, powers: Array) -> Array:
        """Return the beams that a fully digital array would use, as channels to match."""
        users = by_power(powers)
        grams = self._ideal.grams[:, users[:, None], users]
        loaded = powers[:, users, None] * grams
        loaded += np.eye(users.size) * (1 + 1e-13 * loaded.real.max())
        mixing = np.zeros((*powers.shape, users.size), dtype=complex)
        mixing[:, users] = np.linalg.inv(loaded)
        return adjoint(self._ideal.matched @ mixing)

    def _holograms(self, users: Array) -> Array:
        """Return for each chain its own random mixture of the users' channels, (K, R, N)."""
        problem = self._landscape.problem
        count = min(problem.antenna.rf_chains, max(users.size, 32))
        mixing = np.zeros((count, problem.users), dtype=complex)
        sizes = np.sqrt(self._ideal.grams[:, users, users].real.mean(axis=0).clip(1e-200))
        mixing[:, users] = phasor(self._rng.uniform(0, 2 * np.pi, (count, users.size))) / sizes
        return np.asarray(mixing @ problem.channels)

    def _revise_users(self, best: Ascent) -> Ascent:
        """Try to drop the weakest user, giving the network time to adapt before judging."""
        landscape, failures = self._landscape, 0
        while failures < round(self._effort) and self._left > 4 * self._heat:
            chosen = landscape.rechosen(best.point)
            if not _same_users(chosen, best.point):
                best = Ascent(landscape, chosen)
                self._climb(best, self._heat)
                continue
            powers = best.point.allocation.powers.copy()
            doubtful = landscape.objective.dispensable(best.point.view.grams, powers)
            if failures >= len(doubtful):
                break
            powers[:, doubtful[failures]] = 0
            without = landscape.serving(powers.sum(axis=0) > 0)
            rival = Ascent(without, without.at(best.point.settings, powers / powers.sum()))
            self._climb(rival, self._heat)
            self._climb(best, self._heat // 2)
            if rival.point.value > best.point.value:
                point = landscape.at(rival.point.settings, rival.point.allocation.powers)
                best, failures = Ascent(landscape, point), 0
            else:
                failures += 1
        return best

    def _finish(self, ascent: Ascent) -> Point:
        while True:
            point = self._climb(ascent, min(max(self._left, 1), 4 * self._heat))
            chosen = self._landscape.rechosen(point)
            if not _same_users(chosen, point):
                ascent = Ascent(self._landscape, chosen)
            if ascent.converged or self._left <= 0:
                self.stopped = CONVERGED if ascent.converged else OUT_OF_ITERATIONS
                return chosen

    def _climb(self, ascent: Ascent, iterations: int) -> Point:
        self._left -= 1  # even a climb that cannot move costs something
        point = ascent.climb(iterations, self._tolerance, self._report)
        if self._is_bounded:  # a setting can be trapped at the wrong end of its range
            ends = self._landscape.problem.antenna.controls
            moved = jump(ascent.landscape, point, lambda _: (ends.low, ends.high), 8)
            if moved is not point:
                ascent.restart(moved)
        return ascent.point

    def _report(self, point: Point) -> None:
        self._left -= 1
        self._best = max(self._best, point.value)
        self._record(self._best)


def _same_users(one: Point, other: Point) -> bool:
    return np.array_equal(one.allocation.powers > 0, other.allocation.powers > 0)
