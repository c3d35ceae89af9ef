"""Clause 7.5, step 11, with the spherical waves of 7.6.13: from rays to the channel matrix."""

import itertools
from typing import NamedTuple

import numpy as np

from simnf.antennas import Antenna
from simnf.channels.receivers import Receivers
from simnf.channels.tr38901.rays import RAYS, Rays
from simnf.core.arrays import Array
from simnf.core.compiling import cos_sin, kernel
from simnf.core.units import SPEED_OF_LIGHT

_TILE = 128  # places whose waves stay in the processor's cache while the rays are summed
_MOST_ENTRIES = 2**17


def ray_gains(rays: Rays, antenna: Antenna, receivers: Receivers) -> Array:
    """Return each ray's gain between each pair of slants, (M, R, S_rx, S_tx)."""
    sent = antenna.field_vectors(rays.leaving[:, :, 0])
    heard = receivers.field_vectors(rays.arriving[:, :, 0], antenna.frequency)
    if not (antenna.slants or receivers.slants):
        sizes = np.linalg.norm(sent, axis=3) * np.linalg.norm(heard, axis=3)
        return np.asarray(sizes[..., None] * rays.couplings[..., :1, :1])
    gains = np.empty((*sent.shape[:2], heard.shape[2], sent.shape[2]), dtype=complex)
    sent, heard = np.ascontiguousarray(sent), np.ascontiguousarray(heard)
    _couple(heard, rays.arriving, rays.couplings, rays.leaving, sent, gains)
    return gains


@kernel
def _couple(
    heard: Array, arriving: Array, couplings: Array, leaving: Array, sent: Array, out: Array
) -> None:
    for m in range(out.shape[0]):
        for r in range(out.shape[1]):
            for s in range(out.shape[3]):
                theta = phi = 0j
                for axis in range(3):
                    theta += sent[m, r, s, axis] * leaving[m, r, 1, axis]
                    phi += sent[m, r, s, axis] * leaving[m, r, 2, axis]
                first = couplings[m, r, 0, 0] * theta + couplings[m, r, 0, 1] * phi
                second = couplings[m, r, 1, 0] * theta + couplings[m, r, 1, 1] * phi
                for q in range(out.shape[2]):
                    total = 0j
                    for axis in range(3):
                        field = first * arriving[m, r, 1, axis] + second * arriving[m, r, 2, axis]
                        total += heard[m, r, q, axis] * field
                    out[m, r, q, s] = total


def waves(directions: Array, curvatures: Array, places: Array, per_metre: float) -> Array:
    """Return e^{jk(d − ‖d·r̂ − p‖)}, (R, P), for (R, 3) directions r̂ and (P, 3) places p.

    `curvatures` are 1/d, and 0 for a plane wave.
    """
    out = np.empty((len(directions), len(places)), dtype=complex)
    scaled = np.multiply(places.T, per_metre, order="C")
    _waves(np.ascontiguousarray(directions), curvatures / per_metre, scaled, out.view(float))
    return out


@kernel
def _waves(directions: Array, curvatures: Array, places: Array, out: Array) -> None:
    xs, ys, zs = places[0], places[1], places[2]
    for r in range(len(directions)):
        a, b, c, bend = directions[r, 0], directions[r, 1], directions[r, 2], curvatures[r]
        row = out[r]
        for n in range(len(xs)):
            x, y, z = xs[n], ys[n], zs[n]
            # This form of the difference loses no digits however far the source is.
            lead = 2 * (a * x + b * y + c * z) - bend * (x * x + y * y + z * z)
            turns = lead / (1 + np.sqrt(abs(1 - bend * lead)))
            row[2 * n], row[2 * n + 1] = cos_sin(turns)


class Ends(NamedTuple):
    """The arrays of one link, along the world's axes."""

    sending: Array
    """From the station's centre to its places, (P, 3)."""
    receiving: Array
    """From the receiver's centre to its places, (P_rx, 3)."""
    moved: Array
    """The receiver's J displacements since the first slot, (J, 3). A direct path takes one."""
    visible: Array | None
    """The amplitude of the direct path and of each cluster at the station's places, (1 + C, P)."""


class Band(NamedTuple):
    """Subcarriers whose phases over the arrays are those of one frequency."""

    frequencies: Array
    carrier: float
    steered_at: float


def fill(
    out: Array, rays: Rays, m: int, gains: Array, ends: Ends, band: Band, *, is_near: bool
) -> None:
    """Write link m's channel into (K, S_rx, J·P_rx, S_tx, P), given its rays' `gains`."""
    owners = (np.arange(len(gains)) + RAYS - 1) // RAYS
    live = np.flatnonzero((rays.powers[m, owners] > 0) & (owners >= is_near))
    per_metre, straight = band.steered_at / SPEED_OF_LIGHT, rays.distances[0, m, 0]
    lags = band.frequencies - band.carrier
    gains = gains.copy()
    gains[0] *= np.exp(-2j * np.pi * straight * band.carrier / SPEED_OF_LIGHT)
    leaving, curvatures = rays.leaving[m, live, 0], is_near / rays.distances[:, m, live]
    heard = waves(arriving := rays.arriving[m, live, 0], curvatures[1], ends.receiving, per_metre)
    if ends.moved.any() or len(ends.moved) > 1:  # the direct path follows the receiver by itself
        tones = waves(arriving * (live > 0)[:, None], 0 * curvatures[1], ends.moved, per_metre)
        heard = (tones[:, :, None] * heard[:, None]).reshape(live.size, out.shape[2])
    weights = (gains[live, :, None] * heard[:, None, :, None]).reshape(
        live.size, out[0, ..., 0].size
    )
    delays = rays.delays[m, live] + straight / SPEED_OF_LIGHT
    edges = [0, live.size]
    if (
        len(lags) > 1 and live.size
    ):  # rays of one delay are summed once, and then spread over the band
        edges[1:1] = (np.flatnonzero(np.diff(delays)) + 1).tolist()
        spreading = np.exp(-2j * np.pi * lags[:, None] * delays[edges[:-1]])
    elif lags[0]:
        weights *= np.exp(-2j * np.pi * lags[0] * delays)[:, None]
    step = min(max(_MOST_ENTRIES // weights.shape[1], 1), _TILE)
    for first in range(0, len(ends.sending) * bool(live.size), step):
        some = slice(first, first + step)
        sent = waves(leaving, curvatures[0], ends.sending[some], per_metre)
        if ends.visible is not None:
            sent *= ends.visible[owners[live], some]
        taps = np.array([weights[a:b].T @ sent[a:b] for a, b in itertools.pairwise(edges)])
        taps = spreading @ taps.reshape(len(taps), -1) if len(lags) > 1 else taps
        out[..., some] = taps.reshape(*out.shape[:4], -1)
    if is_near and rays.powers[m, 0]:
        direct = _direct(straight * rays.leaving[m, 0, 0], ends, per_metre)
        for k, turn in enumerate(np.exp(-2j * np.pi * lags * straight / SPEED_OF_LIGHT)):
            out[k] += (turn * gains[0])[:, None, :, None] * direct[:, None]


def _direct(way: Array, ends: Ends, per_metre: float) -> Array:
    """Return the direct path between each pair of places over that between the centres, 7.6-50."""
    ways = way + ends.receiving
    lengths = np.linalg.norm(ways, axis=1) + 1e-12
    direct = waves(ways / lengths[:, None], 1 / lengths, ends.sending, per_metre)
    direct *= np.exp(-2j * np.pi * per_metre * (lengths - np.linalg.norm(way)))[:, None]
    return direct if ends.visible is None else np.asarray(direct * ends.visible[0])
