"""How users move between slots."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError, under_key
from simnf.core.geometry import Point, Pose
from simnf.core.registry import Plugin, title
from simnf.strategies.placement import Placement
from simnf.strategies.sites import along
from simnf.strategies.surroundings import Surrounded, Surroundings

_MOST_WAYPOINTS = 100_000


class Mobility(Plugin):
    """Moves the users. A new one overrides `tracks`.

    `tracks` gets the first positions, (M, 3) in metres, and the slots' times, (T,) in seconds. It
    returns the positions at those times, (T, M, 3).

    Example:
        >>> class Away(nf.Mobility):
        ...     def tracks(self, start, times, rng):
        ...         return start + times[:, None, None] * [0, 0, 1.5]  # 1.5 m/s along z
        >>> Away().tracks(np.array([[0, 0, 1]]), np.array([0, 2]), None).tolist()
        [[[0.0, 0.0, 1.0]], [[0.0, 0.0, 4.0]]]
    """

    plugin_kind: ClassVar[str] = "mobility"

    def tracks(self, start: Array, times: Array, rng: np.random.Generator) -> Array:
        """Return positions (T, M, 3) at (T,) times in seconds, from the (M, 3) at time zero."""
        raise PluginError(f"{title(self)} must define tracks(start, times, rng)")

    def _among(self, around: Surroundings) -> Self:
        """Return the mobility in a scenario's surroundings."""
        return self


@attrs.frozen
class Static(Mobility, name="static"):
    """Nobody moves."""

    def tracks(self, start: Array, times: Array, rng: np.random.Generator) -> Array:
        return np.broadcast_to(start, (len(times), *start.shape))


@attrs.frozen(kw_only=True, slots=False)
class Straight(Surrounded, Mobility, name="straight"):
    """Straight lines at a constant speed."""

    speed: float = attrs.field(converter=fields.speed)
    direction: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The same for everyone; by default each user picks one along the floor."""
    normal: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """At right angles to the floor; by default the scenario's `vertical`."""

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return {} if self.direction is None else {"normal": "the direction is given"}

    def tracks(self, start: Array, times: Array, rng: np.random.Generator) -> Array:
        if self.direction is not None:
            headings = Pose.facing((0, 0, 0), self.direction).axes[2]
        else:
            headings = along(rng.uniform(0, 2 * np.pi, len(start))) @ self._around.floor(
                self.normal
            )
        return np.asarray(start + times[:, None, None] * self.speed * headings)


def _area(given: object) -> Placement:
    return Placement.create({"count": 1, **given} if isinstance(given, Mapping) else given, "box")


@attrs.frozen(kw_only=True)
class Waypoints(Mobility, name="waypoints"):
    """Random waypoints: walk straight to a random point, and then to the next."""

    speed: float = attrs.field(converter=fields.speed)
    area: Placement = attrs.field(converter=_area)
    """The random placement that gives the points; a "box" unless its `type` says otherwise."""

    def _among(self, around: Surroundings) -> Self:
        with under_key("area"):
            return attrs.evolve(self, area=self.area._among(around))

    def tracks(self, start: Array, times: Array, rng: np.random.Generator) -> Array:
        walked = self.speed * times
        walks = zip(start, rng.spawn(len(start)), strict=True)
        return np.stack([self._walk(first, walked, own) for first, own in walks], axis=1)

    def _walk(self, start: Array, walked: Array, rng: np.random.Generator) -> Array:
        stops, reached = [start], [0.0]
        while reached[-1] < walked[-1]:
            stops.append(self.area.place(rng)[0])
            leg = float(np.linalg.norm(stops[-1] - stops[-2]))
            if leg == 0 and len(stops) > 2:  # an area of one point: arrived for good
                break
            if len(stops) > _MOST_WAYPOINTS:
                raise InputError("is too small for this speed", "mobility.area")
            reached.append(reached[-1] + leg)
        path = np.array(stops[: len(reached)])
        return np.column_stack([np.interp(walked, reached, axis) for axis in path.T])
