"""Whether one subcarrier may stand for the whole band.

Analog settings are the same on all subcarriers. So the hardware is matched to a few users at the
carrier, and the gain that it keeps off the carrier tells what the narrowband model would hide.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import focused_settings
from simnf.channels import Channel
from simnf.channels.receivers import Receivers
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.options import values_of
from simnf.surfaces.cascade import tuned_by
from simnf.system.directions import direction_of
from simnf.system.scene import Scene
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_MOST_COST = 0.015  # of the rate, by an estimate that is good to about a third
_SAMPLES, _CARRIER = 5, 2  # subcarriers, and the middle one
_MOST_USERS, _ENOUGH_USERS, _MOST_STATIONS = 8, 12, 3
_PLACEMENTS = 6  # of moving elements


def check_wide_band(scenario: Setup) -> None:
    """Refuse `subcarriers` that are left out, if that would hide about 2% of the rate."""
    is_left_out = isinstance(scenario.subcarriers, fields.LeftOut) and scenario.bandwidth
    if not (is_left_out and scenario.system.has_settings) or scenario.system.traits.subcarriers:
        return
    needed = 1
    while needed < limits.LIMITS["subcarriers"] and _cost(scenario, needed) > _MOST_COST:
        needed *= 2
    if needed > 1:
        raise InputError(
            "is missing, and the channel changes too much over this band for analog settings to "
            f"follow; give {needed}, or 1 for the narrowband model",
            "subcarriers",
        )


def _cost(scenario: Setup, parts: int) -> float:
    """Return the share of the rate that is lost within one of so many parts of the band."""
    keys = {"bandwidth": scenario.bandwidth / parts, "subcarriers": _SAMPLES, "slots": 1}
    sampled = Setup(**values_of(scenario) | keys)
    stations = range(min(len(scenario.system.given_stations), _MOST_STATIONS))
    claimed = kept = 0.0
    for drop in range(min(scenario.drops, math.ceil(_ENOUGH_USERS / scenario.placement.size))):
        truth = Scene(sampled, drop).at(0)
        for s in (s for s in stations if scenario.stations[s].precoder.sends):
            gains = _gains(sampled, truth, s)
            power = direction_of(scenario).powers(s, slice(None)).max() / gains.shape[1]
            rates = np.log1p(gains * power / scenario.noise).sum(axis=1)
            claimed, kept = claimed + rates[_CARRIER], kept + rates.mean()
    return 1 - kept / claimed if claimed else 0.0


def _gains(scenario: Setup, truth: TrueChannels, s: int) -> Array:
    """Return strong users' gains at the carrier, times what each subcarrier keeps, (K, M)."""
    own, band, model = scenario.stations[s].antenna, scenario.frequencies, truth.models[s]
    distances = np.linalg.norm(truth.receivers.centres - own.pose.origin, axis=1)
    near = truth.receivers.of_users(np.argsort(distances, kind="stable")[: 4 * _MOST_USERS])
    carrier = model.reaching(truth.antennas[s], near, band[[_CARRIER]])
    strengths = _powers(carrier.reshape(len(near.centres), -1))
    users = near.of_users(np.argsort(-strengths, kind="stable")[: min(own.rf_chains, _MOST_USERS)])
    count = len(users.centres)

    def reach(placed: Antenna, ends: Receivers) -> Array:
        rows = _with_surfaces_tuned(model, s, placed, ends, band)
        return np.asarray(rows.reshape(len(band), count, -1, own.elements))

    arrays = reach(truth.antennas[s], users)
    strongest = np.arange(count), _powers(arrays[_CARRIER]).argmax(axis=1)
    rows = arrays[:, *strongest]
    gains = _powers(rows) if tuned_by(model, s)[1] else _powers(rows)[[_CARRIER]]
    gains = gains * _kept(own, rows, band, lambda at: reach(own.placed(at), users)[:, *strongest])
    array = scenario.system.user_array
    if array and array.antenna.is_tunable:

        def heard(m: int, settings: Array) -> Array:
            moved = array.moved(users, dict.fromkeys(users.indices.tolist(), settings))
            there = reach(truth.antennas[s], moved)[:, m]
            return np.asarray(np.vecdot(rows[:, m, None], there)[:, None])

        for m in range(count):
            waves = np.vecdot(rows[:, m, None], arrays[:, m])[:, None]
            gains[:, [m]] *= _kept(array.antenna, waves, band, partial(heard, m))
    return np.asarray(gains)


def _with_surfaces_tuned(
    model: Channel, s: int, antenna: Antenna, users: Receivers, band: Array
) -> Array:
    """Return H, (K, M·Q, N), with the surfaces matched at the carrier to each user in turn."""
    others, hops = tuned_by(model, s)
    rows = np.array(others.reaching(antenna, users, band))
    for surface in (own.tuned(antenna, users, band) for own in hops):
        for m, unit in enumerate(np.eye(rows.shape[1])[:: users.antennas]):
            own = slice(m * users.antennas, (m + 1) * users.antennas)
            through = surface.channels(surface.surface.random_settings(np.random.default_rng(0)))
            for _ in range(2):
                beam = (rows[_CARRIER] + through[_CARRIER])[own.start, :, None].conj()
                waves = surface.hops.on_cells(_CARRIER, beam)
                through = surface.channels(surface.hops.matched(_CARRIER, unit[None], waves))
            rows[:, own] += through[:, own]
    return rows


def _kept(antenna: Antenna, rows: Array, band: Array, reach: Callable[[Array], Array]) -> Array:
    """Return the share of the carrier's gain, (K, M), that an antenna keeps on (K, M, N) rows.

    `reach` gives the rows with moving elements at other settings.
    """
    rng = np.random.default_rng(0)
    if not antenna.is_tunable:
        return np.ones(rows.shape[:2])
    if antenna.moves:  # they are placed for their phases, and for the peaks of the fading
        ones, terms = np.ones((len(band), antenna.rf_chains, 1)), []
        for settings in (antenna.random_settings(rng) for _ in range(_PLACEMENTS)):
            terms.append(reach(settings) * antenna.network(settings, band).radiate(ones).mT)
        return np.asarray(_alike(terms[0]) * _alike(np.abs(np.dstack(terms))))
    network = antenna.network(focused_settings(antenna, rows, band, rng), band)
    effective = network.effective(rows)
    gains = np.einsum("kmr,krm->km", effective, network.matched_beams(effective)).real
    shares = gains / (_powers(rows) + 1e-300)
    return np.asarray(shares / (shares[_CARRIER] + 1e-300))


def _alike(terms: Array) -> Array:
    overlaps = np.abs(np.vecdot(terms[_CARRIER], terms)) ** 2
    return np.asarray(overlaps / (_powers(terms) * _powers(terms[_CARRIER]) + 1e-300))


def _powers(rows: Array) -> Array:
    return np.asarray(np.vecdot(rows, rows).real)
