"""The base station."""

from functools import cached_property

import attrs
from attrs.converters import optional

from simnf.analog.devices import Amplifier, Converters, as_amplifier, as_converters
from simnf.antennas import Antenna
from simnf.antennas.base import as_antenna, circuit_of
from simnf.core import fields
from simnf.core.errors import InputError, under_key
from simnf.core.geometry import Point
from simnf.core.options import Options
from simnf.core.registry import built_in, name_of
from simnf.knowledge.base import Knowledge
from simnf.links.access import Access, as_access
from simnf.links.uplink import RECEIVERS
from simnf.objectives.base import Objective, as_objective
from simnf.precoders import Precoder
from simnf.system.calibration import Calibration, as_calibration

STATION_OVER_ANTENNA = ("position", "facing", "up", "budget")


def _precoder(given: object) -> Precoder:
    return Precoder.create(given, "auto")


def _knowledge(given: object) -> Knowledge:
    return Knowledge.create(given)


@attrs.frozen(kw_only=True, slots=False)
class BaseStation(Options):
    """An antenna with a power constraint, a precoder, and channel state information (CSI).

    `position`, `facing`, `up` and `budget`, if given, replace the antenna's own, so that
    they stay the same when antennas are compared.

    Example:
        >>> antenna = nf.DMA(length="10 cm", frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="30 dBm", position=[0, 3, 0])
        >>> station.power, station.antenna.position
        (1.0, (0.0, 3.0, 0.0))
    """

    antenna: Antenna = attrs.field(converter=as_antenna)
    """An `Antenna`, or a table of its keys."""
    power: float = attrs.field(default=None, converter=optional(fields.power))
    """The power constraint P, in watts, over all subcarriers. Only the uplink does without."""
    precoder: Precoder = attrs.field(default=built_in("auto"), converter=_precoder)
    """What designs the beams: a `Precoder`, its name, or a table of its keys."""
    knowledge: Knowledge = attrs.field(default=built_in("perfect"), converter=_knowledge)
    """How the station gets its CSI: a `Knowledge`, its name, or a table of its keys."""
    position: Point | None = attrs.field(default=None, converter=optional(fields.point))
    """The antenna's centre in the world, in metres."""
    facing: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The antenna's broadside direction."""
    up: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The antenna's own y leans this way."""
    budget: str | None = None
    """Where the power constraint applies; see `Antenna.budget`."""
    objective: Objective | None = attrs.field(default=None, converter=optional(as_objective))
    """What the beams are for; by default the precoder's own objective, or the sum rate."""
    receiver: str = attrs.field(default="mmse", validator=fields.one_of(*RECEIVERS))
    """In the uplink, "sic" cancels the users one by one, in the order of their index."""
    digital: str = attrs.field(default="full", validator=fields.one_of("full", "diagonal"))
    """"diagonal" gives each user one chain and only a power, so that the network precodes alone."""
    access: Access = attrs.field(default=built_in("linear"), converter=as_access)
    """Which beams each user decodes: "linear", "rsma", "noma", "multicast", or an `Access`."""
    converters: Converters | None = attrs.field(default=None, converter=optional(as_converters))
    """DACs, or in the uplink ADCs, as a table of `bits` and `correlated`; ideal by default."""
    amplifier: Amplifier | None = attrs.field(default=None, converter=optional(as_amplifier))
    """The power amplifiers: an `Amplifier`, or a table of its keys; linear by default."""
    calibration: Calibration | None = attrs.field(default=None, converter=optional(as_calibration))
    """Errors that the CSI lacks, as a table of `gain`, `phase` and `failed`; none by default."""
    csi_period: int | None = attrs.field(default=None, converter=optional(fields.count))
    """CSI is acquired every so many slots; by default at each of the scenario's `refresh`es."""
    csi_delay: int = attrs.field(default=0, converter=fields.whole)
    """It is used from so many slots later. Until then, that of the first slot serves."""

    def __attrs_post_init__(self) -> None:
        given = {key: getattr(self, key) for key in STATION_OVER_ANTENNA}
        if changes := {key: value for key, value in given.items() if value is not None}:
            object.__setattr__(self, "antenna", attrs.evolve(self.antenna, **changes))
        with under_key("antenna"):
            _ = self.antenna.pose
            circuit_of(self.antenna).try_out()
        own = self.precoder._own_objective()
        if own is not None and own != (name := name_of(type(self._objective))):
            raise InputError(
                f'is "{own}", and the station\'s is "{name}"; give only one',
                "precoder.objective",
            )

    @cached_property
    def _objective(self) -> Objective:
        """The objective that holds."""
        return self.objective or as_objective(
            self.precoder._own_objective() or built_in("sum-rate")
        )
