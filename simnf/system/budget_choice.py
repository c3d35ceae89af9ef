"""Where elements that count alone would give a wrong gain, so that the user must choose."""

import math
from collections.abc import Iterator

import numpy as np

from simnf.analog.overstated_gain import has_usual_elements, overstated_gain
from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.channels import NearField
from simnf.channels.receivers import Receivers
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.system.setup import Setup
from simnf.system.wiring import station_key

_MOST_OVERSTATED_DB = 4.0
_NEAREST = 4  # places, of which the link is computed
_BY_MULTIPATH = 4.0  # what other paths may add to the power of the direct one


def is_left_out(antenna: Antenna) -> bool:
    """Tell whether nobody has chosen an antenna's budget."""
    return isinstance(antenna.budget, fields.LeftOut)


def overstatement(antenna: Antenna) -> str | None:
    """Say how an antenna's own choice of elements overstates its gain, if it does."""
    for part in antenna.apertures():
        if len(part.slants) > 2:
            return f"has {len(part.slants)} slants at one place, where waves have two polarisations"
        if not has_usual_elements(part):
            excess = 10 * math.log10(overstated_gain(part, antenna.efficiency))
            if excess > _MOST_OVERSTATED_DB:
                return f"claims {excess:.1f} dB more gain than elements so close together can have"
    return None


def check_elements(scenario: Setup) -> None:
    """Refuse a budget that is left out for an array that overstates its gain."""
    if scenario.system.propagation.sets_own_gain:
        return
    array = scenario.system.user_array
    of_users = array and is_left_out(array.antenna) and overstatement(array.antenna)
    for s, station in enumerate(scenario.stations[: len(scenario.system.given_stations)]):
        if is_left_out(station.antenna) and (reason := overstatement(station.antenna)):
            raise _choice(scenario, s, f"the antenna {reason}", station.antenna)
        if array and of_users and (is_left_out(station.antenna) or _wants_coupling(scenario)):
            raise _choice(scenario, s, f"the users' antenna {of_users}", array.antenna)


def _wants_coupling(scenario: Setup) -> bool:
    return any(own.antenna.budget == "coupled" for own in scenario.stations)


def _choice(scenario: Setup, s: int, reason: str, culprit: Antenna) -> InputError:
    key, own = f"{station_key(s, len(scenario.stations))}.budget", scenario.stations[s].antenna
    advice = f'"coupled" for the power that is really radiated, or "{own.budget}" to ignore that'
    if not (
        scenario.direction == "downlink"
        and circuit_of(culprit).takes_coupling
        and circuit_of(own).takes_coupling
    ):
        key = key if is_left_out(own) else "users.antenna.budget"
        kept = (own if is_left_out(own) else culprit).budget
        advice = (
            f'"{kept}" to accept that, or else a wider spacing; "coupled" is not available here'
        )
    return InputError(f"is missing, and {reason}; give {advice}", key)


def check_links(scenario: Setup, s: int, places: Array, who: str) -> None:
    """Refuse a budget that is left out if one of (P, 3) places could get more than is sent."""
    antenna = scenario.stations[s].antenna.placed()
    if not is_left_out(antenna) or scenario.system.propagation.sets_own_gain:
        return
    array = scenario.system.user_array if who == "a user" else None
    ends = array.at(places) if array else Receivers.isotropic(places, vertical=scenario.vertical)
    heard = array.antenna.elements * _peak_gain(array.antenna) if array else 1.0
    if (most := max(_most_delivered(scenario, antenna, ends, heard), default=0)) > 1:
        reason = f"{who} could receive {most:.0%} of the power that is sent"
        raise _choice(scenario, s, reason, array.antenna if array else antenna)


def _most_delivered(
    scenario: Setup, antenna: Antenna, ends: Receivers, heard: float
) -> Iterator[float]:
    """Yield the largest share that each way delivers, unless Friis's formula keeps it small."""
    band, sent = np.array([antenna.frequency]), _peak_gain(antenna)
    if scenario.direct_path and not scenario.channel.sets_own_gain:
        near, spreading = _nearest(antenna, ends)
        if sent * heard * spreading * _BY_MULTIPATH > 1:
            model = scenario.channel.foreseeable() or NearField()
            yield _largest(model.reaching(antenna, near, band)[0], near.antennas)
    for hops in scenario.system.hops:
        if hops.has_pose and not any(own.sets_own_gain for own in hops.models.values()):
            near, spreading = _nearest(hops.cells, ends)
            inward = _nearest(antenna, Receivers.isotropic(hops.cells.pose.origin[None]))[1]
            area = 4 * np.pi * (hops.cells.spacing / antenna.wavelength) ** 2
            if sent * inward * hops.cells.elements * area**2 * spreading * heard > 1:
                tuned = hops.foreseeable().tuned(antenna, near, band)
                into, out_of = tuned.incoming[0], tuned.outgoing[0]
                yield _largest(into, len(into)) * _largest(out_of, near.antennas)


def _nearest(antenna: Antenna, ends: Receivers) -> tuple[Receivers, float]:
    """Return the ends nearest to an antenna, and their largest Σ (λ/4πr)² over its elements."""
    sample = antenna.positions[:: max(antenna.elements // 64, 1)]
    squares = np.square(ends.centres[:, None] - sample).sum(axis=2) + 1e-30
    shares = antenna.elements * (antenna.wavelength / (4 * np.pi)) ** 2 * (1 / squares).mean(axis=1)
    return ends.of_users(np.argsort(-shares)[:_NEAREST]), float(shares.max())


def _largest(rows: Array, each: int) -> float:
    return float(np.linalg.matrix_norm(rows.reshape(-1, each, rows.shape[1]), ord=2).max() ** 2)


def _peak_gain(antenna: Antenna) -> float:
    return max(radiators(part).peak_gain for part in antenna.apertures())
