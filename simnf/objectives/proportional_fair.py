"""Proportional fairness, between the sum rate and equal rates."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.links import Reception
from simnf.objectives.base import Gradient, Objective

_NOTHING = 1e-12  # keeps a user who is out of reach from hiding all the others


@attrs.frozen(kw_only=True)
class LogRate(Objective, name="proportional-fair"):
    """Σ priority·ln(rate), which is −∞ if a user with a priority gets nothing."""

    def value(self, reception: Reception) -> float:
        counted = reception.priorities > 0
        with np.errstate(divide="ignore"):
            return float(reception.priorities[counted] @ np.log(reception.rates[counted]))

    def surrogate(self, reception: Reception) -> ArrayLike:
        return float(reception.priorities @ np.log(reception.rates + _NOTHING))

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        return {"rates": weights * reception.priorities / (reception.rates + _NOTHING)}
