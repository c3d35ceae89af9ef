"""What a station knows of its channels. Beams are designed on that, and scored on the truth."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.channels import Channel, NearField
from simnf.channels.base import as_channel
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import Plugin, title


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Sounding:
    """The truth about M users, from which a station learns."""

    antenna: Antenna
    channels: Array
    """The true H, (K, M, N)."""
    positions: Array
    """The true positions, (M, 3)."""
    model: Channel
    """The channel model that gave H."""
    frequencies: Array
    power: float
    noise: float
    seed: int

    @cached_property
    def rng(self) -> np.random.Generator:
        """The only source of chance that keeps a study reproducible."""
        return np.random.default_rng(self.seed)

    def unit_noise(self, *shape: int) -> Array:
        """Draw CN(0, 1) noise of the given shape."""
        return self.rng.normal(0, math.sqrt(0.5), (*shape, 2)).view(complex)[..., 0]


@attrs.frozen(eq=False)
class Estimate:
    """What a station believes."""

    channels: Array
    """Its best guess of H, (K, M, N)."""
    plausible: Callable[[Array, int], Array] | None = None
    """Given m users' indices and S, draws channels that could be the true ones, (K, m, S, N)."""
    variance: Array | float = 0.0
    """Of an error with no direction, in one entry of H: for all users, or for each, (M,)."""


class Knowledge(Plugin):
    """Turns the truth into a station's belief. A new one overrides `estimate`."""

    plugin_kind: ClassVar[str] = "knowledge"

    def estimate(self, sounding: Sounding) -> Estimate:
        """Return what the station learns."""
        raise PluginError(f"{title(self)} must define estimate(sounding)")

    def overhead(self, antenna: Antenna, users: int) -> int:
        """Return the symbols that one sounding takes away from data."""
        return 0

    @property
    def has_doubt(self) -> bool:
        """@private Whether estimates come with plausible channels, for the estimate of memory."""
        return False

    def check(self, channel: Channel, located: bool) -> None:
        """Raise `InputError` if it cannot work on this channel, or without positions."""


@attrs.frozen
class Perfect(Knowledge, name="perfect"):
    """The true channel."""

    def estimate(self, sounding: Sounding) -> Estimate:
        return Estimate(sounding.channels)


@attrs.frozen(kw_only=True)
class Positions(Knowledge, name="positions"):
    """A channel rebuilt from the users' positions, which are known up to an error."""

    error: float = attrs.field(default=0.0, converter=fields.distance)
    """The standard deviation of the Gaussian error on each axis."""
    channel: Channel | None = attrs.field(default=None, converter=optional(as_channel))
    """The model that the station assumes; by default the true one. What a drop draws at random,
    such as scatterers, is left out of it."""

    @property
    def has_doubt(self) -> bool:
        return self.error > 0

    def check(self, channel: Channel, located: bool) -> None:
        if not located:
            raise InputError("needs the users' positions; give [users]")
        if (self.channel or channel).users is not None:
            raise InputError('expected a model such as "near-field", not a file', "channel")

    def estimate(self, sounding: Sounding) -> Estimate:
        model, rng = (self.channel or sounding.model).foreseeable() or NearField(), sounding.rng
        believed = rng.normal(sounding.positions, self.error)

        def plausible(users: Array, count: int) -> Array:
            points = rng.normal(believed[users].repeat(count, axis=0), self.error)
            drawn = model.matrices(sounding.antenna, points, sounding.frequencies)
            return drawn.reshape(len(drawn), len(users), count, -1)

        channels = model.matrices(sounding.antenna, believed, sounding.frequencies)
        return Estimate(channels, plausible if self.error else None)


@attrs.frozen(kw_only=True)
class PlaneWaves(Positions, name="far-field"):
    """Positions, and the assumption of plane waves: beams are steered, not focused."""

    channel: Channel | None = attrs.field(
        default=fields.typed("far-field"), converter=optional(as_channel)
    )


@attrs.frozen(kw_only=True)
class Pilots(Knowledge, name="pilots"):
    """Least squares from orthogonal uplink pilots: Ĥ = H + CN(0, σ²/(power·symbols)).

    R chains hear R of the N dimensions at a time, so each user sends its pilots ⌈N/R⌉ times.
    """

    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's pilot power; by default the station's own."""
    symbols: int = attrs.field(default=1, converter=fields.count)
    """The length of one pilot."""

    def overhead(self, antenna: Antenna, users: int) -> int:
        return users * self.symbols * math.ceil(antenna.elements / antenna.rf_chains)

    def estimate(self, sounding: Sounding) -> Estimate:
        subcarriers, users, elements = sounding.channels.shape
        variance = sounding.noise / ((self.power or sounding.power) * self.symbols)
        errors = math.sqrt(variance) * sounding.unit_noise(users, subcarriers, elements)
        band = zip(
            sounding.channels, sounding.frequencies.tolist(), errors.swapaxes(0, 1), strict=True
        )
        noisy = [sounding.antenna.on_modes(h, f, error.__add__) for h, f, error in band]
        return Estimate(np.array(noisy), variance=variance)
