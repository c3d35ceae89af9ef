"""What beams are for."""

from simnf.objectives import (
    deliver,
    energy_efficiency,
    least_power,
    max_min,
    proportional_fair,
    secrecy,
    sensing,
    sum_rate,
)
from simnf.objectives.base import Objective

__all__ = [
    "Objective",
    "deliver",
    "energy_efficiency",
    "least_power",
    "max_min",
    "proportional_fair",
    "secrecy",
    "sensing",
    "sum_rate",
]
