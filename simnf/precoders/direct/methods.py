"""Choosing between the two methods, for a channel that is taken as known."""

from typing import NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.objectives.base import has_constraints
from simnf.objectives.calls import meets_constraints
from simnf.objectives.constraints import margins
from simnf.precoders.direct.joint_method import General
from simnf.precoders.direct.leakage import find_leakage
from simnf.precoders.direct.race import until
from simnf.precoders.direct.reduced_method import ReducedMethod, allocator_for
from simnf.precoders.direct.reduced_objective import ReducedObjective
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


class Methods(NamedTuple):
    """The keys of `direct` that the methods need."""

    effort: float
    draws: int
    coordinate: bool
    tunes_carrier: bool
    rounds: bool

    def best(self, problem: Problem, scales: Array) -> Solution:
        """Return the best answer that the effort pays for. `scales`, (K, M), equalise the noise."""
        objective, answers = problem.objective, []
        if objective.form in ("sum", "least"):
            # Such an objective is quicker without its constraints, and its answers may meet them.
            free, plain = problem, "sum-rate" if objective.form == "sum" else "max-min"
            if has_constraints(objective) or objective.extra_beams:
                free = attrs.evolve(problem, objective=plain)
            answers = [attrs.evolve(own, problem=problem) for own in self._answers(free, scales)]
            if free is problem or all(map(is_feasible, answers)):
                return max(answers, key=_rank) if len(answers) > 1 else answers[0]
        return max([*answers, *self._answers(problem, scales)], key=_rank)

    def _answers(self, problem: Problem, scales: Array) -> list[Solution]:
        leakage = find_leakage(problem, scales, self.draws, self.coordinate)
        answers = []
        if (allocator := allocator_for(problem, leakage)) is not None:
            link = problem.posed.link if (scales == 1).all() else problem.posed.link.scaled(scales)
            reduced = ReducedObjective(
                link, problem.posed.undistorted_snr, allocator, leakage, problem.seed
            )
            method = ReducedMethod(problem, reduced, self.tunes_carrier, self.rounds)
            answers = [method.answer(self.effort)]
            if is_feasible(answers[0]):
                return answers
        general = General(problem, scales, leakage, self.rounds)
        return [*answers, *until(self.effort, general.stages())]


def is_feasible(design: Solution) -> bool:
    """Tell whether a solution meets its objective's constraints."""
    objective = design.problem.objective
    return not has_constraints(objective) or meets_constraints(objective, design.reception)


def _rank(design: Solution) -> tuple[bool, float]:
    """Sort those that meet the constraints by their objective, above the others by their miss."""
    objective, reception = design.problem.objective, design.reception
    if is_feasible(design):
        return True, objective.value(reception)
    return False, float(np.minimum(margins(objective, reception), 0).sum())
