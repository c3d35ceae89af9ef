"""The paper's choice of algorithm."""

import attrs

from simnf.antennas import Antenna
from simnf.precoders.base import Precoder
from simnf.precoders.baselines.wmmse import WMMSE
from simnf.precoders.hardware import has_microstrips
from simnf.precoders.paper.dma_alternating import DMAAlternating
from simnf.precoders.paper.dma_focus import DMAFocus
from simnf.precoders.paper.manifold import Manifold
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


@attrs.frozen
class Paper(Precoder, name="paper"):
    """The paper's algorithm for the antenna and the number of users, with its defaults."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if _algorithm(antenna, users, subcarriers) is not None:
            return None
        return (
            'covers "fully-digital", fully connected "hybrid", and "dma" (narrowband for '
            'several users); "direct" takes any antenna'
        )

    def weighs_users(self, antenna: Antenna) -> bool:
        return not has_microstrips(antenna)

    def solve(self, problem: Problem) -> Solution:
        shape = (problem.antenna, problem.users, problem.subcarriers)
        self._check(*shape)
        algorithm = _algorithm(*shape)
        assert algorithm is not None
        found = algorithm.solve(problem)
        return attrs.evolve(found, trace=found.trace.copy())  # those iterations are its own


def _algorithm(antenna: Antenna, users: int, subcarriers: int) -> Precoder | None:
    if not antenna.is_tunable:
        return WMMSE()
    others = (Manifold(), DMAFocus(), DMAAlternating())
    return next((p for p in others if not p.declines(antenna, users, subcarriers)), None)
