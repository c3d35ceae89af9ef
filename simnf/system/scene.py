"""One drop before any station acts: where everybody is, and what the channels are."""

import copy
from functools import partial
from typing import Any

import attrs
import numpy as np

from simnf.channels.base import Channel
from simnf.channels.hop import Hop
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, read_only
from simnf.core.keeping import by_value
from simnf.core.options import values_of
from simnf.core.registry import is_built_in
from simnf.system.answers import checked
from simnf.system.interpolation import Stretch
from simnf.system.random_streams import Stream, derived_seed, generator, point_stream
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_KEPT_BYTES = 2**28  # of channels, for the next case of a drop with many slots
# The keys that a scene does not read. Any other tells scenes apart.
_BEYOND_THE_SCENE = (
    "noise", "drops", "observers", "slot_symbols", "refresh", "scheduler", "association", "evm",
    "direction", "link_adaptation", "traffic", "warmup",
)  # fmt: skip


def scene_key(scenario: Setup) -> Any:
    """Return what is equal for scenarios whose drops have the same scenes."""
    keys = {key: own for key, own in values_of(scenario).items() if key not in _BEYOND_THE_SCENE}
    keys["stations"] = [station.antenna for station in scenario.stations]
    if scenario.users is not None and is_built_in(type(scenario.users)):
        keys["users"] = users = copy.copy(scenario.users)
        for key in ("priorities", "power", "power_control", "streams"):
            object.__setattr__(users, key, None)
    return by_value(keys)


class Scene:
    """What depends on the seed, the drop and the `scene_key` alone, so that cases can share it."""

    def __init__(self, scenario: Setup, index: int, *, is_shared: bool = False) -> None:
        self._scenario, self.index, self._room = scenario, index, _KEPT_BYTES * is_shared
        self._slots: dict[int, TrueChannels] = {}
        self._stretch: Stretch | None = None
        self.tracks = _tracks(scenario, index)
        self.turns: Array | None = None
        if (array := scenario.system.user_array) and array.random:
            rng = generator(scenario.seed, index, Stream.ORIENTATION)
            self.turns = rng.uniform(0, 2 * np.pi, (scenario.placement.size, 2))
        self.points = {}
        for name, placement in scenario.points.items():
            rng = generator(scenario.seed, index, Stream.POINTS, point_stream(name))
            self.points[name] = checked(placement, placement.place(rng), (placement.size, 3))
        self._indoors = scenario.placement._indoors(
            lambda: generator(scenario.seed, index, Stream.PLACEMENT)
        )

    def at(self, slot: int, before: TrueChannels | None = None) -> TrueChannels:
        """Return a slot's channels with all hardware at its start, given the last slot's."""
        if slot in self._slots:
            return self._slots[slot]
        scenario, positions = self._scenario, self.tracks[slot]
        if before is None or scenario.system.traits.changes_each_slot:
            models = self._drawn(slot)
        elif scenario.system.located and (positions != self.tracks[slot - 1]).any():
            models = before.models
        else:
            return before
        antennas = [station.antenna.placed() for station in scenario.stations]

        def exact(places: Array) -> TrueChannels:
            return TrueChannels(scenario, antennas, models, self._receivers(places), self.points)

        truth = exact(positions)
        if slot and not (self._stretch and self._stretch.first <= slot <= self._stretch.last):
            self._stretch = None  # before the next one takes its memory
            self._stretch = Stretch.starting(slot, scenario, self.tracks, exact)
        if slot and self._stretch:
            truth.channels, truth.cautions = self._stretch.at(slot), self._stretch.cautions
        if self._room > 0:
            rows = scenario.subcarriers * len(positions) * scenario.user_antennas
            self._room -= 16 * rows * sum(own.elements for own in antennas)
            self._slots[slot] = truth
        return truth

    def _drawn(self, slot: int) -> list[Channel]:
        scenario = self._scenario
        hop = partial(
            Hop,
            seed=derived_seed(scenario.seed, self.index, Stream.CHANNEL),
            drop=self.index,
            slot=slot,
            time=slot * scenario.slot_duration,
            vertical=scenario.vertical,
            starts={"users": self.tracks[0]},
            indoors=self._indoors,
            band=scenario.bandwidth * (scenario.subcarriers > 1),
        )
        model, sites = scenario.system.propagation, enumerate(scenario.system.site_of)
        return [model.for_hop(hop(station=s, site=site)) for s, site in sites]

    def _receivers(self, positions: Array) -> Receivers:
        scenario = self._scenario
        if array := scenario.system.user_array:
            return array.at(positions, self.turns)
        bare = Receivers.isotropic(positions, "users", scenario.vertical)
        if scenario.user_antennas == 1:
            return bare
        return attrs.evolve(bare, offsets=bare.offsets.repeat(scenario.user_antennas, axis=1))


def _tracks(scenario: Setup, index: int) -> Array:
    placement = scenario.placement
    start = placement.place(generator(scenario.seed, index, Stream.PLACEMENT))
    shape = (scenario.slots, placement.size, 3)
    if not scenario.system.located:
        return np.broadcast_to(start, shape)
    start = checked(placement, start, shape[1:])
    if scenario.slots == 1:
        return start[None]
    if tracks := placement._tracks:
        return read_only(tracks.positions(scenario.slots, scenario.slot_duration))
    times = np.arange(scenario.slots) * scenario.slot_duration
    rng = generator(scenario.seed, index, Stream.MOBILITY)
    return checked(scenario.mobility, scenario.mobility.tracks(start, times, rng), shape)
