"""The straight links that a floor plan draws: to each user directly, and by way of each RIS."""

from collections.abc import Sequence

import numpy as np

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.observers.drop import Drop
from simnf.strategies.user_array import nearest
from simnf.surfaces.hops import Hops


def add_links(drop: Drop, antennas: Sequence[Antenna], serving: Array) -> None:
    """Fill the table "layout_links", given each station's antenna as placed, and the users'.

    A link leaves the nearest part of its antenna. `hop` is "direct", "incoming", "reflected" or
    "transmitted", and `user` is −1 for the hop into a surface.
    """
    scenario, places = drop.scenario, drop.tracks[0]
    for station, antenna in enumerate(antennas):
        users = np.flatnonzero(serving == station)
        parts = np.vstack([radiators(part).clusters[0] for part in antenna.apertures()])
        if scenario.direct_path:
            _add(drop, station, "direct", users, parts, places[users])
        for hops in scenario.system.hops:
            if hops.has_pose and hops.surface.station == station:
                centre = hops.cells.pose.origin[None]
                _add(drop, station, "incoming", np.array([-1]), parts, centre)
                for hop, is_reached in _sides(hops, parts, places[users]).items():
                    _add(drop, station, hop, users[is_reached], centre, places[users[is_reached]])


def _sides(hops: Hops, sources: Array, users: Array) -> dict[str, Array]:
    """Say which users a surface reaches in each way."""
    is_behind, is_lit_behind = hops.is_behind(users), hops.is_behind(sources).all()
    if hops.surface.transmits:
        return {"reflected": is_behind == is_lit_behind, "transmitted": is_behind != is_lit_behind}
    # A hop that sets its own gain does so without the cells' pattern, on either side.
    is_lit = not is_lit_behind or hops.incoming.sets_own_gain
    return {"reflected": (~is_behind | hops.outgoing.sets_own_gain) & is_lit}


def _add(drop: Drop, station: int, hop: str, users: Array, sources: Array, ends: Array) -> None:
    if users.size:
        points = np.hstack([sources[nearest(ends, sources)], ends])
        columns = dict(zip(("from_x", "from_y", "from_z", *"xyz"), points.T, strict=True))
        drop.add_rows("layout_links", station=station, user=users, hop=hop, **columns)
