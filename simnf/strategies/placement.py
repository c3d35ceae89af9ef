"""Users, and where they stand.

Random placements draw one row of numbers for each user, so a larger count adds users to
those of a smaller one.
"""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError, under_key
from simnf.core.geometry import Point, Pose, ground_axes, upright
from simnf.core.options import Options, build
from simnf.core.registry import Plugin, title
from simnf.formats.positions import (
    Plan,
    PositionTable,
    as_plan_positions,
    as_user_positions,
    at_height,
    lacking_axis,
    table_of,
)
from simnf.strategies.sites import along
from simnf.strategies.surroundings import Surrounded, Surroundings
from simnf.strategies.tracks import Tracks, rows_by_user
from simnf.strategies.user_array import as_user_antenna


@attrs.frozen
class User(Options):
    """A receiver with one isotropic antenna.

    Example:
        >>> nf.User(position=["50 cm", 0, 2], priority=3).position
        (0.5, 0.0, 2.0)
    """

    position: Point = attrs.field(converter=fields.point)
    """[x, y, z] in the world, in metres."""
    priority: float = attrs.field(default=1.0, converter=fields.amount)
    """The user's weight in an objective."""


@attrs.frozen(kw_only=True)
class PowerControl(Options):
    """Fractional power control: a user sends min(power, p0·L^alpha), with L its coupling loss."""

    p0: float = attrs.field(converter=fields.power)
    """In watts, over the whole band."""
    alpha: float = attrs.field(converter=fields.fraction)
    """The share of the loss in decibels that is made up for."""

    def powers(self, most: Array, gains: Array) -> Array:
        """Return what users send, given their highest powers and their gains 1/L."""
        return np.asarray(np.minimum(most, self.p0 * np.maximum(gains, 1e-300) ** -self.alpha))


def _power_control(given: object) -> PowerControl:
    return build(PowerControl, given)


@attrs.frozen(kw_only=True, slots=False)
class Placement(Plugin):
    """Puts the users somewhere in each drop. A new one overrides `place`.

    `place` gets the drop's random generator, and returns the positions, (`count`, 3), in metres.

    Example:
        >>> class Corridor(nf.Placement):
        ...     def place(self, rng):
        ...         return rng.uniform([-1, 0, 2], [1, 0, 20], size=(self.count, 3))
        >>> Corridor(count=4).place(np.random.default_rng(0)).shape
        (4, 3)
    """

    plugin_kind: ClassVar[str] = "placement"
    _is_random: ClassVar[bool] = False
    """Whether all users may end up in one cell, for all that is known before the run."""
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {"_is_random": False}

    count: int = attrs.field(converter=fields.count)
    """The number of users."""
    priorities: tuple[float, ...] | None = attrs.field(
        default=None, converter=optional(fields.amounts)
    )
    """Each user's weight in an objective; ones by default."""
    antenna: Antenna | Mapping[str, Any] | None = attrs.field(
        default=None, converter=optional(as_user_antenna)
    )
    """Each user's antenna, of any type; one isotropic element by default."""
    streams: int | None = attrs.field(default=None, converter=optional(fields.count))
    """The most streams of one user; by default as many as its RF chains."""
    power: float | tuple[float, ...] | None = attrs.field(
        default=None, converter=optional(fields.powers)
    )
    """What all users, or each, may send in the uplink, in watts."""
    power_control: PowerControl | None = attrs.field(
        default=None, converter=optional(_power_control)
    )
    """In the uplink, a table of `p0` and `alpha`; by default users may send all their power."""

    def __attrs_post_init__(self) -> None:
        limits.check_count(self.size, "users", "count")
        if self.priorities is not None and len(self.priorities) != self.size:
            raise InputError(
                f"expected {self.size}, one a user; got {len(self.priorities)}", "priorities"
            )

    @property
    def size(self) -> int:
        """M, the number of users."""
        return self.count

    def place(self, rng: np.random.Generator) -> Array:
        """Return the users' positions in the world, (M, 3), using only `rng` for randomness."""
        raise PluginError(f"{title(self)} must define place(rng)")

    def _anchored(self, antenna: Antenna) -> Self:
        """Return the placement with what it leaves open taken from the antenna."""
        return self

    def _among(self, around: Surroundings) -> Self:
        """Return the placement in a scenario's surroundings."""
        return self

    @property
    def _tracks(self) -> Tracks | None:
        """Where the users go after the first slot, if the placement says."""
        return None

    def _indoors(self, stream: Callable[[], np.random.Generator]) -> Array | None:
        """Return who is in a building, (M,), if `place` settles that. `stream` gives its `rng`."""
        return None


@attrs.frozen(kw_only=True)
class Fixed(Placement, name="fixed"):
    """The same positions or tracks in every drop, from a list or a file.

    `count` takes the first users. A table with a time or a frame holds tracks, one for each id.
    """

    count: int | None = attrs.field(default=None, converter=optional(fields.count))  # type: ignore[assignment]
    positions: Plan | None = attrs.field(default=None, converter=optional(as_user_positions))
    file: Plan | None = attrs.field(default=None, converter=optional(as_user_positions))
    """A table with columns x, y and z, or with two of them."""
    height: float | None = attrs.field(default=None, converter=optional(fields.coordinate))
    """The coordinate that a table of two lacks."""

    def __attrs_post_init__(self) -> None:
        if (self.positions is None) == (self.file is None):
            raise InputError("expected either positions or file")
        _ = self._points
        if self.size > len(self._users):
            raise InputError(f"expected at most the {len(self._users)} positions", "count")
        super().__attrs_post_init__()

    @property
    def _table(self) -> PositionTable:
        return table_of(self.positions or self.file or ())

    @cached_property
    def _points(self) -> tuple[Point, ...]:
        return at_height(self._table.rows, self.height)

    @cached_property
    def _users(self) -> list[list[int]]:
        with under_key("file" if self.file else "positions"):
            return rows_by_user(self._table)

    @cached_property
    def _tracks(self) -> Tracks | None:
        if len(self._users) == len(self._points):
            return None
        return Tracks.of(self._table, self._points, self._users[: self.size])

    @property
    def size(self) -> int:
        return self.count or len(self._users)

    def _among(self, around: Surroundings) -> Self:
        _check_heights(self._table, around)
        return self

    def place(self, rng: np.random.Generator) -> Array:
        return np.array([self._points[own[0]] for own in self._users[: self.size]], dtype=float)


def _check_heights(table: PositionTable, around: Surroundings) -> None:
    """Refuse a plan whose heights would not go up."""
    axis = table.height_axis if (lacking := lacking_axis(table.rows)) is None else lacking
    if axis is not None and around.has_heights and ground_axes(around.vertical)[2, axis] < 0.999:
        wanted = np.eye(3, dtype=int)[axis].tolist()
        raise InputError(
            f"goes into {'xyz'[axis]}, which is not the way up; set the top-level key "
            f"vertical = {wanted}",
            "height",
        )


@attrs.frozen(kw_only=True)
class Line(Placement, name="line"):
    """Evenly spaced from `start` to `end`, both included."""

    start: Point = attrs.field(converter=fields.point)
    end: Point = attrs.field(converter=fields.point)

    def place(self, rng: np.random.Generator) -> Array:
        return np.linspace(self.start, self.end, self.count)


@attrs.frozen(kw_only=True, slots=False)
class Sector(Surrounded, Placement, name="sector"):
    """Uniform in distance and in angle, in front of the first station.

    A user at the distance r and the angle φ stands at r·(sin φ, 0, cos φ) in the station's frame.

    Example:
        >>> users = nf.Sector(count=1, distance="2 m", angle="30 deg")
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> results = nf.Scenario(stations=[station], users=users, noise="-90 dBm").run()
        >>> results.users[["x", "z"]].round(2).values.tolist()
        [[1.0, 1.73]]
    """

    _is_random: ClassVar[bool] = True

    distance: tuple[float, float] | None = attrs.field(
        default=None, converter=optional(fields.distances)
    )
    """The range of distances, in metres or in Fraunhofer distances (dF).

    By default it is 0.05 to 1 dF, but starts no nearer than the Fresnel distance.
    """
    angle: tuple[float, float] = attrs.field(
        default=fields.typed(("-60 deg", "60 deg")), converter=fields.angles
    )
    """The range of angles from broadside, in radians, in the station's own xz-plane."""
    position: Point | None = attrs.field(default=None, converter=optional(fields.point))
    """The sector's apex. With `facing` and `up`, it defaults to the first station's."""
    facing: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The sector's broadside direction."""
    up: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The normal of the sector's plane leans this way."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (widest := max(map(abs, self.angle))) > 2 * np.pi + 1e-9:
            raise InputError(
                f'{widest:g} rad is over a turn; did you mean "{widest:g} deg"?', "angle"
            )
        if self.facing is not None:
            Pose.facing((0, 0, 0), self.facing, self.up)

    def _anchored(self, antenna: Antenna) -> Self:
        nearest = max(0.05 * antenna.fraunhofer, antenna.fresnel) or antenna.wavelength
        return attrs.evolve(
            self,
            distance=self.distance or (nearest, max(antenna.fraunhofer, nearest)),
            position=self.position or antenna.position,
            facing=self.facing or antenna.facing,
            up=self.up or (None if self.facing else antenna.up),
        )

    def place(self, rng: np.random.Generator) -> Array:
        low, widths, pose = self._ranges
        radius, angle = (low + widths * rng.random((self.count, 2))).T
        local = np.zeros((self.count, 3))
        local[:, 0], local[:, 2] = radius * np.sin(angle), radius * np.cos(angle)
        return pose.to_world(local)

    def _among(self, around: Surroundings) -> Self:
        placed = super()._among(around)
        vars(placed).pop("_ranges", None)
        return placed

    @cached_property
    def _ranges(self) -> tuple[Array, Array, Pose]:
        """The least distance and angle, their ranges' widths, and the sector's frame."""
        if self.distance is None:
            raise InputError("is missing, and only a scenario can take it from dF", "distance")
        low, high = np.array([self.distance, self.angle], dtype=float).T
        facing = self.facing or (0, 0, 1)
        up = self.up or upright(facing, self._around.vertical)
        return low, high - low, Pose.facing(self.position or (0, 0, 0), facing, up)


@attrs.frozen(kw_only=True)
class Box(Placement, name="box"):
    """Uniform in a box. Each of `x`, `y` and `z` is a range, or one value."""

    _is_random: ClassVar[bool] = True

    x: tuple[float, float] = attrs.field(default=fields.typed(0), converter=fields.coordinates)
    y: tuple[float, float] = attrs.field(default=fields.typed(0), converter=fields.coordinates)
    z: tuple[float, float] = attrs.field(default=fields.typed(0), converter=fields.coordinates)

    def place(self, rng: np.random.Generator) -> Array:
        low, high = np.array([self.x, self.y, self.z], dtype=float).T
        return np.asarray(low + (high - low) * rng.random((self.count, 3)))


@attrs.frozen(kw_only=True, slots=False)
class Disc(Surrounded, Placement, name="disc"):
    """Uniform on a disc."""

    _is_random: ClassVar[bool] = True

    center: Point = attrs.field(converter=fields.point)
    radius: float = attrs.field(converter=fields.length)
    normal: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """At right angles to the floor; by default the scenario's `vertical`."""

    def place(self, rng: np.random.Generator) -> Array:
        area, turn = rng.random((self.count, 2)).T
        floor = self._around.floor(self.normal)
        return np.asarray(self.center + _polar(self.radius * np.sqrt(area), turn) @ floor)


@attrs.frozen(kw_only=True, slots=False)
class Hotspots(Surrounded, Placement, name="hotspots"):
    """Gaussian clusters: each user stands near one of the `centers`, picked at random."""

    _is_random: ClassVar[bool] = True

    centers: Plan = attrs.field(converter=as_plan_positions)
    height: float | None = attrs.field(default=None, converter=optional(fields.coordinate))
    """The coordinate that a table of two lacks."""
    spread: float = attrs.field(converter=fields.length)
    """The standard deviation along each axis of the floor."""
    normal: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """At right angles to the floor; by default the scenario's `vertical`."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        at_height(table_of(self.centers).rows, self.height)

    def _among(self, around: Surroundings) -> Self:
        _check_heights(table_of(self.centers), around)
        return super()._among(around)

    def place(self, rng: np.random.Generator) -> Array:
        which, size, turn = rng.random((self.count, 3)).T
        points = np.array(at_height(table_of(self.centers).rows, self.height), dtype=float)
        centers = points[(which * len(points)).astype(int)]
        radius = self.spread * np.sqrt(-2 * np.log1p(-size))
        return np.asarray(centers + _polar(radius, turn) @ self._around.floor(self.normal))


@attrs.frozen(kw_only=True)
class Unplaced(Placement):
    """The users of a recorded channel, whose positions are not known."""

    def place(self, rng: np.random.Generator) -> Array:
        return np.full((self.count, 3), np.nan)


def _polar(radius: Array, turn: Array) -> Array:
    return np.asarray(radius[:, None] * along(2 * np.pi * turn))


def implied_type(table: Mapping[str, object]) -> str | None:
    """Return the placement that a table's keys stand for when it has no `type`."""
    marks = {
        "positions": "fixed", "file": "fixed", "start": "line", "distance": "sector",
        "angle": "sector",
    }  # fmt: skip
    return next((marks[key] for key in marks if key in table), None)


def as_placement(given: object) -> Placement:
    """Build a placement from a table, or from a list of users or of points."""
    if isinstance(given, Mapping):
        return Placement.create(given, implied_type(given) or "sector")
    if not isinstance(given, list | tuple | np.ndarray):
        return Placement.create(given)
    users = fields.listed(given, lambda item: item if isinstance(item, User) else User(item))
    if not users:
        raise InputError("expected at least one user, got none")
    priorities = [user.priority for user in users]
    return Fixed(
        positions=[user.position for user in users],
        priorities=None if set(priorities) == {1} else priorities,
    )
