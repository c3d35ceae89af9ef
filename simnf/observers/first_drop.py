"""The tables that the report's figures are drawn from."""

import numpy as np

from simnf.observers.base import Observer
from simnf.observers.drop import Drop, Transmission


class FirstDrop(Observer):
    """The first drop's tables: the solvers' "trace", the "layout", and the "timeline"."""

    def on_solution(self, drop: Drop, transmission: Transmission) -> None:
        trace = transmission.solution.trace
        if drop.index == drop.slot == 0 and trace.size:
            steps = np.arange(1, trace.size + 1)
            drop.add_rows("trace", station=transmission.station, iteration=steps, objective=trace)

    def on_drop(self, drop: Drop) -> None:
        if drop.index:
            return
        scenario, users = drop.scenario, np.arange(drop.tracks.shape[1])
        x, y, z = np.moveaxis(drop.tracks, 2, 0)
        station = drop.record.users["station"]
        drop.add_rows("layout", user=users, x=x[0], y=y[0], z=z[0], station=station)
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
