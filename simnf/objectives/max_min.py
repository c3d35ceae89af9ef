"""The most for whoever has least."""

from typing import ClassVar

import attrs

from simnf.core.arrays import Array
from simnf.objectives.base import Objective


@attrs.frozen(kw_only=True)
class MaxMin(Objective, name="max-min"):
    """The least rate/priority, among the users who have a priority."""

    form: ClassVar[str] = "least"

    def value(self, rates: Array, priorities: Array) -> float:
        return float(min(rates[priorities > 0] / priorities[priorities > 0], default=0))
