"""Named places that are not users, as a station reaches them."""

from functools import reduce
from typing import NamedTuple

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, adjoint
from simnf.links.link import Link
from simnf.links.stage import Hardware
from simnf.links.ways import Propagation, Ways

_STEP = 1e-3  # wavelengths


class Echo(NamedTuple):
    """How the channel h to each of J points changes along x, y and z: by `along`·h + g, g ⊥ h."""

    gains: Array
    """‖h‖², (K, J)."""
    along: Array
    """(K, J, 3), in 1/m."""
    across: Array
    """The inner products of the three g, (K, J, 3, 3), in 1/m²."""

    def packed(self) -> Array:
        """Return all three as one array, (K, J, 13). That is how a gradient by them is given."""
        return np.concatenate([own.reshape(*self.gains.shape, -1) for own in self], axis=2)

    @classmethod
    def unpacked(cls, values: Array) -> "Echo":
        """Undo `packed`."""
        return cls(
            values[..., 0].real, values[..., 1:4], values[..., 4:].reshape(*values.shape[:2], 3, 3)
        )


@attrs.frozen(eq=False)
class Points:
    """The channels to J points, (K, J, N), and for sensing their `Echo`, with g as (K, 3J, N)."""

    channels: Array
    slopes: Array | None = None
    echo: Echo | None = None
    link: Link | None = None
    """The way to them, where the settings change the channels."""
    ports: int = 1
    """The rows of `channels` for each point: V and H, if the waves are polarised."""
    slope_link: Link | None = None
    """With `link`, the way whose rows are the whole slopes of the channels, and not only g."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """The amplitudes that can be had."""
        return ("field",) if self.slopes is None else ("field", "slopes")

    def on(self, k: int) -> "Points":
        """Return the points on the subcarrier that `Link.at_carrier` keeps."""
        slopes = None if self.slopes is None else self.slopes[[k]]
        echo = self.echo and Echo(*(own[[k]] for own in self.echo))
        link, slope_link = (own and own.at_carrier() for own in (self.link, self.slope_link))
        return Points(self.channels[[k]], slopes, echo, link, self.ports, slope_link)

    def from_antenna(self, antenna: Antenna) -> "Points":
        """Return the points as another antenna with the same elements reaches them."""
        link, slope_link = (
            own and own.from_antenna(antenna) for own in (self.link, self.slope_link)
        )
        return attrs.evolve(self, link=link, slope_link=slope_link)

    def fixed(self, hardware: Hardware) -> "Points":
        """Return the points with the station's hardware held there."""
        if self.link is None:
            return self
        hardware = hardware._replace(user_settings=None)
        channels = self.link.channels_with(hardware)
        if self.slope_link is None:
            return Points(channels, ports=self.ports)
        found = Points.with_slopes(
            channels[:, :: self.ports], self.slope_link.channels_with(hardware)
        )
        return attrs.evolve(found, channels=channels, ports=self.ports)

    @classmethod
    def with_slopes(cls, channels: Array, slopes: Array) -> "Points":
        """From the channels and their derivatives along x, y and z, (K, 3J, N)."""
        slopes = slopes.reshape(*channels.shape[:2], 3, -1)
        gains = np.vecdot(channels, channels).real
        along = np.vecdot(channels[:, :, None], slopes) / np.maximum(gains, 1e-300)[..., None]
        across = slopes - along[..., None] * channels[:, :, None]
        echo = Echo(gains, along, across @ adjoint(across))
        return cls(channels, across.reshape(len(across), -1, across.shape[3]), echo)


def slopes_along(model: Propagation, antenna: Antenna) -> Ways:
    """Return the slopes along x, y and z of the ways to J points, which echo V, as 3J rows."""
    points, step = model.receivers, _STEP * antenna.wavelength
    shifts = step * np.vstack([np.eye(3), -np.eye(3)])
    shifted = (
        attrs.evolve(model, receivers=points.moved_to(points.centres + own)) for own in shifts
    )

    def differences(rows: Array) -> Array:
        sides = rows.reshape(*rows.shape[:-2], 2, 3, len(points.centres), -1, rows.shape[-1])[
            ..., 0, :
        ]
        changes = (sides[..., 0, :, :, :] - sides[..., 1, :, :, :]).swapaxes(-3, -2) / (2 * step)
        return np.asarray(changes.reshape(*rows.shape[:-2], -1, rows.shape[-1]))

    return reduce(Ways.joined, (own.to(antenna) for own in shifted)).changed(differences)
