"""What a scenario tells the parts that place and move its users."""

import copy
from typing import NamedTuple, Self

import attrs

from simnf.core.arrays import Array
from simnf.core.geometry import Y_UP, Point, Pose, ground_axes
from simnf.strategies.sites import Sites


class Surroundings(NamedTuple):
    """The way up, the layout, and what the channel model says of the ground."""

    vertical: Point = Y_UP
    sites: Sites | None = None
    indoor: float = 0.0
    """The share of the users who are in buildings."""
    has_heights: bool = False
    """Whether any result depends on which way is up."""
    shortest_link: float = 0.0
    """Along the ground, in metres: the channel model holds from there on."""

    def floor(self, normal: Point | None) -> Array:
        """Return two axes, (2, 3), at right angles to `normal`, or else to the vertical."""
        if normal is None:
            return -ground_axes(self.vertical)[:2]
        return Pose.facing((0, 0, 0), normal).axes[:2]


@attrs.frozen(kw_only=True, slots=False)
class Surrounded:
    """A part that reads its scenario's `Surroundings`."""

    _around: Surroundings = attrs.field(default=Surroundings(), init=False, repr=False)

    def _among(self, around: Surroundings) -> Self:
        placed = copy.copy(self)
        object.__setattr__(placed, "_around", around)
        return placed
