"""Obstacles that hide part of the array."""

from typing import ClassVar, cast

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.base import Channel, at_frequency
from simnf.channels.layered import Layered
from simnf.channels.receivers import Receivers
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import Point
from simnf.core.options import Options, build


@attrs.frozen(kw_only=True)
class Obstacle(Options):
    """A sphere that casts a sharp shadow."""

    center: Point = attrs.field(converter=fields.point)
    radius: float = attrs.field(converter=fields.length)

    def shadows(self, elements: Array, points: Array) -> Array:
        """Tell, (M, N), whether the straight line from element n to point m crosses it."""
        a, b = (ends - np.array(self.center, dtype=float) for ends in (elements, points))
        aa, bb, ab = np.vecdot(a, a), np.vecdot(b, b)[:, None], b @ a.T
        span = np.maximum(aa + bb - 2 * ab, 1e-300)
        nearest = np.clip((aa - ab) / span, 0, 1)
        return np.asarray(aa + nearest * (2 * (ab - aa) + nearest * span) < float(self.radius) ** 2)


def _obstacles(value: object) -> tuple[Obstacle, ...]:
    return fields.listed(value, lambda item: build(Obstacle, item), "a list of obstacles")


@attrs.frozen(kw_only=True)
class Blockage(Layered, name="blockage"):
    """Part of the array is hidden: covered for everyone, or shadowed by obstacles.

    A hidden element's entry of the `base` channel is multiplied by 1/√loss.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=4, frequency="28 GHz")
        >>> h = nf.Blockage(fraction=0.5).matrix(antenna, [[0, 0, 1]])
        >>> (h[0] != 0).tolist()
        [False, False, True, True]
    """

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True

    fraction: float = attrs.field(default=0.0, converter=fields.fraction)
    """The share of the array's width that is covered, from its −x edge."""
    obstacles: tuple[Obstacle, ...] = attrs.field(default=(), converter=_obstacles)
    """Tables of `center` and `radius`. Each user sees its own part of the array."""
    loss: float | None = attrs.field(default=None, converter=optional(fields.ratio))
    """What a hidden path loses, such as "20 dB"; everything by default."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.loss is not None and self.loss < 1:
            raise InputError('expected a loss of 0 dB or more, such as "20 dB"', "loss")

    def _off_station(self) -> Channel:
        return attrs.evolve(self, base=self.base._off_station(), fraction=0)

    def _without_obstacles(self) -> Channel:
        clear = super()._without_obstacles()
        return attrs.evolve(cast(Blockage, clear), obstacles=()) if self.obstacles else clear

    def _unused(self) -> dict[str, str]:
        if not self.fraction and not self.obstacles:
            return {"loss": "nothing is blocked; give a fraction or obstacles"}
        keys = ("fraction", "obstacles") if self.loss == 1 else ()
        return dict.fromkeys(keys, "the loss is 0 dB")

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        left, right = radiators(antenna).edges
        hidden = antenna.local_positions[:, 0] < left + self.fraction * (right - left)
        for obstacle in self.obstacles:
            hidden = hidden | obstacle.shadows(antenna.positions, receivers.points)
        passing = np.where(hidden, 0.0 if self.loss is None else self.loss**-0.5, 1.0)
        channel = at_frequency(self.base, antenna, receivers, frequency)
        if not hidden.any():
            return channel
        return antenna.on_modes(channel, frequency or antenna.frequency, lambda h: h * passing)
