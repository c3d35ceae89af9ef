"""Precoders: a Problem in, a Solution out."""

from simnf.precoders import direct, paper
from simnf.precoders.base import Precoder, precoder
from simnf.precoders.baselines import block_diagonal, linear, wmmse
from simnf.precoders.bound import capacity
from simnf.precoders.paper import dma_alternating, dma_focus, manifold
from simnf.precoders.problem import Problem, Solution

__all__ = [
    "Precoder",
    "Problem",
    "Solution",
    "block_diagonal",
    "capacity",
    "direct",
    "dma_alternating",
    "dma_focus",
    "linear",
    "manifold",
    "paper",
    "precoder",
    "wmmse",
]
