"""What a scenario's keys come to: its propagation, its users' arrays and its objectives."""

import math
from collections import Counter
from functools import cached_property
from typing import Any, cast

import numpy as np

from simnf.antennas.base import Antenna
from simnf.channels.base import Channel, Traits, traits_of
from simnf.channels.wrapped import Wrapped
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, under_key
from simnf.core.geometry import ground_axes
from simnf.core.registry import Plugin
from simnf.links.reception import Key, Reception
from simnf.objectives.base import Objective, check_min_rates
from simnf.objectives.calls import averaged_keys, example, points_read
from simnf.objectives.sum_rate import SumRate
from simnf.strategies.mobility import Static
from simnf.strategies.user_array import UserArray
from simnf.surfaces.cascade import CascadedChannel
from simnf.surfaces.hops import Hops
from simnf.system.station import BaseStation


def station_key(index: int, count: int) -> str:
    """Return a station's key as a scenario file spells it."""
    return "station" if count == 1 else f"stations.{index}"


class System:
    """The inside of a scenario, which its checks and its engine read. `keys` is the scenario."""

    def __init__(self, keys: Any, given: tuple[BaseStation, ...]) -> None:
        self._keys = keys
        self.given_stations = given
        """With `sites`, the one that is copied."""

    @cached_property
    def traits(self) -> Traits:
        """Those of the propagation."""
        return traits_of(self.propagation)

    @cached_property
    def has_heights(self) -> bool:
        """Whether any result depends on which way is up."""
        hops = (hop for own in self._keys.surfaces for hop in (own.incoming, own.outgoing) if hop)
        return self._keys.sites is not None or any(
            traits_of(own).reads_heights for own in (self._keys.channel, *hops)
        )

    @cached_property
    def site_of(self) -> list[int]:
        """For each station, the first one that stands in the same place."""
        places = [
            [part.position for part in own.antenna.apertures()] for own in self._keys.stations
        ]
        return [places.index(own) for own in places]

    @cached_property
    def hops(self) -> tuple[Hops, ...]:
        """Those of each surface that has cells."""
        found, antenna = [], self._keys.stations[0].antenna
        for index, own in enumerate(self._keys.surfaces):
            with under_key(f"surfaces.{index}"):
                if own.cells or not own._is_sized:
                    found.append(
                        Hops.of(own, index, self._keys.channel, antenna, self._keys.frequencies)
                    )
        return tuple(found)

    @cached_property
    def propagation(self) -> Channel:
        """All the ways from a station to the users: `channel`, and the surfaces."""
        if self._keys.sites and self._keys.sites.wrap:
            if self.hops or not self._keys.direct_path:
                raise InputError("cannot go with surfaces, which have no copies", "sites.wrap")
            if self._keys.channel.users is not None:
                raise InputError("needs a channel model; a file has no copies", "sites.wrap")
            periods = self._keys.sites.periods() @ ground_axes(self._keys.vertical)[:2]
            places = np.array([own.antenna.position for own in self._keys.stations])
            return Wrapped(self._keys.channel, periods, places)
        if not self.hops and self._keys.direct_path:
            return cast(Channel, self._keys.channel)
        return CascadedChannel(self._keys.channel, self._keys.direct_path, self.hops)

    @cached_property
    def amplifies(self) -> bool:
        """Whether any surface is active."""
        return any(own.surface.output_limit() is not None for own in self.hops)

    @cached_property
    def is_plain(self) -> bool:
        """Whether all access is linear, all devices ideal and all surfaces passive."""
        keys = (
            (own.converters, own.amplifier, own.calibration, not own.access._is_linear)
            for own in self._keys.stations
        )
        return not (self.amplifies or any(map(any, keys)))

    @cached_property
    def reshapes(self) -> list[bool]:
        """For each station, whether its settings change its channel."""
        tuning = {own.surface.station for own in self.hops}
        return [
            own.antenna.moves or s in tuning or self._keys.user_elements_move
            for s, own in enumerate(self._keys.stations)
        ]

    @cached_property
    def user_array(self) -> UserArray | None:
        """The array that each user carries, if any."""
        given = self._keys.placement.antenna
        antennas = [station.antenna for station in self._keys.stations]
        with under_key("users.antenna"):
            return None if given is None else UserArray.of(given, antennas, self._sources)

    @property
    def _sources(self) -> Array:
        """What the users hear directly, (T, 3): the stations and their copies, or the surfaces."""
        places = [
            own.position
            for own in self._keys.surfaces
            if own.position and not self._keys.direct_path
        ]
        sources = np.array(
            places or [own.antenna.position for own in self._keys.stations], dtype=float
        )
        if self._keys.sites and self._keys.sites.wrap:
            periods = self._keys.sites.periods() @ ground_axes(self._keys.vertical)[:2]
            return np.reshape(periods[:, None] + sources, (-1, 3))
        return sources

    @cached_property
    def tuned_at_users(self) -> tuple[Antenna, ...]:
        """The users' antenna, if it has settings."""
        array = self.user_array
        return (array.antenna,) if array and array.antenna.is_tunable else ()

    @cached_property
    def user_chains(self) -> int:
        """The RF chains of each user."""
        return self.user_array.antenna.rf_chains if self.user_array else self._keys.user_antennas

    @cached_property
    def user_powers(self) -> Array:
        """What each user may send in the uplink, (M,), in watts."""
        return np.broadcast_to(self._keys.placement.power or 0.0, self._keys.placement.size)

    @cached_property
    def objectives(self) -> list[tuple[str, Objective, list[int]]]:
        """Each different objective, with its column and its stations."""
        groups: list[tuple[Objective, list[int]]] = []
        for s, station in enumerate(self._keys.stations):
            if station.precoder.sends:
                if all(objective != station._objective for objective, _ in groups):
                    groups.append((station._objective, []))
                next(own for objective, own in groups if objective == station._objective).append(s)
        columns = Counter(objective.column for objective, _ in groups)
        return [
            (
                objective.column + f"_station{own[0]}" * (columns[objective.column] > 1),
                objective,
                own,
            )
            for objective, own in groups
        ]

    @cached_property
    def sums_all_rates(self) -> bool:
        """Whether all stations share the plain sum rate, whose figure needs no reception."""
        everyone = len(self._keys.stations)
        return any(
            type(own) is SumRate and len(stations) == everyone
            for _, own, stations in self.objectives
        )

    def _example(self, objective: Objective) -> Reception:
        """Return a made-up reception of this scenario's size, to see what an objective reads."""
        sizes = {name: own.size for name, own in self._keys.points.items()}
        users = math.ceil(self._keys.placement.size / len(self._keys.stations))
        users = len(objective.min_rate) if isinstance(objective.min_rate, tuple) else users
        return example(users, self._keys.subcarriers, objective.extra_beams, sizes)

    @cached_property
    def points_read(self) -> list[set[tuple[str, str]]]:
        """The amplitudes at named points that each station's objective reads."""
        read: dict[int, set[tuple[str, str]]] = {}
        for _, objective, stations in self.objectives:
            with (
                under_key(station_key(stations[0], len(self._keys.stations))),
                under_key("objective"),
            ):
                check_min_rates(objective, self._keys.placement.size)
                read |= dict.fromkeys(stations, points_read(objective, self._example(objective)))
        return [read.get(s, set()) for s in range(len(self._keys.stations))]

    @cached_property
    def averaged(self) -> dict[str, set[Key] | None]:
        """For each objective's column, what is averaged over the slots before scoring."""
        return {
            name: averaged_keys(objective, self._example(objective))
            for name, objective, _ in self.objectives
        }

    @cached_property
    def priorities(self) -> Array:
        """Each user's weight, (M,)."""
        return read_only(
            np.array(self._keys.placement.priorities or np.ones(self._keys.placement.size))
        )

    @cached_property
    def observed_columns(self) -> set[str]:
        """The columns that the observers are known to give."""
        return {name for observer in self._keys.observers for name in observer._metrics or ()}

    def user_components(self) -> dict[str, int]:
        """Count the parts that consume power in all the users' antennas, if those are given."""
        if self.user_array is None:
            return {}
        antenna = self.user_array.antenna
        each = Counter(antenna.components()) + Counter(rf_chains=antenna.rf_chains)
        return {part: count * self._keys.placement.size for part, count in each.items()}

    def declares_keys(self, *parts: Plugin) -> bool:
        """Tell whether all these parts say which keys they leave unused, and read no others."""
        return all(
            part.unused_keys(self._keys, self._keys.stations[0]) is not None for part in parts
        )

    def takes_no_symbols(self, station: BaseStation) -> bool:
        """Tell whether a station's CSI is known to need neither pilots nor training."""
        knowledge = station.knowledge
        return self.declares_keys(knowledge) and not knowledge.overhead(station.antenna, 1)

    @property
    def located(self) -> bool:
        """Whether the users' positions are known."""
        return self._keys.users is not None

    @property
    def has_settings(self) -> bool:
        """Whether anything is tuned once for the whole band."""
        antennas = (own.antenna for own in self._keys.stations)
        return bool(self.hops or self.tuned_at_users) or any(own.is_tunable for own in antennas)

    @property
    def has_moving_users(self) -> bool:
        return self._keys.slots > 1 and (
            self._keys.mobility != Static() or self._keys.placement._tracks is not None
        )
