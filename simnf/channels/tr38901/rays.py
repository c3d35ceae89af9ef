"""Clause 7.5, steps 5 to 10, and the distances of 7.6.13: each link's clusters and rays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from simnf.channels.tr38901 import tables
from simnf.channels.tr38901.large_scale import LOS, O2I, Links, Parameters, parameters
from simnf.core.arrays import Array
from simnf.core.geometry import Point, ground_axes
from simnf.core.units import SPEED_OF_LIGHT

# A cluster's rays are listed sub-cluster by sub-cluster.
_LAGS, _OFFSETS = np.array(
    [(lag, sign * size) for lag, sizes in tables.SUB_CLUSTERS for size in sizes for sign in (1, -1)]
).T
RAYS = len(_OFFSETS)
_SPLIT_CLUSTERS = 2
_CLOSEST = 1e-9  # metres


class Rays(NamedTuple):
    """R rays on each of M links: the direct path, and then `RAYS` for each of C clusters."""

    powers: Array
    """Of the direct path and of each cluster, as shares, (M, 1 + C); 0 for one that is absent."""
    leaving: Array
    """r̂, θ̂ and φ̂ at the station, in the world, (M, R, 3, 3)."""
    arriving: Array
    """The same at the receiver, where r̂ points back along the ray."""
    couplings: Array
    """From θ̂ and φ̂ at the station to those at the receiver, with the amplitude, (M, R, 2, 2)."""
    delays: Array
    """After the direct path's, in seconds, (M, R)."""
    distances: Array
    """d₁ and d₂, from each end to the source of its spherical wave, (2, M, R)."""


class _Draws(NamedTuple):
    """Each link's random numbers, (M, ...). How many there are depends on no option."""

    uniform: Array
    """For each cluster: its delay, and the signs of its four angles, (M, 5, C)."""
    normal: Array
    """Its shadowing, and the scatter of its four angles, (M, 5, C)."""
    of_rays: Array
    """Three orders and four phases, (M, 7, C, RAYS)."""
    xpr: Array
    shares: Array
    excess: Array


def _draw(links: Links, clusters: int) -> _Draws:
    each = [
        (
            rng.random((5, clusters)),
            rng.normal(size=(5, clusters)),
            rng.random((7, clusters, RAYS)),
            rng.normal(size=(clusters, RAYS)),
            rng.beta(*links.place.near_field.beta, clusters),
            rng.normal(*links.place.near_field.excess_delay),
        )
        for rng in links.generators("rays")
    ]
    return _Draws(*map(np.array, zip(*each, strict=True)))


def _column(links: Links, large: Parameters, key: str) -> Array:
    """Return a row of Table 7.5-6 for each link, (..., M, 1)."""
    values = np.array([getattr(condition, key) for condition in links.place.conditions])
    return np.asarray(values[large.conditions].T[..., None])


@lru_cache(maxsize=8)
def rays_of(links: Links) -> Rays:
    """Draw the links' rays. The last few are kept, for a site's sectors and a drop's slots."""
    large = parameters(links)
    draws = _draw(links, max(condition.clusters for condition in links.place.conditions))
    is_seen, factor = (large.conditions == LOS)[:, None], large.values["K"][:, None]
    delays, powers = _profile(links, large, draws)
    delays /= np.where(is_seen, polyval(factor, tables.LOS_DELAY_SCALING), 1)
    ranks = np.argsort(np.argsort(-powers, axis=1), axis=1)
    lags = (ranks < _SPLIT_CLUSTERS)[..., None] * _LAGS
    laws = _column(links, large, "cluster_delay_ns")
    spread = np.maximum(laws[0] * links.at_carrier((1, 0)) + laws[1], 0.25) * 1e-9
    delays = delays[..., None] + lags * spread[..., None]
    direct = is_seen / (1 + 10 ** (-factor / 10))
    powers = np.hstack([direct, powers * (1 - direct)])
    aod, aoa, zod, zoa = _angles(links, large, draws, powers, lags)
    axes = ground_axes(links.hop.vertical)
    return Rays(
        powers,
        _triads(zod, aod, axes),
        _triads(zoa, aoa, axes),
        _couplings(links, large, draws, powers * large.gains[:, None]),
        _after(np.zeros(len(delays)), delays),
        _distances(links, draws, is_seen, ranks, delays),
    )


def direct_paths(rays: Rays, links: Array) -> Rays:
    """Return some links with no other ray."""
    own = {key: getattr(rays, key)[links, :1] for key in rays._fields if key != "distances"}
    return Rays(distances=rays.distances[:, links, :1], **own)


def following(rays: Rays, moved: Array, vertical: Point) -> Rays:
    """Return the rays with each direct path to where its receiver is now, (M, 3) further on."""
    if not moved.any():
        return rays
    axes, before = ground_axes(vertical), rays.distances[0, :, :1]
    x, y, z = axes @ (before * rays.leaving[:, 0, 0] + moved).T
    azimuth, zenith = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    leaving, arriving, distances = rays.leaving.copy(), rays.arriving.copy(), rays.distances.copy()
    leaving[:, 0] = _triads(zenith, azimuth, axes)
    arriving[:, 0] = _triads(np.pi - zenith, azimuth + np.pi, axes)
    distances[..., 0] = np.maximum(np.sqrt(x * x + y * y + z * z), _CLOSEST)
    delays = rays.delays.copy()
    delays[:, 1:] += (before - distances[0, :, :1]) / SPEED_OF_LIGHT
    return rays._replace(leaving=leaving, arriving=arriving, distances=distances, delays=delays)


def _after(direct: Array, scattered: Array) -> Array:
    """Put the direct path's values, (M, ...), before the rays', (M, C, RAYS, ...)."""
    flat = scattered.reshape(len(direct), -1, *direct.shape[1:])
    return np.concatenate([direct[:, None], flat], axis=1)


def _profile(links: Links, large: Parameters, draws: _Draws) -> tuple[Array, Array]:
    """Return the clusters' delays and powers, (M, C) each, by 7.5-1, 7.5-2, 7.5-5 and 7.5-6."""
    is_there = np.arange(draws.shares.shape[1]) < _column(links, large, "clusters")
    scaling = _column(links, large, "delay_scaling")
    waits = np.sort(np.where(is_there, -np.log1p(-draws.uniform[:, 0]), np.inf), axis=1)
    waits = np.where(is_there, waits - waits[:, :1], 0)
    shadowing = _column(links, large, "cluster_shadowing_db") * draws.normal[:, 0]
    powers = is_there * np.exp(-waits * (scaling - 1)) * 10 ** (-shadowing / 10)
    powers /= powers.sum(axis=1, keepdims=True)
    powers *= powers >= powers.max(axis=1, keepdims=True) * 10 ** (tables.WEAKEST_CLUSTER_DB / 10)
    return scaling * large.values["DS"][:, None] * waits, powers


def _angles(links: Links, large: Parameters, draws: _Draws, powers: Array, lags: Array) -> Array:
    """Return AOD, AOA, ZOD and ZOA of every ray, (4, M, R), in radians, by steps 7 and 8."""
    is_seen, factor = (large.conditions == LOS)[:, None], large.values["K"][:, None]
    shaping = powers[:, 1:].copy()
    shaping[:, 0] += powers[:, 0]
    faint = -np.log(np.where(shaping > 0, shaping / shaping.max(axis=1, keepdims=True), 1))
    scalings = [tables.SCALING[condition.clusters] for condition in links.place.conditions]
    across, upright = np.array(scalings)[large.conditions].T[..., None]
    across = across * np.where(is_seen, polyval(factor, tables.LOS_AZIMUTH_SCALING), 1)
    upright = upright * np.where(is_seen, polyval(factor, tables.LOS_ZENITH_SCALING), 1)
    sizes = np.array([2 / 1.4 * np.sqrt(faint) / across, faint / upright]).repeat(2, axis=0)
    signs = np.where(draws.uniform[:, 1:] < 0.5, 1, -1).swapaxes(0, 1)
    spreads = np.array([large.values[name] for name in ("ASD", "ASA", "ZSD", "ZSA")])[..., None]
    clusters = spreads * (signs * sizes + draws.normal[:, 1:].swapaxes(0, 1) / 7)
    clusters -= is_seen * clusters[..., :1]
    x, y, z = links.ways.T
    azimuth, zenith = np.degrees([np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)])
    direct = np.array([azimuth, azimuth + 180, zenith, 180 - zenith])
    centres = direct.copy()
    centres[2] += large.zod_offsets
    centres[3, large.conditions == O2I] = 90
    asd, asa, zsa = _column(links, large, "cluster_angles")
    widths = np.array([asd, asa, 3 / 8 * large.usual_zsd[:, None], zsa])
    # The lags are over 1 apart, so the rays of a sub-cluster are shuffled among themselves.
    shuffled = _OFFSETS[np.argsort(draws.of_rays[:, :3].swapaxes(0, 1) + lags, axis=3)]
    offsets = np.concatenate([np.broadcast_to(_OFFSETS, (1, *lags.shape)), shuffled])
    rays = (centres[..., None] + clusters)[..., None] + widths[..., None] * offsets
    rays[2:] = 180 - np.abs(180 - rays[2:] % 360)
    return np.radians([_after(*pair) for pair in zip(direct, rays, strict=True)])


def _triads(zenith: Array, azimuth: Array, axes: Array) -> Array:
    """Return r̂, θ̂ and φ̂ in the world, (..., 3, 3)."""
    up, out, x, y = np.cos(zenith), np.sin(zenith), np.cos(azimuth), np.sin(azimuth)
    local = np.stack([out * x, out * y, up, up * x, up * y, -out, -y, x, 0 * x], axis=-1)
    return np.reshape(local.reshape(-1, 3) @ axes, (*zenith.shape, 3, 3))


def _couplings(links: Links, large: Parameters, draws: _Draws, gains: Array) -> Array:
    """Return the matrices of 7.5-28 and 7.5-29, without the direct path's phase."""
    mean, deviation = _column(links, large, "xpr_db")[..., None]
    matrices = np.exp(2j * np.pi * np.moveaxis(draws.of_rays[:, 3:], 1, 3))
    matrices[..., 1:3] *= 10 ** (-(mean + deviation * draws.xpr)[..., None] / 20)
    matrices *= np.sqrt(gains[:, 1:, None, None] / RAYS)
    direct = np.sqrt(gains[:, :1]) * [1, 0, 0, -1]
    return _after(direct, matrices).reshape(len(gains), -1, 2, 2)


def _distances(links: Links, draws: _Draws, is_seen: Array, ranks: Array, delays: Array) -> Array:
    straight = np.linalg.norm(links.ways, axis=1)
    excess = ~is_seen[:, 0] * SPEED_OF_LIGHT * 10**draws.excess
    if links.hall:
        excess = np.minimum(excess, 2 * max(links.hall))
    lengths = (straight + excess)[:, None, None] + SPEED_OF_LIGHT * delays
    is_specular = ranks < links.place.near_field.specular
    shares = np.where(is_specular, 1, [draws.shares, 1 - draws.shares])[..., None]
    return np.asarray(np.maximum([_after(straight, own * lengths) for own in shares], _CLOSEST))
