"""The method for any objective, any users and either direction: settings and beams ascend."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.objectives.calls import answer, example, meets_constraints, points_read
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Trace
from simnf.precoders.direct import streams, tuning
from simnf.precoders.direct.dual_beams import DualBeams
from simnf.precoders.direct.field_beams import DiagonalBeams, FieldBeams
from simnf.precoders.direct.joint import JointAscent, JointIterate
from simnf.precoders.direct.joint_starts import DiagonalStarts, DualStarts, FieldStarts, Start
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.direct.race import Rank
from simnf.precoders.direct.tuning import Tries
from simnf.precoders.problem import Problem, unheard
from simnf.precoders.solution import Solution


def is_continued(problem: Problem) -> bool:
    """Tell whether `previous` has won a race on this very channel, at other noise or rates."""
    earlier = problem.previous
    if earlier is None or not earlier.stopped or earlier.problem.seed != problem.seed:
        return False
    is_alike = title(earlier.problem.objective) == title(problem.objective)
    return is_alike and np.array_equal(earlier.problem.arrays, problem.arrays)


class JointMethod:
    """Solves one problem. `scales`, (K, M), bring its users to equal noise.

    Objectives that read only rates and power are solved on the uplink, and others on what the rows
    receive.
    """

    def __init__(self, problem: Problem, scales: Array, leakage: Leakage | None) -> None:
        self._problem, self._scales, self._leakage = problem, scales, leakage
        self._objective, self._trace = problem.objective, Trace(problem)
        self._slopes = SurrogateSlopes(problem.objective, tuning.MOST_NUMERICAL_VALUES)
        self._rng = np.random.default_rng([problem.seed, 4])
        sizes = {name: own.channels.shape[1] // own.ports for name, own in problem.points.items()}
        tried = example(problem.users, problem.subcarriers, self._objective.extra_beams, sizes)
        reach, self._places = problem.posed.reach(points_read(self._objective, tried))
        scales = scales.repeat(problem.antennas, axis=1)
        others = np.ones((len(scales), reach.channels.shape[1] - scales.shape[1]))
        self._users = problem.posed.link.scaled(scales)
        self.link = reach.scaled(np.hstack([scales, others]))
        self._is_dual = not self._places and not problem.diagonal
        self._parts = problem, self._users, self.link, self._places, leakage, self._rng
        kind = DualStarts if self._is_dual else DiagonalStarts if problem.diagonal else FieldStarts
        self._starts = kind(*self._parts)
        self.heat = tuning.HEAT * (1 if self._is_dual else 2)
        self._leader = (False, -math.inf), -math.inf

    @property
    def tries(self) -> Tries:
        work = self.link.work * self.link.is_tunable + int(self.link.channels.shape[1]) ** 3
        return self._starts.tries.afforded(work)

    def baselines(self) -> Iterator[JointAscent]:
        return map(self._runner, self._starts.plain())

    def informed(self) -> Iterator[JointAscent]:
        if (earlier := self._problem.previous) is not None and is_continued(self._problem):
            (runner := self._runner(self._starts.from_solution(earlier))).is_trusted = True
            yield runner
        yield from map(self._runner, self._starts.informed())
        if self._problem.diagonal and self._starts.is_sum and self.link.is_tunable:
            # The sum rate turns a beam off before the network has learnt to null. Fairness cannot.
            fair = attrs.evolve(self._problem, objective="proportional-fair", progress=unheard)
            runner = next(JointMethod(fair, self._scales, self._leakage).informed())
            runner.advance(3 * self.heat)
            yield self._runner(
                DiagonalStarts(*self._parts).at(runner.state.settings, runner.best.design.digital())
            )

    def random(self, turn: int) -> JointAscent:
        return self._runner(self._starts.random(turn))

    def changed(self, turn: int, leader: JointAscent) -> JointAscent:
        return self._runner(self._starts.changed(leader.current, turn))

    def revised(self, leader: JointAscent) -> JointAscent | None:
        """Serve another user: few starts find a second user whom the first one overshadows."""
        rivals = [self._runner(start) for start in self._starts.swapped(leader.current)]
        for rival in rivals:
            rival.advance(self.heat)
        best = max(rivals, key=lambda rival: rival.promise, default=None)
        is_better = best is not None and best.promise > leader.promise + tuning.ALIKE * leader.unit
        return best if is_better else None

    def _runner(self, start: Start, penalty: float | None = None) -> JointAscent:
        penalty = penalty or (tuning.DUAL_PENALTY if self._is_dual else tuning.FIRST_PENALTY)
        joint = JointAscent(self._slopes, *start, self._report, self._rng, penalty)
        self._report(joint.current)
        return joint

    def _report(self, iterate: JointIterate) -> None:
        if iterate.rank > self._leader[0]:  # most iterates of a race pass no earlier one
            self._leader = iterate.rank, self._objective.value(iterate.design.reception)
        self._trace.add(self._leader[1])

    def snapshot(self, runner: JointAscent) -> JointAscent:
        joint = self._in_the_downlink(runner) or runner.copy()
        if runner.has_moved:
            joint.close_in(self.heat, False)
        return joint

    def finished(self, runner: JointAscent, iterations: int) -> JointAscent:
        joint = runner.copy()
        if not isinstance(beams := joint.beams, DualBeams):
            return self._settled(joint, iterations)
        if self._starts.is_sum and iterations:
            self._revise_streams(joint, beams, iterations)
        else:
            self._settled(joint, iterations)
        if iterations:  # streams that died on the way get another chance, close to the constraints
            start = Start(beams, joint.state, streams.revived(beams, joint.state, joint.current.x))
            revived = self._settled(self._runner(start, penalty=tuning.STIFF_PENALTY), 0)
            revived.converged = joint.converged
            joint = max(joint, revived, key=lambda own: own.best.rank)
        other = self._in_the_downlink(joint)
        return joint if other is None else self._settled(other, iterations)

    def _in_the_downlink(self, joint: JointAscent) -> JointAscent | None:
        """The dual uplink knows neither limits on parts of the array, nor whose leak is whose."""
        problem, leakage, best = self._problem, self._leakage, joint.best
        has_csi_error = leakage is not None and (leakage.owners >= 0).any()
        is_leaky = leakage is not None and problem.uplink is None and not self._starts.is_sum
        is_exact = circuit_of(problem.antenna).groups is None and not (has_csi_error or is_leaky)
        if is_exact or not isinstance(joint.beams, DualBeams):
            return None
        return self._runner(
            FieldStarts(*self._parts).at(best.state.settings, best.design.digital())
        )

    def _settled(self, joint: JointAscent, iterations: int) -> JointAscent:
        joint.converged, is_tunable = False, self.link.is_tunable
        if iterations:
            joint.advance(iterations)
        if iterations and is_tunable:
            joint.close_in(tuning.ROUND, True)
        converged = joint.converged
        joint.settle(tuning.ROUND if is_tunable else 2 * tuning.ROUND)
        joint.converged |= converged
        return joint

    def _revise_streams(self, joint: JointAscent, beams: DualBeams, iterations: int) -> None:
        """Add, swap and drop streams too, unless the sum rate is concave and so has one optimum."""
        problem = self._problem
        is_concave = problem.posed.direction.receiver == "sic" and np.ptp(problem.priorities) == 0
        allocator = self._starts.allocator() if problem.uplink is None else None
        for _ in range(1 + beams.link.is_tunable):
            if not is_concave:
                streams.revise(joint, beams, allocator, tuning.STREAM_TRIES, tuning.ROUND)
            joint.ascend(3, max(iterations // 6, 1), True)

    def rank(self, runner: JointAscent) -> Rank:
        is_met, miss = runner.best.rank
        return is_met, self._objective.value(runner.best.design.reception) if is_met else miss

    def solution(self, joint: JointAscent) -> Solution:
        """Return a finished runner's best point."""
        problem, stopped = self._problem, CONVERGED if joint.converged else OUT_OF_ITERATIONS
        solution = self._solution(joint.best, stopped)
        is_met = meets_constraints(self._objective, solution.reception)
        if not self._places or not joint.best.rank[0] or is_met:
            return solution
        # Rounding has spoilt a deep null, which beams that are scored as they are sent can mend.
        kind = DiagonalBeams if problem.diagonal else FieldBeams
        beams = kind(problem, self.link, self._places, self._leakage)
        start = Start.at(beams, joint.best.state.settings, solution.digitals, problem.power)
        return self._solution(self._settled(self._runner(start), 0).best, stopped)

    def _solution(self, best: JointIterate, stopped: str) -> Solution:
        hardware = self._users.hardware(best.state.settings)
        self._trace.add(answer(self._objective, "value", best.design.reception)[0])
        return self._problem.solution(
            best.design.digital(), **hardware, rescale=False, trace=self._trace, stopped=stopped
        )
