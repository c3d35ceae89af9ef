"""Pinching antennas: long dielectric guides that radiate where they are pinched."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError


@attrs.frozen(kw_only=True, slots=False)
class Pinching(Antenna, name="pinching"):
    """Guides of one `length` along x, each fed at its −x end by one chain, spread over as much y.

    A pinch at ρ along its guide radiates e^{−ρ(α + jkn)}/√pinches. Settings are the ρ, in metres,
    (guides, pinches). They start at the middle, side by side.

    Example:
        >>> antenna = nf.Pinching(length="4 m", pinches=2, frequency="28 GHz")
        >>> antenna.placed(np.array([[1.0, 3.5]])).positions[:, 0].tolist()  # the feed is at x = −2
        [-1.0, 1.5]
    """

    splits_power: ClassVar[bool] = True
    uninherited: ClassVar[tuple[str, ...]] = ("budget", "length", "rows", "columns", "layout")

    length: float = attrs.field(converter=fields.length)
    """The length of each waveguide, in metres."""
    budget: str = fields.LeftOutName("fed")
    guides: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("moving elements")
    )
    """The number of waveguides, and so of RF chains."""
    pinches: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("moving elements")
    )
    """The number of pinching antennas on each waveguide."""
    index: float = attrs.field(default=1.4, converter=fields.positive)
    """n, the guide's effective refractive index."""
    alpha: float = attrs.field(default=0.0, converter=fields.amount)
    """α, the guide's attenuation, in 1/m."""
    min_gap: float = attrs.field(default=fields.typed("0.5 lambda"), converter=fields.length)
    """The least distance between two pinches, in metres; λ/2 by default."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        self.refuse_keys(
            "rows", "columns", "spacing", "row_spacing", advice="give guides and pinches"
        )
        key = "guides" if self.guides > self.pinches else "pinches"
        limits.check_count(self.guides * self.pinches, "moving elements", key)
        if (
            max(self.pinches - 1, self.guides * (self.guides > 1)) * float(self.min_gap)
            > self.length
        ):
            raise InputError(
                "leaves no room for so many pinches or guides, min_gap apart", "length"
            )

    @cached_property
    def rows(self) -> int:
        return self.guides

    @cached_property
    def columns(self) -> int:
        return self.pinches

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.guides, self.pinches)

    @property
    def settings_range(self) -> tuple[float, float]:
        return 0.0, self.length

    def start_settings(self) -> Array:
        return self.quantise(self._around_the_middle())

    def _around_the_middle(self) -> Array:
        along = self.length / 2 + (np.arange(self.pinches) - (self.pinches - 1) / 2) * self.min_gap
        return np.tile(along.clip(0, self.length), (self.guides, 1))

    def element_positions(self) -> Array:
        return self.moved_positions(self._around_the_middle())

    def moved_positions(self, settings: Array) -> Array:
        points = np.zeros((*settings.shape, 3))
        points[..., 0] = settings - self.length / 2
        points[..., 1] = (
            (np.arange(self.guides)[:, None] - (self.guides - 1) / 2) * self.length / self.guides
        )
        return points.reshape(*settings.shape[:-2], -1, 3)

    def response(self, settings: Array, frequency: float) -> Array:
        wavenumber = 2 * np.pi * frequency / (self.wavelength * self.frequency)
        waves = np.exp(-settings * (self.alpha + 1j * wavenumber * self.index)) / np.sqrt(
            self.pinches
        )
        flat = waves.reshape(*settings.shape[:-2], -1)
        return np.concatenate(
            [flat] * self._radiators.copies, axis=-1
        )  # each slant has a mode of the guide
