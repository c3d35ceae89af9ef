"""The method for any objective, any users and either direction: settings and beams ascend."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.objectives.calls import answer, example, meets_constraints, points_read
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Trace
from simnf.precoders.direct import discrete, streams, tuning
from simnf.precoders.direct.dual_beams import DualBeams
from simnf.precoders.direct.field_beams import DiagonalBeams, FieldBeams
from simnf.precoders.direct.joint import JointAscent, JointIterate
from simnf.precoders.direct.joint_starts import (
    DiagonalStarts,
    DualStarts,
    FieldStarts,
    Start,
    beams_at,
)
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.race import AFTER_FIRST_PASS, Heat, further_passes, race
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


def is_continued(problem: Problem) -> bool:
    """Tell whether `previous` has won a race on this very channel, at other noise or rates."""
    earlier = problem.previous
    if earlier is None or not earlier.stopped or earlier.problem.seed != problem.seed:
        return False
    is_alike = title(earlier.problem.objective) == title(problem.objective)
    return is_alike and np.array_equal(earlier.problem.arrays, problem.arrays)


def _distinct(starts: Iterable[Start]) -> Iterator[Start]:
    """Leave out repeats, which a race would take for starts that agree."""
    seen = set()
    for start in starts:
        if (key := (start.state.settings.tobytes(), start.x.tobytes())) not in seen:
            seen.add(key)
            yield start


class General:
    """Solves one problem. `scales`, (K, M), bring its users to equal noise.

    Objectives that read only rates and power are solved on the uplink, and others on what the rows
    receive. `rounds` has quantised settings rounded at once, and not fixed in stages.
    """

    def __init__(
        self, problem: Problem, scales: Array, leakage: Leakage | None, rounds: bool
    ) -> None:
        self._problem, self._leakage, self._rounds = problem, leakage, rounds
        self._objective, self._trace = problem.objective, Trace(problem)
        self._slopes = SurrogateSlopes(problem.objective, tuning.MOST_NUMERICAL_VALUES)
        self._rng = np.random.default_rng([problem.seed, 4])
        sizes = {name: own.channels.shape[1] // own.ports for name, own in problem.points.items()}
        tried = example(problem.users, problem.subcarriers, self._objective.extra_beams, sizes)
        reach, self._places = problem.posed.reach(points_read(self._objective, tried))
        scales = scales.repeat(problem.antennas, axis=1)
        others = np.ones((len(scales), reach.channels.shape[1] - scales.shape[1]))
        self._users = problem.posed.link.scaled(scales)
        self._reach = reach.scaled(np.hstack([scales, others]))
        self._is_dual = not self._places and not problem.diagonal
        self._parts = problem, self._users, self._reach, self._places, leakage, self._rng
        kind = DualStarts if self._is_dual else DiagonalStarts if problem.diagonal else FieldStarts
        self._starts = kind(*self._parts)
        self._revises_streams = self._is_dual and self._starts.is_sum
        self._everyone: list[JointAscent] = []
        self._leader = (False, -math.inf), -math.inf

    def stages(self) -> Iterator[Heat[Solution]]:
        """Yield answers, each of which meets the constraints if its search found any that do."""
        earlier, starts = self._problem.previous, self._starts
        if earlier is not None and is_continued(self._problem):
            joint = self._entered(self._joint(starts.from_solution(earlier)))
            continued = self._answer(joint, tuning.JOINT_HEAT)
            if joint.best.rank[0]:
                yield Heat(continued, math.inf)
        is_quantised = self._users.controls.step.any() and not self._rounds
        for start in starts.plain() if is_quantised else ():
            # Rounding may cost more than the ascent gains, and the baselines are on their levels.
            (joint := self._joint(start)).settle(2 * tuning.ROUND)
            yield Heat(self._finished(joint, 0, CONVERGED), 0)
        runners = self._runners(_distinct(self._first_starts()))
        first = next(runners)
        first.advance(tuning.JOINT_HEAT)
        yield Heat(self._answer(self._entered(first.copy()), 0), tuning.EFFORT_TO_FINISH)
        winner = self._winner(itertools.chain([first], runners))
        if winner is not first and self._revises_streams and not self._reach.is_tunable:
            self._finish_sum(first, tuning.FINAL)  # a heat does not show what dropping one gains
        yield Heat(self._answer(winner, tuning.FINAL), AFTER_FIRST_PASS)
        count = max(self._afforded(starts.random_starts), 2)
        for number, effort in further_passes():
            more = self._runners(map(starts.random, range(number, number + count)))
            yield Heat(self._answer(self._winner(more), tuning.FINAL), effort)

    def _first_starts(self) -> Iterator[Start]:
        yield from self._starts.informed()
        yield from map(self._starts.random, range(self._afforded(self._starts.random_starts)))

    def _joint(self, start: Start, penalty: float | None = None) -> JointAscent:
        penalty = penalty or (tuning.DUAL_PENALTY if self._is_dual else tuning.FIRST_PENALTY)
        joint = JointAscent(self._slopes, *start, self._report, self._rng, penalty)
        self._report(joint.current)
        return joint

    def _entered(self, joint: JointAscent) -> JointAscent:
        self._everyone.append(joint)
        return joint

    def _runners(self, starts: Iterable[Start]) -> Iterator[JointAscent]:
        return (self._entered(self._joint(start)) for start in starts)

    def _report(self, iterate: JointIterate) -> None:
        if iterate.rank > self._leader[0]:  # most iterates of a race pass no earlier one
            self._leader = iterate.rank, self._objective.value(iterate.design.reception)
        self._trace.add(self._leader[1])

    def _afforded(self, usual: int) -> int:
        """Return fewer starts where iterations are dear."""
        work = self._reach.work * self._reach.is_tunable + int(self._reach.channels.shape[1]) ** 3
        return round(usual / (1 + work / tuning.JOINT_WORK))

    def _winner(self, field: Iterable[JointAscent]) -> JointAscent:
        """Race the starts, and then the winner against itself with a part drawn anew."""
        winner, turns = race(field, tuning.JOINT_HEAT), itertools.count()
        for _ in range(self._afforded(self._starts.change_rounds)):
            some = itertools.islice(turns, tuning.CHANGES)
            changed = self._runners(self._starts.changed(winner.current, some))
            winner = race([winner, race(changed, tuning.JOINT_HEAT)], tuning.JOINT_HEAT)
        return winner

    def _answer(self, joint: JointAscent, iterations: int) -> Solution:
        """Finish an ascent, and return its answer, unless another has seen a better one."""
        self._finish(joint, iterations, self._revises_streams)
        stopped = CONVERGED if joint.converged else OUT_OF_ITERATIONS
        if self._is_dual and iterations:
            self._revive(joint)
        joint = max([joint, *self._everyone], key=lambda own: own.best.rank)
        return self._finished(joint, iterations, stopped)

    def _revive(self, joint: JointAscent) -> None:
        """Give the streams that died on the way another chance, close to the constraints."""
        beams, state = cast(DualBeams, joint.beams), joint.current.state
        start = Start(beams, state, streams.revived(beams, state, joint.current.x))
        self._entered(self._joint(start, tuning.STIFF_PENALTY)).settle(2 * tuning.ROUND)

    def _finished(self, joint: JointAscent, iterations: int, stopped: str) -> Solution:
        """Return an ascent's best point as an answer that the hardware can take."""
        problem, leakage = self._problem, self._leakage
        has_csi_error = leakage is not None and (leakage.owners >= 0).any()
        is_leaky = leakage is not None and problem.uplink is None and not self._starts.is_sum
        if self._is_dual and (
            circuit_of(problem.antenna).groups is not None or has_csi_error or is_leaky
        ):
            # The uplink knows neither limits on parts of the array, nor whose leak is whose.
            start = FieldStarts(*self._parts).at(
                joint.best.state.settings, joint.best.design.digital()
            )
            self._finish(joint := self._joint(start), max(iterations, tuning.JOINT_HEAT), False)
        if self._users.controls.step.any():
            joint = self._quantised(joint, bool(iterations) and not self._rounds)
        solution = self._solution(joint.best, stopped)
        is_met = meets_constraints(self._objective, solution.reception)
        if self._places and joint.best.rank[0] and not is_met:  # by rounding, in a deep null
            kind = DiagonalBeams if problem.diagonal else FieldBeams
            beams = kind(problem, self._reach, self._places, leakage)
            settings = joint.best.state.settings
            joint = self._joint(beams_at(beams, settings, solution.digitals, problem.power))
            joint.settle(tuning.ROUND)
            return self._solution(joint.best, stopped)
        return solution

    def _solution(self, best: JointIterate, stopped: str) -> Solution:
        hardware = self._users.hardware(best.state.settings)
        self._trace.add(answer(self._objective, "value", best.design.reception)[0])
        return self._problem.solution(
            best.design.digital(), **hardware, rescale=False, trace=self._trace, stopped=stopped
        )

    def _finish(self, joint: JointAscent, iterations: int, revises_streams: bool) -> None:
        if revises_streams:
            self._finish_sum(joint, iterations)
            return
        joint.converged, is_tunable = False, self._reach.is_tunable
        if iterations:
            joint.advance(iterations)
        if iterations and is_tunable:
            joint.close_in(tuning.ROUND, True)
        converged = joint.converged
        joint.settle(tuning.ROUND if is_tunable else 2 * tuning.ROUND)
        joint.converged |= converged

    def _finish_sum(self, joint: JointAscent, iterations: int) -> None:
        """Add, swap and drop streams too, unless the sum rate is concave and so has one optimum."""
        problem, beams = self._problem, cast(DualBeams, joint.beams)
        is_concave = problem.posed.direction.receiver == "sic" and np.ptp(problem.priorities) == 0
        allocator = self._starts.allocator() if problem.uplink is None else None
        for _ in range(bool(iterations) * (1 + beams.link.is_tunable)):
            if not is_concave:
                streams.revise(joint, beams, allocator, tuning.STREAM_TRIES, tuning.ROUND)
            joint.ascend(3, iterations // 6, True)

    def _quantised(self, joint: JointAscent, gradually: bool) -> JointAscent:
        """Fix the settings nearest to a level first, and let the rest make up for each error."""
        link = joint.beams.link
        joint = self._joint(Start(joint.beams, joint.best.state, joint.best.x))
        free = np.ones(link.controls.step.size, dtype=bool)
        for _ in range(tuning.STAGES * gradually):
            settings = discrete.fix_more(link.controls, joint.current.state.settings, free)
            joint.move_to(link.at(settings), joint.current.x)
            joint.ascend(1, tuning.STAGE_ITERATIONS, free)
        joint.move_to(link.at(link.controls.nearest(joint.current.state.settings)), joint.current.x)
        joint.settle(2 * tuning.ROUND)
        return joint
