"""Places outside what the channel model holds for: what is refused, and what is warned of."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.surfaces.hops import Hops
from simnf.system.budget_choice import check_links
from simnf.system.setup import Setup


def check_places(
    scenario: Setup, users: Array, points: Mapping[str, Array], channels: Sequence[Array] = ()
) -> None:
    """Refuse places that would get a wrong gain. Known `channels` can save the work."""
    if scenario.system.propagation.users is not None:
        return
    places = _named(users, points)
    for s in range(len(scenario.stations)):
        rows = channels[s][0].reshape(len(users), -1) if channels else None
        if rows is None or np.vdot(rows, rows).real > 1:
            check_links(scenario, s, users, "a user")
        for who, own in list(places.items())[1:]:
            check_links(scenario, s, own, who)
    for hops in scenario.system.hops:
        _check_plane_waves(scenario, hops, places)


def _check_plane_waves(scenario: Setup, hops: Hops, places: Mapping[str, Array]) -> None:
    """Plane waves overstate what a surface reflects from near by, even above what is sent."""
    antennas = [part for own in scenario.stations for part in own.antenna.apertures()]
    stations = {"a station": np.array([own.pose.origin for own in antennas])}
    for hop, ends, senders in (("incoming", stations, antennas), ("outgoing", places, [])):
        if getattr(hops.surface, hop) is None and hops.has_pose and hops.models[hop].is_far_field:
            for who, points, whose, array in _ends(ends, senders, hops.cells):
                if (np.linalg.norm(points - array.pose.origin, axis=1) < array.fraunhofer).any():
                    raise InputError(
                        f"is missing, and {who} is inside the Fraunhofer distance of {whose}, "
                        f"{array.fraunhofer:.3g} m, where the scenario's plane waves overstate the "
                        'reflection; give "near-field", or "far-field" to accept that',
                        f"surfaces.{hops.index}.{hop}",
                    )


def near_places(
    scenario: Setup, users: Array, points: Mapping[str, Array], antennas: Sequence[Antenna]
) -> Iterator[tuple[str, str]]:
    """Yield a topic and a warning for places too near to the stations or to the surfaces."""
    if scenario.system.propagation.users is not None:
        return
    places = _named(users, points)
    for antenna in antennas if scenario.channel.needs_positions else ():
        for who, own in places.items():
            yield from _inside_fresnel(who, own, antenna, "")
    for cells in (own.cells for own in scenario.system.hops if own.has_pose):
        stations = np.array([part.pose.origin for own in antennas for part in own.apertures()])
        for who, own in (places | {"a station": stations}).items():
            yield from _inside_fresnel(who, own, cells, " of a surface")
        for antenna in antennas:
            yield from _inside_fresnel("a surface", cells.pose.origin[None], antenna, "")


def _named(users: Array, points: Mapping[str, Array]) -> dict[str, Array]:
    return {"a user": users} | {f'a point of "{name}"': own for name, own in points.items()}


def _ends(
    places: Mapping[str, Array], senders: Sequence[Antenna], cells: Antenna
) -> Iterator[tuple[str, Array, str, Antenna]]:
    """Yield the places at one end of a surface's hop, with the array at the other."""
    yield from ((who, points, "a surface", cells) for who, points in places.items())
    yield from (("a surface", cells.pose.origin[None], "a station", own) for own in senders)


def _inside_fresnel(
    who: str, points: Array, antenna: Antenna, of: str
) -> Iterator[tuple[str, str]]:
    for part in antenna.apertures():
        centres, distances = radiators(part).clusters
        squares = np.square(points[:, None] - centres).sum(axis=2)
        for distance in distances[(squares < distances**2).any(axis=0)][:1]:
            yield (
                "fresnel",
                f"{who} is closer than the Fresnel distance{of}, {distance:.3g} m, "
                "inside which the channel model does not hold",
            )
