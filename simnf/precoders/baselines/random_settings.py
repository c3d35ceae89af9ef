"""Random settings: what any hardware gives without being tuned."""

from collections.abc import Iterator
from typing import Any, ClassVar, cast

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.precoders.base import Precoder
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


def _precoder(given: object) -> Precoder:
    return Precoder.create(given)


@attrs.frozen(kw_only=True)
class RandomSettings(Precoder, name="random"):
    """Draw the settings of all antennas and surfaces at random, and design only the digital part.

    For a RIS this is the "random phase" baseline of Guo, Liang, Chen and Larsson, "Weighted
    Sum-Rate Maximization for Reconfigurable Intelligent Surface Aided Wireless Networks", IEEE
    Transactions on Wireless Communications, 2020. Moving elements keep their `min_gap`.
    """

    handles: ClassVar[frozenset[str]] = frozenset({"surfaces", "motion", "user-networks"})

    digital: Precoder = attrs.field(default=cast(Any, "wmmse"), converter=_precoder)
    """The precoder that designs the digital part."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        reason = self.digital.declines(antenna, users, subcarriers)
        return reason and f"has a digital part that {reason}"

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        return None if self.digital.unused_keys(scenario, station) is None else {}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        ends = {"station's": station.antenna.is_tunable, "users'": scenario.users_are_tunable}
        if scenario.surfaces and (drawn := " and the ".join(end for end in ends if ends[end])):
            yield (
                f'The precoder "random" draws the {drawn} analog settings as well as those of '
                "the surfaces, so it can end below a system without surfaces"
            )

    def weighs_users(self, antenna: Antenna) -> bool:
        return self.digital.weighs_users(antenna)

    def heeds_interference(self, problem: Problem) -> bool:
        return self.digital.heeds_interference(problem)

    def solve(self, problem: Problem) -> Solution:
        rng = np.random.default_rng(problem.seed)
        surfaces = [ris.random_settings(rng).ravel() for ris in problem.surfaces]
        settings = problem.antenna.random_settings(rng)
        users = problem.user_networks.random_settings(rng) if problem.user_networks else None
        return self.digital.solve(problem.fixed(settings, np.hstack([[], *surfaces]), users))
