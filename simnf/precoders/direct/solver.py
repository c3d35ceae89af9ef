"""The direct solver: maximise the objective itself, on any architecture."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import attrs

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.errors import InputError, SimnfWarning
from simnf.core.registry import built_in, name_of, title
from simnf.objectives import Objective
from simnf.precoders.base import HANDLED, Precoder
from simnf.precoders.carrier import for_the_carrier
from simnf.precoders.csi_error import DRAWS
from simnf.precoders.direct.air_method import AirMethod
from simnf.precoders.direct.methods import Methods, is_feasible
from simnf.precoders.direct.robust import RobustDesign
from simnf.precoders.direct.search import Rounding, Search
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


@attrs.frozen(kw_only=True)
class Direct(Precoder, name="direct"):
    """Maximise the objective over the analog settings, with the best digital part at each step.

    By uplink-downlink duality the digital part reduces to M powers, and user m gets
    −log2 E_mm with E = (I + S·G·S)⁻¹. Users who cost more than they gain are switched off.
    """

    handles: ClassVar[frozenset[str]] = frozenset(HANDLED)

    effort: float = attrs.field(
        default=1.0, converter=fields.positive, validator=fields.at_most("effort")
    )
    """Trades time for quality. Each unit above 1 is a further race, and more never gives less."""
    objective: str = attrs.field(
        default=fields.LeftOutName("sum-rate"), validator=fields.one_of("sum-rate", "max-min")
    )
    """Σ priorities·rates, or the least rate/priority. Left out, it is the problem's objective."""
    draws: int = attrs.field(
        default=DRAWS, converter=fields.whole, validator=fields.at_most("posterior samples")
    )
    """Posterior samples drawn for each user whose channel is uncertain; 0 trusts the estimate."""
    coordinate: bool = attrs.field(default=False, converter=fields.flag)
    """Spare the users of other cells."""
    tune: str = attrs.field(default="band", validator=fields.one_of("band", "carrier"))
    """"carrier" sets the analog network for the carrier alone: a baseline."""
    quantise: str = attrs.field(default="search", validator=fields.one_of("search", "round"))
    """"round" only rounds the continuous optimum: a baseline."""

    def _own_objective(self) -> str | None:
        return None if isinstance(self.objective, fields.LeftOut) else self.objective

    def heeds_interference(self, problem: Problem) -> bool:
        return True

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    @property
    def _spares_neighbours(self) -> bool:
        return self.coordinate

    @property
    def _posterior_samples(self) -> int:
        return self.draws

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        keys, knowledge = {}, station.knowledge
        if len(scenario.stations) == 1:
            keys["coordinate"] = "there is only one station"
        is_tested = not knowledge.is_perfect and station._objective.min_rate
        if knowledge._gives_samples is False and self.draws and not is_tested:
            keys["draws"] = f"the {title(knowledge)} gives no posterior samples"
        parts = [station.antenna, *scenario.surfaces, *scenario.system.tuned_at_users]
        if not any(part.controls.low.size for part in parts):
            reason = "a fully digital array has no analog settings"
            return keys | dict.fromkeys(("tune", "quantise"), reason)
        if scenario.subcarriers == 1:
            keys["tune"] = "there is only one subcarrier"
        if not any((part.controls.step * (part.controls.choices == 0)).any() for part in parts):
            keys["quantise"] = "the antenna's settings are continuous; give it bits"
        return keys

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        if station.knowledge._assumed_model not in (None, scenario.channel.foreseeable()):
            yield (
                f"The station assumes another channel model than the true one. The {title(self)} "
                'trusts that model, and can end below "rzf", so compare both before you judge what '
                "the wrong model costs"
            )
        if self.tune == "carrier" and scenario.subcarriers > 1 and station.antenna.is_tunable:
            yield "The analog network is tuned for the carrier alone, not for the band"

    def _posed(self, problem: Problem) -> Problem:
        """Return the problem with this precoder's own objective, if it has one."""
        name = self._own_objective()
        if name is None or name == name_of(type(problem.objective)):
            return problem
        if problem.objective != Objective.create(built_in("sum-rate")):
            raise InputError(f'is "{name}", and the problem has another; leave it out', "objective")
        return attrs.evolve(problem, objective=name)

    def solve(self, problem: Problem) -> Solution:
        if caution := problem.posed.link.caution:
            warnings.warn(caution, SimnfWarning, stacklevel=2)
        problem = self._posed(problem)
        if kept := self._kept_despite_interference(problem):
            return kept
        search = Rounding if self.quantise == "round" else Search
        design = RobustDesign(Methods(self.effort, self.draws, self.coordinate, search))
        plain = partial(for_the_carrier, design.solve) if self.tune == "carrier" else design.solve
        if problem.posed.air.is_plain:
            return plain(problem)
        return AirMethod(problem, plain, self.draws, self.effort).solve()

    def _kept_despite_interference(self, problem: Problem) -> Solution | None:
        """Return the earlier beams for a sum rate, if they meet the constraints and need no change.

        Cells that answer each other for ever never settle on whom to serve, so each answers once.
        One that spares its neighbours does not, since answering would undo some of that.
        """
        earlier = problem.previous
        if problem.objective.form != "sum" or earlier is None or not problem.interference.any():
            return None
        kept = attrs.evolve(earlier, problem=problem)
        has_answered = earlier.problem.interference.any()
        return kept if (has_answered or self.coordinate) and is_feasible(kept) else None


@attrs.frozen(kw_only=True)
class Auto(Direct, name="auto"):
    """The best solver that simnf has for the problem: at present always "direct"."""
