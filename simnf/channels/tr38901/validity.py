"""Links outside what TR 38.901 covers: its formulas are extrapolated, or they are refused."""

from collections.abc import Iterator

import numpy as np

from simnf.channels.tr38901 import tables
from simnf.channels.tr38901.large_scale import Links
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import ground_axes

_SLACK = 1e-6
_ADVICE = "heights count from the origin along the top-level key vertical"


def out_of_range(links: Links, moved: Array) -> Iterator[tuple[str, str]]:
    """Yield a topic and a warning for each range that links leave. `moved` is (M,), in metres."""
    place, station, user = links.place, np.array(links.sender[2:]), np.array(links.starts)[:, 2]
    name = f'TR 38.901\'s "{links.scenario}"'
    if not place.hall:
        _check_outdoors(links, name)
    lengths = np.linalg.norm(links.ways[:, : 3 if place.hall else 2], axis=1)
    ranges = [
        ("the carrier", np.array([links.carrier]), tables.CARRIERS, "GHz", ""),
        ("a link's length" + " along the ground" * (not place.hall), lengths, place.reach, "m", ""),
    ]
    heights = [(0.0, place.hall[2])] * 2 if place.hall else []
    heights = heights or [(place.station_height or 0,) * 2, tables.USER_HEIGHTS]
    for who, values, span in zip(("sender", "receiver"), (station, user), heights, strict=True):
        ranges.append((f"a {who}'s height", values, span, "m", f"; {_ADVICE}"))
    for what, values, (low, high), unit, advice in ranges:
        for value in values[(values < low - _SLACK) | (values > high + _SLACK)][:1]:
            span_text = f"{low:g}" + f" to {high:g}" * (high > low)
            text = f"{what} is {value:.4g} {unit}, and {name} holds for {span_text} {unit}{advice}"
            yield f"3gpp: {what}", text
    shortest = min(d for own in place.conditions for d in own.distances if d > 1)
    if moved.max() > shortest:
        text = (
            f"a user moves more than {shortest:g} m in a drop, the shortest correlation distance "
            f"of {name}, while its rays and its path loss stay; use more drops of fewer slots"
        )
        yield "3gpp: movement", text


def _check_outdoors(links: Links, name: str) -> None:
    """Refuse links that cannot be meant, as those of the default pose and placement are."""
    hop, usual = links.hop, links.place.station_height
    if links.sender[2] <= 0:
        example = (ground_axes(hop.vertical)[2] * (usual or 0)).round(3).tolist()
        raise InputError(
            f"{name} needs a sender above the ground, and one is {links.sender[2]:.4g} m high; "
            f"give it a position such as {example}, or set the top-level key vertical"
        )
    if (lowest := min(own[2] for own in links.starts)) <= 0:
        raise InputError(
            f"{name} needs receivers above the ground, such as 1.5 m, and one is {lowest:.4g} m "
            f"high; {_ADVICE}"
        )
    shortest = np.linalg.norm(links.ways, axis=1).min()
    if hop.is_direct and shortest < links.place.reach[0] / 2:
        raise InputError(
            f"{name} holds from {links.place.reach[0]:g} m on, and a link is {shortest:.3g} m "
            'long; place the users further away, as with distance = ["10 m", "100 m"]'
        )
