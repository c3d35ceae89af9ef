"""The paper's Theorem 1: one user on a DMA."""

import attrs

from simnf.antennas import Antenna
from simnf.precoders.base import Precoder
from simnf.precoders.baselines.linear import MaximumRatio
from simnf.precoders.hardware import has_microstrips
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


@attrs.frozen
class DMAFocus(Precoder, name="dma-focus"):
    """The paper's Theorem 1: focus a DMA on one user.

    The phase ψ = k·r + β·ρ aligns every element, a Lorentzian one takes q = (j + e^{jψ})/2,
    and the digital part is maximum ratio on the effective channel.
    """

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if not has_microstrips(antenna):
            return 'needs a "dma" antenna; "direct" takes any'
        return f'serves one user, not {users}; use "dma-alternating"' if users > 1 else None

    def solve(self, problem: Problem) -> Solution:
        self._check(problem.antenna, problem.users, problem.subcarriers)
        return MaximumRatio().solve(problem)
