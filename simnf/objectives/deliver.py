"""Wireless power transfer, and with `min_rate` also information (SWIPT)."""

import math
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.links import Reception
from simnf.objectives.base import Gradient, Objective, points_name


@attrs.frozen(kw_only=True)
class Deliver(Objective, name="deliver"):
    """Wireless power transfer: the power that reaches the `points`, in watts, from all beams."""

    column: ClassVar[str] = "delivered_power"

    points: str = attrs.field(converter=points_name)
    combine: str = attrs.field(default="sum", validator=fields.one_of("sum", "min"))
    """Whether the points' sum counts, or the least of them."""

    def _powers(self, reception: Reception) -> Array:
        powers = reception.power(self.points)
        return powers.sum(keepdims=True) if self.combine == "sum" else powers

    def value(self, reception: Reception) -> float:
        return float(self._powers(reception).min())

    def surrogate(self, reception: Reception) -> ArrayLike:
        return np.log2(self._powers(reception) + 1e-60)

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        slopes = weights / ((self._powers(reception) + 1e-60) * math.log(2))
        return {
            ("power", self.points): slopes.repeat(reception.power(self.points).size // slopes.size)
        }
