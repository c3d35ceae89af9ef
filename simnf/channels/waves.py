"""Scalar or polarised waves: what differs between them, outside the channel models."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.base import Channel, traits_of
from simnf.channels.near_field import on_elements
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, squared_size
from simnf.patterns import Isotropic
from simnf.patterns.element import Element, slants_of

_BLOCK_ENTRIES = 2**16


_BOTH = Element(Isotropic(), slants_of("VH"), 0)


class Waves:
    """Scalar waves, for antennas without a `polarization`."""

    ports: ClassVar[int] = 1
    """The rows of a named point, or of a surface's cell."""
    polarization: ClassVar[str | None] = None
    """That of an array which takes all that arrives, as a surface does."""
    unused_keys: ClassVar[Mapping[str, str]] = {"xpr": "no antenna has a polarization"}

    def heard_whole(self, points: Receivers) -> Receivers:
        """Return isotropic points that hear all that arrives."""
        return points

    def focus(
        self, model: Channel, antenna: Antenna, points: Array, weights: Array, frequency: float
    ) -> Array:
        """Return ‖H·w‖²/(‖H‖₂²·‖w‖²), (P, B), for the H to each of (P, 3) points."""
        field, gains = model.field(antenna, points, weights, frequency)
        return _shares(squared_size(field), gains[:, None], weights)


class PolarisedWaves(Waves):
    """Each point has a V and an H element."""

    ports: ClassVar[int] = 2
    polarization: ClassVar[str | None] = "VH"
    unused_keys: ClassVar[Mapping[str, str]] = {}

    def heard_whole(self, points: Receivers) -> Receivers:
        return points._with(_BOTH)

    def focus(
        self, model: Channel, antenna: Antenna, points: Array, weights: Array, frequency: float
    ) -> Array:
        powers = np.zeros((len(points), weights.shape[1]))
        free = np.delete(np.arange(len(points)), on_elements(antenna, points))
        block = max(_BLOCK_ENTRIES // (antenna.elements + 2 * traits_of(model).cells), 1)
        for some in (free[first : first + block] for first in range(0, free.size, block)):
            ends = self.heard_whole(Receivers.isotropic(points[some]))
            rows = model.reaching(antenna, ends, np.array([frequency])).reshape(some.size, 2, -1)
            (v, h), overlap = np.vecdot(rows, rows).real.T, np.vecdot(rows[:, 0], rows[:, 1])
            gains = (v + h) / 2 + np.hypot((v - h) / 2, np.abs(overlap))  # H·Hᴴ's larger eigenvalue
            heard = squared_size(rows.reshape(2 * some.size, -1) @ weights)
            powers[some] = _shares(heard[::2] + heard[1::2], gains[:, None], weights)
        return powers


def waves_of(antenna: Antenna) -> Waves:
    """Return the waves that an antenna sends. All the stations of a scenario send the same."""
    return PolarisedWaves() if radiators(antenna).is_polarised else Waves()


def _shares(powers: Array, gains: Array, weights: Array) -> Array:
    most = gains * np.linalg.norm(weights, axis=0) ** 2
    return np.asarray(powers / np.where(most > 0, most, np.inf))
