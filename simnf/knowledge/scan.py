"""Correlation with every wave of a dictionary, without building the dictionary.

The directions are cut into tiles. Within one, a wave is that of the tile's centre on the same ring,
times a plane wave that all tiles share. On a grid, that plane wave splits into rows and columns.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # loads its parts on first use

from simnf.analog.radiators import radiators, without_slants
from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.knowledge.waves import by_slant, rays, wavenumbers

_PHASE_ERROR = 1.0  # radians, at the array's edge, from a tile's centre to its side
_WIDEST_TILE = 32
_LONG_LINE = 512  # elements
_PIECE_ERROR, _FINER = 0.3, 8  # radians at a piece's ends, and samples across its beam
_BLOCK_ENTRIES = 2**18
_KEPT_ENTRIES = 2**24


class Scan:
    """A rough |aᴴ·z|² for all sources on the axes u, v and 1/r, in single precision."""

    def __init__(self, antenna: Antenna, frequencies: Array, axes: list[Array]) -> None:
        if radiators(antenna).copies > 1:  # each slant is scanned as an array of its own
            antenna = without_slants(antenna)
        self._antenna, self._wavenumbers = antenna, wavenumbers(frequencies)
        (u, self._across), (v, self._up) = (self._tiles(n, axes[n], axes[2][-1]) for n in (0, 1))
        self._shape = [axis.size for axis in axes]
        self._tiled = u.size, v.size, axes[2].size
        centres = np.stack(np.meshgrid(u, v, axes[2], indexing="ij"), axis=-1).reshape(-1, 3)
        corners = np.maximum(np.abs(centres[:, :2]) - [self._across[-1], self._up[-1]], 0)
        self._visible = np.flatnonzero(np.hypot(*corners.T) <= 1 + 1e-9)
        self._centres = centres[self._visible]
        fits = frequencies.size * len(self._centres) * antenna.elements <= _KEPT_ENTRIES
        self._kept: dict[tuple[int, int], Array] | None = {} if fits else None

    def _tiles(self, axis: int, values: Array, inverse: float) -> tuple[Array, Array]:
        """Return the tiles' centres along an axis, and the offsets within a tile."""
        if values.size == 1:
            return values, np.zeros(1)
        step, elements = values[1] - values[0], self._antenna.local_positions
        reach = np.abs(elements[:, :2]).max(axis=0)
        bend = inverse * reach[axis] * reach.max() + 2 * np.abs(elements[:, 2]).max()
        allowed = 2 * _PHASE_ERROR / max(self._wavenumbers.max() * bend * step, 1e-9)
        count = math.ceil(values.size / min(1 + int(allowed), _WIDEST_TILE))
        size = math.ceil(values.size / count)
        offsets = (np.arange(size) - (size - 1) / 2) * step
        return values[0] - offsets[0] + np.arange(count) * size * step, offsets

    @cached_property
    def _plane_waves(self) -> tuple[Array, Array]:
        """Along x and y: (K, columns or N, offsets) and (K, rows or N, offsets), conjugated."""
        antenna, (x, y, _) = self._antenna, self._antenna.local_positions.T
        if radiators(antenna).is_grid:
            x, y = x[: antenna.columns], y[:: antenna.columns]
        across, up = (
            _turned(-self._wavenumbers * np.outer(places, offsets))
            for places, offsets in ((x, self._across), (y, self._up))
        )
        return across, up

    def powers(self, vectors: Array) -> Array:
        """Return Σ|aᴴ·z|² over (K, J, N) vectors z, up to a factor: (sines u, sines v, rings)."""
        vectors = by_slant(self._antenna, vectors.reshape(len(vectors), -1, self._antenna.elements))
        scaled = (vectors / (np.abs(vectors).max() or 1.0)).astype(np.complex64)
        found = np.zeros((math.prod(self._tiled), self._up.size, self._across.size), np.float32)
        block = max(1, _BLOCK_ENTRIES // self._antenna.elements)
        for first in range(0, len(self._centres), block):
            part, detours = slice(first, first + block), None
            for k, own in enumerate(scaled):
                centres = None if self._kept is None else self._kept.get((first, k))
                if centres is None:
                    if detours is None:
                        detours = rays(self._antenna, self._centres[part]).detours
                    centres = _turned(self._wavenumbers[k] * detours)
                    if self._kept is not None:
                        self._kept[first, k] = centres
                found[self._visible[part]] += self._within_tiles(centres, own, k)
        tiles = found.reshape(*self._tiled, *found.shape[1:]).transpose(0, 4, 1, 3, 2)
        whole = tiles.reshape(-1, self._tiled[1] * self._up.size, self._tiled[2])
        return whole[: self._shape[0], : self._shape[1]]

    def _within_tiles(self, centres: Array, vectors: Array, k: int) -> Array:
        antenna, (across, up) = self._antenna, (waves[k] for waves in self._plane_waves)
        total = np.zeros((len(centres), up.shape[1], across.shape[1]), np.float32)
        if not radiators(antenna).is_grid:
            across = (up[:, :, None] * across[:, None]).reshape(antenna.elements, -1)
        for vector in vectors:
            sums = (centres * vector).reshape(-1, len(across)) @ across
            if radiators(antenna).is_grid and antenna.rows > 1:
                sums = up.T @ sums.reshape(len(centres), antenna.rows, -1)
            total += (sums.real**2 + sums.imag**2).reshape(total.shape)
        return total


class LineScan:
    """The same for a long line along x, from the spectra of pieces whose far field holds."""

    def __init__(self, antenna: Antenna, frequencies: Array, axes: list[Array]) -> None:
        self._antenna, self._wavenumbers = without_slants(antenna), wavenumbers(frequencies).ravel()
        self._shape = [axis.size for axis in axes]
        self._u, self._inverse = (
            own.ravel() for own in np.meshgrid(axes[0], axes[2], indexing="ij")
        )
        self._length, x = (
            self.piece(antenna, frequencies, axes),
            self._antenna.local_positions[:, 0],
        )
        self._pieces = math.ceil(x.size / self._length)
        self._offsets = (np.arange(self._length) - (self._length - 1) / 2) * antenna.spacing
        self._centres = x[:: self._length] - self._offsets[0]
        widths = self._wavenumbers.max() * self._length * antenna.spacing / np.pi
        self._sines = np.linspace(-1, 1, math.ceil(_FINER * widths) | 1)
        fits = frequencies.size * self._u.size * self._pieces <= _KEPT_ENTRIES
        self._kept: dict[int, Any] | None = {} if fits else None

    @staticmethod
    def piece(antenna: Antenna, frequencies: Array, axes: list[Array]) -> int:
        """Return the elements of a piece, or 0 if the array gains nothing by this scan."""
        own = without_slants(antenna)
        if not (radiators(own).is_grid and own.rows == 1 and own.columns >= _LONG_LINE):
            return 0
        bend = wavenumbers(frequencies).max() * axes[2][-1] * own.spacing**2
        length = min(int(math.sqrt(8 * _PIECE_ERROR / (bend + 1e-300))), _LONG_LINE // 2)
        return length if length >= 16 else 0

    def powers(self, vectors: Array) -> Array:
        """Return what `Scan.powers` does."""
        vectors = vectors.reshape(len(vectors), -1, self._antenna.elements)
        padded = np.zeros((*vectors.shape[:2], self._pieces * self._length), np.complex64)
        padded[..., : vectors.shape[2]] = vectors / (np.abs(vectors).max() or 1.0)
        found = np.zeros(self._u.size, np.float32)
        for k, own in enumerate(padded):
            plane = _turned(-self._wavenumbers[k] * np.outer(self._sines, self._offsets))
            spectra = plane @ own.reshape(len(own), self._pieces, -1).transpose(1, 2, 0)
            sums = self._joining(k) @ spectra.reshape(-1, len(own))
            found += np.vecdot(sums, sums).real
        return found.reshape(self._shape)

    def _joining(self, k: int) -> Any:
        """Return the sparse matrix that sums, for each source, its direction in each spectrum."""
        if self._kept and k in self._kept:
            return self._kept[k]
        u, inverse, x = self._u[:, None], self._inverse[:, None], self._centres
        rest = inverse * x * x - 2 * u * x
        relative = np.sqrt(np.maximum(1 + inverse * rest, 1e-12))  # a piece's distance over r
        bins = np.rint(((u - inverse * x) / relative + 1) / 2 * (self._sines.size - 1))
        columns = bins.clip(0, self._sines.size - 1) + np.arange(x.size) * self._sines.size
        entries = _turned(self._wavenumbers[k] * rest / (1 + relative)).ravel()
        places = columns.astype(np.int32).ravel(), np.arange(0, entries.size + 1, x.size)
        matrix = scipy.sparse.csr_array((entries, *places), (len(u), x.size * self._sines.size))
        if self._kept is not None:
            self._kept[k] = matrix
        return matrix


def scan_of(antenna: Antenna, frequencies: Array, axes: list[Array]) -> Scan | LineScan:
    """Return the quicker scan for an array."""
    return (LineScan if LineScan.piece(antenna, frequencies, axes) else Scan)(
        antenna, frequencies, axes
    )


def _turned(angles: Array) -> Array:
    single = angles.astype(np.float32)
    found = np.empty(angles.shape, np.complex64)
    found.real, found.imag = np.cos(single), np.sin(single)
    return found
