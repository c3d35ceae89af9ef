"""A fully digital array whose elements move."""

from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import grid


@attrs.frozen(kw_only=True, slots=False)
class Movable(Antenna, name="movable"):
    """A movable antenna: `rows` × `columns` elements, each with its own chain, in a square.

    Settings are their x and y, in metres, (N, 2). They start as a grid that fills the square.

    Example:
        >>> antenna = nf.Movable(rows=1, columns=2, region="10 cm", frequency="28 GHz")
        >>> antenna.allows(np.array([[0, 0], [0.02, 0]]))
        True
        >>> antenna.allows(np.array([[0, 0], [0.002, 0]]))  # closer than min_gap
        False
    """

    frequency_flat: ClassVar[bool] = True
    uninherited: ClassVar[tuple[str, ...]] = ("length", "layout")

    region: float = attrs.field(converter=fields.length)
    """The square's side, in metres."""
    min_gap: float = attrs.field(default=fields.typed("0.5 lambda"), converter=fields.length)
    """The least distance between two elements, in metres; λ/2 by default."""

    def __attrs_post_init__(self) -> None:
        for key in ("rows", "columns"):
            if getattr(self, f"_{key}") is None:
                raise InputError("is missing; rows and columns count the elements", key)
        self.refuse_keys(
            "length", "layout", "spacing", "row_spacing", advice="give region and min_gap"
        )
        super().__attrs_post_init__()
        key = "columns" if self.columns > self.rows else "rows"
        limits.check_count(self.rows * self.columns, "moving elements", key)
        if (max(self.rows, self.columns) - 1) * float(self.min_gap) > float(self.region):
            raise InputError("leaves no room for so many elements, min_gap apart", "region")

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.rows * self.columns, 2)

    @property
    def settings_range(self) -> tuple[float, float]:
        return -self.region / 2, self.region / 2

    def feeds(self) -> Array:
        return np.arange(self.elements)

    def element_positions(self) -> Array:
        steps = (self.region / max(count - 1, 1) for count in (self.rows, self.columns))
        return grid(self.rows, self.columns, *steps).clip(*self.settings_range)

    def start_settings(self) -> Array:
        return self.quantise(self.element_positions()[:, :2])

    def moved_positions(self, settings: Array) -> Array:
        return np.concatenate([settings, 0 * settings[..., :1]], axis=-1)
