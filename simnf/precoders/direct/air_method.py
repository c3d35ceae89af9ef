"""Designing for an access scheme, distortion or active surfaces, from the design without them."""

from collections.abc import Callable, Iterator

import numpy as np

from simnf.core.arrays import Array, gaussian
from simnf.core.copies import changed
from simnf.links.access import Linear
from simnf.links.reception import with_bits
from simnf.objectives.calls import meets_constraints
from simnf.objectives.tracing import SurrogateSlopes
from simnf.precoders.base import CONVERGED, Trace
from simnf.precoders.baselines.linear import RegularisedZeroForcing
from simnf.precoders.csi_error import drawn_channels, is_uncertain
from simnf.precoders.direct import discrete, tuning
from simnf.precoders.direct.air_beams import AirBeams
from simnf.precoders.direct.joint import JointAscent, JointIterate
from simnf.precoders.direct.joint_starts import Start
from simnf.precoders.problem import Problem, unheard
from simnf.precoders.solution import Solution
from simnf.precoders.splitting import answered, common_beams, split, with_common_beams

_SOFTNESS = (0.1, 0.02, 4e-3, 5e-4)  # of a kink, from what an ascent can cross to what is exact
_SAMPLES, _SAMPLE_ENTRIES = 8, 2**17  # times the solver's `draws`, within so many entries
_FURTHER_STARTS, _FINALISTS = 3, 2
_BACKED_OFF = 0.3  # of the power, for a start that keeps an amplifier nearly linear


class AirMethod:
    """Races a few starts on what really arrives. `plain` solves a problem with none of that."""

    def __init__(
        self, problem: Problem, plain: Callable[[Problem], Solution], draws: int, effort: float
    ) -> None:
        self._problem, self._plain, self._effort = problem, plain, effort
        self._rng, self._air = np.random.default_rng([problem.seed, 5]), problem.posed.air
        self._link, self._places = problem.posed.reach_points()
        self._slopes = SurrogateSlopes(problem.objective, tuning.MOST_NUMERICAL_VALUES)
        self._samples = None
        if draws and is_uncertain(problem) and not self._link.reshapes:
            count = max(min(_SAMPLES * draws, _SAMPLE_ENTRIES // problem.arrays.size), draws)
            self._samples = drawn_channels(problem, count)

    def solve(self) -> Solution:
        """Return the best answer, which is never below its starts."""
        starts, trace = list(self._starts()), Trace(self._problem)
        runners = [self._runner(own) for own in starts[self._air.scheme is not None :]]
        for runner in runners:
            runner.ascend(2, tuning.ROUND, True)
        runners.sort(key=lambda own: -own.promise)
        finalists = runners[: max(round(_FINALISTS * self._effort), 1)]
        best = max([*starts, *(self._finished(own) for own in finalists)], key=self._rank)
        trace.add(self._problem.objective.value(best.reception))
        return changed(best, trace=np.array(trace), stopped=CONVERGED)

    def _rank(self, solution: Solution) -> tuple[bool, float]:
        objective, reception = self._problem.objective, solution.reception
        if self._samples is not None:
            bits = np.mean([solution._heard(own).bits for own in self._samples], axis=0)
            reception = with_bits(reception, bits)
        return meets_constraints(objective, reception), objective.value(reception)

    def _linear_designs(self) -> Iterator[Solution]:
        problem = self._problem
        linear = changed(problem, access=Linear(), previous=None, progress=unheard)
        if not self._air.surfaces:
            best = self._plain(changed(linear, converters=None, amplifier=None))
            yield answered(linear, best, best.digitals)
            yield self._spread(linear, best.state.settings)
        else:
            link = problem.posed.link
            yield self._spread(linear, link.matched(problem.posed.rows, self._rng))
        for _ in range(_FURTHER_STARTS * bool(self._air.surfaces)):
            scene = problem.posed.link.scene(self._rng)
            assert scene is not None
            for _ in range(2):  # the gains follow the beams, and the beams the gains
                scene = (
                    found := self._spread(linear, problem.posed.link.nearest(scene))
                ).state.settings
            yield found

    @staticmethod
    def _spread(linear: Problem, settings: Array) -> Solution:
        """Return beams that leave no user out."""
        hardware = linear.posed.link.hardware(settings)
        fixed = linear.fixed(**hardware)
        beams = (
            RegularisedZeroForcing()
            .solve(fixed.by_streams() if fixed.antennas > 1 else fixed)
            .digitals
        )
        extra = 0.01 * beams[..., :1].repeat(linear.objective.extra_beams, axis=2)
        return linear.solution(np.dstack([beams, extra]), **hardware)

    def _starts(self) -> Iterator[Solution]:
        """With a scheme, the first is only there to be beaten, since its common beam may be off."""
        problem, scheme = self._problem, self._air.scheme
        for index, linear in enumerate(self._linear_designs()):
            if scheme is None:
                yield answered(problem, linear, linear.digitals)
                if problem.amplifier is not None:
                    yield changed(
                        linear, problem=problem, digitals=linear.digitals * _BACKED_OFF**0.5
                    )
                continue
            if not index:
                yield with_common_beams(problem, linear)
            yield from self._of_scheme(linear, _FURTHER_STARTS * bool(index))

    def _of_scheme(self, linear: Solution, further: int) -> Iterator[Solution]:
        problem, network, scheme = self._problem, linear.network, self._air.scheme
        assert scheme is not None
        matched = network.unit_beams(network.matched_beams(linear.state.effective))
        for turn in range(1 + further):
            mixed = matched @ gaussian(self._rng, matched.shape[2], scheme.beams)
            extra = linear.digitals[..., problem.users :] / (linear.transmit_power or 1) ** 0.5
            if not scheme.private:
                yield answered(problem, linear, np.dstack([mixed, extra]))
            elif scheme.access.common:
                common = (
                    mixed[..., scheme.private :]
                    if turn
                    else common_beams(linear, scheme.access.common)
                )
                # In the further starts, one user after another lives on the common beam alone.
                is_kept = np.arange(linear.digitals.shape[2]) != turn - 1
                fewer = answered(
                    linear.problem, linear, linear.digitals * np.where(is_kept, 1, 1e-4)
                )
                yield split(problem, fewer, common, 0.7)
            elif not turn:
                yield answered(problem, linear, linear.digitals)
            else:  # beams that others must decode are loud, and reach them too
                heard = np.bincount(np.nonzero(scheme.decoding(scheme.beams).wanted)[1])
                beams = (matched[..., :: problem.antennas] + mixed * (turn - 1) / 2) * 3.0 ** (
                    heard - heard.max()
                )
                yield answered(problem, linear, np.dstack([beams, extra]))

    def _runner(self, start: Solution) -> JointAscent:
        beams = AirBeams(self._problem, self._link, self._places, self._samples)
        beams.softness = _SOFTNESS[0]
        at = Start.at(beams, start.state.settings, start.digitals, self._problem.power)
        return JointAscent(self._slopes, *at, lambda _: None, self._rng, tuning.DUAL_PENALTY)

    def _finished(self, runner: JointAscent) -> Solution:
        beams, link = runner.beams, self._link
        assert isinstance(beams, AirBeams)
        for softness in _SOFTNESS if self._air.scheme else (0.0, 0.0):
            beams.softness = softness
            runner.move_to(runner.state, runner.current.x)
            runner.ascend(tuning.MOST_ROUNDS // 2, tuning.ROUND, True)
        if link.controls.has_levels:
            runner = discrete.rounded(runner)
        runner.settle(tuning.ROUND)
        # A surface's limit is met exactly by turning it down, so the last point may be the best.
        return max(
            (self._solution(beams, own) for own in (runner.best, runner.current)), key=self._rank
        )

    def _solution(self, beams: AirBeams, point: JointIterate) -> Solution:
        hardware = self._problem.posed.link.hardware(point.state.settings)
        return self._problem.solution(
            point.design.digital(), **hardware, rescale=False, shares=beams.divided(point.x)
        )
