"""What can be known to be wrong with a scenario's surfaces and their hops."""

from simnf.channels import Channel
from simnf.channels.base import traits_of
from simnf.core.errors import InputError, under_key
from simnf.core.registry import title
from simnf.surfaces.hops import Hops
from simnf.surfaces.responses import check_behind, try_out
from simnf.system.setup import Setup
from simnf.system.wiring import station_key


def check_surfaces(scenario: Setup) -> None:
    """Raise `InputError` for a surface that does not fit the stations, the users or its hops."""
    if not scenario.direct_path and not scenario.surfaces:
        raise InputError("is false, and there is no RIS to reach the users by", "direct_path")
    for hops in scenario.system.hops:
        with under_key(f"surfaces.{hops.index}"):
            _check_one(scenario, hops)
        with under_key(station_key(hops.surface.station, len(scenario.stations))):
            _check_station(scenario, hops)
    is_used = scenario.direct_path or scenario.channel.users
    to_users = {"channel": scenario.channel} if is_used else {}
    to_users |= {f"surfaces.{own.index}.outgoing": own.outgoing for own in scenario.system.hops}
    for key, model in to_users.items() if scenario.system.hops else ():
        with under_key(key):
            _check_same_users(scenario, model, is_direct=key == "channel")


def _check_one(scenario: Setup, hops: Hops) -> None:
    count, surface = len(scenario.stations), hops.surface
    if surface.station >= count:
        raise InputError(f"expected a station from 0 to {count - 1}", "station")
    for station in scenario.stations:
        hops.check(station.antenna, scenario.drops, count)
    try_out(surface, scenario.frequencies)
    if list(surface.users_behind()) and hops.has_pose and scenario.system.located:
        raise InputError("cannot be given beside a position, which says who is behind", "behind")
    check_behind(surface, scenario.placement.size)


def _check_station(scenario: Setup, hops: Hops) -> None:
    station = scenario.stations[hops.surface.station]
    if reason := station.precoder.declines_surface(hops.surface):
        raise InputError(f"{title(station.precoder)} {reason}", "precoder")
    is_foreseeable = all(own.needs_positions and not own.users for own in hops.models.values())
    if station.knowledge.is_geometric and not station.knowledge.is_perfect and not is_foreseeable:
        raise InputError(
            f"rebuilds the channel from positions, which say nothing about the hops of surface "
            f'{hops.index}; use "perfect"',
            "knowledge",
        )


def _check_same_users(scenario: Setup, model: Channel, is_direct: bool) -> None:
    """Every way to the users must lead to the same ones."""
    whole = scenario.system.propagation
    if whole.users is None:
        return
    if model.users is None:
        if model.needs_positions and (not scenario.system.located or traits_of(whole).drawn_from):
            raise InputError(
                "needs the users' positions, and they come from a file; give [users] without draw, "
                "or a file here too" + (", or set direct_path = false" if is_direct else "")
            )
        if model.needs_positions and whole.user_antennas > 1 and not scenario.system.user_array:
            raise InputError("needs the users' arrays, which the file has; give users.antenna")
    elif (model.users, model.user_antennas) != (whole.users, whole.user_antennas):
        raise InputError(
            f"has {model.users} users of {model.user_antennas} antennas, and another file "
            f"{whole.users} of {whole.user_antennas}"
        )
    elif traits_of(model).drawn_from != traits_of(whole).drawn_from:
        raise InputError(
            "would draw other users than another file; give both the same draw and select, with "
            'draw_from = "all"',
            "draw",
        )
