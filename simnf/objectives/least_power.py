"""Power minimisation under quality of service (QoS) constraints."""

import math
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.links import Reception
from simnf.objectives.base import Gradient, Objective


@attrs.frozen(kw_only=True)
class LeastPower(Objective, name="least-power"):
    """The least power that gives every user its `min_rate` (QoS), within the power constraint."""

    column: ClassVar[str] = "transmit_power"
    form: ClassVar[str | None] = "power"

    def __attrs_post_init__(self) -> None:
        if not np.any(self.min_rate or 0):
            raise InputError(
                "is missing; without a rate to meet, the least power is none", "min_rate"
            )

    def value(self, reception: Reception) -> float:
        return -reception.transmit_power

    def figure(self, reception: Reception) -> float:
        return reception.transmit_power

    def surrogate(self, reception: Reception) -> ArrayLike:
        return -math.log2(reception.transmit_power + 1e-300)

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        return {"transmit_power": -weights[0] / (reception.transmit_power * math.log(2) + 1e-300)}
