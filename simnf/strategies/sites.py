"""Layouts of sites: a lattice with a station in each sector, or a table of stations."""

import math
from pathlib import Path
from typing import ClassVar, NamedTuple

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, under_key
from simnf.core.geometry import Point, grid, ground_axes
from simnf.core.registry import Plugin
from simnf.formats.sites import read_sites


class Mount(NamedTuple):
    """One sector's pose, as a station's keys."""

    position: Array
    facing: Array
    up: Array


def along(bearings: Array) -> Array:
    """Return unit vectors on the ground, (..., 2), at these angles from its first axis."""
    return np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)


def _mount(place: Array, bearing: float, tilt: float, vertical: Point) -> Mount:
    """Return the pose at (3,) coordinates along the ground and up."""
    axes, cosine, sine = ground_axes(vertical), math.cos(tilt), math.sin(tilt)
    ahead = along(np.array(bearing)) @ axes[:2]
    return Mount(place @ axes, cosine * ahead - sine * axes[2], sine * ahead + cosine * axes[2])


class Sites(Plugin):
    """Where the copies of a scenario's one station stand."""

    plugin_kind: ClassVar[str] = "sites"

    def mounts(self, vertical: Point) -> list[Mount]:
        """Return the stations' poses in the world, site by site."""
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class Listed(Sites, name="file"):
    """A station for each row of a table of `x`, `y` and `height`, and any `azimuth` and `tilt`.

    The azimuth is clockwise from the table's y, and the tilt is downwards.
    """

    wrap: ClassVar[bool] = False

    path: Path = attrs.field(converter=fields.path)

    def __attrs_post_init__(self) -> None:
        with under_key("path"):
            limits.check_count(len(read_sites(self.path)), "stations")

    def contents(self) -> Path:
        return self.path

    def mounts(self, vertical: Point) -> list[Mount]:
        rows = read_sites(self.path)
        return [_mount(row[:3], np.pi / 2 - row[3], row[4], vertical) for row in rows]


@attrs.frozen(kw_only=True)
class Lattice(Sites):
    """Sites on a lattice about the origin. A site's cell is all that is nearest to it."""

    sides: ClassVar[int]
    """How many neighbours a site has."""
    first_neighbour: ClassVar[float]
    """The bearing of one of them."""

    distance: float = attrs.field(converter=fields.length)
    """Between neighbouring sites, in metres."""
    height: float = attrs.field(converter=fields.coordinate)
    sectors: int = attrs.field(
        default=3, converter=fields.count, validator=fields.at_most("stations")
    )
    tilt: float | None = attrs.field(default=None, converter=optional(fields.angle))
    """Of each array's broadside below the horizon, in radians."""
    bearing: float | None = attrs.field(default=None, converter=optional(fields.angle))
    """Of the first sector, from the ground's first axis; by default towards a neighbour."""
    wrap: bool = attrs.field(default=False, converter=fields.flag)
    """Whether the layout repeats, so that no cell is at its edge."""

    def __attrs_post_init__(self) -> None:
        limits.check_count(self.count * self.sectors, "stations")
        if abs(self.tilt or 0) > math.pi / 2 + 1e-9:
            raise InputError('expected at most "90 deg" either way', "tilt")

    @property
    def count(self) -> int:
        """The number of sites."""
        raise NotImplementedError

    def centres(self) -> Array:
        """Return the sites on the ground, (count, 2)."""
        raise NotImplementedError

    def periods(self) -> Array:
        """Return the offsets of the layout and of its neighbouring copies, (W, 2), zero first."""
        raise NotImplementedError

    @property
    def _usual_tilt(self) -> float:
        return 0.0

    def bearings(self) -> Array:
        """Return each sector's bearing, in radians."""
        first = self.first_neighbour if self.bearing is None else self.bearing
        return first + 2 * np.pi * np.arange(self.sectors) / self.sectors

    def mounts(self, vertical: Point) -> list[Mount]:
        tilt = self._usual_tilt if self.tilt is None else self.tilt
        places = (np.append(site, self.height) for site in self.centres())
        return [
            _mount(own, bearing, tilt, vertical) for own in places for bearing in self.bearings()
        ]


@attrs.frozen(kw_only=True)
class Hexagonal(Lattice, name="hexagonal"):
    """A site with `rings` of others around it: 7 sites for one ring, and 19 for two."""

    sides: ClassVar[int] = 6
    first_neighbour: ClassVar[float] = math.pi / 6

    rings: int = attrs.field(default=1, converter=fields.whole)

    def __attrs_post_init__(self) -> None:
        limits.check_count(self.count, "stations", "rings")
        super().__attrs_post_init__()

    @property
    def count(self) -> int:
        return 1 + 3 * self.rings * (self.rings + 1)

    def _steps(self) -> Array:
        return self.distance * along(self.first_neighbour + np.arange(6) * np.pi / 3)

    def centres(self) -> Array:
        steps = self._steps()
        around = [
            ring * steps[side] + n * steps[(side + 2) % 6]
            for ring in range(1, self.rings + 1)
            for side in range(6)
            for n in range(ring)
        ]
        return np.array([np.zeros(2), *around])

    def periods(self) -> Array:
        steps = self._steps()
        return np.vstack([[0, 0], (self.rings + 1) * steps + self.rings * np.roll(steps, -1, 0)])


@attrs.frozen(kw_only=True)
class Grid(Lattice, name="grid"):
    """`rows` × `columns` sites, as on a ceiling. With one sector, each faces down by default."""

    sides: ClassVar[int] = 4
    first_neighbour: ClassVar[float] = 0.0

    rows: int = attrs.field(converter=fields.count, validator=fields.at_most("stations"))
    columns: int = attrs.field(converter=fields.count, validator=fields.at_most("stations"))
    """Along the ground's first axis."""
    sectors: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("stations")
    )

    @property
    def count(self) -> int:
        return self.rows * self.columns

    @property
    def _usual_tilt(self) -> float:
        return math.pi / 2 if self.sectors == 1 else 0.0

    def centres(self) -> Array:
        return grid(self.rows, self.columns, self.distance, self.distance)[:, :2]

    def periods(self) -> Array:
        steps = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])
        return np.asarray(steps * [self.columns, self.rows] * self.distance)


def as_sites(given: object) -> Sites:
    """Build a layout from a table; hexagonal unless `type` says otherwise."""
    return Sites.create(given, "hexagonal")
