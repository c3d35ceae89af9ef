"""Gradient ascent on the settings and the digital part together, round by round."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array
from simnf.links.link import State
from simnf.links.moves import likely_sites
from simnf.links.stage import Pull
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.direct import tuning
from simnf.precoders.direct.ascent import Ascent
from simnf.precoders.direct.beams import Backward, Beamformer, Beams
from simnf.precoders.direct.lagrangian import AugmentedLagrangian, Evaluation


class JointIterate(NamedTuple):
    """A state of the link with beams x on it, judged. `settings` is all that an ascent moves."""

    settings: Array
    state: State
    x: Array
    design: Beamformer
    evaluation: Evaluation

    @property
    def value(self) -> float:
        """The Lagrangian, at the multipliers of its round."""
        return self.evaluation.value

    @property
    def rank(self) -> tuple[bool, float]:
        """Sorts iterates of any round."""
        return self.evaluation.rank


class JointAscent:
    """One gradient ascent. It stands at `current`, and `best` is the best that it has seen."""

    is_trusted = False

    def __init__(
        self,
        slopes: SurrogateSlopes,
        beams: Beams,
        state: State,
        x: Array,
        report: Callable[[JointIterate], None],
        rng: np.random.Generator,
        penalty: float,
    ) -> None:
        self.beams, self.link, self._report, self._rng = beams, beams.link, report, rng
        design = beams.at(state, x)
        self._lagrangian = AugmentedLagrangian(slopes, design.reception, design.loads, penalty)
        self._moving = 0
        self.controls: Controls
        self.move_to(state, x)

    def move_to(self, state: State, x: Array) -> None:
        """Go on from other settings and beams at the same multipliers, and forget the best."""
        self.best = self.current = self._iterate(x, state, x)
        self.converged, self._rounds = False, 0
        self._ascent: tuple[Ascent[JointIterate], Array] | None = None

    def copy(self) -> Self:
        """Return an ascent that goes on from here by itself."""
        other = copy.copy(self)
        other.beams, other._lagrangian = copy.copy(self.beams), copy.copy(self._lagrangian)
        other._ascent = None
        return other

    @property
    def state(self) -> State:
        return self.current.state

    @property
    def promise(self) -> float:
        return self._lagrangian.promise(self.current.evaluation)

    @property
    def unit(self) -> float:
        return self._lagrangian.unit

    @property
    def ends_race(self) -> bool:
        return self.is_trusted and self.best.rank[0]

    @property
    def has_moved(self) -> bool:
        """Whether it has left its start."""
        return self._rounds > 0

    def branch(self, settings: Array) -> Self:
        (other := self.copy()).move_to(self.link.at(settings), self.current.x)
        other.is_trusted = False
        return other

    def moves_to(self, settings: Array) -> bool:
        if not self.link.allows(settings):
            return False
        now = self._here()
        trial = self._iterate(now.x, self.link.at(settings), now.x)
        if is_better := trial.value > now.value + tuning.TOLERANCE:
            self.current, self.converged, self._ascent = trial, False, None
        return is_better

    def pull(self) -> Pull:
        return self._backward(self._here()).pull()

    def _here(self) -> JointIterate:
        """Return the present point, judged at the present multipliers."""
        return self._iterate(self.current.x, self.current.state, self.current.x)

    def _iterate(self, settings: Array, state: State, x: Array) -> JointIterate:
        design = self.beams.at(state, x)
        evaluation = self._lagrangian.judge(design.reception, design.loads)
        return JointIterate(settings, state, x, design, evaluation)

    def near(self, point: JointIterate, settings: Array) -> JointIterate | None:
        """Evaluate the link's settings, if they move, followed by x."""
        settings, shares = settings.copy(), slice(-self.beams.shares, None)
        settings[shares] = np.maximum(settings[shares], point.x[shares] - tuning.MOST_FADE)
        own, x, link = settings[: self._moving], settings[self._moving :], self.beams.link
        if self._moving and not link.allows(own):
            return None
        iterate = self._iterate(settings, link.at(own) if self._moving else point.state, x)
        self.best = iterate if iterate.rank > self.best.rank else self.best
        return iterate

    def _backward(self, point: JointIterate) -> Backward:
        design = point.design
        slopes = self._lagrangian.slopes(design.reception, point.evaluation, design.loads.size)
        return design.gradient(*slopes)

    def gradient(self, point: JointIterate) -> Array:
        """Return ∂value/∂settings."""
        backward = self._backward(point)
        if not self._moving:
            return backward.by_x
        return np.concatenate([self.link.pull_back(point.state, backward.pull()), backward.by_x])

    def size(self, point: JointIterate) -> float:
        """The Lagrangian's values are on a fixed scale."""
        return 1.0

    def advance(self, iterations: int, free: Array | None = None) -> None:
        if self.converged:
            return
        if self.link.movers and free is None:  # a sweep over the sites does most of a round's work
            for _ in range(max(iterations // tuning.ROUND, 1)):
                self.ascend(1, tuning.ADAPTING, False)
                if not self._place():
                    break
            iterations = iterations // tuning.SLIDING + 1
        rounds = max(iterations // tuning.ROUND, 1 + (iterations > tuning.HEAT))
        self.ascend(rounds, iterations // rounds, True if free is None else free)

    def ascend(
        self,
        rounds: int,
        iterations: int,
        free: Array | bool,
        tolerance: float = tuning.TOLERANCE,
    ) -> JointIterate:
        """Ascend until the constraints are settled. `free` marks the settings that may move."""
        for _ in range(rounds):
            ascent = self._round(np.broadcast_to(free, self.current.state.settings.size))
            before = ascent.point.value
            enough = tuning.SETTLED * tolerance * (tuning.CRAWL if self._moving else 1)
            self.current = ascent.ascend(iterations, tolerance, self._report)
            is_done = ascent.converged or not self._moving
            self.converged = self._lagrangian.is_settled(self.current.evaluation, enough)
            self.converged &= self.current.value - before <= enough * (1 if is_done else 0.1)
            if self.converged:
                break
            self._lagrangian.update(self.current.design.reception, self.current.evaluation)
        return self.best

    def close_in(self, iterations: int, free: bool, tolerance: float = tuning.TOLERANCE) -> None:
        """Go on until the constraints are met, or until higher penalties bring them no closer."""
        for _ in range(tuning.MOST_ROUNDS):
            is_met, before = self.current.rank
            if is_met:
                return
            self._lagrangian.aim_inside(self.current.evaluation)
            self.ascend(2, iterations, free, tolerance)
            if self.current.rank < (False, min(0.8 * before, -tuning.OUT_OF_REACH)):
                return

    def settle(self, iterations: int) -> None:
        """With the link's settings held, which is cheap, bring the beams up to the constraints."""
        # Without a network these beams are the whole answer, so their last digits count.
        tolerance = tuning.TOLERANCE / (10 if self.beams.link.is_tunable else 100)
        for _ in range(2):  # closing in backs off from the limits, but sharpens the multipliers
            self._lagrangian.aim_at_limits()
            self.ascend(tuning.MOST_ROUNDS, iterations, False, tolerance)
            if self.current.rank[0]:
                return
            self.close_in(iterations, False, tolerance)
            if not self.current.rank[0]:
                return

    def _place(self) -> bool:
        """Move each element to the site that is best for the objective. Tell whether any moved."""
        link, has_moved = self.beams.link, False
        for element in self._rng.permutation(link.movers):
            by_grams = self._backward(now := self._here()).by_grams
            if by_grams is None or self.beams.view(now.state).leaks is not None:
                return False
            sites = link.sites(now.state, element)
            beams, trials = self.beams, []
            model = beams.view(now.state).grams, by_grams(), beams.loading(now.state)
            for site in likely_sites(*model, sites, beams.amplitude):
                settings = now.state.settings.copy()
                settings[sites.place] = sites.settings[site]
                if link.permits(settings):
                    trials.append(self._iterate(now.x, link.at(settings), now.x))
            if not trials:
                continue
            self.current = max(trials, key=lambda trial: trial.value)
            if self.current.value <= now.value:
                self._moving = 0
                self._set_controls(now.x, self._steps)
                ascent = Ascent(self, self.current)
                self.current = ascent.ascend(tuning.ADAPTING, 0, lambda _: None)
            if self.current.value > now.value + tuning.SETTLED * tuning.TOLERANCE:
                has_moved = True
            elif self.current.value <= now.value:
                self.current = now
        self._ascent = None
        return has_moved

    def _set_controls(self, x: Array, steps: Array) -> Array:
        low, high = self.beams.bounds(x.size)
        scale = np.append(steps.repeat(2), np.ones(self.beams.shares)) / 3
        self.controls = Controls(low, high, np.isinf(high), np.zeros(x.size), scale)
        return scale

    def _round(self, free: Array) -> Ascent[JointIterate]:
        """Return the ascent of the next round. It keeps its curvature, unless x is scaled anew."""
        state, own, now = self.current.state, self.beams.link.controls, self.current
        self._rounds += 1
        is_due = not self._rounds & (self._rounds - 1)  # in rounds 1, 2, 4, 8 and so on
        if self._ascent is not None and not is_due and np.array_equal(self._ascent[1], free):
            self._ascent[0].restart(self._iterate(now.settings, state, now.x), forget=False)
            return self._ascent[0]
        self._backward(self._here())  # the beams may learn their curvature
        x, self._steps = self.beams.renewed(state, now.x)
        scale = self._set_controls(x, self._steps)
        self._moving = free.size * bool(free.any())
        if self._moving:
            # Each of many settings bends the objective only a little, so they take longer steps.
            reach = max(np.sqrt(free.size / now.design.reception.rates.size) / 4, 0.7)
            self.controls = attrs.evolve(own, scale=own.scale * free).joined(
                attrs.evolve(self.controls, scale=scale / reach)
            )
        start = self._iterate(np.append(state.settings[: self._moving], x), state, x)
        self._ascent = Ascent(self, start), free.copy()
        return self._ascent[0]
