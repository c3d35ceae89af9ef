"""Channels rebuilt from the users' positions."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.channels import Channel, NearField
from simnf.channels.base import as_channel
from simnf.channels.far_field import FarField
from simnf.channels.layered import with_plane_waves
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.surfaces import Surface


@attrs.frozen(kw_only=True)
class Positions(Knowledge, name="positions"):
    """A channel rebuilt from the users' positions, which are known up to an error."""

    is_geometric: ClassVar[bool] = True

    error: float = attrs.field(default=0.0, converter=fields.distance)
    """The standard deviation of the Gaussian error on each axis."""
    channel: Channel | None = attrs.field(default=None, converter=optional(as_channel))
    """The model that the station assumes; by default the true one. What a drop draws at random,
    such as scatterers, is left out of it."""

    @property
    def _gives_samples(self) -> bool:
        return self.error > 0

    @property
    def _assumed_model(self) -> Channel | None:
        return self.channel

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        below = self.channel.unused_keys(scenario, station) if self.channel else {}
        return None if below is None else {f"channel.{key}": why for key, why in below.items()}

    def check(self, channel: Channel, located: bool) -> None:
        if not located:
            raise InputError("needs the users' positions; give [users]")
        if (self.channel or channel).users is not None:
            raise InputError('expected a model such as "near-field", not a file', "channel")

    def declines(self, antenna: Antenna, surfaces: Sequence[Surface]) -> str | None:
        if self._assumed_model is not None:
            self._assumed_model.check(antenna, 1, 1, 1)
        return None

    def locate(self, sounding: Sounding) -> tuple[Channel, Array]:
        assumed = sounding.model._assuming(self._instead_of).foreseeable() or NearField()
        return assumed, sounding.rng.normal(sounding.arrays.centres, self.error)

    def _instead_of(self, true: Channel) -> Channel:
        return self.channel or true

    def estimate(self, sounding: Sounding) -> Estimate:
        model, centres = self.locate(sounding)
        assumed, antenna = sounding.arrays.moved_to(centres), sounding.antenna.placed(None)

        def posterior_samples(rows: Array, count: int) -> Array:
            """A user's antennas come together, and move together."""
            own = assumed.of_users((rows[:: assumed.antennas] // assumed.antennas).repeat(count))
            own = own.moved_to(sounding.rng.normal(own.centres, self.error))
            drawn = model.reaching(antenna, own, sounding.frequencies)
            shaped = drawn.reshape(len(drawn), -1, count, assumed.antennas, drawn.shape[2])
            return np.reshape(shaped.swapaxes(2, 3), (len(drawn), len(rows), count, -1))

        channels = model.reaching(antenna, assumed, sounding.frequencies)
        return Estimate(channels, posterior_samples if self.error else None)


@attrs.frozen(kw_only=True)
class PlaneWaves(Positions, name="far-field"):
    """Positions, and the assumption of plane waves: beams are steered, not focused."""

    def _instead_of(self, true: Channel) -> Channel:
        return self.channel or with_plane_waves(true.foreseeable() or NearField())

    @property
    def _assumed_model(self) -> Channel | None:
        return self.channel or FarField()

    def check(self, channel: Channel, located: bool) -> None:
        super().check(FarField(), located)
