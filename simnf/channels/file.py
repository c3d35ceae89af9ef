"""Measured or ray-traced channel matrices."""

import copy
import math
import weakref
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels.base import Traits
from simnf.channels.recorded import POOLS, Recorded
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats import axes as named
from simnf.formats.axes import Arrangement, Reading, Selection
from simnf.formats.nodes import Picks
from simnf.formats.sources import Parts, Source, as_variable, open_source

_ORDERS = ("rows", "rows-down", "columns", "columns-up")
_SURVEYED_ENTRIES = 4_000_000
_SAMPLED_ENTRIES = 50_000
_MOST_SKIPPED = 20
_BESIDE_USERS = (0, 1, 2, 4, 5)
_LARGEST = 1e100  # so that no power overflows


class _Survey(NamedTuple):
    """What the chosen numbers are like; of a large file, only the first ones."""

    is_whole: bool
    has_any: bool
    users: Picks
    is_reached: Array
    """For each of `users`, in the first drop."""


_surveys: weakref.WeakKeyDictionary[Source, dict[object, _Survey]] = weakref.WeakKeyDictionary()


@attrs.frozen(kw_only=True, slots=False)
class FileChannel(Recorded, name="file"):
    """A channel read from a `.npy`, `.npz`, `.mat`, HDF5, netCDF or CSV file, with its users.

    Example:
        >>> np.save("h.npy", 1e-3 * np.exp(1j * np.arange(160)).reshape(5, 2, 16))
        >>> channel = nf.FileChannel(path="h.npy", axes=["drop", "user", "element"])
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm")
        >>> nf.Scenario(stations=[station], channel=channel, noise="-90 dBm").drops
        5
    """

    path: Path = attrs.field(converter=fields.path)
    """The file. With a * it stands for several, which the first axis then counts."""
    variable: str | Parts | None = attrs.field(default=None, converter=optional(as_variable))
    """The array's name, such as "H" or "setup.H", or a table of `real` and `imag`.

    It is needed if the file holds several arrays.
    """
    axes: tuple[str, ...] | None = attrs.field(default=None, converter=optional(named.as_axes))
    """What each axis counts: element, user, user_antenna, subcarrier, drop, station or part.

    In a surface's hop, cell counts the surface's cells. Surplus axes of length one are ignored.
    """
    element_order: str = attrs.field(default="rows", validator=fields.one_of(*_ORDERS))
    """"rows" and "columns-up" begin at the bottom, "columns" and "rows-down" at the top."""
    conjugate: bool | None = attrs.field(default=None, converter=optional(fields.flag))
    """True if the file means y = Hᴴx. Needed if elements come before users in the file."""
    select: Selection | None = attrs.field(default=None, converter=optional(named.as_selection))
    """The entries to use along some axes, counted from 0, such as `{"user": [2, 4]}`."""
    draw: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("users")
    )
    """Each drop takes this many of the file's users at random."""
    draw_from: str = attrs.field(default="all", validator=fields.one_of(*POOLS))
    """"reached" draws only users whose channel is not all zero."""
    real: bool = attrs.field(default=False, converter=fields.flag)
    """True if the channel is meant to have no phases. A real array is otherwise refused."""

    _source: Source = attrs.field(init=False, eq=False, repr=False)
    _elements: int | None = attrs.field(init=False, eq=False, repr=False, default=None)
    _is_guessed: bool = attrs.field(init=False, eq=False, repr=False, default=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_source", open_source(self.path, self.variable))

    def contents(self) -> dict[str, object]:
        # The data counts and not its place, so that a study's folder can be moved.
        return {"path": self.path.name, "data": self._source.digest}

    @property
    def sets_own_gain(self) -> bool:
        return True

    @property
    def needs_positions(self) -> bool:
        return False

    def _with_cells_as(self, axis: str) -> "FileChannel":
        wanted = ["user", "cell"] if axis == "element" else ["cell", "element"]
        absent = {axis} if axis == "element" else {axis, "user"}
        axes, select = set(self.axes or ()), self.select or Selection()
        if "cell" not in axes or axes & absent or not ({axis} | axes) >= {"element"}:
            raise InputError(
                f'expected "cell" and no {" or ".join(map(shown, sorted(absent)))}, as in '
                f"{named.as_key(wanted)}; "
                f"{self.path.name}: {self._source.listing()}",
                "axes",
            )
        if getattr(select, axis):
            raise InputError("is not among the file's axes; did you mean cell?", f"select.{axis}")
        select = attrs.evolve(select, cell=None, **{axis: select.cell})
        renamed = [axis if name == "cell" else name for name in self.axes or ()]
        return attrs.evolve(self, axes=renamed, select=self.select and select)

    def _fitted(self, antenna: Antenna) -> Self:
        if "cell" in (self.axes or ()):
            raise InputError('"cell" is an axis of a surface\'s incoming or outgoing hop', "axes")
        fitted = copy.copy(self)
        for cached in ("_reading", "_arranged"):
            vars(fitted).pop(cached, None)
        object.__setattr__(fitted, "_elements", antenna.elements)
        if self.axes is None:
            object.__setattr__(fitted, "axes", self._matrix_axes(antenna.elements))
            object.__setattr__(fitted, "_is_guessed", "user" in (fitted.axes or ()))
        fitted._check_users()
        return fitted

    def _matrix_axes(self, elements: int) -> tuple[str, ...]:
        """A matrix with fewer users than elements is H. With more, it may hold samples."""
        sizes = [size for size in self._source.shape if size > 1] or [1]
        most = 1 if self.select or self.draw else 2
        if len(sizes) > most or max(sizes) != elements or sizes.count(elements) > 1:
            raise self._unsettled(
                f"say what the axes of shape {self._source.shape} count", elements
            )
        return tuple("element" if size == elements else "user" for size in sizes)

    def _unsettled(self, cause: str, elements: int | None) -> InputError:
        source = self._source
        example = named.proposed(source.shape, source.is_complex, elements)
        is_absent = elements is not None and elements not in source.shape
        return InputError(
            f"{cause}, such as {named.as_key(example)}"
            + f", though no axis has the antenna's {elements} elements" * is_absent
            + f"; {named.other_keys(example)}; {self.path.name}: {source.listing()}",
            "axes",
        )

    @cached_property
    def _reading(self) -> Reading:
        """The one way to lay `axes` on the file's shape."""
        shape, axes = self._source.shape, self.axes or ()
        found = named.readings(shape, axes)
        is_whole = self.select is None or self.select.element is None
        sizes = [(reading, self._sizes(reading)) for reading in found]
        sizes = [(r, s) for r, s in sizes if s.get("part", 2) == 2] or sizes
        sizes = [(r, s) for r, s in sizes if is_whole and s["element"] == self._elements] or sizes
        sizes = [(r, s) for r, s in sizes if s["element"] > 1] or sizes
        if len(sizes) != 1:
            raise self._unsettled(
                f"{list(axes)} does not settle the file's shape {shape}; "
                "name each axis that is longer than one, and only those",
                self._elements,
            )
        return sizes[0][0]

    def _sizes(self, reading: Reading) -> dict[str, int]:
        shape = self._source.shape
        return {name: shape[reading[name]] if name in reading else 1 for name in self.axes or ()}

    @cached_property
    def _arranged(self) -> Arrangement:
        sizes = self._sizes(self._reading)
        if "part" in sizes and (sizes["part"] != 2 or self._source.is_complex):
            raise InputError(
                '"part" needs real numbers, and two entries for the real and the imaginary part; '
                f"{self.path.name}: {self._source.listing()}",
                "axes",
            )
        sizes.pop("part", None)
        return Arrangement(self._source, self._reading, (self.select or Selection()).among(sizes))

    @property
    def _chosen(self) -> dict[str, Picks]:
        if self._elements is None:  # only an antenna settles the axes
            return dict.fromkeys(named.AXES, range(1))
        return self._arranged.chosen

    @property
    def _keys(self) -> tuple[Path, int | None, str]:
        return self.path, self.draw, self.draw_from

    @property
    def _data(self) -> tuple[object, str]:
        return self._source, repr((self._reading, self.select))

    @property
    def _traits(self) -> Traits:
        return super()._traits._replace(subcarriers=len(self._chosen["subcarrier"]))

    def _is_reached(self, drop: int) -> Array:
        users = self._chosen["user"]
        each = math.prod(len(p) for n, p in self._chosen.items() if n not in ("drop", "user"))
        step = max(_SURVEYED_ENTRIES // each, 1)
        parts = (users[first : first + step] for first in range(0, len(users), step))
        blocks = (self._arranged.take(drop=(drop,), user=part) for part in parts)
        return np.concatenate([block.any(axis=_BESIDE_USERS) for block in blocks])

    @property
    def drops(self) -> int | None:
        return len(self._chosen["drop"]) if "drop" in (self.axes or ()) else None

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        fitted = self if self._elements else self._fitted(antenna)
        fitted._check_fit(antenna, subcarriers, drops, stations)
        survey = fitted._survey()
        if survey.has_any and not (self.real or fitted._arranged.is_complex):
            raise InputError(
                f'is missing, and the numbers in {self.path.name} are real; an axis "part" or '
                'variable = { real = "Hr", imag = "Hi" } reads two parts, and real = true takes a '
                "channel without phases",
                "real",
            )
        fitted._check_draw()
        if fitted._is_guessed:
            axes = fitted.axes or ()
            self._warn(
                f"shape {self._source.shape} was read as {fitted.users:,} users; "
                f"{named.as_key(axes)} confirms that, {named.other_keys(axes)}"
            )
        if self._is_drawn and survey.has_any:
            fitted._warn_of_unreached(survey.users, survey.is_reached, "a channel that is all zero")
        if not survey.has_any:
            self._warn(f"the channel is all zero{' where it begins' * (not survey.is_whole)}")

    def _check_fit(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        axes, found = self.axes or (), {name: len(picks) for name, picks in self._chosen.items()}
        needed = {**found, "station": stations, "subcarrier": subcarriers}
        needed["element"] = antenna.elements
        if self.drops:
            needed["drop"] = max(found["drop"], drops)
        if needed != found:
            names = [*axes, *(n for n in found if n not in axes and needed[n] != found[n])]
            selected = f", of which {tuple(found.get(n, 2) for n in axes)} is selected"
            spare = [n for n in ("subcarrier", "station") if found[n] > needed[n] == 1]
            raise InputError(
                f"{self.path.name} has shape {self._source.shape}{selected * bool(self.select)}, "
                f"and the scenario needs {tuple(needed.get(n, 2) for n in names)} as "
                f"({', '.join(names)})"
                + "".join(f"; select = {{ {name} = 0 }} takes one" for name in spare[:1])
                + f"; {self._source.listing()}",
                "axes",
            )
        after = axes[axes.index("element") :]
        if self.conjugate is None and ("user" in after or "user_antenna" in after):
            raise InputError(
                "is missing; with a column for each user, say whether the file means "
                "y = Hᴴx (true) or y = Hᵀx (false)",
                "conjugate",
            )
        if self.element_order != "rows" and not (radiators(antenna).has_grid):
            raise InputError(
                f'"{self.element_order}" needs an antenna of rows and columns', "element_order"
            )

    def _survey(self) -> _Survey:
        known, key = _surveys.setdefault(self._source, {}), self._data[1]
        if key not in known:
            picks = dict(self._chosen)
            is_whole = math.prod(map(len, picks.values())) <= _SURVEYED_ENTRIES
            for name in () if is_whole else named.AXES[:-1]:
                others = math.prod(len(picks[n]) for n in picks if n != name)
                picks[name] = picks[name][: max(_SAMPLED_ENTRIES // others, 1)]
            block = self._read(**picks)
            is_reached = np.asarray(block[:1].any(axis=_BESIDE_USERS))
            known[key] = _Survey(is_whole, bool(block.any()), picks["user"], is_reached)
        return known[key]

    def _read(self, **picks: Picks) -> Array:
        block = self._arranged.take(**picks)
        parts = block.view(float)
        if not -_LARGEST < parts.min() <= parts.max() < _LARGEST:
            raise self._unusable(block, {**self._chosen, **picks})
        return block

    def _unusable(self, block: Array, picks: dict[str, Picks]) -> InputError:
        """Say where a block has its first number that cannot be a channel, and how to skip it."""
        is_bad = ~((np.abs(block.real) < _LARGEST) & (np.abs(block.imag) < _LARGEST))
        first = np.unravel_index(is_bad.argmax(), block.shape)
        at = {name: picks[name][n] for name, n in zip(named.AXES, first, strict=True)}
        what = "NaN" if np.isnan(block[first]) else f"infinity or a number past {_LARGEST:g}"
        where = ", ".join(f"{name} {at[name]}" for name in self.axes or () if name in at)
        others = int(is_bad.sum()) - 1
        remedy = "select can leave it out"
        axis = next((name for name in ("drop", "user") if len(self._chosen[name]) > 1), None)
        if axis and not getattr(self.select, axis, None):
            along = np.unique(np.nonzero(is_bad)[named.AXES.index(axis)])
            if len(along) <= _MOST_SKIPPED and len(along) < len(self._chosen[axis]):
                run = f"stop = {len(self._chosen[axis])}, skip = {[picks[axis][n] for n in along]}"
                remedy = f"select = {{ {axis} = {{ {run} }} }} takes the rest"
        return InputError(
            f"{self.path.name} holds {what} at {where}, counted from 0"
            + f", and {others:,} more such" * bool(others)
            + f"; {remedy}",
            "path",
        )

    def matrices(self, antenna: Antenna, points: Array, frequencies: Array) -> Array:
        if self._elements is None:
            return self._fitted(antenna).matrices(antenna, points, frequencies)
        drop, station = self._here()
        block = self._read(drop=(drop,), station=(station,), user=self._file_users())[0, 0]
        channels = _in_rows(
            block.reshape(len(block), -1, block.shape[-1]), self.element_order, antenna
        )
        return np.ascontiguousarray(channels.conj() if self.conjugate else channels)

    def matrix(
        self, antenna: Antenna, points: ArrayLike | None = None, frequency: float | None = None
    ) -> Array:
        """Return the file's narrowband H, (M, N). It is known at no other points."""
        self._refuse_points(points)
        fitted = self._fitted(antenna)
        fitted._check_fit(antenna, 1, 1, 1)
        return np.asarray(fitted.matrices(antenna, np.empty(0), np.empty(1))[0])


def _in_rows(channels: Array, order: str, antenna: Antenna) -> Array:
    """Return (K, M, N) channels with each slant's elements row by row from the bottom."""
    if order == "rows":
        return channels
    if order == "rows-down":
        grid = channels.reshape(len(channels), -1, antenna.rows, antenna.columns)
    else:
        grid = channels.reshape(len(channels), -1, antenna.columns, antenna.rows).swapaxes(2, 3)
    return (grid if order == "columns-up" else grid[:, :, ::-1]).reshape(channels.shape)
