"""Cramér-Rao bounds on positions, as the variance of each unknown coordinate of each source."""

import numpy as np

from simnf.core.arrays import Array
from simnf.locators.descent import Subspace, two_way
from simnf.locators.manifold import SLOPE_STEP, ArrayManifold

_UNSEEN = 1e-12  # of the information on a source's best-known direction
_INVOLVED = 1e-6  # the share of an unseen direction from which a coordinate is unseen too


def users_bound(manifold: ArrayManifold, points: Array, gains: Array, snr: float) -> Array:
    """Return the diagonals of CRB_m = [2·snr·Σ_k Re(D_mᴴ·Π·D_m)]⁻¹, (M, C), in m².

    `snr` is T·p/σ² on one subcarrier, and `gains`, (K, M), scale the responses.
    """
    rows = manifold.response(points, slopes=True) * gains[..., None, None]
    slopes = rows[:, :, 1:]
    span = Subspace.of(rows[:, :, 0])
    rest = span.rest(slopes.reshape(len(rows), -1, rows.shape[3]))
    rest = rest.reshape(slopes.shape)
    fishers = (rest.conj() @ rest.swapaxes(2, 3)).real.sum(axis=0)
    floors = _rounding(manifold, points) * np.square(np.abs(rows[:, :, 0])).sum(axis=(0, 2))
    pairs = zip(fishers, floors, strict=True)
    variances = np.vstack([_variances(fisher, floor[None]) for fisher, floor in pairs])
    # A source whose response the others can mimic cannot be told from them.
    own = np.vecdot(span.solver.conj(), rows[:, :, 0] @ span.basis.conj()).real.max(axis=0)
    return np.where(own[:, None] > 1 - _INVOLVED, variances, np.inf) / (2 * snr)


def echoes_bound(manifold: ArrayManifold, points: Array, gains: Array, snr: float) -> Array:
    """Return the diagonal of the joint bound on targets with unknown (M,) gains β, (M, C), in m².

    `snr` is T/σ² on one subcarrier, for uncorrelated symbols of unit power.
    """
    parts = manifold.response(points, slopes=True), manifold.illumination(points, slopes=True)
    echoes = two_way(*parts) * gains[:, None, None]
    rest = Subspace.of(echoes[:, 0]).rest(echoes[:, 1:].reshape(-1, echoes.shape[2]))
    floors = _rounding(manifold, points) * np.square(np.abs(echoes[:, 0])).sum(axis=1)
    return _variances((rest.conj() @ rest.T).real, floors) / (2 * snr)


def _rounding(manifold: ArrayManifold, points: Array) -> Array:
    """Return the information, (M,), that rounding puts in the slopes of a unit response."""
    antenna = manifold.antenna
    reach = np.abs(points).max(axis=1) + np.abs(antenna.pose.origin).max() + antenna.aperture
    error = 4 * np.finfo(float).eps * reach / (SLOPE_STEP * antenna.wavelength)
    return np.asarray((2 * np.pi / antenna.wavelength * error) ** 2)


def _variances(fisher: Array, floors: Array) -> Array:
    """Return the inverse's diagonal by source, (M, C), infinite where there is no information."""
    traces = fisher.diagonal().reshape(floors.size, -1).sum(axis=1)
    scales = np.repeat((_UNSEEN * traces + floors + 1e-280) ** -0.5, len(fisher) // floors.size)
    values, vectors = np.linalg.eigh(fisher * scales * scales[:, None])
    shares, is_seen = np.square(vectors), values > 1
    variances = scales**2 * (shares[:, is_seen] / values[is_seen]).sum(axis=1)
    is_unseen = shares[:, ~is_seen].sum(axis=1) > _INVOLVED
    return np.where(is_unseen, np.inf, variances).reshape(floors.size, -1)
