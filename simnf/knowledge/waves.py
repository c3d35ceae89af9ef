"""The wave of one path at the elements. A path's source is (u, v, 1/r) in the array's own frame."""

from typing import NamedTuple

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.units import SPEED_OF_LIGHT

_NEAREST_SQUARED = 1e-4  # of r_n/r; keeps a source that touches an element finite
_LEAST_COSINE = 1e-2  # the slope of cos θ has no bound in the array's plane


class Detours(NamedTuple):
    """From C sources to N elements: `detours` r_n − r in metres, and `ratios` r_n/r, (C, N)."""

    detours: Array
    ratios: Array


def directions(sources: Array) -> Array:
    """Return the unit vectors, (C, 3), towards (C, 3) sources."""
    u, v, _ = sources.T
    return np.column_stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))])


def rays(antenna: Antenna, sources: Array) -> Detours:
    """Trace (C, 3) sources, in a form that holds at infinity too."""
    inverse, elements = sources[:, 2:], antenna.local_positions
    excess = inverse * np.vecdot(elements, elements) - 2 * directions(sources) @ elements.T
    ratios = np.sqrt(np.maximum(1 + inverse * excess, _NEAREST_SQUARED))
    return Detours(excess / (1 + ratios), ratios)


def wavenumbers(frequencies: Array) -> Array:
    """Return k, (K, 1, 1), in 1/m."""
    return np.asarray(2 * np.pi / SPEED_OF_LIGHT * frequencies[:, None, None])


def _decay(antenna: Antenna) -> float:
    """Return m of the amplitude (r/r_n)^m: spreading, and the pattern of a flat array."""
    return 1 + (radiators(antenna).element.exponent or 0) / 2


def by_slant(antenna: Antenna, rows: Array) -> Array:
    """Split (K, C, N) waves into one for each of the S slants, (K, C·S, N).

    A path reaches each slant with a gain of its own, since its polarisation is not known.
    """
    if len(masks := antenna.slant_masks) == 1:
        return rows
    return np.asarray(rows[:, :, None] * masks).reshape(len(rows), -1, rows.shape[2])


def _waves(antenna: Antenna, frequencies: Array, traced: Detours) -> Array:
    found = phasor(-wavenumbers(frequencies) * traced.detours)
    found *= np.maximum(traced.ratios, 1e-6 ** (1 / _decay(antenna))) ** -_decay(antenna)
    return found


def waves(antenna: Antenna, frequencies: Array, sources: Array) -> Array:
    """Return (r/r_n)^m·e^{−jk(r_n − r)}, (K, C, N): each path's channel over that of the centre."""
    return _waves(antenna, frequencies, rays(antenna, sources))


def waves_and_slopes(antenna: Antenna, frequencies: Array, sources: Array, steps: Array) -> Array:
    """Return (K, (1 + F)·C, N): the waves, then their change for each of the F nonzero `steps`."""
    traced, inverse = rays(antenna, sources), sources[:, 2:]
    found, elements = _waves(antenna, frequencies, traced), antenna.local_positions
    blocks, cosines = [found], np.maximum(directions(sources)[:, 2:], _LEAST_COSINE)
    for axis in np.flatnonzero(steps):
        if axis < 2:
            lever = elements[:, axis] - elements[:, 2] * sources[:, axis, None] / cosines
            detour = -lever / traced.ratios
            ratio = inverse * detour
        else:
            detour = (np.vecdot(elements, elements) - traced.detours**2) / (2 * traced.ratios)
            ratio = traced.detours + inverse * detour
        change = _decay(antenna) * ratio / traced.ratios + 1j * wavenumbers(frequencies) * detour
        blocks.append(found * (-steps[axis] * change))
    return np.concatenate(blocks, axis=1)
