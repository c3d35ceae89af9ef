"""Measured or ray-traced channels."""

import copy
import itertools
from pathlib import Path
from typing import Self

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.channels.base import Channel
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown, suggestion
from simnf.formats.binary import read_array

_AXES = ("drop", "station", "subcarrier", "user", "element")


def _axes(value: object) -> tuple[str, ...]:
    names = fields.listed(value, str, 'a list such as ["user", "element"]')
    for name in names:
        if name not in _AXES:
            raise InputError(f"{shown(name)} is not an axis; {suggestion(name, _AXES)}")
    if len(set(names)) < len(names) or "element" not in names:
        raise InputError(f'expected "element", and no axis twice, got {list(names)}')
    return names


@attrs.frozen(kw_only=True, slots=False)
class FileChannel(Channel, name="file"):
    """A channel read from a `.npy`, `.npz` or `.mat` file. The file gives the users."""

    path: Path = attrs.field(converter=fields.path)
    variable: str | None = None
    """The array's name; needed if the file holds several."""
    axes: tuple[str, ...] | None = attrs.field(default=None, converter=optional(_axes))
    """What each axis counts: element, user, subcarrier, drop or station.

    Surplus axes of length one are ignored. Not needed for a matrix of users and elements.
    """
    element_order: str = attrs.field(default="rows", validator=fields.one_of("rows", "columns"))
    """"columns" is column by column from the top, as Sionna and MATLAB list them."""
    conjugate: bool | None = attrs.field(default=None, converter=optional(fields.flag))
    """True if the file means y = Hᴴx. Needed if elements come before users in the file."""

    _stored: Array = attrs.field(init=False, eq=False, repr=False)
    _place: tuple[int, int] = attrs.field(init=False, eq=False, repr=False, default=(0, 0))

    def __attrs_post_init__(self) -> None:
        stored = read_array(self.path, self.variable)
        if not np.isfinite(stored).all() or not stored.size:
            raise InputError(f"{self.path.name} is empty, or holds NaN or infinity", "path")
        object.__setattr__(self, "_stored", stored)

    def contents(self) -> dict[str, object]:
        # The data counts and not its place, so that a study's folder can be moved.
        return {"path": self.path.name, "data": self._stored}

    def fitted(self, antenna: Antenna) -> Self:
        if self.axes is not None:
            return self
        sizes = [size for size in self._stored.shape if size > 1] or [1]
        if len(sizes) > 2 or sizes.count(antenna.elements) != 1:
            raise InputError(
                f"say what the axes of shape {self._stored.shape} count, such as "
                f'["user", "element"] for shape (users, {antenna.elements})',
                "axes",
            )
        return attrs.evolve(
            self, axes=["element" if n == antenna.elements else "user" for n in sizes]
        )

    def _arranged(self) -> Array:
        """Return a view with all five axes, in the order of `_AXES`."""
        axes, shape = self.axes or (), self._stored.shape
        shape += (1,) * (len(axes) - len(shape))  # MATLAB drops trailing axes of length one
        ones = [axis for axis, size in enumerate(shape) if size == 1]
        readings = {
            tuple(size for axis, size in enumerate(shape) if axis not in surplus)
            for surplus in itertools.combinations(ones, len(shape) - len(axes))
        }
        if len(readings) > 1:  # the elements are never the axis of length one
            readings = {sizes for sizes in readings if sizes[axes.index("element")] > 1}
        if len(readings) > 1:
            readings = {sizes for sizes in readings if sizes[0] == shape[0]} or readings
        if len(readings) != 1:
            raise InputError(
                f"{list(axes)} does not settle the file's shape {self._stored.shape}; "
                "name each axis that is longer than one, and only those",
                "axes",
            )
        absent = [name for name in _AXES if name not in axes]
        full = self._stored.reshape(readings.pop() + (1,) * len(absent))
        return full.transpose([[*axes, *absent].index(name) for name in _AXES])

    @property
    def users(self) -> int:
        return int(self._arranged().shape[3]) if self.axes else 1

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        found = dict(zip(_AXES, self._arranged().shape, strict=True))
        needed = {**found, "station": stations, "subcarrier": subcarriers}
        needed["element"] = antenna.elements
        if "drop" in (self.axes or ()):
            needed["drop"] = max(found["drop"], drops)
        if needed != found:
            names = [*(self.axes or ())]
            names += [name for name in _AXES if name not in names and needed[name] != found[name]]
            raise InputError(
                f"the file has shape {self._stored.shape}, and the scenario needs "
                f"{tuple(needed[name] for name in names)} as ({', '.join(names)})",
                "axes",
            )
        order = [name for name in self.axes or () if name in ("element", "user")]
        if self.conjugate is None and order == ["element", "user"]:
            raise InputError(
                "is missing; with a column for each user, say whether the file means "
                "y = Hᴴx (true) or y = Hᵀx (false)",
                "conjugate",
            )
        if self.element_order == "columns" and not antenna.is_grid:
            raise InputError('"columns" needs an antenna of rows and columns', "element_order")

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        chosen = copy.copy(self)  # shares the array, where evolving would read the file again
        object.__setattr__(chosen, "_place", (drop if "drop" in (self.axes or ()) else 0, station))
        return chosen

    def matrices(self, antenna: Antenna, points: Array, frequencies: Array) -> Array:
        channels = self._arranged()[self._place].astype(complex)
        if self.element_order == "columns":
            by_column = channels.reshape(*channels.shape[:2], antenna.columns, antenna.rows)
            channels = by_column[..., ::-1].swapaxes(2, 3).reshape(channels.shape)
        return np.ascontiguousarray(channels.conj() if self.conjugate else channels)

    def matrix(
        self, antenna: Antenna, points: ArrayLike | None = None, frequency: float | None = None
    ) -> Array:
        """Return the file's narrowband H, (M, N). It is known at no other points."""
        if points is not None:
            raise InputError("a recorded channel is known only at its own users")
        fitted = self.fitted(antenna)
        fitted.check(antenna, 1, 1, 1)
        return np.asarray(fitted.matrices(antenna, np.empty(0), np.empty(1))[0])
