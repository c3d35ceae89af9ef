"""How well polarised beams are focused on points, whichever polarisation they arrive in."""

import numpy as np

from simnf.antennas import Antenna
from simnf.channels.base import Channel, traits_of
from simnf.channels.near_field import on_elements
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, adjoint
from simnf.patterns import Isotropic
from simnf.patterns.element import Element, slants_of

_BLOCK_ENTRIES = 2**18


def polarised_power(
    channel: Channel, antenna: Antenna, points: Array, weights: Array, frequency: float
) -> Array:
    """Return ‖H·w‖²/(‖H‖₂²·‖w‖²), (P, B), where H leads to a V and an H element at each point."""
    both, powers = (
        Element(Isotropic(), slants_of("VH"), 0),
        np.zeros((len(points), weights.shape[1])),
    )
    free = np.delete(np.arange(len(points)), on_elements(antenna, points))
    block = max(_BLOCK_ENTRIES // (antenna.elements + 2 * traits_of(channel).cells), 1)
    for some in (free[first : first + block] for first in range(0, free.size, block)):
        ends = Receivers.isotropic(points[some])._with(both)
        rows = channel.reaching(antenna, ends, np.array([frequency])).reshape(some.size, 2, -1)
        most = (
            np.linalg.eigvalsh(rows @ adjoint(rows))[:, 1:] * np.linalg.norm(weights, axis=0) ** 2
        )
        powers[some] = np.sum(np.abs(rows @ weights) ** 2, axis=1) / np.where(
            most > 0, most, np.inf
        )
    return powers
