"""Deterministic maximum likelihood."""

import math

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.core.units import SPEED_OF_LIGHT
from simnf.locators.base import Locator
from simnf.locators.descent import Subspace, least_squares, two_way
from simnf.locators.manifold import ArrayManifold
from simnf.locators.music import Music, peaks
from simnf.locators.snapshots import Snapshots
from simnf.locators.starts import best_starts, shortlist, with_direct_path_too

_DEVIATIONS = 6  # how far from the wavefront's distance the delay is looked for
_BLOCK_ENTRIES = 2**21


@attrs.frozen
class MaximumLikelihood(Locator, name="ml"):
    """All sources refined together, to where they leave the least of the snapshots.

    Users' signals are fitted freely: the cost is Σ_k ‖Π·Y‖², with Π the projection off their
    responses. Echoes use the known symbols, so each target has one free gain, and on a wide band
    its delay counts too. The search is local, from the better of two starts: sources added one by
    one on the residual's highest peak, and MUSIC's peaks.
    """

    def declines(self, chains: int, sources: int, samples: int) -> str | None:
        return Music().declines(chains, sources, sources)

    def locate(self, snapshots: Snapshots) -> Array:
        if snapshots.sent is None:
            return _with_free_signals(snapshots)
        # All that tells of an echo lies in the span of the symbols.
        left, sizes, right = np.linalg.svd(snapshots.sent, full_matrices=False)
        matched = attrs.evolve(snapshots, values=snapshots.values @ adjoint(right), sent=None)
        return _with_known_signals(matched, left * sizes[:, None], _with_free_signals(matched))


def _with_free_signals(snapshots: Snapshots) -> Array:
    return with_direct_path_too(
        snapshots, _search, lambda own, at: own.manifold.fit(own.values, at)
    )


def _search(snapshots: Snapshots) -> Array:
    manifold, values = snapshots.manifold, snapshots.values
    found, rest, span = np.zeros((0, 3)), snapshots, None
    for left in range(snapshots.sources, 0, -1):
        vectors, sizes = rest.subspace(left)
        points = shortlist(manifold, vectors * sizes[:, None], 1)
        responses = manifold.response(points)
        responses = responses if span is None else span.rest(responses)
        tops = best_starts(points, responses, vectors * sizes[:, None])
        found = manifold.fit(values, [np.vstack([found, top]) for top in tops])
        span = Subspace.of(manifold.response(found))
        rest = attrs.evolve(snapshots, values=span.rest(values.swapaxes(1, 2)).swapaxes(1, 2))
    if 1 < snapshots.sources <= values.shape[2]:
        other = manifold.fit(values, peaks(snapshots))
        return manifold.fit(values, [found, other])
    return found


def _with_known_signals(snapshots: Snapshots, sent: Array, found: Array) -> Array:
    """Refine targets on (K, L, S) values, in which the beams carry the (K, B, S) symbols `sent`."""
    manifold, values = snapshots.manifold, snapshots.values
    flat = values.reshape(1, -1, 1) / (np.linalg.norm(values) or 1.0)

    def linearised(tries: Array) -> tuple[Array, Array, Array]:
        echoes = [
            two_way(
                manifold.response(points, slopes=True),
                manifold.illumination(points, slopes=True) @ sent[:, None],
            )
            for points in tries
        ]
        return least_squares(np.array(echoes)[:, None], flat)

    starts = [found]
    if np.ptp(manifold.frequencies):
        span = Subspace.of(manifold.response(found))
        signals = (span.solver @ adjoint(span.basis) @ values).swapaxes(0, 1)
        pairs = zip(found, signals, strict=True)
        starts.append(np.array([_by_delay(snapshots, sent, *pair) for pair in pairs]))
    return manifold.descend(linearised, starts, values.size)


def _by_delay(snapshots: Snapshots, sent: Array, point: Array, signal: Array) -> Array:
    """Slide a target along what its wavefront leaves open, until its (K, S) signal's phases fit.

    The likelihood has a peak for every c/2B of distance, so a local step would miss the right one.
    """
    manifold = snapshots.manifold
    rows = manifold.response(point[None], slopes=True)[:, 0]
    slopes = (
        Subspace.of(rows[:, :1]).rest(rows[:, 1:]) * np.linalg.norm(signal, axis=1)[:, None, None]
    )
    values, vectors = np.linalg.eigh((slopes.conj() @ slopes.swapaxes(1, 2)).real.sum(axis=0))
    step = SPEED_OF_LIGHT / (8 * np.ptp(manifold.frequencies))
    deviation = math.sqrt(snapshots.variance / max(2 * values[0], 1e-200))
    count = math.ceil(min(_DEVIATIONS * deviation / step, 2 * len(rows)))  # then the phases repeat
    line = np.tile(point, (2 * count + 1, 1))
    axes = ["xyz".index(name) for name in manifold.coordinates]
    line[:, axes] += step * np.arange(-count, count + 1)[:, None] * vectors[:, 0]
    line = np.vstack([point, line[manifold.contains(line)]])
    blocks = min(1 + len(line) * len(rows) * manifold.antenna.elements // _BLOCK_ENTRIES, len(line))
    scores = [
        _likeness(manifold, sent, own, rows[:, 0], signal) for own in np.array_split(line, blocks)
    ]
    return np.asarray(line[np.concatenate(scores).argmax()])


def _likeness(
    manifold: ArrayManifold, sent: Array, points: Array, response: Array, signal: Array
) -> Array:
    """Return how much of the echo response ⊗ signal a target at each point would explain, (P,)."""
    heard, lit = manifold.response(points), manifold.illumination(points) @ sent
    along = (np.vecdot(heard, response[:, None]) * np.vecdot(lit, signal[:, None])).sum(axis=0)
    energies = (np.vecdot(heard, heard).real * np.vecdot(lit, lit).real).sum(axis=0)
    return np.asarray(np.abs(along) ** 2 / np.where(energies > 0, energies, np.inf))
