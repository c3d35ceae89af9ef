"""Named places that are not users, as a station reaches them."""

from typing import NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.links.link import Link


class Echo(NamedTuple):
    """How the channel h to each of J points changes along x, y and z: by `along`·h + g, g ⊥ h."""

    gains: Array
    """‖h‖², (K, J)."""
    along: Array
    """(K, J, 3), in 1/m."""
    across: Array
    """The inner products of the three g, (K, J, 3, 3), in 1/m²."""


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

    @property
    def kinds(self) -> tuple[str, ...]:
        """The amplitudes that can be had."""
        return ("field",) if self.slopes is None else ("field", "slopes")

    def on(self, k: int) -> "Points":
        """Return the points on the subcarrier that `Link.at_carrier` keeps."""
        slopes = None if self.slopes is None else self.slopes[[k]]
        echo = self.echo and Echo(*(own[[k]] for own in self.echo))
        return Points(
            self.channels[[k]], slopes, echo, self.link and self.link.at_carrier(), self.ports
        )

    @classmethod
    def with_slopes(cls, channels: Array, slopes: Array) -> "Points":
        """From the channels and their derivatives along x, y and z, (K, J, 3, N)."""
        gains = np.vecdot(channels, channels).real
        along = np.vecdot(channels[:, :, None], slopes) / np.maximum(gains, 1e-300)[..., None]
        across = slopes - along[..., None] * channels[:, :, None]
        echo = Echo(gains, along, across @ adjoint(across))
        return cls(channels, across.reshape(len(across), -1, across.shape[3]), echo)
