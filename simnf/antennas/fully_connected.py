"""Antennas whose number of RF chains is the user's choice."""

import math
from functools import cached_property

import attrs
from attrs.converters import optional

from simnf.antennas.base import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError


@attrs.frozen(kw_only=True, slots=False)
class FullyConnected(Antenna):
    """Every one of `rf_chains` chains feeds every element."""

    _rf_chains: int | None = attrs.field(default=None, converter=optional(fields.count))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.rf_chains > self.elements:
            raise InputError(
                f"expected at most the {self.elements} elements, got {self.rf_chains}", "rf_chains"
            )
        if self._rf_chains and self.feeds() is None:
            work = f"{self.rf_chains:,} chains to each of {self.elements:,} elements"
            limits.check_memory(64 * self.elements * self.rf_chains, work, "rf_chains")

    @cached_property
    def rf_chains(self) -> int:
        """R; by default the number of rows, or ⌊√N⌋ for an array that is not a grid."""
        return self._rf_chains or (
            self.rows if self._radiators.has_grid else math.isqrt(self.elements)
        )

    def feeds(self) -> Array | None:
        return None
