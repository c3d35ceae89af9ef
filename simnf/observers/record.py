"""Channels and beams, kept for export."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.state import user_rows
from simnf.results.record import LAST_POSITIONS, MOST_BYTES

_COMPLEX_BYTES = 16


@attrs.frozen(kw_only=True)
class Recorder(Observer, name="record"):
    """Keep each station's true channel, CSI, hops, beams, settings and digital matrix.

    They are those of the last slot, and the hops those of its last sounding.
    """

    drops: int | None = attrs.field(default=None, converter=optional(fields.count))
    """Only the first so many drops; all by default."""

    def check(self, scenario: Any) -> None:
        size = _COMPLEX_BYTES * scenario.subcarriers * _entries(scenario)
        if size > MOST_BYTES:
            fitting = int(scenario.subcarriers * MOST_BYTES / size)
            advice = f"subcarriers = {fitting}, or " * bool(fitting)
            raise InputError(
                f'"record" would keep {size / 1e9:.2f} GB of a drop, and the store holds '
                f"{MOST_BYTES / 1e9:g} GB; use {advice}fewer users or elements"
            )

    def on_drop(self, drop: Drop) -> None:
        if self.drops is not None and drop.index >= self.drops:
            return
        if drop.scenario.slots > 1 and drop.scenario.system.propagation.users is None:
            drop.add_array(LAST_POSITIONS, drop.positions)
        for station, channels in enumerate(drop.channels):
            drop.add_array(
                f"station{station}_channel", channels if len(channels) > 1 else channels[0]
            )
        for station, csi in drop.state.acquired.items():
            for name, known in _known(drop, station, csi):
                drop.add_array(f"station{station}_{name}", known)
        for antenna in drop.scenario.system.tuned_at_users:
            settings = np.zeros((len(drop.positions), *antenna.settings_shape))
            for sent in drop.transmissions:
                settings[sent.users] = sent.solution.user_settings
            drop.add_array("user_settings", settings)
            drop.add_array("user_combiners", np.asarray(drop.state.combiners))
        for sent in drop.transmissions:
            solution, owners = sent.solution, sent.beam_users
            # Without a network, the beams are the digital matrix.
            has_weights = solution.settings is not None and solution.problem.uplink is None
            arrays = {
                "users": sent.users,
                "beam_users": None if np.array_equal(owners, sent.users) else owners,
                "digital": solution.digital,
                "settings": solution.settings,
                "surfaces": solution.surfaces if solution.surfaces.size else None,
                "weights": solution.weights if has_weights else None,
            }
            for name, array in arrays.items():
                if array is not None:
                    drop.add_array(f"station{sent.station}_{name}", array)


def _known(drop: Drop, station: int, csi: Any) -> Iterator[tuple[str, Array]]:
    """Yield a station's hops, and its CSI if that is not perfect, with zeros for others' users."""
    scenario = drop.scenario
    rows = user_rows(csi.users, scenario.user_antennas)

    def to_everyone(own: Array) -> Array:
        whole = np.zeros((*drop.channels[station].shape[:2], own.shape[2]), dtype=complex)
        whole[:, rows] = own
        return whole

    is_estimated = not scenario.stations[station].knowledge.is_perfect
    if is_estimated:
        yield "csi", to_everyone(csi.estimate.channels)
    if any(own.surface.station == station for own in scenario.system.hops):
        true, known = csi.ways()
        kinds = [("", true, np.asarray)] + [("csi_", known, to_everyone)] * is_estimated
        for prefix, ways, whole in kinds:
            yield f"{prefix}direct", whole(ways.direct)
            for index, own in enumerate(ways.surfaces):
                yield f"{prefix}incoming{index}", own.incoming
                yield f"{prefix}outgoing{index}", whole(own.outgoing)


def _entries(scenario: Any) -> int:
    """Count the complex numbers of the channels and the beams on one subcarrier."""
    users, entries = scenario.placement.size, 0
    for station in scenario.stations:
        antenna, load = station.antenna, math.ceil(users / len(scenario.stations))
        served = min(load, scenario.scheduler._most_served(antenna, scenario.streams) or load)
        each = antenna.rf_chains + antenna.elements * antenna.is_tunable
        each = each if scenario.direction == "downlink" else scenario.user_antennas
        rows, cells = users * scenario.user_antennas, scenario.system.traits.cells
        known = rows * antenna.elements * (1 + bool(cells)) + cells * (rows + antenna.elements)
        entries += known * (2 - station.knowledge.is_perfect)
        entries += served * scenario.streams * each * station.precoder.sends
    return entries
