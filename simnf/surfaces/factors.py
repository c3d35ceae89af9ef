"""The hop into a surface's cells, as a matrix or, if it is large and of low rank, as two factors.

A hop in free space has few degrees of freedom, however many cells and elements there are.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint, gaussian, read_only, squared_size

LARGE = 2**18  # entries on one subcarrier, from which reading the hop is most of an evaluation
_TOLERANCE = 1e-7  # of the hop's norm, so what the factors leave out is 140 dB down
_BLOCK = 2**20  # entries that are computed at once
_PROBES = 4  # random beams that measure what a basis misses
_NEW_ROWS = 128  # from which a basis grows at a time
_MOST_RANK = 1 / 3  # of the shorter side; beyond it, factors would save little
_WEAKEST_MODE = 2e-2  # of the strongest, for a search; weaker ones carry no power worth having


@attrs.frozen(slots=False, eq=False)
class WholeHop:
    """H_in, (K, S, N)."""

    matrix: Array = attrs.field(converter=read_only)

    @property
    def work(self) -> int:
        """How many numbers a product reads."""
        return self.matrix.size

    def after(self, rows: Array) -> Array:
        """Return rows·H_in, (K, J, N)."""
        return np.asarray(rows @ self.matrix)

    def before(self, beams: Array) -> Array:
        """Return H_in·beams, (K, S, B)."""
        return np.asarray(self.matrix @ beams)

    def on(self, subcarriers: slice | Array) -> Self:
        """Return the hop on some subcarriers."""
        return type(self)(self.matrix[subcarriers])

    def rough(self, modes: int) -> Self:
        """Return a quicker form for a search that needs so many modes, if there is one."""
        return self


@attrs.frozen(slots=False, eq=False)
class FactoredHop:
    """H_in = cellsᵀ·elements, with `cells` (K, r, S) and orthonormal `elements` (K, r, N)."""

    cells: Array
    elements: Array

    @cached_property
    def matrix(self) -> Array:
        """H_in, (K, S, N)."""
        return read_only(self.cells.swapaxes(1, 2) @ self.elements)

    @property
    def work(self) -> int:
        """How many numbers a product reads."""
        return self.cells.size + self.elements.size

    def after(self, rows: Array) -> Array:
        """Return rows·H_in, (K, J, N)."""
        rows = rows.astype(self.cells.dtype, copy=False)
        return np.asarray(rows @ self.cells.swapaxes(1, 2) @ self.elements)

    def before(self, beams: Array) -> Array:
        """Return H_in·beams, (K, S, B)."""
        modes = (self.elements @ beams).astype(self.cells.dtype, copy=False)
        return np.asarray(modes.swapaxes(1, 2) @ self.cells).swapaxes(1, 2)

    def on(self, subcarriers: slice | Array) -> Self:
        """Return the hop on some subcarriers."""
        return type(self)(self.cells[subcarriers], self.elements[subcarriers])

    def rough(self, modes: int) -> Self:
        """Return the strong modes alone, and at least so many, in single precision."""
        gains, turn = np.linalg.eigh(self.cells @ adjoint(self.cells))
        strong = int((gains > _WEAKEST_MODE**2 * gains[:, -1:]).sum(axis=1).max())
        turn = turn[..., -max(strong, modes) :]
        cells = (adjoint(turn) @ self.cells).astype(np.complex64)
        return type(self)(cells, turn.swapaxes(1, 2) @ self.elements)


IncomingHop = WholeHop | FactoredHop


def factored(
    rows: Callable[[int, slice], Array], subcarriers: int, cells: int, elements: int
) -> FactoredHop | None:
    """Return a hop's factors, or None if its rank is not low. The hop is never held whole.

    `rows(k, some)` gives its rows for some cells on subcarrier k, (P·cells, N), port by port.
    """
    found = []
    for k in range(subcarriers):
        if (own := _factors(lambda some: rows(k, some), cells, elements)) is None:  # noqa: B023
            return None
        found.append(own)
    if subcarriers == 1:
        return FactoredHop(*(part[None] for part in found[0]))
    rank = max(len(basis) for _, basis in found)
    padded = (
        [np.pad(p, ((0, rank - len(p)), (0, 0))) for p in s] for s in zip(*found, strict=True)
    )
    return FactoredHop(*map(np.array, padded))


def _factors(
    rows: Callable[[slice], Array], cells: int, elements: int
) -> tuple[Array, Array] | None:
    """Go through blocks that each spread over the surface, and widen a basis where it fails."""
    stride = (cells * elements // _BLOCK + 1) | 1  # odd, so that it seldom follows a column
    probes = gaussian(np.random.default_rng(0), elements, _PROBES, variance=2)
    basis, parts = np.zeros((0, elements), dtype=complex), []
    for first in range(stride):
        block = rows(slice(first, None, stride))
        least = _TOLERANCE**2 * float(np.vdot(block, block).real)
        while True:
            missed = squared_size(block @ (probes - adjoint(basis) @ (basis @ probes))).sum(axis=1)
            if missed.sum() <= 2 * _PROBES * least:
                break
            basis = _widened(basis, block, missed, least / len(block))
            if len(basis) > _MOST_RANK * min(cells, elements):
                return None
        parts.append(basis.conj() @ block.T)
    ports = len(block) // len(range(first, cells, stride))
    weights = np.zeros((len(basis), ports, cells), dtype=complex)
    for first in reversed(range(stride)):
        part = parts.pop()
        weights[: len(part), :, first::stride] = part.reshape(len(part), ports, -1)
    return weights.reshape(len(basis), ports * cells), basis


def _widened(basis: Array, block: Array, missed: Array, least: float) -> Array:
    """Add what the basis misses of rows that are picked in proportion to their (B,) misses."""
    marks = (np.arange(_NEW_ROWS) + 0.5) / _NEW_ROWS * missed.sum()
    rest = block[np.unique(np.searchsorted(np.cumsum(missed), marks))]
    rest = rest - rest @ adjoint(basis) @ basis
    _, sizes, new = np.linalg.svd(rest, full_matrices=False)
    new = new[: max(np.count_nonzero(sizes**2 > least), 1)]
    new = new - new @ adjoint(basis) @ basis  # once more, since weak ones are mostly rounding
    return np.vstack([basis, np.linalg.qr(new.T)[0].T])
