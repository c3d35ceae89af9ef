"""What a surface must say, and the plain RIS."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.controls import Controls, as_bits
from simnf.analog.numerical_response import NumericalResponse
from simnf.channels.base import Channel, as_channel
from simnf.core import adapter, fields, limits, summaries
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.errors import InputError, PluginError
from simnf.core.geometry import Point, Pose
from simnf.core.registry import Plugin, title

_SLACK = 0.02  # a spacing this near to λ/2 counts as that


def _numerical_gradient(
    self: "Surface", settings: Array, frequency: float, sensitivity: Array
) -> Array:
    return self._numerical(frequency).gradient(settings, frequency, sensitivity)


def _numerical_match(self: "Surface", target: Array, frequency: float) -> Array:
    return self._numerical(frequency).match(target)


@attrs.frozen(kw_only=True, slots=False)
class Surface(Plugin, name="ris"):
    """A reconfigurable intelligent surface (RIS): a flat grid of S cells, with Θ = diag(e^{jθ}).

    H = H_direct + H_out·(j·amplitude·Θ)·H_in. A cell of area s has the pattern 4π·s·cos ϑ/λ² on
    both its hops, so that a large surface at θ = 0 is a mirror, but for its edges. A new kind
    overrides `response`, and where the defaults do not suit, `transmission`, `settings_shape` and
    `settings_range`. Its gradient is then found numerically.

    Args:
        rows: The number of rows of cells.
        columns: The number of cells in a row.
        cells: S, for the squarest grid of so many cells. 0 is no surface.

    Example:
        >>> ris = nf.Surface(position=[1, 0, 1], facing=[-1, 0, 0], cells=6, bits=1)
        >>> ris.quantise(np.array([0.1, 0.5, 1, 2, 3, 4])).round(2).tolist()
        [0.0, 0.0, 0.0, 3.14, 3.14, 3.14]
    """

    plugin_kind: ClassVar[str] = "surface"
    frequency_flat: ClassVar[bool] = True
    """Set to True if the cells ignore the frequency, to save work on wide bands."""
    transmits: ClassVar[bool] = False
    """Whether the class defines `transmission`."""
    _is_numerical: ClassVar[bool] = False

    position: Point | None = attrs.field(default=None, converter=optional(fields.point))
    """The centre, in metres. Hops that come from files need neither this nor `facing`."""
    facing: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The direction of the reflecting side."""
    _rows: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("surface cells")
    )
    _columns: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("surface cells")
    )
    spacing: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The distance between cells, both ways, in metres; λ/2 by default."""
    up: Point | None = attrs.field(default=None, converter=optional(fields.direction))
    """The surface's own y leans this way; by default towards the scenario's `vertical`."""
    bits: int | None = attrs.field(default=None, converter=as_bits)
    """Each setting takes 2^bits values; "continuous" by default."""
    amplitude: float = attrs.field(default=1.0, converter=fields.fraction)
    """A factor from 0 to 1 on the amplitude of each cell's reflection."""
    station: int = attrs.field(default=0, converter=fields.whole)
    """The station that tunes it."""
    _cells: int | None = attrs.field(
        default=None, converter=optional(fields.whole), validator=fields.at_most("surface cells")
    )
    incoming: Channel | None = attrs.field(default=None, converter=optional(as_channel))
    """The channel from the stations to the cells; by default the scenario's."""
    outgoing: Channel | None = attrs.field(default=None, converter=optional(as_channel))
    """The channel from the cells to the users; by default the scenario's."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if adapter.defines(cls, "response", "transmission"):  # a parent's closed forms are its own
            adapter.default_to(
                cls, gradient=_numerical_gradient, match=_numerical_match, frequency_flat=False
            )
        cls._is_numerical = adapter.is_member(cls, "gradient", _numerical_gradient)
        cls.transmits = adapter.overrides(cls, Surface, "transmission")

    def __attrs_post_init__(self) -> None:
        if self.facing is not None:
            Pose.facing((0, 0, 0), self.facing, self.up)
        if self._is_sized:
            limits.check_count(self.cells, "surface cells", "rows")
        elif self._rows or self._columns or not (self.incoming and self.incoming.users):
            key = "columns" if self._rows else "rows"
            raise InputError("is missing; give rows and columns, or cells", key)

    def __repr__(self) -> str:
        return summaries.one_line(self, self._facts(), ("rows", "columns", "cells"))

    def _facts(self) -> Iterator[str]:
        if self._is_sized:
            yield f"{summaries.counted(self.cells, 'cell')} ({self.rows} x {self.columns})"
        else:
            yield "as many cells as its file has"

    @property
    def _is_sized(self) -> bool:
        """Else the file of the incoming hop says how many cells there are."""
        return self._cells is not None or bool(self._rows and self._columns)

    @cached_property
    def _grid(self) -> tuple[int, int]:
        cells, rows, columns = self._cells, self._rows, self._columns
        if not cells:
            return (rows or 0, columns or 0) if cells is None else (0, 0)
        if not rows and not columns:
            rows = next(n for n in range(math.isqrt(cells), 0, -1) if not cells % n)
        rows = rows or cells // (columns or 1)
        if rows * (columns := columns or cells // rows) != cells:
            raise InputError(f"{cells:,} cells do not fill the given rows and columns", "cells")
        return rows, columns

    @property
    def rows(self) -> int:
        """The number of rows."""
        return self._grid[0]

    @property
    def columns(self) -> int:
        """The number of cells in a row."""
        return self._grid[1]

    @property
    def cells(self) -> int:
        """S. Given as a key, it makes the squarest grid of that many, and 0 is no surface."""
        return self.rows * self.columns

    def response(self, settings: Array, frequency: float) -> Array:
        """Return Θ at a frequency in Hz: its diagonal, (S,), or its blocks, (groups, g, g)."""
        return phasor(settings)

    def transmission(self, settings: Array, frequency: float) -> Array | None:
        """Return Θ for receivers on the far side, shaped as `response`; None if nothing passes."""
        return None

    def output_limit(self) -> float | None:
        """For a surface that amplifies, return the most that it may give out, in watts.

        Its Θ must be diagonal, and it overrides `scaled`. None is a passive surface.
        """
        return None

    def cell_noise(self) -> float:
        """Return the noise that each cell of such a surface adds before its gain, in watts."""
        return 0.0

    def scaled(self, settings: Array, factor: float) -> Array:
        """Return settings with that factor times the response, to keep to the output limit."""
        raise PluginError(
            f"{title(self)} has an output_limit, and must define scaled(settings, factor)"
        )

    def users_behind(self) -> Iterable[int]:
        """List the users on the far side, for a surface that transmits and has no pose."""
        return ()

    @property
    def settings_shape(self) -> tuple[int, ...]:
        """The shape of the settings; by default one for each cell."""
        return (self.cells,)

    @property
    def settings_range(self) -> tuple[float, float] | None:
        """The lowest and highest setting, or None for phases in radians."""
        return None

    @cached_property
    def controls(self) -> Controls:
        """The `low`, `high`, `periodic`, `step`, `scale` and `choices` of each setting, flat.

        Override it where the settings are not all alike. A switch has `choices` above zero.
        """
        return Controls.alike(math.prod(self.settings_shape), self.settings_range, self.bits)

    def start_settings(self) -> Array:
        """Return the settings of an untuned surface: phases of zero, and the middle of a range."""
        controls = self.controls
        start = np.where(controls.periodic, 0, (controls.low + controls.high) / 2)
        return controls.nearest(start).reshape(self.settings_shape)

    @property
    def start_factor(self) -> float:
        """Up to how many times the usual random starts `auto` tries; 1 by default.

        Raise it for a surface with many optima. In the further starts, each user gets a mode of the
        incoming hop to itself.
        """
        return 1

    def quantise(self, settings: Array) -> Array:
        """Return the nearest settings that the hardware can take, in the same shape."""
        return self.controls.nearest(np.array(settings, dtype=float))

    def random_settings(self, rng: np.random.Generator) -> Array:
        """Draw settings, of `settings_shape`, uniformly from those that the hardware can take."""
        return self.controls.random_levels(rng).reshape(self.settings_shape)

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        """Return Re Σ sensitivity·∂response/∂settings, shaped as the settings.

        For a surface that transmits, `sensitivity` has that of `response` and of `transmission`
        along a first axis of two. Override it only for speed.
        """
        return np.asarray(-(sensitivity * phasor(settings)).imag)

    def match(self, target: Array, frequency: float) -> Array:
        """Return settings with a large Re Σ target·response; `target` is as `sensitivity`."""
        return np.asarray(-np.angle(target))

    def components(self) -> dict[str, int]:
        """Count the parts that consume power; by default a tunable element for each setting."""
        return {"tunable_elements": self.controls.low.size}

    def report_notes(self, scenario: Any, station: Any) -> Iterable[str]:
        half = station.antenna.wavelength / 2
        if (self.spacing or half) > half * (1 + _SLACK):
            yield (
                "A surface's cells are more than λ/2 apart, so they share their power among "
                "grating lobes, taken along the direct path of each hop"
            )
        if any(own is not None and own.is_far_field for own in (self.incoming, self.outgoing)):
            yield "Plane waves overstate what a surface reflects inside its Fraunhofer distance"
        if self._has_slow_gradient(station.antenna.frequency):
            yield (
                f"The {title(self)} is tuned by slow central differences, "
                "since its response could not be traced"
            )

    def _has_slow_gradient(self, carrier: float) -> bool:
        return self._is_numerical and self._numerical(carrier).is_slow

    def _both_sides(self, settings: Array, frequency: float) -> Any:
        """Return what `gradient` differentiates."""
        near = self.response(settings, frequency)
        far = self.transmission(settings, frequency)
        return near if far is None else np.stack([near, far])

    def _sides(self, settings: Array, frequency: float) -> Array:
        """Return Θ on each side that has one, checked: (1 or 2, S) or (1 or 2, groups, g, g)."""
        given = self._both_sides(settings.reshape(self.settings_shape), frequency)
        sides = np.asarray(given if self.transmits else [given], dtype=complex)
        shape = sides.shape[1:]
        is_blocks = len(shape) == 3 and shape[1] == shape[2] and shape[0] * shape[1] == self.cells
        if shape != (self.cells,) and not is_blocks:
            raise PluginError(
                f"{title(self)}: response() must have shape ({self.cells},), or be square blocks "
                f"(groups, g, g) of {self.cells} cells in all, got {shape}"
            )
        if not np.isfinite(sides.sum()):
            raise PluginError(f"{title(self)} gave NaN or infinity")
        return sides

    def _numerical(self, carrier: float) -> NumericalResponse:
        """The first frequency that is asked for serves to find out how the response is built."""
        if not self._known_numerical:
            self._known_numerical.append(
                NumericalResponse(
                    self._both_sides,
                    self._flat_sides,
                    self.controls,
                    self.settings_shape,
                    carrier,
                    self._needs_checks,
                )
            )
        return self._known_numerical[0]

    def _flat_sides(self, settings: Array, frequency: float) -> Array:
        return self._sides(settings, frequency).reshape(-1)

    @cached_property
    def _known_numerical(self) -> list[NumericalResponse]:
        return []


def as_surface(given: object) -> Surface:
    """Build a surface from a table; the plain RIS unless `type` says otherwise."""
    return Surface.create(given, "ris")
