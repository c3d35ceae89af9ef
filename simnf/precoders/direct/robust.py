"""Designing for CSI errors and for other cells, around the methods that take a channel as known."""

from typing import NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.links.reception import with_bits
from simnf.objectives.calls import meets_constraints
from simnf.precoders.base import solve_checked
from simnf.precoders.baselines.linear import MaximumRatio, RegularisedZeroForcing
from simnf.precoders.csi_error import (
    drawn_bits,
    drawn_channels,
    equal_noise_scales,
    is_uncertain,
)
from simnf.precoders.direct import tuning
from simnf.precoders.direct.methods import Methods, is_feasible
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


class RobustDesign(NamedTuple):
    """Errors and leaks count only on a channel that is held, so what reshapes it is set first."""

    methods: Methods

    def solve(self, problem: Problem) -> Solution:
        """Return the design that is expected to do best on the true channel."""
        if not problem.posed.link.reshapes:
            return self._robust(problem)
        if self.methods.draws and is_uncertain(problem):
            return self._robust_in_two_steps(problem)
        if problem.posed.direction.interferers is not None and problem.previous is not None:
            # What other cells bring to the elements was measured at the previous settings.
            return self._held_at(problem, problem.previous.state.settings)[0]
        design = self._design(problem)
        if self._is_sparing(problem):
            return self._held_at(problem, design.state.settings)[0]
        return design

    def _is_sparing(self, problem: Problem) -> bool:
        return self.methods.coordinate and problem.neighbours is not None

    def _robust(self, problem: Problem) -> Solution:
        design = self._design(problem)
        if not self.methods.draws or not is_uncertain(problem):
            return design
        return self._safest(self._with_room(design) if problem.objective.min_rate else design)

    def _robust_in_two_steps(self, problem: Problem) -> Solution:
        """Set surfaces and moving elements for the estimate, and then the beams for its error.

        Settings made for a poor estimate can do harm, so the starting ones compete.
        """
        link = problem.posed.link
        start = link.matched(link.channels, np.random.default_rng(problem.seed))
        tuned = self._design(problem).state.settings
        choices = [tuned] if np.array_equal(tuned, start) else [tuned, start]
        rivals = [self._held_at(problem, own) for own in choices]

        def rank(held: Solution) -> tuple[bool, float]:
            return is_feasible(held), _expected(
                held, drawn_channels(held.problem, self.methods.draws)
            )

        return max(rivals, key=lambda rival: rank(rival[1]))[0]

    def _held_at(self, problem: Problem, settings: Array) -> tuple[Solution, Solution]:
        """Solve with the channel held at flat settings. Answer the problem, and the held one."""
        at = problem.posed.link.hardware(settings)
        own = at.pop("settings")
        held = self._robust(problem.fixed(own if problem.antenna.moves else None, **at))
        whole = problem.solution(
            held.digitals,
            held.settings,
            rescale=False,
            trace=held.trace,
            stopped=held.stopped,
            **at,
        )
        return whole, held

    def _with_room(self, design: Solution) -> Solution:
        """Ask for more than `min_rate`, by as much as the worst of the draws falls short of it."""
        problem, objective = design.problem, design.problem.objective
        wanted = asked = np.broadcast_to(objective.min_rate or 0.0, problem.users)
        drawn = drawn_channels(problem, self.methods.draws)
        for _ in range(tuning.MOST_RAISES):
            worst = _worst(design, drawn)
            if (worst >= wanted).all() or not is_feasible(design):
                break
            asked = np.where(
                worst < wanted,
                np.maximum(asked, design.reception.rates) + 1.2 * (wanted - worst),
                asked,
            )
            raised = attrs.evolve(objective, min_rate=asked)
            trial = self._design(attrs.evolve(problem, objective=raised, previous=design))
            if not meets_constraints(objective, trial.reception):
                break
            design = attrs.evolve(trial, problem=problem)
        return design

    def _safest(self, design: Solution) -> Solution:
        """Where CSI errors are too large to count as leakage, a baseline may expect more."""
        problem = design.problem
        if problem.plausible is None or problem.diagonal or self._is_sparing(problem):
            return design
        baselines = (RegularisedZeroForcing(), MaximumRatio())
        drawn, wanted = drawn_channels(problem, self.methods.draws), problem.objective.min_rate or 0
        rivals = [design]
        for rival in (solve_checked(baseline, problem) for baseline in baselines):
            if is_feasible(rival) and (not wanted or (_worst(rival, drawn) >= wanted).all()):
                rivals.append(rival)
        return max(rivals, key=lambda rival: _expected(rival, drawn))

    def _design(self, problem: Problem) -> Solution:
        """An estimate's error is as loud as the beams, so quieter ones may be quieter still."""
        design = self.methods.best(problem, equal_noise_scales(problem))
        assumed = problem.posed.direction.budgets.sum()
        for _ in range(tuning.MOST_CUTS if problem.variance.any() else 0):
            if design.transmit_power > 0.95 * assumed:
                break
            assumed, again = design.transmit_power, attrs.evolve(problem, previous=design)
            quieter = self.methods.best(again, equal_noise_scales(problem, design))
            design = attrs.evolve(quieter, problem=problem)
        return design


def _worst(design: Solution, drawn: Array) -> Array:
    """Return each user's lowest rate on (S, K, M·Q, N) drawn channels, after overhead."""
    lowest = drawn_bits(design, drawn).mean(axis=1).min(axis=0)
    return np.asarray(lowest * design.problem.data_share)


def _expected(design: Solution, drawn: Array) -> float:
    """Return the objective at the mean rates on (S, K, M·Q, N) drawn channels."""
    bits = drawn_bits(design, drawn).mean(axis=0)
    return float(design.problem.objective.value(with_bits(design.reception, bits)))
