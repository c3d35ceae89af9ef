"""Which points of the grid the built-in locators refine."""

from collections.abc import Callable

import attrs
import numpy as np

from simnf.channels import NearField
from simnf.core.arrays import Array
from simnf.locators.descent import Subspace
from simnf.locators.manifold import ArrayManifold
from simnf.locators.snapshots import Snapshots

_LISTED = 96  # points for each source, which is more than one peak covers
_ALIKE = 0.8  # responses with this squared correlation are on one peak


def with_direct_path_too(
    snapshots: Snapshots,
    search: Callable[[Snapshots], Array],
    refine: Callable[[Snapshots, Array], Array],
) -> Array:
    """Return the (M, 3) positions of a search, or of one on the direct path if they fit better.

    Known reflections ripple the cost on the scale of a wavelength, which stops a descent early.
    """
    manifold, rows = snapshots.manifold, snapshots.values.swapaxes(1, 2)
    found = search(snapshots)
    if manifold.model == NearField() or manifold.model.is_far_field:
        return found
    direct = attrs.evolve(snapshots, manifold=attrs.evolve(manifold, model=NearField()))
    tries = found, refine(snapshots, search(direct))
    return min(
        tries, key=lambda own: np.linalg.norm(Subspace.of(manifold.response(own)).rest(rows))
    )


def shortlist(manifold: ArrayManifold, vectors: Array, sources: int) -> Array:
    """Return the points of the grid whose responses lie most along (K, L, J) vectors, (P, 3)."""
    spectrum = manifold.spectrum(vectors)
    count = min(max(_LISTED * sources, 16 * _tries(vectors.shape[1])), spectrum.size)
    return np.asarray(manifold.grid[np.sort(np.argpartition(spectrum, -count)[-count:])])


def _tries(chains: int) -> int:
    """With few chains, sidelobes are nearly as high as the peak, and the grid may favour them."""
    return min(max(2048 // chains**2, 2), 128)


def best_starts(points: Array, responses: Array, vectors: Array) -> Array:
    """Return the highest peaks, (G, 3), among (P, 3) points with (K, P, L) responses."""
    units = responses / np.maximum(np.linalg.norm(responses, axis=2, keepdims=True), 1e-150)
    scores = np.square(np.abs(units.conj() @ vectors)).sum(axis=(0, 2))
    alike = max(_ALIKE, 1 - 0.1 * responses.shape[2] / 8)  # few chains make far points alike too
    chosen: list[int] = []
    is_left = np.ones(len(points), dtype=bool)
    while len(chosen) < _tries(responses.shape[2]) and is_left.any():
        chosen.append(best := int(np.where(is_left, scores, -1).argmax()))
        is_alike = np.square(np.abs(np.vecdot(units[:, [best]], units))).mean(axis=0) > alike
        is_left &= ~is_alike
        is_left[best] = False
    return np.asarray(points[chosen])
