"""The direct solver: maximise the objective itself, on any architecture."""

import math

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.core import fields
from simnf.precoders.base import CONVERGED, Precoder, Trace
from simnf.precoders.baselines.linear import MaximumRatio, RegularisedZeroForcing
from simnf.precoders.direct import discrete
from simnf.precoders.direct.allocation import MaxMin, Objective, SumRate
from simnf.precoders.direct.doubt import at_equal_noise, expected_rates
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.landscape import Landscape, Point, best_of
from simnf.precoders.direct.leakage import find_leakage
from simnf.precoders.direct.search import Search
from simnf.precoders.problem import Problem, Solution


@attrs.frozen(kw_only=True)
class Direct(Precoder, name="direct"):
    """Climb the rate itself over the analog settings, with the best digital part at each step.

    By uplink-downlink duality the digital part reduces to M powers, and user m gets
    −log2 E_mm with E = (I + S·G·S)⁻¹. Users who cost more than they gain are switched off.
    """

    effort: float = attrs.field(default=1.0, converter=fields.positive)
    """Trades time for rate: scales the starts, the iterations and the search over users."""
    objective: str = attrs.field(default="sum-rate", validator=fields.one_of("sum-rate", "max-min"))
    """Σ priorities·rates, or the least rate/priority."""
    draws: int = attrs.field(default=24, converter=fields.whole)
    """Plausible channels drawn for each user whose channel is uncertain; 0 trusts the estimate."""
    coordinate: bool = attrs.field(default=False, converter=fields.flag)
    """Spare the users of other cells."""
    tune: str = attrs.field(default="band", validator=fields.one_of("band", "carrier"))
    """"carrier" sets the analog network for the carrier alone: a baseline."""
    quantise: str = attrs.field(default="search", validator=fields.one_of("search", "round"))
    """"round" only rounds the continuous optimum: a baseline."""

    def heeds_interference(self, problem: Problem) -> bool:
        return self.objective == "max-min"

    def solve(self, problem: Problem) -> Solution:
        equal = at_equal_noise(problem)
        found = self._safest(self._design(equal))
        if equal is problem:
            return found
        return problem.solution(
            found.digitals, found.settings, trace=found.trace, stopped=found.stopped
        )

    def _safest(self, design: Solution) -> Solution:
        """Where doubts are too wide for their charge to describe, a baseline may expect more."""
        problem = design.problem
        is_sparing = self.coordinate and problem.neighbours is not None
        if (
            problem.plausible is None
            or not self.draws
            or is_sparing
            or not problem.priorities.any()
        ):
            return design
        rivals = [design, RegularisedZeroForcing().solve(problem), MaximumRatio().solve(problem)]
        rates, weights = expected_rates(rivals, self.draws), problem.priorities
        if self.objective == "max-min":
            return rivals[int((rates[:, weights > 0] / weights[weights > 0]).min(axis=1).argmax())]
        return rivals[int((rates @ weights).argmax())]

    def _design(self, problem: Problem) -> Solution:
        landscape, trace = self._landscape(problem), Trace(problem)
        if problem.antenna.is_tunable:
            point, stopped = self._tune(landscape, trace)
        else:
            view = landscape.view(problem.network())
            point, stopped = Point(view, landscape.objective.choose(view.grams)), CONVERGED
        trace.add(point.value)
        settings = point.view.network.settings
        return problem.solution(
            downlink_beams(point, landscape.leakage),
            None if settings is None else problem.antenna.controls.wrapped(settings),
            trace=trace,
            stopped=stopped,
        )

    def _landscape(self, problem: Problem) -> Landscape:
        weights, evm = np.array(problem.priorities), float(problem.evm)
        objective: Objective = MaxMin(weights, evm)
        if self.objective == "sum-rate":
            seeds, tries = math.ceil(2 * self.effort), math.ceil(4 * self.effort)
            objective = SumRate(weights, evm, problem.antenna.rf_chains, seeds, tries)
        return Landscape(problem, objective, find_leakage(problem, self.draws, self.coordinate))

    def _tune(self, landscape: Landscape, trace: Trace) -> tuple[Point, str]:
        problem = landscape.problem
        starts, baselines = [], []
        if problem.subcarriers > 1:
            # Starting from the carrier's solution means never ending below it.
            narrow = self._landscape(_at_carrier(problem))
            search = Search(narrow, self.effort, lambda _: None)
            found = search.run([])
            baselines.append(landscape.at(self._quantised(narrow, found).settings))
            if self.tune == "carrier":
                return baselines[0], search.stopped
            starts = baselines if problem.antenna.bits is None else [landscape.at(found.settings)]
        search = Search(landscape, self.effort, trace.add)
        point = self._quantised(landscape, search.run(starts))
        return best_of(point, *baselines), search.stopped

    def _quantised(self, landscape: Landscape, point: Point) -> Point:
        if landscape.problem.antenna.bits is None:
            return point
        if self.quantise == "round":
            return discrete.rounded(landscape, point)
        return discrete.searched(landscape, point, self.effort)


def _at_carrier(problem: Problem) -> Problem:
    return Problem(
        antenna=problem.antenna,
        channel=at_carrier(problem.channels),
        power=problem.power,
        noise=problem.noise,
        seed=problem.seed,
        priorities=problem.priorities,
        evm=problem.evm,
    )


@attrs.frozen(kw_only=True)
class Auto(Direct, name="auto"):
    """The best solver that simnf has for the problem: at present always "direct"."""
