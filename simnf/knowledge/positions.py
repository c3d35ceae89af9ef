"""Channels rebuilt from the users' positions."""

import attrs
from attrs.converters import optional

from simnf.channels import Channel, NearField
from simnf.channels.base import as_channel
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.knowledge.base import Estimate, Knowledge, Sounding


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
