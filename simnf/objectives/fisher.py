"""The Fisher information that echoes carry about positions, by compiled kernels."""

import math

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import kernel, squared
from simnf.links.points import Echo

_UNSEEN = 1e-13  # of the best-known direction's information
_ROUNDING = 1e-19  # of what the echo's phase alone would say, were β known


class Information:
    """The (J, C, C) Fisher matrices of J points for C `axes`, at unit |β|², noise and samples.

    A move changes the echo by g·y + h·u, with y = h·W and u = g·W + 2·along·y. The fit of β takes
    from u its part along y, and leaves `residual`·‖h‖.
    """

    def __init__(
        self, field: Array, slopes: Array, echo: Echo, axes: Array, wavelength: float
    ) -> None:
        self._field, self._axes = np.array(field, order="C"), axes
        self._residual = np.ascontiguousarray(slopes.take(axes, axis=2))
        self._gains, self._across = np.array(echo.gains), np.array(echo.across.real, order="C")
        self._turn = np.ascontiguousarray(2 * echo.along.take(axes, axis=2), dtype=complex)
        fisher, heard = np.zeros((field.shape[1], axes.size, axes.size)), np.zeros(field.shape[1])
        parts = self._field, self._residual, self._turn, self._gains, self._across, axes
        _add_information(*parts, fisher, heard)
        values, self._vectors = np.linalg.eigh(fisher)
        self._least = _UNSEEN * values[:, -1:]
        rounding = _ROUNDING * (2 * math.pi / wavelength) ** 2 * heard[:, None]
        self.is_blind = bool((values <= self._least + rounding).any())
        self._values = np.maximum(values, 0)

    def _inverses(self, floor: float) -> Array:
        return np.asarray(1 / (self._values + floor * (self._least + 1e-150)))

    def spread(self, floor: float) -> float:
        """Return the mean trace of the inverses. A `floor` of one keeps it finite."""
        return float(self._inverses(floor).sum()) / len(self._values)

    def gradient(self, weight: float) -> tuple[Array, Array, Echo]:
        """Return the gradients of −weight·ln spread(1) by the field, its slopes and the echo."""
        inverses, (count, points, beams) = self._inverses(1), self._field.shape
        shares = inverses * (inverses / inverses.sum()) * weight
        by_fisher = self._vectors * shares[:, None] @ self._vectors.swapaxes(1, 2)
        by_field = np.zeros((count, points, beams), dtype=complex)
        by_slopes = np.zeros((count, points, 3, beams), dtype=complex)
        parts = self._field, self._residual, self._turn, self._gains, self._across, self._axes
        _add_gradient(*parts, by_fisher, by_field, by_slopes)
        by_across = np.zeros(self._across.shape)
        by_across[..., self._axes[:, None], self._axes] = (
            by_fisher * np.vecdot(self._field, self._field).real[..., None, None]
        )
        by_gains = np.vecdot(self._residual, by_fisher @ self._residual).real.sum(axis=2)
        by_along = 2 * np.vecdot(self._field[:, :, None], by_slopes)
        return by_field, by_slopes, Echo(by_gains, by_along, by_across)


@kernel
def _add_information(
    field: Array,
    residual: Array,
    turn: Array,
    gains: Array,
    across: Array,
    axes: Array,
    fisher: Array,
    heard: Array,
) -> None:
    """`residual` comes as the slopes and `turn` as 2·along, and both lose what β explains."""
    count, points, beams = field.shape
    for j in range(points):
        for k in range(count):
            for b in range(beams):
                heard[j] += gains[k, j] * squared(field[k, j, b])
        for c in range(axes.size):
            moved = 0j
            for k in range(count):
                for b in range(beams):
                    y = field[k, j, b]
                    moved += (
                        gains[k, j] * y.conjugate() * (residual[k, j, c, b] + turn[k, j, c] * y)
                    )
            for k in range(count):
                turn[k, j, c] -= moved * (1 / (heard[j] + 1e-300))
                for b in range(beams):
                    residual[k, j, c, b] += turn[k, j, c] * field[k, j, b]
            for d in range(c + 1):
                for k in range(count):
                    for b in range(beams):
                        overlap = (residual[k, j, c, b] * residual[k, j, d, b].conjugate()).real
                        own = across[k, j, axes[c], axes[d]] * squared(field[k, j, b])
                        fisher[j, c, d] += own + gains[k, j] * overlap
                fisher[j, d, c] = fisher[j, c, d]


@kernel
def _add_gradient(
    field: Array,
    residual: Array,
    turn: Array,
    gains: Array,
    across: Array,
    axes: Array,
    by_fisher: Array,
    by_field: Array,
    by_slopes: Array,
) -> None:
    count, points, beams = field.shape
    for k in range(count):
        for j in range(points):
            for c in range(axes.size):
                for d in range(axes.size):
                    weight = 2 * by_fisher[j, c, d]
                    for b in range(beams):
                        pull = weight * gains[k, j] * residual[k, j, d, b]
                        by_slopes[k, j, axes[c], b] += pull
                        own = weight * across[k, j, axes[c], axes[d]] * field[k, j, b]
                        by_field[k, j, b] += own + turn[k, j, c].conjugate() * pull
