"""Line of sight by spherical waves."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.base import Channel, by_panel
from simnf.channels.kernel import spherical_field, spherical_matrix
from simnf.channels.pairs import are_plain, between
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.compiling import in_blocks
from simnf.core.errors import InputError
from simnf.core.geometry import as_points
from simnf.core.units import SPEED_OF_LIGHT

_BLOCK_ENTRIES, _CACHED_ENTRIES = 2**23, 2**15
_WORTH_COMPILING = 2**24  # entries of H; a smaller field takes less time than compiling its kernel
TOUCHING = 1e-4  # wavelengths


@attrs.frozen
class NearField(Channel, name="near-field"):
    """Spherical waves in free space.

    H[m,n] = √F(θ)·λ/(4πr)·e^{−jkr}, with r and θ from element n to point m.
    With polarisation, e_rx(−u)ᵀ·e_tx(u) of the two elements' fields takes the place of √F.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=1, pattern="isotropic", frequency="28 GHz")
        >>> h = nf.NearField().matrix(antenna, [[0, 0, 1]])
        >>> print(f"{20 * np.log10(abs(h[0, 0])):.1f} dB")  # Friis's loss at 1 m
        -61.4 dB
    """

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True
    is_pointwise: ClassVar[bool] = True

    def matrix(self, antenna: Antenna, points: ArrayLike, frequency: float | None = None) -> Array:
        if (
            joined := by_panel(antenna, lambda part: self.matrix(part, points, frequency))
        ) is not None:
            return joined
        world = as_points(points)
        refuse_points_on_elements(antenna, world)
        if not radiators(antenna).is_plain:
            return between(
                antenna, Receivers.isotropic(world, vertical=antenna.vertical), frequency
            )
        return spherical_matrix(*in_wavelengths(antenna, world, frequency))

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        if are_plain(antenna, receivers):
            return super().arrays(antenna, receivers, frequency)
        if (
            joined := by_panel(antenna, lambda part: self.arrays(part, receivers, frequency))
        ) is not None:
            return joined
        refuse_points_on_elements(antenna, receivers.points)
        return between(antenna, receivers, frequency)

    def field(
        self, antenna: Antenna, points: Array, weights: Array, frequency: float
    ) -> tuple[Array, Array]:
        if not radiators(antenna).is_plain:
            return _field_by_pairs(antenna, points, weights, frequency)
        if (parts := antenna.apertures())[0] is not antenna:
            pieces = np.split(weights, np.cumsum([part.elements for part in parts])[:-1])
            fields = [
                self.field(part, points, own, frequency)
                for part, own in zip(parts, pieces, strict=True)
            ]
            return np.sum([field for field, _ in fields], axis=0), np.sum(
                [gain for _, gain in fields], axis=0
            )
        local, elements, exponent = in_wavelengths(antenna, points, frequency)
        beams = np.array(weights, dtype=complex, order="C")
        received = np.zeros((len(points), beams.shape[1]), dtype=complex)
        gains = np.zeros(len(points))

        def work(part: slice) -> None:
            spherical_field(local[part], elements, exponent, beams, received[part], gains[part])

        def by_matrix(part: slice) -> None:
            rows = spherical_matrix(local[part], elements, exponent)
            received[part], gains[part] = rows @ beams, np.vecdot(rows, rows).real

        if len(points) * antenna.elements > _WORTH_COMPILING:
            in_blocks(work, len(points), max(16, _BLOCK_ENTRIES // antenna.elements))
        else:
            block = max(_CACHED_ENTRIES // antenna.elements, 1)
            for first in range(0, len(points), block):
                by_matrix(slice(first, first + block))
        return received, gains


def _field_by_pairs(
    antenna: Antenna, points: Array, weights: Array, frequency: float
) -> tuple[Array, Array]:
    received, gains = np.empty((len(points), weights.shape[1]), complex), np.empty(len(points))
    block = max(4 * _CACHED_ENTRIES // antenna.elements, 1)
    for part in (slice(first, first + block) for first in range(0, len(points), block)):
        ends = Receivers.isotropic(points[part], vertical=antenna.vertical)
        rows = np.hstack([between(own, ends, frequency) for own in antenna.apertures()])
        received[part], gains[part] = rows @ weights, np.vecdot(rows, rows).real
    return received, gains


def on_elements(antenna: Antenna, points: Array) -> Array:
    """Return the indices of the (M, 3) points that coincide with an element."""
    reach = TOUCHING * antenna.wavelength
    heights = antenna.local_positions[:, 2]
    local = antenna.pose.to_local(points)
    level = (local[:, 2] > heights.min() - reach) & (local[:, 2] < heights.max() + reach)
    gaps = ((m, np.abs(antenna.local_positions - local[m])) for m in level.nonzero()[0])
    return np.array([m for m, gap in gaps if gap.max(axis=1).min() < reach], dtype=int)


def refuse_points_on_elements(antenna: Antenna, points: Array) -> None:
    """Raise `InputError` for a user on an element, where the channel is infinite."""
    for m in on_elements(antenna, points):
        where = ", ".join(f"{value:g}" for value in points[m])
        raise InputError(f"user {m} at [{where}] is on an element; move it off the array")


def in_wavelengths(
    antenna: Antenna, points: Array, frequency: float | None
) -> tuple[Array, Array, float]:
    """Return the kernel's points, elements and exponent."""
    per_metre = (frequency or antenna.frequency) / SPEED_OF_LIGHT
    return (
        np.ascontiguousarray(antenna.pose.to_local(points) * per_metre),
        np.multiply(antenna.local_positions.T, per_metre, order="C"),
        radiators(antenna).element.pattern._exponent or 0.0,
    )
