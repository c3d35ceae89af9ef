"""Stations, users and strategies, wired together."""

from functools import cached_property
from typing import Any, TypeVar

import attrs
from attrs.converters import optional

from simnf.analog.band import subcarrier_frequencies
from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.channels.base import as_channel
from simnf.core import fields, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, under_key
from simnf.core.options import Options, build, in_metres
from simnf.observers.base import Observer
from simnf.strategies.association import Association
from simnf.strategies.mobility import Mobility
from simnf.strategies.placement import Placement, Unplaced, as_placement
from simnf.strategies.scheduling import Scheduler
from simnf.system.noise import Thermal, as_noise, noise_power
from simnf.system.station import BaseStation

T = TypeVar("T")


def check_station_count(count: int) -> None:
    """Refuse no stations, or too many."""
    if not count:
        raise InputError("expected at least one station, got none")
    limits.check_count(count, "stations")


def _stations(given: object) -> tuple[BaseStation, ...]:
    stations = fields.listed(given, lambda item: build(BaseStation, item), "a list of stations")
    check_station_count(len(stations))
    return stations


def _observers(given: object) -> tuple[Observer, ...]:
    return fields.listed(given, Observer.create, "a list of observers")


def _scheduler(given: object) -> Scheduler:
    return Scheduler.create(given)


def _association(given: object) -> Association:
    return Association.create(given)


def _mobility(given: object) -> Mobility:
    return Mobility.create(given)


@attrs.frozen(kw_only=True, slots=False)
class Setup(Options):
    """The keys of a `Scenario`, in SI units, as its checks and its engine read them."""

    stations: tuple[BaseStation, ...] = attrs.field(converter=_stations)
    users: Placement | None = attrs.field(default=None, converter=optional(as_placement))
    """A placement, or a list of users. A recorded channel brings its own."""
    _noise: float | Thermal = attrs.field(converter=as_noise)
    drops: int = attrs.field(default=fields.LeftOutCount(1), converter=fields.count_unless_left_out)
    """Left out, it is as many as a recorded channel holds, or else one."""
    seed: int = attrs.field(default=0, converter=fields.whole)
    observers: tuple[Observer, ...] = attrs.field(default=(), converter=_observers)
    channel: Channel = attrs.field(default=fields.typed("near-field"), converter=as_channel)
    """The channel through which the users receive."""
    bandwidth: float = attrs.field(default=0.0, converter=fields.bandwidth)
    subcarriers: int = attrs.field(default=1, converter=fields.count)
    slots: int = attrs.field(default=1, converter=fields.count)
    slot_duration: float = attrs.field(default=fields.typed("10 ms"), converter=fields.duration)
    """How long the users move between slots."""
    slot_symbols: int = attrs.field(default=10_000, converter=fields.count)
    """The symbols in a slot, from which pilots and training are taken."""
    refresh: int = attrs.field(default=1, converter=fields.count)
    """Beams are designed every so many slots."""
    scheduler: Scheduler = attrs.field(default=fields.typed("all"), converter=_scheduler)
    association: Association = attrs.field(
        default=fields.typed("strongest"), converter=_association
    )
    mobility: Mobility = attrs.field(default=fields.typed("static"), converter=_mobility)
    evm: float = attrs.field(default=0, converter=fields.evm)
    """ε, the transmitters' distortion as a ratio of powers. It is given in dB or in %."""

    def __attrs_post_init__(self) -> None:
        first = self.stations[0].antenna
        for field in attrs.fields(type(self)):
            with under_key(field.name):
                value = settled(getattr(self, field.name), first, first.wavelength)
            object.__setattr__(self, field.name, value)
        with under_key("channel"):
            object.__setattr__(self, "channel", self.channel.fitted(first))
            recorded = self.channel.users
        if isinstance(self.drops, fields.LeftOut):
            object.__setattr__(self, "drops", fields.LeftOutCount(self.channel.drops or 1))
        if self.users is None and recorded is None:
            raise InputError("is missing; give a count, positions or a file", "users")
        _ = self.noise

    @cached_property
    def noise(self) -> float:
        """σ² at each user, in watts, over all subcarriers. It is given so, or by its `figure`."""
        return noise_power(self._noise, self.bandwidth)

    @cached_property
    def placement(self) -> Placement:
        """@private `users`, or the users of a recorded channel."""
        return self.users or Unplaced(count=self.channel.users)

    @property
    def located(self) -> bool:
        """@private Whether the users' positions are known."""
        return self.users is not None

    @cached_property
    def frequencies(self) -> Array:
        """The subcarriers, (K,), in Hz."""
        carrier = self.stations[0].antenna.frequency
        return read_only(subcarrier_frequencies(carrier, self.bandwidth, self.subcarriers))


def settled(part: T, reference: Antenna, wavelength: float) -> T:
    """Give a scenario's part its lengths in metres, and a placement its anchor."""
    sizes = {"lambda": wavelength, "dF": reference.fraunhofer}
    anchored: Any = part.anchored(reference) if isinstance(part, Placement) else part
    return in_metres(anchored, sizes.get)  # type: ignore[no-any-return]
