"""The tables that the report's figures are drawn from."""

import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.state import Transmission
from simnf.results.convergence import LATER_TRACE
from simnf.system.layout_links import add_links


class FirstDrop(Observer):
    """The first drop's tables: "trace", "layout", "layout_links", "places" and "timeline"."""

    def on_solution(self, drop: Drop, transmission: Transmission) -> None:
        station = transmission.station
        if (curve := drop.state.curves.pop(station, None)) is None or not curve[0].size:
            return
        columns = {"objective": curve[0], "seconds": curve[1]}
        if drop.index:  # for the mean convergence
            drop.add_rows(LATER_TRACE, station=station, **columns)
        else:
            steps = np.arange(1, curve[0].size + 1)
            drop.add_rows("trace", station=station, iteration=steps, **columns)

    def on_drop(self, drop: Drop) -> None:
        if drop.index:
            return
        scenario, users = drop.scenario, np.arange(drop.tracks.shape[1])
        x, y, z = np.moveaxis(drop.tracks, 2, 0)
        station = drop.state.record.users["station"]
        drop.add_rows("layout", user=users, x=x[0], y=y[0], z=z[0], station=station)
        moved = {sent.station: sent.solution.antenna for sent in drop.transmissions}
        antennas = [moved.get(s) or own.antenna.placed() for s, own in enumerate(scenario.stations)]
        _add_places(drop, antennas)
        if np.isfinite(drop.tracks[0]).all():
            add_links(drop, antennas, np.asarray(station))
        if scenario.slots > 1:
            slots = np.arange(scenario.slots)[:, None]
            drop.add_rows(
                "timeline",
                slot=slots,
                time=slots * scenario.slot_duration,
                user=users,
                x=x,
                y=y,
                z=z,
                station=drop.slot_stations,
                rate=drop.slot_rates,
            )


def _add_places(drop: Drop, placed: list[Antenna]) -> None:
    """Keep what else a floor plan shows: points, surfaces, panels, and moved elements."""
    scenario = drop.scenario
    places = [("point", name, points) for name, points in drop.points.items()]
    places += [
        ("surface", str(h.index), _corners(h.cells)) for h in scenario.system.hops if h.has_pose
    ]
    for s, antenna in enumerate(station.antenna for station in scenario.stations):
        if antenna.moves:
            places.append(("element", str(s), placed[s].positions))
            tracks, _ = circuit_of(antenna).motion.tracks
            places += [
                ("track", f"{s}.{n}", antenna.pose.to_world(_ends(track)))
                for n, track in enumerate(tracks)
            ]
        elif antenna.apertures()[0] is not antenna:
            places += [
                ("panel", f"{s}.{n}", _corners(part)) for n, part in enumerate(antenna.apertures())
            ]
    for kind, name, points in places:
        drop.add_rows("places", kind=kind, name=name, **dict(zip("xyz", points.T, strict=True)))


def _ends(points: Array) -> Array:
    """Return the corners of the box round (P, 3) points, in their own xy-plane, in turn."""
    (left, bottom, z), (right, top, _) = points.min(axis=0), points.max(axis=0)
    return np.array([[left, bottom, z], [right, bottom, z], [right, top, z], [left, top, z]])


def _corners(antenna: Antenna) -> Array:
    return antenna.pose.to_world(_ends(antenna.local_positions))
