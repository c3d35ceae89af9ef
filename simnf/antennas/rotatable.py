"""A fully digital array whose elements turn."""

from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError


@attrs.frozen(kw_only=True, slots=False)
class Rotatable(Antenna, name="rotatable"):
    """Rotatable antennas: each element has its own chain, and tilts by up to `max_tilt`.

    Settings are two numbers from −1 to 1 for each, (N, 2), which tilt it towards x and y. The edge
    of that square is the largest tilt.

    Example:
        >>> antenna = nf.Rotatable(rows=1, columns=1, max_tilt="30 deg", frequency="28 GHz")
        >>> antenna.moved_facings(np.array([[1.0, 0.0]])).round(3).tolist()
        [[0.5, 0.0, 0.866]]
    """

    frequency_flat: ClassVar[bool] = True

    max_tilt: float = attrs.field(default=fields.typed("30 deg"), converter=fields.angle)
    """The largest angle between an element's broadside and the array's, in radians."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not 0 < self.max_tilt <= np.pi / 2:
            raise InputError("expected more than 0 and at most 90 deg", "max_tilt")

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.elements, 2)

    @property
    def settings_range(self) -> tuple[float, float]:
        return -1.0, 1.0

    def feeds(self) -> Array:
        return np.arange(self.elements)

    def moved_facings(self, settings: Array) -> Array:
        # A smooth map from the square onto the disc, so that a search meets no kink at the edge.
        tilts = self.max_tilt * settings * np.sqrt(np.maximum(1 - settings[:, ::-1] ** 2 / 2, 0))
        angles = np.linalg.norm(tilts, axis=1, keepdims=True)
        return np.hstack([tilts * np.sinc(angles / np.pi), np.cos(angles)])
