"""The most bits in all."""

from typing import ClassVar

import attrs

from simnf.core.arrays import Array
from simnf.objectives.base import Objective


@attrs.frozen(kw_only=True)
class SumRate(Objective, name="sum-rate"):
    """Σ priority·rate. Users who cost the others more than they gain are switched off."""

    form: ClassVar[str] = "sum"

    def value(self, rates: Array, priorities: Array) -> float:
        return float(priorities @ rates)
