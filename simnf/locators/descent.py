"""Gauss-Newton steps on sources' positions, from several starts at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.locators.region import Region

Linearised = Callable[[Array], tuple[Array, Array, Array]]

_MOST_STEPS = 60
_PATIENCE = 3  # steps before a start that cannot win is given up
_SETTLED = 1e-4  # of one value's residual: a hundredth of a standard deviation
_ROUNDING = 1e-14  # of a cost between 0 and 1
_UNSEEN = 1e-13  # of the largest curvature
_DEPENDENT = 1e-7  # responses whose singular value is this small count as one


def descend(region: Region, starts: Array, linearised: Linearised, size: int) -> Array:
    """Return the best (M, 3) positions that any of (G, M, 3) starts leads to."""
    points, shares = starts.copy(), np.ones(len(starts))
    costs, curvatures, slopes = (np.array(part) for part in linearised(points))
    for iteration in range(_MOST_STEPS):
        steps = _newton_steps(curvatures, slopes, points.shape[1])
        gains, least = np.vecdot(steps, slopes), _SETTLED * np.maximum(costs, 0) / size
        is_going = (gains > least + _ROUNDING**2) & (shares > 1e-3)
        if iteration >= _PATIENCE:
            is_going &= costs - 3 * gains <= costs.min()
        if not (going := np.flatnonzero(is_going)).size:
            break
        moves = (steps * shares[:, None])[going].reshape(going.size, points.shape[1], -1)
        trial = region.moved(points[going], moves)
        is_inside = region.contains(trial).all(axis=1)
        trial[~is_inside] = points[going[~is_inside]]
        cost, curvature, slope = linearised(trial)
        is_better = is_inside & (cost <= costs[going] + _ROUNDING)
        has_stalled = is_better & (costs[going] - cost < least[going]) & (cost > 100 * _ROUNDING)
        shares[going] = np.minimum(shares[going] * np.where(is_better, 2, 0.25), 1) * ~has_stalled
        kept = going[is_better]
        points[kept], costs[kept] = trial[is_better], cost[is_better]
        curvatures[kept], slopes[kept] = curvature[is_better], slope[is_better]
    return np.asarray(points[costs.argmin()])


def _newton_steps(curvatures: Array, slopes: Array, sources: int) -> Array:
    """Solve for each start, with no step along what cannot be seen, however weak a source is."""
    traces = np.diagonal(curvatures, axis1=1, axis2=2).reshape(len(slopes), sources, -1).sum(axis=2)
    scales = np.repeat(np.maximum(traces, 1e-200) ** -0.5, slopes.shape[1] // sources, axis=1)
    values, vectors = np.linalg.eigh(curvatures * scales[:, None] * scales[..., None])
    along = ((scales * slopes)[:, None] @ vectors)[:, 0] / np.where(
        values > _UNSEEN, values, np.inf
    )
    return np.asarray(scales * (vectors @ along[..., None])[..., 0])


class Subspace(NamedTuple):
    """Of M responses, the columns of A, (..., L, M)."""

    basis: Array
    """Q, (..., L, M): orthonormal columns, and zeros for those that add nothing."""
    solver: Array
    """A⁺ = solver·Qᴴ, (..., M, M)."""

    @classmethod
    def of(cls, responses: Array) -> "Subspace":
        """From (..., M, L) responses."""
        norms = np.maximum(np.linalg.norm(responses, axis=-1, keepdims=True), 1e-150)
        left, sizes, right = np.linalg.svd((responses / norms).swapaxes(-1, -2), False)
        is_kept = (sizes > _DEPENDENT)[..., None, :]
        inverses = 1 / np.where(is_kept, sizes[..., None, :], np.inf)
        return cls(left * is_kept, adjoint(right) * inverses / norms)

    def rest(self, rows: Array) -> Array:
        """Return what the responses cannot explain of (..., J, L) rows."""
        return np.asarray(rows - rows @ self.basis.conj() @ self.basis.swapaxes(-1, -2))


def least_squares(expanded: Array, values: Array) -> tuple[Array, Array, Array]:
    """Linearise what M sources with free signals leave of (K, L, S) values of unit energy.

    `expanded` holds the responses and their slopes, (G, K, M, 1 + C, L). This is variable
    projection, without the term that vanishes with the residual.
    """
    span, count = Subspace.of(expanded[..., 0, :]), expanded.shape[3] - 1
    rest = span.rest(expanded[..., 1:, :].reshape(*expanded.shape[:2], -1, expanded.shape[4]))
    explained = adjoint(span.basis) @ values
    signals, back = (span.solver @ explained).repeat(count, axis=2), rest.conj()
    curvatures = (back @ rest.swapaxes(2, 3)) * (signals.conj() @ signals.swapaxes(2, 3))
    slopes = np.vecdot(signals, back @ values)
    costs = 1 - np.vecdot(explained, explained).real.sum(axis=(1, 2))
    return costs, curvatures.real.sum(axis=1), slopes.real.sum(axis=1)


def two_way(responses: Array, illuminations: Array) -> Array:
    """Return whole echoes a ⊗ b and their slopes, (M, 1 + C, K·L·B).

    They come from a, (K, M, 1 + C, L), and b, (K, M, 1 + C, B), each followed by its slopes.
    """
    echoes = responses[..., None] * illuminations[:, :, :1, None]
    echoes[:, :, 1:] += responses[:, :, :1, :, None] * illuminations[:, :, 1:, None]
    return np.moveaxis(echoes, 0, 2).reshape(*responses.shape[1:3], -1)
