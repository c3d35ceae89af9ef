"""What can be known to be wrong with the elements' patterns, and with how they are turned."""

import warnings
from collections.abc import Iterator

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.base import traits_of
from simnf.core.errors import InputError, SimnfWarning, under_key
from simnf.core.geometry import ground_axes
from simnf.patterns.element import UPRIGHT
from simnf.system.setup import Setup
from simnf.system.wiring import station_key

_USUAL = ("cosine", "isotropic")
_LEVEL = 0.3  # a unit vector that rises less is within about 17° of the horizon


def check_patterns(scenario: Setup) -> None:
    """Try out each pattern, and refuse arrays that are turned as nobody would mean them to be."""
    array, count = scenario.system.user_array, len(scenario.system.given_stations)
    parts = [part for station in scenario.stations for part in station.antenna.apertures()]
    owners = [
        (station_key(index, count), part)
        for index, station in enumerate(scenario.stations)
        for part in station.antenna.apertures()
    ]
    unslanted = UPRIGHT * any(own.slants for own in parts)
    found: list[str] = []
    for key, antenna in [*owners, *([("users", array.antenna)] if array else [])]:
        with under_key(f"{key}.antenna.pattern"):
            pattern = radiators(antenna).element.pattern
            found += pattern._check(antenna.frequency, antenna.slants or unslanted)
    _check_poses_in_scene(scenario)
    _check_users_up(scenario, parts)
    for text in dict.fromkeys([*found, *_evened_out(scenario, parts)]):
        warnings.warn(text, SimnfWarning, stacklevel=2)


def _check_poses_in_scene(scenario: Setup) -> None:
    """A traced scene has a vertical of its own, and in it no default facing makes sense."""
    vertical = traits_of(scenario.channel).vertical
    for index, station in enumerate(scenario.stations if vertical and scenario.direct_path else ()):
        key, antenna = station_key(index, len(scenario.system.given_stations)), station.antenna
        parts = antenna.apertures()
        if station.facing is None and all(own.pose.axes[2, 2] == 1 for own in parts):
            raise InputError(
                "is missing, and in a ray tracer's scene the array would face the sky; write "
                "facing = [1, 0, 0], or wherever it looks",
                f"{key}.facing",
            )
        if antenna.up is None and all(abs(own.pose.axes[0] @ vertical) > 1e-6 for own in parts):
            raise InputError(
                "is missing, and in a ray tracer's scene the array would lie on its side; "
                "up = [0, 0, 1] stands it upright",
                f"{key}.up",
            )


def _check_users_up(scenario: Setup, parts: list[Antenna]) -> None:
    """Refuse users whose V, by default along the vertical, would be the stations' H."""
    array, vertical = scenario.system.user_array, ground_axes(scenario.vertical)[2]
    is_default = array is None or (
        array.antenna.up is None and not array.random and radiators(array.antenna).copies == 1
    )
    # An array on a ceiling has a level y too, but is not on its side.
    are_rolled = all(
        own.slants and np.abs(own.pose.axes[1:] @ vertical).max() < _LEVEL for own in parts
    )
    if is_default and are_rolled and scenario.system.propagation.users is None:
        up = (parts[0].pose.axes[1].round(2) + 0).tolist()
        raise InputError(
            "is at right angles to the stations' up, so the users' V would be their H; write "
            f"vertical = {up}, or give users.antenna its own up",
            "vertical",
        )


def _evened_out(scenario: Setup, parts: list[Antenna]) -> Iterator[str]:
    """Say where a chosen pattern, or that of sectors, gets no gain from the channel."""
    direct, array = [scenario.channel] * scenario.direct_path, scenario.system.user_array
    leaving = direct + [own.incoming for own in scenario.system.hops]
    arriving = direct + [own.outgoing for own in scenario.system.hops]
    reason = "a fading channel's path_loss is its whole mean gain, in every direction, so"
    advice = 'leave it out, or use the channel "3gpp"'
    for whose, antennas, models in (
        ("stations'", parts, leaving),
        ("users'", [array.antenna] if array else [], arriving),
    ):
        is_chosen = any(own.pattern not in _USUAL or own.exponent != 2 for own in antennas)
        if is_chosen and all(traits_of(own).evens_out_patterns for own in models):
            yield f"{reason} the {whose} pattern adds no gain; {advice}"
    has_sectors = len(set(scenario.system.site_of)) < len(scenario.stations)
    if scenario.sites and has_sectors and all(traits_of(own).evens_out_patterns for own in leaving):
        yield f"{reason} a user hears all the sectors of a site alike; {advice}"
