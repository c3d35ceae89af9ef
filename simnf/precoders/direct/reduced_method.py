"""From a problem to the searches of its reduced objective, and from their best point back."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.objectives.base import has_constraints
from simnf.precoders.base import CONVERGED, Trace
from simnf.precoders.direct import discrete, tuning
from simnf.precoders.direct.allocation import Allocator, Levelling, WaterFilling
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.joint_method import is_continued
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.least_powers import LeastPowers
from simnf.precoders.direct.race import Heat, best_within
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective
from simnf.precoders.direct.search import Previous, Search
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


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


class ReducedMethod(NamedTuple):
    """Solves one problem. `tunes_carrier` and `rounds` are the baselines of `direct`'s keys."""

    problem: Problem
    reduced: ReducedObjective
    tunes_carrier: bool
    rounds: bool

    def answer(self, effort: float) -> Solution:
        """Return the best solution of the stages that the effort pays for."""
        problem, reduced, allocator = self.problem, self.reduced, self.reduced.allocator
        trace, search = Trace(problem), None

        def record(value: float) -> None:
            trace.add(allocator.objective(value, problem.power))

        if reduced.link.is_tunable:
            search = Search(reduced, record, self._previous())
            point = best_within(effort, self._stages(search), lambda own: own.value)
        else:
            point = reduced.at(np.zeros(0))
        record(point.value)
        digital = downlink_beams(point, reduced.leakage)
        if saves := allocator.saves_power(point.allocation):
            used = point.view.network.power_per_beam(digital).sum()
            digital = digital * math.sqrt(problem.power * min(1, 1 / used))
        return problem.solution(
            digital,
            **problem.posed.link.hardware(point.settings),
            rescale=not saves,
            trace=trace,
            stopped=search.stopped if search else CONVERGED,
        )

    def _previous(self) -> Previous | None:
        earlier = self.problem.previous
        if earlier is None:
            return None
        value = earlier.trace[-1] if earlier.trace.size else np.nan
        return Previous(earlier.state.settings, value, is_continued(self.problem))

    def _stages(self, search: Search) -> Iterator[Heat[Iterate]]:
        """Yield points that the hardware can take. A wide band starts from the carrier's."""
        reduced, given = self.reduced, []
        if (count := len(reduced.users)) > 1:
            link = reduced.to_users.at_carrier()
            narrow = ReducedObjective(
                link, reduced.snr / count, reduced.allocator, None, reduced.seed
            )
            for stage in Search(narrow).stages():
                is_last = stage.passes > 0 and not self.tunes_carrier
                point = reduced.at(self._quantised(narrow, stage).settings)
                yield Heat(point, tuning.EFFORT_TO_FINISH if is_last else stage.effort_to_go_on)
                if is_last:
                    is_quantised = link.controls.step.any()
                    given = [reduced.at(stage.answer.settings) if is_quantised else point]
                    break
            if self.tunes_carrier:
                return
        for stage in search.stages(given):
            yield Heat(self._quantised(reduced, stage), stage.effort_to_go_on)

    def _quantised(self, reduced: ReducedObjective, stage: Heat[Iterate]) -> Iterate:
        if not reduced.link.controls.step.any():
            return stage.answer
        if self.rounds or not stage.passes:
            return discrete.rounded(reduced, stage.answer)
        return discrete.searched(reduced, stage.answer, stage.passes)
