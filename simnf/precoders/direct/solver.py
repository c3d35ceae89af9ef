"""The direct solver: maximise the objective itself, on any architecture."""

import math

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.objectives import Objective
from simnf.precoders.base import CONVERGED, Precoder, Trace
from simnf.precoders.baselines.linear import MaximumRatio, RegularisedZeroForcing
from simnf.precoders.direct import discrete
from simnf.precoders.direct.allocation import Allocator, Levelling, WaterFilling
from simnf.precoders.direct.doubt import at_equal_noise, expected_rates
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.landscape import Landscape, Point, best_of
from simnf.precoders.direct.leakage import find_leakage
from simnf.precoders.direct.search import Previous, Search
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

    @property
    def _goal(self) -> Objective:
        return Objective.create(self.objective)

    def heeds_interference(self, problem: Problem) -> bool:
        return self._goal.form == "least"

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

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
        values = [
            self._goal.value(r, problem.priorities) for r in expected_rates(rivals, self.draws)
        ]
        return rivals[int(np.argmax(values))]

    def _design(self, problem: Problem) -> Solution:
        landscape, trace = self._landscape(problem), Trace(problem)
        if landscape.link.is_tunable:
            point, stopped = self._tune(problem, landscape, trace)
        else:
            point, stopped = landscape.at(np.zeros(0)), CONVERGED
        trace.add(point.value)
        digital, settings = downlink_beams(point, landscape.leakage), point.settings
        return problem.solution(
            digital, problem.link.hardware(settings), trace=trace, stopped=stopped
        )

    def _allocator(self, problem: Problem) -> Allocator:
        weights, evm = np.array(problem.priorities), float(problem.evm)
        if self._goal.form == "least":
            return Levelling(weights, evm)
        seeds, tries = math.ceil(2 * self.effort), math.ceil(4 * self.effort)
        return WaterFilling(weights, evm, problem.link.chains, seeds, tries)

    def _landscape(self, problem: Problem) -> Landscape:
        leakage = find_leakage(problem, self.draws, self.coordinate)
        snr = problem.undistorted_snr
        return Landscape(problem.link, snr, self._allocator(problem), leakage, problem.seed)

    def _tune(self, problem: Problem, landscape: Landscape, trace: Trace) -> tuple[Point, str]:
        starts, baselines = [], []
        if problem.subcarriers > 1:
            # Starting from the carrier's solution means never ending below it.
            link, snr = problem.link.at_carrier(), landscape.snr / problem.subcarriers
            narrow = Landscape(link, snr, landscape.allocator, None, problem.seed)
            search = Search(narrow, self.effort, lambda _: None)
            found = search.run([])
            baselines.append(landscape.at(self._quantised(narrow, found).settings))
            if self.tune == "carrier":
                return baselines[0], search.stopped
            starts = [landscape.at(found.settings)] if link.controls.step.any() else baselines
        search = Search(landscape, self.effort, trace.add, _previous(problem))
        point = self._quantised(landscape, search.run(starts))
        return best_of(point, *baselines), search.stopped

    def _quantised(self, landscape: Landscape, point: Point) -> Point:
        if not landscape.link.controls.step.any():
            return point
        if self.quantise == "round":
            return discrete.rounded(landscape, point)
        return discrete.searched(landscape, point, self.effort)


def _previous(problem: Problem) -> Previous | None:
    earlier = problem.previous
    if earlier is None or earlier.settings is None:
        return None
    return Previous(earlier.settings.flatten(), earlier.trace[-1] if earlier.trace.size else np.nan)


@attrs.frozen(kw_only=True)
class Auto(Direct, name="auto"):
    """The best solver that simnf has for the problem: at present always "direct"."""
