"""What beams are for."""

from simnf.objectives import max_min, sum_rate
from simnf.objectives.base import Objective

__all__ = ["Objective", "max_min", "sum_rate"]
