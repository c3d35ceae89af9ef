"""Multiple signal classification."""

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.locators.base import Locator
from simnf.locators.descent import Subspace
from simnf.locators.manifold import ArrayManifold
from simnf.locators.snapshots import Snapshots
from simnf.locators.starts import best_starts, shortlist, with_direct_path_too


@attrs.frozen
class Music(Locator, name="music"):
    """The peaks of the MUSIC spectrum over the polar dictionary, each refined off the grid.

    The spectrum is 1/(1 − ‖Uᴴa‖²/‖a‖²), with U the M strongest singular vectors of the snapshots.
    On a wide band the denominator is averaged over the subcarriers. Each further peak is looked
    for with those found projected out, so two sources in one cell of the grid are told apart.
    Sources with one signal, such as targets lit by a single beam, defeat it.
    """

    def declines(self, chains: int, sources: int, samples: int) -> str | None:
        if chains <= sources:
            return f"needs more RF chains than its {sources:,} sources, and has {chains:,}"
        if samples < sources:
            return (
                f"needs a sample on each subcarrier for each of its {sources:,} sources, and has "
                f'{samples:,}; raise symbols, or use "ml"'
            )
        return None

    def locate(self, snapshots: Snapshots) -> Array:
        return with_direct_path_too(snapshots, peaks, _nearest_peaks)

    def spectrum(self, snapshots: Snapshots, points: Array) -> Array:
        shares = snapshots.manifold.spectrum(snapshots.subspace()[0], points)
        return np.asarray(1 / np.maximum(1 - shares / len(snapshots.values), 1e-12))


def peaks(snapshots: Snapshots) -> Array:
    """Return the M highest peaks of the MUSIC spectrum, (M, 3)."""
    manifold, (signal, _) = snapshots.manifold, snapshots.subspace()
    points = shortlist(manifold, signal, snapshots.sources)
    responses = manifold.response(points)
    found = _peak(manifold, best_starts(points, responses, signal), signal, None)
    for left in range(signal.shape[2] - 1, 0, -1):
        span = Subspace.of(manifold.response(found))
        others = np.linalg.svd(span.rest(signal.swapaxes(1, 2)).swapaxes(1, 2), False)[0]
        starts = best_starts(points, span.rest(responses), others[..., :left])
        found = np.vstack([found, _peak(manifold, starts, others[..., :left], span)])
    return np.vstack([found[:1], *(_peak(manifold, p[None], signal, None) for p in found[1:])])


def _nearest_peaks(snapshots: Snapshots, points: Array) -> Array:
    signal, _ = snapshots.subspace()
    return np.vstack([_peak(snapshots.manifold, point[None], signal, None) for point in points])


def _peak(manifold: ArrayManifold, starts: Array, signal: Array, without: Subspace | None) -> Array:
    """Return the point, (1, 3), near (G, 3) starts whose response has least outside `signal`."""

    def linearised(points: Array) -> tuple[Array, Array, Array]:
        rows = manifold.response(points[:, 0], slopes=True).swapaxes(0, 1)
        rows = rows if without is None else without.rest(rows)
        norms = np.linalg.norm(rows[:, :, :1], axis=3, keepdims=True)
        rows = rows / np.where(norms > 0, norms, np.inf)
        rows[:, :, 1:] -= np.vecdot(rows[:, :, :1], rows[:, :, 1:])[..., None] * rows[:, :, :1]
        rows -= rows @ signal.conj() @ signal.swapaxes(1, 2)
        products = (rows.conj() @ rows.swapaxes(2, 3)).real.mean(axis=1)
        unheard = (norms == 0).mean(axis=(1, 2, 3))
        return products[:, 0, 0] + unheard, products[:, 1:, 1:], -products[:, 1:, 0]

    return manifold.descend(linearised, starts[:, None], signal[..., 0].size)
