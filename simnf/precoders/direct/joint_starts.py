"""Where a joint ascent starts: settings from `Starts` or a short search, with beams on them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, block_diagonal, gaussian
from simnf.links.link import Link, State
from simnf.links.reception import Key, amplified
from simnf.objectives.base import has_constraints
from simnf.objectives.calls import answer
from simnf.precoders.base import solve_checked
from simnf.precoders.baselines.linear import RegularisedZeroForcing
from simnf.precoders.direct import streams, tuning
from simnf.precoders.direct.allocation import Allocator, Levelling, WaterFilling
from simnf.precoders.direct.beams import Beams
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.dual_beams import DualBeams
from simnf.precoders.direct.field_beams import DiagonalBeams, DownlinkBeams, FieldBeams, GramBeams
from simnf.precoders.direct.joint import JointIterate
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.reduced_method import ReducedMethod
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective
from simnf.precoders.direct.search import Search, best_within
from simnf.precoders.direct.starts import Starts
from simnf.precoders.direct.tuning import Tries
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


class Start(NamedTuple):
    """Beams x on a state of their link."""

    beams: Beams
    state: State
    x: Array

    @classmethod
    def at(cls, beams: DownlinkBeams, settings: Array, digital: Array, power: float) -> "Start":
        """Return the start at D in √W, for a budget of `power`."""
        state, digital = beams.link.at(settings), digital / math.sqrt(power)
        share = min(float(state.network.power_per_beam(digital).sum()), 1)
        return cls(beams, state, beams.of_digital(state, digital, share))


class JointStarts(ABC):
    """`users` leads to the users, and `reach` to them and then to the points at their `places`."""

    def __init__(
        self,
        problem: Problem,
        users: Link,
        reach: Link,
        places: Mapping[Key, slice],
        leakage: Leakage | None,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._users, self._reach, self._places = problem, users, reach, places
        self._leakage, self._shared, self._rng = leakage, leakage and leakage.shared(), rng
        objective = problem.objective
        self.is_sum = objective.form == "sum" and not has_constraints(objective)
        self._min_rates = np.broadcast_to(objective.min_rate or 0.0, problem.users)

    def informed(self) -> Iterator[Start]:
        """Yield the starts that are not random, the safest first."""
        problem, wanted = self._problem, self._min_rates
        is_fair = wanted.any() or not (self.is_sum or self._places)
        if is_fair:  # the max-min answer for rate/min_rate is feasible if anything is
            weights = np.array(wanted if wanted.any() else problem.priorities)
            yield self._from_search(1, Levelling(weights, float(problem.evm)))
        if not is_fair or not (wanted.all() and self._places):
            yield self._from_search(problem.streams, self.allocator())
        if problem.previous is not None:
            yield self.from_solution(problem.previous)
        if not self._places and (problem.streams > 1 or not self._reach.is_tunable):
            yield from self.plain()  # from all streams, others survive than the search has chosen

    def random(self, turn: int) -> Start:
        """Return a random start. Those who must get a beam, and in most starts only some others."""
        problem, rng = self._problem, self._rng
        must, turn = self._min_rates > 0, turn + (not self._places)  # all are served at first
        most = min(max(problem.users - 1, 1), self._reach.chains)
        count = problem.users if turn % 3 == 0 else rng.integers((most + 2) // 3, most + 1)
        # The users take turns, so that a few starts do not all leave out the same one.
        served = must | (np.roll(self._order, turn - turn // 3) < count)
        return self._serving(served, self._random_settings(turn, served))

    @cached_property
    def _order(self) -> Array:
        return self._rng.permutation(self._problem.users)

    @property
    def tries(self) -> Tries:
        """The most random and changed starts that a race is worth."""
        if self._reach.is_tunable:
            has_more = (
                self._reach.can_jump or self._problem.antennas > 1
            )  # in the choice of streams
            return tuning.SOME_OPTIMA if has_more else tuning.USER_OPTIMA
        is_open = not self.is_sum or self._problem.uplink is not None
        return tuning.USER_OPTIMA if is_open else Tries(0, 0, 1)

    def changed(self, iterate: JointIterate, turn: int) -> Start:
        """Return an iterate with one chain's settings drawn anew."""
        if not (settings := iterate.state.settings).size:
            return self.random(turn)
        other = self._random_settings(turn, np.ones(self._problem.users, dtype=bool))
        return self._carried(iterate, self._starts.changed(settings, other))

    def swapped(self, iterate: JointIterate) -> Iterator[Start]:
        """Yield the iterate with an idle stream in the place of its weakest busy one."""
        return iter(())

    @abstractmethod
    def _carried(self, iterate: JointIterate, settings: Array) -> Start: ...

    @abstractmethod
    def from_solution(self, solution: Solution) -> Start:
        """Return the start that an answer to a like problem gives."""

    @abstractmethod
    def _from_powers(self, found: Iterate, count: int) -> Start: ...

    @abstractmethod
    def plain(self) -> Iterator[Start]:
        """Yield what the baselines would do, so that they are passed."""

    @abstractmethod
    def _serving(self, served: Array, settings: Array) -> Start: ...

    def allocator(self) -> WaterFilling:
        """Return what chooses the streams for the sum rate."""
        # A user's modes seldom stand in each other's way, so shrinking the whole set is enough.
        problem = self._problem
        weights, seeds = problem.priorities.repeat(problem.streams), int(problem.streams == 1)
        return WaterFilling(weights, float(problem.evm), self._users.chains, seeds)

    def _reduced(self, link: Link, allocator: Allocator) -> ReducedObjective:
        snr, seed = self._problem.posed.undistorted_snr, self._problem.seed
        return ReducedObjective(link, snr, allocator, self._shared, seed)

    def _from_search(self, count: int, allocator: Allocator) -> Start:
        """Start from a short run of the other method, on each user's `count` strongest modes."""
        link = self._users.mixed(block_diagonal(self._problem.posed.modes[:, :, :count]))
        reduced = self._reduced(link, allocator)
        if not link.is_tunable:
            return self._from_powers(reduced.at(np.zeros(0)), count)
        method = ReducedMethod(reduced)
        stages = Search(method, reduced.seed).stages()
        effort = 1 if self.is_sum else 0.1  # for the sum rate, this is nearly the answer
        found = best_within(effort, stages, method.rank).point
        if self._min_rates.any() and not allocator.may_drop_users and found.value < 1:
            found = best_within(1, Search(method, reduced.seed).stages(), method.rank).point
        return self._from_powers(found, count)

    @cached_property
    def _points(self) -> Array:
        """The rows of the points' fields."""
        places = (own for key, own in self._places.items() if key[0] == "field")
        return np.array([row for own in places for row in range(own.start, own.stop)], dtype=int)

    @cached_property
    def _starts(self) -> Starts:
        """Those that serve each user's streams, and then the points."""
        modes, reach = block_diagonal(self._problem.posed.modes), self._reach
        (_, count, rows), points = modes.shape, self._points
        picked = np.zeros((len(modes), count + points.size, reach.channels.shape[1]), dtype=complex)
        picked[:, :count, :rows], picked[:, np.arange(points.size) + count, points] = modes, 1
        allocator = WaterFilling(np.ones(picked.shape[1]), 0.0, reach.chains)
        reduced = ReducedObjective(reach.mixed(picked), self._problem.snr, allocator, None, 0)
        return Starts(reduced, self._rng)

    def _weights(self, served: Array) -> Array:
        """Return how much random settings favour each row of `_starts`."""
        return served.repeat(self._problem.streams).astype(float)

    def _random_settings(self, turn: int, served: Array) -> Array:
        reach = self._reach
        if not reach.is_tunable:
            return np.zeros(0)
        settings = self._starts.settings(turn, self._weights(served))
        if not reach.is_fully_connected or reach.reshapes:
            return settings
        return reach.controls.nudged(settings, tuning.APART, self._rng)


class DualStarts(JointStarts):
    """For objectives that read only rates and power, which are solved on the uplink."""

    def _beams(self) -> DualBeams:
        return DualBeams(self._problem, self._reduced(self._users, self.allocator()))

    def _with_all_streams(self, settings: Array) -> Start:
        """A weak stream dies by itself, but one that is off has no slope."""
        beams = self._beams()
        return Start(beams, beams.link.at(settings), beams.packed(self._problem.posed.modes, 1.0))

    def from_solution(self, solution: Solution) -> Start:
        return self._with_all_streams(solution.state.settings)

    def _carried(self, iterate: JointIterate, settings: Array) -> Start:
        return self._with_all_streams(settings)

    def plain(self) -> Iterator[Start]:
        link = self._users.mixed(block_diagonal(self._problem.posed.modes))
        rng = np.random.default_rng(self._problem.seed)
        yield self._with_all_streams(link.matched(link.channels, rng))

    @property
    def _chooses_own_powers(self) -> bool:
        return self.is_sum or self._problem.uplink is not None

    def _from_search(self, count: int, allocator: Allocator) -> Start:
        if self._chooses_own_powers and not self._users.is_tunable:  # nothing is left to find
            return self._from_settings(np.zeros(0))
        return super()._from_search(count, allocator)

    def _from_settings(self, settings: Array) -> Start:
        if self._problem.uplink is not None:
            return self._with_all_streams(settings)
        beams = self._beams()
        state = beams.link.at(settings)
        return Start(beams, state, streams.chosen(beams, state, self.allocator()))

    def _from_powers(self, found: Iterate, count: int) -> Start:
        if self._chooses_own_powers:
            return self._from_settings(found.settings)
        beams, modes = self._beams(), self._problem.posed.modes
        state = beams.link.at(found.settings)
        powers = np.zeros(modes.shape[:3])
        powers[..., :count] = found.allocation.powers.reshape(len(modes), -1, count)
        powers = np.where(powers > 0, powers, tuning.FAINT**2 * (powers.max() or 1))
        return Start(beams, state, beams.packed(modes * np.sqrt(powers)[..., None], 1.0))

    def _serving(self, served: Array, settings: Array) -> Start:
        beams, sizes = self._beams(), np.where(served, 1, tuning.FAINT)
        shares = sizes**2 if beams.shares > 1 else 1.0
        x = beams.packed(self._problem.posed.modes * sizes[:, None, None], shares)
        return Start(beams, beams.link.at(settings), x)


class DownlinkStarts(JointStarts):
    """For beams that are scored on what each row receives."""

    _first: Start | None = None

    @abstractmethod
    def _beams(self) -> DownlinkBeams: ...

    def from_solution(self, solution: Solution) -> Start:
        return self.at(solution.state.settings, solution.digitals)

    def _from_powers(self, found: Iterate, count: int) -> Start:
        modes = self._problem.posed.modes
        digital = np.zeros((len(modes), self._users.chains, *modes.shape[1:3]), dtype=complex)
        beams = downlink_beams(found, self._shared)
        digital[..., :count] = beams.reshape(*digital.shape[:3], count)
        flat = digital.reshape(*digital.shape[:2], -1)
        return self.at(found.settings, flat * math.sqrt(self._problem.power))

    def at(self, settings: Array, digital: Array) -> Start:
        """Return the start at D in √W, with any beams that it lacks faint."""
        beams = self._beams()
        digital = np.pad(digital, ((0, 0), (0, 0), (0, beams.beams - digital.shape[2])))
        start = Start.at(beams, settings, self._filled(digital), self._problem.power)
        self._first = self._first or start
        return start

    def _filled(self, digital: Array) -> Array:
        faint = self._noise(*digital.shape) * tuning.FAINT * (np.abs(digital).mean() or 1)
        return np.where(digital.any(axis=1, keepdims=True), digital, faint)

    def _noise(self, *shape: int) -> Array:
        return gaussian(self._rng, *shape, variance=2)

    @cached_property
    def _wanted(self) -> Array:
        """Which of the points the objective gains by, as it does by a target."""
        beams, state, x = self._first or next(self.informed())
        plain, objective, wanted = beams.at(state, x).reception, self._problem.objective, []
        for key, place in self._places.items():
            if key[0] == "field":
                louder = amplified(plain, key[1], 2.0)
                before, after = (answer(objective, "surrogate", r).sum() for r in (plain, louder))
                wanted += [float(after > before)] * (place.stop - place.start)
        return np.array(wanted)

    def _weights(self, served: Array) -> Array:
        rng = self._rng
        users = super()._weights(served) * (rng.random() ** 2 if self._wanted.any() else 1) + 1e-6
        return np.append(users, self._wanted * rng.uniform(0.5, 1, self._points.size))

    @property
    def tries(self) -> Tries:
        """Points make many optima."""
        if self._reach.movers and self._reach.reshapes:
            return tuning.SITE_OPTIMA
        return tuning.SOME_OPTIMA

    def _carried(self, iterate: JointIterate, settings: Array) -> Start:
        beams = self._beams()
        digital = iterate.design.digital() / math.sqrt(self._problem.power)
        x = self._beams().of_digital(iterate.state, digital, 1.0)
        return Start(beams, beams.link.at(settings), x)


class FieldStarts(DownlinkStarts):
    """For objectives that read points, and for limits on elements or panels."""

    def _beams(self) -> FieldBeams:
        kind = GramBeams if circuit_of(self._users.antenna).groups is None else FieldBeams
        return kind(self._problem, self._reach, self._places, self._leakage)

    def plain(self) -> Iterator[Start]:
        yield self.from_solution(solve_checked(RegularisedZeroForcing(), self._problem))

    def _serving(self, served: Array, settings: Array) -> Start:
        beams = self._beams()
        state = beams.link.at(settings)
        heeded = np.ones(beams.link.channels.shape[1], dtype=bool)
        heeded[: served.size * self._problem.antennas] = served.repeat(self._problem.antennas)
        return Start(beams, state, beams.aimed(state, self._aims(beams, served), heeded))

    def _aims(self, beams: FieldBeams, served: Array) -> Array:
        """Return what each beam gives each row, (K, J, B): its user, and some points."""
        modes, rng = block_diagonal(self._problem.posed.modes), self._rng
        (count, users), points, wanted = modes.shape[1:], self._points, self._wanted
        aims = tuning.FAINT * self._noise(len(modes), beams.link.channels.shape[1], beams.beams)
        sizes = np.where(served, 1, tuning.FAINT).repeat(self._problem.streams)
        sizes = sizes * (tuning.SIDE_AIM if wanted.any() else 1)
        aims[:, :users, :count] += modes.conj().swapaxes(1, 2) * sizes
        first = count if beams.beams > count and rng.random() < 0.5 else 0
        is_carried = rng.integers(first, beams.beams, (points.size, 1)) == np.arange(beams.beams)
        shares = np.where(is_carried, 1, tuning.SIDE_AIM / 2) * wanted[:, None]
        aims[:, points] += self._noise(*shares.shape) * shares
        if not wanted.any():  # further beams then jam the points
            jamming = self._noise(points.size, beams.beams - count)
            aims[:, points, count:] += tuning.SIDE_AIM * jamming
        return aims

    def changed(self, iterate: JointIterate, turn: int) -> Start:
        """Every other time, aim one beam anew instead: most likely a weak one."""
        if self._reach.is_tunable and turn % 2:
            return super().changed(iterate, turn // 2)
        powers, busy, _ = self._in_use(iterate)
        odds = 1 / (powers + powers.mean() / 10 + 1e-300)
        return self._aimed_anew(iterate, self._rng.choice(powers.size, p=odds / odds.sum()), busy)

    def swapped(self, iterate: JointIterate) -> Iterator[Start]:
        _, busy, idle = self._in_use(iterate)
        if busy.size and not self._problem.objective.min_rate:
            for beam in idle[idle < self._problem.users * self._problem.streams][: tuning.SWAPS]:
                yield self._aimed_anew(iterate, beam, busy[:-1], without=busy[-1:])

    def _in_use(self, iterate: JointIterate) -> tuple[Array, Array, Array]:
        """Return each beam's power, and the busy and the idle beams, the strongest first."""
        powers = iterate.state.network.power_per_beam(iterate.design.digital()).sum(axis=0)
        order = np.argsort(-powers, kind="stable")
        count = np.count_nonzero(powers > tuning.FAINT * powers.max())
        return powers, order[:count], order[count:]

    def _aimed_anew(
        self, iterate: JointIterate, beam: int, busy: Array, without: Array | None = None
    ) -> Start:
        state, digital = iterate.state, iterate.design.digital().copy()
        if without is not None:
            digital[..., without] = 0
        owners = np.append(busy, beam) // self._problem.streams
        beams, _, x = self._serving(np.isin(range(self._problem.users), owners), state.settings)
        digital[..., beam] = beams.at(state, x).digital()[..., beam]
        return self.at(state.settings, digital)


class DiagonalStarts(DownlinkStarts):
    """For a station without a digital precoder."""

    def _beams(self) -> DiagonalBeams:
        return DiagonalBeams(self._problem, self._reach, self._places, self._leakage)

    def plain(self) -> Iterator[Start]:
        return iter(())

    def _filled(self, digital: Array) -> Array:
        return np.ones(digital.shape) * (np.abs(digital).max() or 1)

    def _serving(self, served: Array, settings: Array) -> Start:
        beams = self._beams()
        x = beams.packed(np.ones((self._problem.subcarriers, beams.beams)), 1.0)
        return Start(beams, beams.link.at(settings), x)
