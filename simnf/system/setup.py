"""Stations, users and strategies, wired together."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar, cast

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.band import subcarrier_frequencies
from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.channels.base import as_channel, traits_of
from simnf.core import fields, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, shown, under_key
from simnf.core.geometry import Y_UP, Point
from simnf.core.options import Options, build, in_metres
from simnf.core.registry import built_in
from simnf.observers.base import Observer
from simnf.strategies.association import Association
from simnf.strategies.link_adaptation import LinkAdaptation
from simnf.strategies.mobility import Mobility
from simnf.strategies.placement import Placement, Unplaced, as_placement
from simnf.strategies.scheduling import Scheduler
from simnf.strategies.sites import Mount, Sites, as_sites
from simnf.strategies.surroundings import Surroundings
from simnf.strategies.traffic import Traffic
from simnf.surfaces.base import Surface, as_surface
from simnf.surfaces.hops import Hops
from simnf.system.noise import Noise, as_noise
from simnf.system.station import BaseStation
from simnf.system.wiring import System

T = TypeVar("T")

_HANDSET_POWER = 10**-0.7  # 23 dBm


def check_station_count(count: int) -> None:
    """Refuse no stations, or too many."""
    if not count:
        raise InputError("expected at least one station, got none")
    limits.check_count(count, "stations")


def _as_stations(given: object) -> tuple[BaseStation, ...]:
    stations = fields.listed(given, lambda item: build(BaseStation, item), "a list of stations")
    check_station_count(len(stations))
    return stations


def _observers(given: object) -> tuple[Observer, ...]:
    return fields.listed(given, Observer.create, "a list of observers")


def _scheduler(given: object) -> Scheduler:
    return Scheduler.create(given)


def _link_adaptation(given: object) -> LinkAdaptation:
    return LinkAdaptation.create(given)


def _traffic(given: object) -> Traffic:
    return Traffic.create(given)


def _association(given: object) -> Association:
    return Association.create(given)


def _mobility(given: object) -> Mobility:
    return Mobility.create(given)


def _points(given: object) -> dict[str, Placement]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"expected tables by name, such as [points.eve], got {shown(given)}")
    points = {}
    for name, table in (given or {}).items():
        with under_key(name):
            if not isinstance(table, Mapping | Placement | list | tuple | np.ndarray):
                raise InputError(
                    f"expected a placement, such as positions = [...], got {shown(table)}"
                )
            points[str(name)] = as_placement(table)
    return points


def _name(given: object) -> str:
    return given if isinstance(given, str) else str(given)


def _surfaces(given: object) -> tuple[Surface, ...]:
    return fields.listed(given, as_surface, "a list, such as [[surfaces]]")


@attrs.frozen(kw_only=True, slots=False)
class Setup(Options):
    """The keys of a `Scenario`, in SI units, as its checks and its engine read them."""

    _stations: tuple[BaseStation, ...] = attrs.field(converter=_as_stations)
    users: Placement | None = attrs.field(default=None, converter=optional(as_placement))
    """A placement, or a list of users. A recorded channel brings its own."""
    _noise: float | Noise = attrs.field(converter=as_noise)
    drops: int = attrs.field(default=fields.LeftOutCount(1), converter=fields.count_unless_left_out)
    """Left out, it is as many as a recorded channel holds, or else one."""
    seed: int = attrs.field(default=0, converter=fields.whole)
    """All randomness depends on this and on the drop's index alone."""
    observers: tuple[Observer, ...] = attrs.field(default=(), converter=_observers)
    """What adds metrics, tables and maps to the results."""
    channel: Channel = attrs.field(default=built_in("near-field"), converter=as_channel)
    """The channel through which the users receive."""
    bandwidth: float = attrs.field(default=0.0, converter=fields.bandwidth)
    """B, in Hz."""
    subcarriers: int = attrs.field(
        default=fields.LeftOutCount(1), converter=fields.count_unless_left_out
    )
    """K, the frequencies that sample the band. One is narrowband, whatever the bandwidth."""
    slots: int = attrs.field(default=fields.LeftOutCount(1), converter=fields.count_unless_left_out)
    """T, the slots of a drop, over which the rates are averaged."""
    slot_duration: float = attrs.field(default=fields.typed("10 ms"), converter=fields.duration)
    """How long the users move between slots, in seconds."""
    slot_symbols: int = attrs.field(
        default=fields.LeftOutCount(10_000), converter=fields.count_unless_left_out
    )
    """The symbols in a slot, from which pilots and training are taken. Left out, they are
    10,000, or with a `link_adaptation` the bandwidth times the `slot_duration`."""
    refresh: int = attrs.field(default=1, converter=fields.count)
    """Beams are designed every so many slots."""
    scheduler: Scheduler = attrs.field(default=built_in("all"), converter=_scheduler)
    """Which of a station's users are served in each slot."""
    association: Association = attrs.field(default=built_in("strongest"), converter=_association)
    """Which station serves each user."""
    mobility: Mobility = attrs.field(default=built_in("static"), converter=_mobility)
    """How the users move between slots."""
    evm: float = attrs.field(default=0, converter=fields.evm)
    """ε, the transmitters' distortion as a ratio of powers. It is given in dB or in %."""
    points: Mapping[str, Placement] = attrs.field(default=None, converter=_points)
    """Named places that are not users, for objectives to read. They are drawn anew in each drop."""
    direction: str = attrs.field(
        default=fields.LeftOutName("downlink"),
        converter=_name,
        validator=fields.one_of("downlink", "uplink"),
    )
    """"downlink", or "uplink" if the users send."""
    surfaces: tuple[Surface, ...] = attrs.field(default=(), converter=_surfaces)
    """Reconfigurable intelligent surfaces (RIS), each tuned by one station."""
    direct_path: bool = attrs.field(default=True, converter=fields.flag)
    """With false, the stations are heard only by way of the surfaces."""
    vertical: Point = attrs.field(
        default=fields.LeftOutDirection(Y_UP), converter=fields.direction_unless_left_out
    )
    """The direction, (x, y, z), in which heights count from the origin: +y, or a trace's +z."""
    sites: Sites | None = attrs.field(default=None, converter=optional(as_sites))
    """A layout, hexagonal or a grid, with a copy of the one station in each of its sectors."""
    link_adaptation: LinkAdaptation = attrs.field(
        default=built_in("shannon"), converter=_link_adaptation
    )
    """What turns SINRs into delivered bits."""
    traffic: Traffic = attrs.field(default=built_in("full-buffer"), converter=_traffic)
    """What the users have to be sent."""
    warmup: int = attrs.field(default=0, converter=fields.whole)
    """The first so many of the `slots` count for no column."""

    def __attrs_post_init__(self) -> None:
        first = self._stations[0].antenna
        for field in attrs.fields(type(self)):
            with under_key(field.name):
                value = settled(getattr(self, field.name), first, first.wavelength)
            object.__setattr__(self, field.name, value)
        if isinstance(self.vertical, fields.LeftOut):
            vertical = fields.LeftOutDirection(traits_of(self.channel).vertical or Y_UP)
            object.__setattr__(self, "vertical", vertical)
        if isinstance(self.slot_symbols, fields.LeftOut):
            symbols = (
                10_000
                if self.link_adaptation._is_ideal
                else int(self.bandwidth * self.slot_duration + 1e-6)
            )
            object.__setattr__(self, "slot_symbols", fields.LeftOutCount(symbols))
        self._surround()
        self._polarise()
        first = self.stations[0].antenna
        with under_key("channel"):
            object.__setattr__(self, "channel", self.channel._fitted(first))
        self._take_subcarriers_from_files(first)
        sized = {own.index: own.surface for own in self.system.hops}
        surfaces = tuple(sized.get(index, own) for index, own in enumerate(self.surfaces))
        object.__setattr__(self, "surfaces", surfaces)
        if isinstance(self.drops, fields.LeftOut):
            object.__setattr__(
                self, "drops", fields.LeftOutCount(self.system.propagation.drops or 1)
            )
        if self.users is None and self.system.propagation.users is None:
            raise InputError("is missing; give a count, positions or a file", "users")
        _ = self.noise

    def _take_subcarriers_from_files(self, antenna: Antenna) -> None:
        if isinstance(self.subcarriers, fields.LeftOut):
            held = [traits_of(self.channel).subcarriers]
            for index, surface in enumerate(self.surfaces):
                with under_key(f"surfaces.{index}"):
                    held.append(Hops.recorded_subcarriers(surface, antenna))
            object.__setattr__(
                self, "subcarriers", fields.LeftOutCount(max(filter(None, held), default=1))
            )

    def _polarise(self) -> None:
        """If any antenna has a polarisation, make the other stations' V."""
        antennas = [station.antenna for station in self.stations]
        array = None if self.users is None else self.system.user_array
        if any(radiators(own).is_polarised for own in antennas) or (array and array.antenna.slants):
            stations = tuple(
                station
                if radiators(own).is_polarised
                else attrs.evolve(station, antenna=attrs.evolve(own, polarization="V"))
                for station, own in zip(self.stations, antennas, strict=True)
            )
            object.__setattr__(self, "stations", stations)

    def _surround(self) -> None:
        """Tell the placements and the mobility where they are."""
        outdoors = Surroundings(
            self.vertical,
            self.sites,
            0.0,
            self.system.has_heights,
            traits_of(self.channel).shortest_link,
        )
        points = {}
        for name, own in self.points.items():
            with under_key(f"points.{name}"):
                points[name] = own._among(outdoors)
        object.__setattr__(self, "points", points)
        for key in ("users", "mobility"):
            with under_key(key):
                part, around = (
                    getattr(self, key),
                    outdoors._replace(indoor=traits_of(self.channel).indoor_share),
                )
                object.__setattr__(self, key, part and part._among(around))

    @cached_property
    def stations(self) -> tuple[BaseStation, ...]:
        """Those that were given, or with `sites` the copies of the one, site by site."""
        given = tuple(map(self._upright, self._stations))
        if self.sites is None:
            return given
        if len(self._stations) > 1:
            raise InputError("places copies of one [station], and there are several", "sites")
        for key in Mount._fields:
            if getattr(self._stations[0], key) is not None:
                raise InputError("cannot be given beside sites, which sets it", f"station.{key}")
        mounts = self.sites.mounts(self.vertical)
        return tuple(attrs.evolve(given[0], **own._asdict()) for own in mounts)

    def _upright(self, station: BaseStation) -> BaseStation:
        if station.antenna.vertical == self.vertical:
            return station
        if station.antenna.vertical != Y_UP:
            wanted = ", ".join(f"{value:g}" for value in station.antenna.vertical)
            raise InputError(f"expected the antenna's own, [{wanted}]", "vertical")
        return attrs.evolve(station, antenna=attrs.evolve(station.antenna, vertical=self.vertical))

    @property
    def _in_effect(self) -> dict[str, object]:
        """The keys that a description shows as they came out, and not as they were given."""
        return {"stations": self.stations}

    @cached_property
    def system(self) -> System:
        """@private What the keys come to."""
        return System(self, self._stations)

    @cached_property
    def noise(self) -> float:
        """σ² at each user, in watts, over all subcarriers. Or give its `figure` or `snr`."""
        if isinstance(self._noise, float):
            return self._noise
        sent = power_sent(self.direction, self.stations[0], self.users)
        return self._noise.watts(self.bandwidth, self.stations[0].antenna.wavelength, sent)

    @cached_property
    def placement(self) -> Placement:
        """`users`, or the users of a recorded channel."""
        return self.users or Unplaced(count=self.system.propagation.users)

    @property
    def users_are_tunable(self) -> bool:
        """Whether the users' antennas have settings, as analog networks and moving elements do."""
        return bool(self.system.tuned_at_users)

    @cached_property
    def user_elements_move(self) -> bool:
        """Whether the users' settings move their elements."""
        return any(own.moves for own in self.system.tuned_at_users)

    @cached_property
    def user_antennas(self) -> int:
        """Q, the elements of each user."""
        array = self.system.user_array
        return array.antenna.elements if array else self.system.propagation.user_antennas

    @cached_property
    def streams(self) -> int:
        """d, the most streams of one user."""
        return int(self.placement.streams or self.system.user_chains)

    @cached_property
    def metrics(self) -> frozenset[str]:
        """The further columns of the summary that the objectives and built-in observers give."""
        return frozenset(
            self.system.observed_columns | {column for column, _, _ in self.system.objectives}
        )

    def components(self, stations: Sequence[int] | None = None) -> dict[str, int]:
        """Count the parts that consume power in some stations, or all, and their surfaces.

        With one objective they are all counted, since a station that sends nothing consumes too.
        """
        own = (
            range(len(self.stations))
            if stations is None or len(self.system.objectives) == 1
            else stations
        )
        counts = Counter(stations=len(own))
        for antenna in (self.stations[s].antenna for s in own):
            counts.update(antenna.components(), rf_chains=antenna.rf_chains)
        for surface in (hops.surface for hops in self.system.hops if hops.surface.station in own):
            counts.update(surface.components())
        return dict(counts)

    def pilot_power(self, station: BaseStation) -> float:
        """Return what a user sends to be heard by a station unless a key says, in watts.

        It is the station's own power, but at most 23 dBm with `sites` or the channel `3gpp`.
        """
        if station.power is None:
            return float(self.system.user_powers.max())
        return min(station.power, _HANDSET_POWER) if self.system.has_heights else station.power

    @cached_property
    def frequencies(self) -> Array:
        """The subcarriers, (K,), in Hz."""
        carrier = self.stations[0].antenna.frequency
        return read_only(subcarrier_frequencies(carrier, self.bandwidth, self.subcarriers))


def power_sent(direction: str, station: BaseStation, users: Placement | None) -> float | None:
    """Return the power that an SNR refers to: the station's, or the strongest user's."""
    sent = (users and users.power) if direction == "uplink" else station.power
    return float(np.max(sent)) if sent else None


def settled(part: T, reference: Antenna, wavelength: float) -> T:
    """Give a scenario's part its lengths in metres, and a placement its anchor."""
    if isinstance(part, dict):
        return cast(T, {name: settled(own, reference, wavelength) for name, own in part.items()})
    sizes = {"lambda": wavelength, "dF": reference.fraunhofer}
    anchored: Any = part._anchored(reference) if isinstance(part, Placement) else part
    return in_metres(anchored, sizes.get)  # type: ignore[no-any-return]
