"""Choosing between the two methods, for a channel that is taken as known."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.objectives.base import has_constraints
from simnf.objectives.calls import meets_constraints
from simnf.objectives.constraints import margins
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Trace
from simnf.precoders.direct import tuning
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.joint_method import JointMethod, is_continued
from simnf.precoders.direct.leakage import find_leakage
from simnf.precoders.direct.reduced_method import Earlier, ReducedMethod, allocator_for
from simnf.precoders.direct.reduced_objective import ReducedObjective
from simnf.precoders.direct.search import Search, Stage, best_within
from simnf.precoders.problem import Problem, with_antenna
from simnf.precoders.solution import Solution


class Methods(NamedTuple):
    """The keys of `direct` that the methods need."""

    effort: float
    draws: int
    coordinate: bool
    search: type[Search[Any]]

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
        answers = [] if leakage else self._of_the_special_case(problem, scales)
        if (allocator := allocator_for(problem, leakage)) is not None:
            link, snr = problem.posed.link.scaled(scales), problem.posed.undistorted_snr
            reduced = ReducedObjective(link, snr, allocator, leakage, problem.seed)
            answers.insert(0, self._reduced_answer(problem, reduced))
            if is_feasible(answers[0]):
                return answers
        method = JointMethod(problem, scales, leakage)
        stages = self.search(method, problem.seed).stages()
        return [*answers, method.solution(best_within(self.effort, stages, method.rank))]

    def _of_the_special_case(self, problem: Problem, scales: Array) -> list[Solution]:
        if problem.posed.link.held.hardware.settings is not None or not (
            case := problem.antenna.special_case()
        ):
            return []
        found = self.best(with_antenna(problem, case[0]), scales)
        keys = found.problem.posed.link.hardware(found.state.settings)
        keys |= {
            "settings": case[1](keys["settings"]),
            "trace": found.trace,
            "stopped": found.stopped,
        }
        return [problem.solution(found.digitals, rescale=False, **keys)]

    def _reduced_answer(self, problem: Problem, reduced: ReducedObjective) -> Solution:
        allocator, trace, stopped = reduced.allocator, Trace(problem), CONVERGED

        def record(value: float) -> None:
            trace.add(allocator.objective(value, problem.power))

        if reduced.link.is_tunable:
            stages = self._reduced_stages(problem, reduced, record)
            best = best_within(self.effort, stages, lambda own: (True, own.promise))
            is_cut_short = best.ascent and not best.ascent.converged and not best.ends_race
            point, stopped = best.point, OUT_OF_ITERATIONS if is_cut_short else CONVERGED
            if best.link is not reduced.link:  # the search was on a rough one
                point = reduced.at(point.settings, point.allocation.powers)
        else:
            point = reduced.at(np.zeros(0))
        record(point.value)
        digital = downlink_beams(point, reduced.leakage)
        if saves := allocator.saves_power(point.allocation):
            used = point.view.network.power_per_beam(digital).sum()
            digital = digital * math.sqrt(problem.power * min(1, 1 / used))
        hardware = problem.posed.link.hardware(point.settings)
        return problem.solution(
            digital, **hardware, rescale=not saves, trace=trace, stopped=stopped
        )

    def _reduced_stages(
        self, problem: Problem, reduced: ReducedObjective, record: Callable[[float], None]
    ) -> Iterator[Stage[Any]]:
        """A wide band starts from the carrier's answer, which is far cheaper to find."""
        earlier, seed, count = [], problem.seed, problem.subcarriers
        if (last := problem.previous) is not None:
            value = last.trace[-1] if last.trace.size else math.nan
            earlier.append(Earlier(last.state.settings, value, is_continued(problem)))
        method = ReducedMethod(reduced, record, earlier)
        if count > 1:
            link = reduced.to_users.at_carrier()
            narrow = ReducedObjective(link, reduced.snr / count, reduced.allocator, None, seed)
            for answer, effort in self.search(ReducedMethod(narrow), seed).stages():
                runner = method.runner(reduced.at(answer.state.settings))
                yield Stage(runner, min(effort, tuning.EFFORT_TO_FINISH))
                if effort > 1:
                    break
            # A band's symmetry makes a saddle of the carrier's optimum.
            found, rng = runner.state.settings, np.random.default_rng([seed, 3])
            nudged = link.controls.nudged(found, tuning.NUDGE, rng)
            earlier.append(Earlier(nudged if link.allows(nudged) else found))
        yield from self.search(method, seed).stages()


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
