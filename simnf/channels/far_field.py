"""Line of sight by plane waves."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.channels.base import Channel
from simnf.channels.kernel import spherical_matrix
from simnf.channels.near_field import TOUCHING, in_wavelengths
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.core.geometry import as_points


@attrs.frozen
class FarField(Channel, name="far-field"):
    """Plane waves: one amplitude and one angle for all elements.

    H[m,n] = √F(θ)·λ/(4πr)·e^{−jk(r − u·p_n)}, with r, θ and the direction u from the
    array's centre to point m, and p_n the element's position.
    """

    def matrix(self, antenna: Antenna, points: ArrayLike, frequency: float | None = None) -> Array:
        local, elements, exponent = in_wavelengths(antenna, as_points(points), frequency)
        distance = np.linalg.norm(local, axis=1, keepdims=True)
        if distance.min() < TOUCHING:
            raise InputError("a point at the array's centre has no direction")
        at_centre = spherical_matrix(local, np.zeros((3, 1)), exponent)
        return np.asarray(at_centre * phasor(2 * np.pi * (local / distance) @ elements))
