"""Line of sight by plane waves."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.analog.radiators import at_places, radiators
from simnf.antennas import Antenna
from simnf.channels.base import Channel, by_panel, refuse_turning
from simnf.channels.kernel import spherical_matrix
from simnf.channels.near_field import TOUCHING, in_wavelengths
from simnf.channels.pairs import are_plain, between
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.core.geometry import as_points
from simnf.core.units import SPEED_OF_LIGHT


@attrs.frozen
class FarField(Channel, name="far-field"):
    """Plane waves: one amplitude and one angle for all elements.

    H[m,n] = √F(θ)·λ/(4πr)·e^{−jk(r − u·p_n)}, with r, θ and the direction u from the
    array's centre to point m, and p_n the element's position.

    Example:
        >>> antenna = nf.FullyDigital(length="10 cm", frequency="28 GHz")
        >>> h = nf.FarField().matrix(antenna, [[0, 0, 0.5], [0, 0, 2]])
        >>> print(np.linalg.matrix_rank(h))  # two users in one direction cannot be told apart
        1
    """

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True
    is_pointwise: ClassVar[bool] = True

    @property
    def is_far_field(self) -> bool:
        return True

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        refuse_turning(self, antenna)

    def matrix(self, antenna: Antenna, points: ArrayLike, frequency: float | None = None) -> Array:
        if (
            joined := by_panel(antenna, lambda part: self.matrix(part, points, frequency))
        ) is not None:
            return joined
        if not radiators(antenna).is_plain:
            ends = Receivers.isotropic(as_points(points), vertical=antenna.vertical)
            return _by_slants(antenna, ends, frequency)
        local, elements, exponent = in_wavelengths(antenna, as_points(points), frequency)
        distance = np.linalg.norm(local, axis=1, keepdims=True)
        if distance.min() < TOUCHING:
            raise InputError("a point at the array's centre has no direction")
        at_centre = spherical_matrix(local, np.zeros((3, 1)), exponent)
        return np.asarray(at_centre * phasor(2 * np.pi * (local / distance) @ elements))

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        """A user's array gets one plane wave too, so its channel has rank one."""
        if (
            joined := by_panel(antenna, lambda part: self.arrays(part, receivers, frequency))
        ) is not None:
            return joined
        if not are_plain(antenna, receivers):
            return _by_slants(antenna, receivers, frequency)
        at_centres, source = self.matrix(antenna, receivers.centres, frequency), antenna.pose.origin
        onward = receivers.centres - source
        onward /= np.linalg.norm(onward, axis=1, keepdims=True)
        wavenumber = 2 * np.pi * (frequency or antenna.frequency) / SPEED_OF_LIGHT
        waves = phasor(-wavenumber * receivers.offsets @ onward[..., None])
        centred = attrs.evolve(receivers, offsets=np.zeros((len(onward), 1, 3)))
        rows = waves * (at_centres * centred.pattern(source[None]))[:, None]
        return np.asarray(rows.reshape(-1, antenna.elements))


def _by_slants(antenna: Antenna, receivers: Receivers, frequency: float | None) -> Array:
    """Return the channel between the centres for each pair of slants, times the plane waves."""
    onward, users = receivers.centres - antenna.pose.origin, len(receivers.centres)
    distance = np.linalg.norm(onward, axis=1, keepdims=True)
    if distance.min() < TOUCHING * antenna.wavelength:
        raise InputError("a point at the array's centre has no direction")
    waves = 2 * np.pi * (frequency or antenna.frequency) / SPEED_OF_LIGHT * onward / distance
    centred = attrs.evolve(receivers, offsets=np.zeros((users, receivers._copies, 3)))
    centres = between(at_places(antenna, np.zeros((1, 3))), centred, frequency)
    arriving = phasor(-receivers.offsets @ waves[..., None]).reshape(
        users, receivers._copies, -1, 1, 1
    )
    leaving = phasor(waves @ antenna.pose.axes.T @ radiators(antenna).places.T)[:, None, None, None]
    rows = centres.reshape(users, receivers._copies, 1, -1, 1) * arriving * leaving
    return np.asarray(rows.reshape(-1, antenna.elements))
