"""The coupling of elements of any pattern, by integration over all directions."""

import math

import numpy as np

from simnf.analog.aperture import Aperture
from simnf.analog.radiators import radiators
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.patterns.samples import unit_vectors
from simnf.patterns.radiator import joined

_FOR_THE_PATTERN = 32  # more rings on each side than the array's size asks for
_MOST_DIRECTIONS, _MOST_PRODUCTS = 2e6, 2e11
_BLOCK_ENTRIES = 2**20


def _rings(array: Aperture, frequency: float) -> int:
    width = np.linalg.norm(np.ptp(radiators(array).places, axis=0)) * frequency / SPEED_OF_LIGHT
    return math.ceil(0.6 * np.pi * float(width)) + _FOR_THE_PATTERN


def is_too_wide(array: Aperture) -> bool:
    """Tell whether the integral would take too long, or need too many directions."""
    places, directions = len(radiators(array).places), 8 * _rings(array, array.frequency) ** 2
    pairs = (4 * places if radiators(array).has_grid else places**2) * radiators(array).copies ** 2
    return directions > _MOST_DIRECTIONS or directions * pairs > _MOST_PRODUCTS


def radiated_together(array: Aperture, frequency: float) -> Array:
    """Return the mean over all u of e_n(u)ᴴ·e_n'(u)·e^{jk·u·(p_n' − p_n)}, (N, N).

    Front and back have a Gauss-Legendre rule each, since a pattern may jump between them.
    """
    rings, element = _rings(array, frequency), radiators(array).element
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    theta = np.append(nodes + 1, nodes + 3) * np.pi / 4
    phi = (np.arange(4 * rings) + 0.5) * np.pi / (2 * rings)
    directions = np.ascontiguousarray(unit_vectors(theta[:, None], phi)[0].reshape(-1, 3).T)
    shares = (np.tile(weights, 2) * np.sin(theta)).repeat(phi.size)
    fields = (
        joined(element.vectors(directions, frequency))
        if element.slants
        else joined(element.amplitudes(directions, frequency))[None, None]
    )
    overlaps = np.einsum("scd,tcd,d->std", fields.conj(), fields, shares / shares.sum())
    waves = 2 * np.pi * frequency / SPEED_OF_LIGHT * directions
    over = _on_grid if radiators(array).has_grid else _anywhere
    return np.block([[over(array, waves, own) for own in row] for row in overlaps])


def _on_grid(array: Aperture, waves: Array, overlap: Array) -> Array:
    """Only the offset between two places matters, and its phase splits into rows and columns."""
    rows, columns = array.rows, array.columns
    ups, acrosses = (np.arange(1 - count, count)[:, None] for count in (rows, columns))
    table = sum(
        (phasor(ups * array.row_spacing * waves[1, own]) * overlap[own])
        @ phasor(acrosses * array.spacing * waves[0, own]).T
        for own in _blocks(overlap.size, 2 * max(rows, columns))
    )
    row, column = np.divmod(np.arange(rows * columns), columns)
    offsets = row - row[:, None] + rows - 1, column - column[:, None] + columns - 1
    return np.asarray(np.asarray(table)[offsets])


def _anywhere(array: Aperture, waves: Array, overlap: Array) -> Array:
    total = np.zeros((len(radiators(array).places),) * 2, dtype=complex)
    for own in _blocks(overlap.size, len(total)):
        turns = phasor(radiators(array).places @ waves[:, own])
        total += (turns.conj() * overlap[own]) @ turns.T
    return total


def _blocks(count: int, height: int) -> list[slice]:
    width = max(_BLOCK_ENTRIES // height, 1)
    return [slice(first, first + width) for first in range(0, count, width)]
