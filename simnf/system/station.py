"""The base station."""

import attrs
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.antennas.base import as_antenna
from simnf.core import fields
from simnf.core.errors import under_key
from simnf.core.geometry import Point
from simnf.core.options import Options
from simnf.knowledge.base import Knowledge
from simnf.precoders import Precoder

STATION_OVER_ANTENNA = ("position", "facing", "up", "budget")


def _precoder(given: object) -> Precoder:
    return Precoder.create(given, "auto")


def _knowledge(given: object) -> Knowledge:
    return Knowledge.create(given)


@attrs.frozen(kw_only=True)
class BaseStation(Options):
    """An antenna with a power budget, a precoder, and some knowledge of the channel.

    `position`, `facing`, `up` and `budget`, if given, replace the antenna's own, so that
    they stay the same when antennas are compared.
    """

    antenna: Antenna = attrs.field(converter=as_antenna)
    power: float = attrs.field(converter=fields.power)
    """The budget P, in watts, over all subcarriers."""
    precoder: Precoder = attrs.field(default=fields.typed("auto"), converter=_precoder)
    knowledge: Knowledge = attrs.field(default=fields.typed("perfect"), converter=_knowledge)
    position: Point | None = attrs.field(default=None, converter=optional(fields.point))
    facing: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    up: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    budget: str | None = None

    def __attrs_post_init__(self) -> None:
        given = {key: getattr(self, key) for key in STATION_OVER_ANTENNA}
        if changes := {key: value for key, value in given.items() if value is not None}:
            object.__setattr__(self, "antenna", attrs.evolve(self.antenna, **changes))
        with under_key("antenna"):
            self.antenna.try_out()
