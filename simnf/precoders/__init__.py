"""Precoders: a Problem in, a Solution out."""

from simnf.precoders import baselines, direct, paper  # noqa: F401  (which register their names)
from simnf.precoders.base import Precoder, precoder
from simnf.precoders.bound import capacity
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

__all__ = ["Precoder", "Problem", "Solution", "capacity", "precoder"]
