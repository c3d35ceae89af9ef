"""The radiating side of an antenna: its elements, their pattern, and its pose."""

import math
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.analog.radiators import Radiators
from simnf.core import adapter, fields, geometry, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError
from simnf.core.geometry import Point, Pose
from simnf.core.options import Options, in_metres
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.positions import as_layout
from simnf.patterns import Pattern
from simnf.patterns.base import as_pattern
from simnf.patterns.element import as_polarization, slants_of
from simnf.patterns.radiator import joined


@attrs.frozen(kw_only=True, slots=False)
class Aperture(Options):
    """Elements in their own xy-plane, radiating towards their own +z.

    Give `length` for a square, `rows` and `columns` for a grid, or `layout` for any shape.

    Args:
        rows: The number of rows, along the array's own y. By default as many as fit in `length`.
        columns: The number of elements in a row, along its own x. The default is the same.
        spacing: The distance between neighbours in a row, in metres.
        row_spacing: The distance between rows, in metres; λ/2 by default.
    """

    default_spacing: ClassVar[float] = 0.5
    """The spacing along a row, in wavelengths, when none is given."""
    _places_elements: ClassVar[bool] = False

    frequency: float = attrs.field(converter=fields.carrier)
    """The carrier, in Hz."""
    length: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The side of a square array, in metres."""
    _rows: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("elements")
    )
    _columns: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("elements")
    )
    _spacing: float | None = attrs.field(default=None, converter=optional(fields.length))
    _row_spacing: float | None = attrs.field(default=None, converter=optional(fields.length))
    layout: tuple[Point, ...] | None = attrs.field(
        default=None, converter=optional(as_layout), repr=False
    )
    """Element positions in the array's own frame: a list, or the path of a table.

    A table with only x and y is flat.
    """
    pattern: Pattern | str = attrs.field(default="cosine", converter=as_pattern)
    """Each element's: "cosine", "isotropic", "3gpp", "dipole", a table or a `Pattern`."""
    polarization: str | tuple[float, ...] | None = attrs.field(
        default=None, converter=as_polarization
    )
    """"V", "H", "VH", "cross" or a list of slants; left out, the waves are scalar.

    Each place has an element for each slant. They are listed slant by slant, and then row by row.
    """
    exponent: float = attrs.field(default=2.0, converter=fields.amount)
    """b of the cosine pattern."""
    position: Point = attrs.field(default=(0, 0, 0), converter=fields.point)
    """The array's centre in the world, in metres."""
    facing: Point = attrs.field(default=(0, 0, 1), converter=fields.direction)
    """The broadside direction."""
    up: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The array's own y leans this way; by default towards `vertical`."""
    vertical: Point = attrs.field(default=geometry.Y_UP, converter=fields.direction)
    """The way up in the world. In a scenario, it is the scenario's."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._places_elements = adapter.overrides(cls, Aperture, "element_positions")

    def __attrs_post_init__(self) -> None:
        for field in attrs.fields(type(self)):
            value = in_metres(getattr(self, field.name), {"lambda": self.wavelength}.get)
            object.__setattr__(self, field.name, value)
        for key in ("length", "_spacing", "_row_spacing"):
            if not isinstance(getattr(self, key), float | None):
                raise InputError("cannot be in dF, which depends on it", key.lstrip("_"))
        if self.layout is not None:
            for key in ("length", "_rows", "_columns", "_spacing", "_row_spacing"):
                if getattr(self, key) is not None:
                    raise InputError("cannot be given beside layout", key.lstrip("_"))
        if self.length and self._rows and self._columns:
            raise InputError("cannot be given beside both rows and columns", "length")
        if self._radiators.has_grid:
            limits.check_count(self.elements, "elements", "length" if self.length else "rows")
        if self.exponent > 200:
            raise InputError(f"expected at most 200, got {self.exponent:g}", "exponent")
        if self.facing != (0, 0, 1):  # which a station's own facing may yet replace
            Pose.facing((0, 0, 0), self.facing, self.up)

    def element_positions(self) -> Array:
        """Say where the elements are: (N, 3) in the array's own frame, in metres.

        By default they come from `length`, `rows` and `columns`, or `layout`. With several slants,
        give each place once.
        """
        if self.layout is not None:
            return np.array([[float(value) for value in point] for point in self.layout])
        return geometry.grid(self.rows, self.columns, self.row_spacing, self.spacing)

    @cached_property
    def _radiators(self) -> Radiators:
        return Radiators(self, is_regular=not self._places_elements and self.layout is None)

    @property
    def _corners(self) -> Array:
        """Points, (P, 3) in the own frame, that span all that the elements can reach."""
        return self.local_positions

    @property
    def slants(self) -> tuple[float, ...]:
        """The S slants at each place, in radians from the own y; none for scalar waves."""
        return slants_of(self.polarization)

    @cached_property
    def slant_masks(self) -> Array:
        """Which elements have each of the different slants, (S, N)."""
        return np.eye(self._radiators.copies, dtype=bool).repeat(
            len(self._radiators.places), axis=1
        )

    def field_vectors(self, directions: ArrayLike, frequency: float | None = None) -> Array:
        """Return e, (..., S, 3), at each slant towards (..., 3) directions, all in the world.

        ‖e‖² is the gain. An array without a `polarization` counts as V, and so has one slant.
        """
        local = np.reshape(directions, (-1, 3)) @ self.pose.axes.T
        local /= np.linalg.norm(local, axis=1, keepdims=True)
        vectors = joined(self._radiators.element.vectors(np.ascontiguousarray(local.T), frequency))
        turned = np.moveaxis(vectors, 2, 0) @ self.pose.axes
        return np.asarray(turned, dtype=complex).reshape(*np.shape(directions)[:-1], -1, 3)

    @property
    def wavelength(self) -> float:
        """λ at the carrier, in metres."""
        return SPEED_OF_LIGHT / self.frequency

    @cached_property
    def spacing(self) -> float:
        """The distance between neighbours in a row, in metres."""
        return self._spacing or self.default_spacing * self.wavelength

    @cached_property
    def row_spacing(self) -> float:
        """The distance between rows, in metres; λ/2 by default."""
        return self._row_spacing or self.wavelength / 2

    @cached_property
    def rows(self) -> int:
        """The number of rows; one for an array that is not a grid."""
        return self._rows or self._fitting(self.row_spacing, 1)

    @cached_property
    def columns(self) -> int:
        """The number of elements in a row."""
        return self._columns or self._fitting(self.spacing, None)

    def _fitting(self, spacing: float, off_grid: int | None) -> int:
        if self.length is None:
            if self._radiators.has_grid:
                raise InputError("is missing; give length, rows and columns, or layout", "length")
            return off_grid or len(self._radiators.places) // self.rows
        if geometry.fitting(self.length, spacing) < 1:
            raise InputError(
                f"{self.length:g} m holds no element at a spacing of {spacing:g} m", "length"
            )
        return geometry.fitting(self.length, spacing)

    @cached_property
    def local_positions(self) -> Array:
        """The elements in the array's own frame, (N, 3), in metres."""
        places = self._radiators.places
        return (
            places
            if self._radiators.copies == 1
            else read_only(np.tile(places, (self._radiators.copies, 1)))
        )

    @cached_property
    def elements(self) -> int:
        """N, the number of elements."""
        return self._radiators.copies * (
            self.rows * self.columns if self._radiators.has_grid else len(self._radiators.places)
        )

    @cached_property
    def pose(self) -> Pose:
        """The array's own frame: its `origin`, its `axes` as rows, `to_local` and `to_world`."""
        up = self.up or geometry.upright(self.facing, self.vertical)
        return Pose.facing(self.position, self.facing, up)

    @cached_property
    def positions(self) -> Array:
        """The elements in the world, (N, 3), in metres, row by row."""
        return read_only(self.pose.to_world(self.local_positions))

    @cached_property
    def aperture(self) -> float:
        """D, in metres: the diagonal of a square or rectangle, else the widest extent."""
        if not self._radiators.has_grid:
            return geometry.widest_extent(self._radiators.places)
        width = self._columns * self.spacing if self._columns else self.length
        height = self._rows * self.row_spacing if self._rows else self.length
        return math.hypot(width or 0, height or 0)

    @property
    def fraunhofer(self) -> float:
        """dF = 2D²/λ, in metres: the far field begins here."""
        return 2 * self.aperture**2 / self.wavelength

    @property
    def fresnel(self) -> float:
        """dN = (D⁴/8λ)^(1/3), in metres: the channel model holds beyond it."""
        return math.cbrt(self.aperture**4 / (8 * self.wavelength))
