"""A pattern that a field solver exported, or a maker measured."""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source
from simnf.core.geometry import Point
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.files import DataFile, data_files
from simnf.formats.patterns import read_patterns
from simnf.formats.patterns.samples import Samples
from simnf.patterns.base import Pattern, field_of
from simnf.patterns.element import UPRIGHT
from simnf.patterns.radiator import Radiator, Slants
from simnf.patterns.tables import AmplitudeTable, Blend, FieldTable, lattice

_OTHER_CARRIER = 0.05
_NULL = 0.1  # of the peak gain
_KEPT_TABLES = 32
_FINEST_STEPS = 720
_FILE_AXES = {"z": [0, 1, 2], "x": [2, 0, 1]}  # which of the array's axes the file's are


@attrs.frozen(kw_only=True, slots=False)
class FilePattern(Pattern, name="file"):
    """A pattern from HFSS, CST, FEKO, GRASP or QuaDRiGa, an MSI file or a table.

    Fields are interpolated as Cartesian vectors, over the angles and over the frequencies. They are
    scaled to gain where the file states it or the power, and else to directivity. Scalar waves take
    the co-polar part.
    """

    path: Path = attrs.field(converter=fields.path)
    broadside: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(fields.one_of(*_FILE_AXES))
    )
    """The file's axis that the array faces along: "z", or for MSI and QuaDRiGa "x", with z up."""
    origin: Point = attrs.field(default=(0, 0, 0), converter=fields.point)
    """Where the element sits in the file's frame. The phase of that offset is taken out."""
    frequency: float | None = attrs.field(default=None, converter=optional(fields.carrier))
    """The one frequency at which the pattern is taken. By default it follows the band."""
    index: int | None = attrs.field(default=None, converter=optional(fields.whole))
    """Which of several patterns, from 0: GRASP's sets of cuts, or QuaDRiGa's elements."""

    _file: DataFile = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_file", data_files([self.path], "bytes in a table")[0])
        if (count := len(read_patterns(self._file))) <= (self.index or 0):
            raise InputError(f"expected 0 to {count - 1}, got {self.index}", "index")
        if count > 1 and self.index is None:
            raise InputError(f"is missing; {self.path.name} has {count} patterns, from 0", "index")
        found = self._samples
        if any(self.origin) and not found.has_phase:
            raise InputError(f"corrects a phase, and {self.path.name} has none", "origin")
        if found.own_frame and not self.broadside:
            raise InputError(
                f"is missing, and {self.path.name} is not in its model's frame ({found.own_frame});"
                ' broadside = "z" or "x" names an axis of its own frame, about its own origin',
                "broadside",
            )

    @property
    def _samples(self) -> Samples:
        return read_patterns(self._file)[self.index or 0]

    def contents(self) -> dict[str, object]:
        return {"path": self.path.name, "data": self._file.digest[:16]}

    def field(self, directions: Array, frequency: float) -> Array:
        return field_of(self._radiator(frequency), directions)

    def _fitted(self, carrier: float) -> Self:
        if self.frequency or not any(self.origin) or self._samples.frequencies:
            return self
        return attrs.evolve(self, frequency=carrier)

    def _radiator(self, frequency: float) -> Radiator:
        held = self._samples.frequencies
        if not held:
            return _table(
                self._samples,
                self.broadside,
                self.origin,
                0,
                self.frequency or frequency * any(self.origin),
            )
        frequency = self.frequency or frequency
        below, share = divmod(float(np.interp(frequency, held, np.arange(len(held)))), 1)
        low, *others = (
            _table(self._samples, self.broadside, self.origin, index, held[index])
            for index in range(int(below), int(below) + 1 + (share > 0))
        )
        if not others:
            return low
        # A feed line turns the whole pattern's phase, which a plain mean would take for a loss.
        turn = _turn_between(low, others[0])
        weights = (1 - share) * np.exp(1j * share * turn), share * np.exp(1j * (share - 1) * turn)
        return Blend((low, others[0]), weights)

    def _check(self, carrier: float, slants: Slants) -> list[str]:
        found, wanted = self._samples, self.frequency or carrier
        held = found.frequencies or (wanted,)
        if abs((nearest := np.clip(wanted, held[0], held[-1])) / wanted - 1) > _OTHER_CARRIER:
            raise InputError(
                f"{self.path.name} has no data near {wanted / 1e9:g} GHz; frequency = "
                f'"{nearest / 1e9:g} GHz" in the pattern takes the nearest as it is',
                "frequency",
            )
        if not self.broadside and (likely := likely_broadside(found)) != found.broadside:
            raise InputError(
                f"is missing, and {self.path.name} radiates little along its {found.broadside}; "
                f'broadside = "{likely}" turns its beam forward, and "{found.broadside}" does not',
                "broadside",
            )
        with from_source(self.path.name):
            warnings = [*super()._check(carrier, slants), *found.warnings]
        if slants == UPRIGHT and self._polarisation(carrier) == "horizontal":
            warnings.append(
                'is polarised horizontally, and "V" leaves it so; polarization = "H" turns the '
                "element by 90°, and so makes it vertical"
            )
        return [f"{self.path.name} {warning}" for warning in warnings]

    def _polarisation(self, frequency: float) -> str:
        """Name the field at broadside, if the file has one there."""
        spheres = self._samples.spheres
        x, y, _ = self.field(np.array([0, 0, 1.0]), frequency)
        gain = abs(x) ** 2 + abs(y) ** 2
        if spheres[0].values.shape[2] == 1 or gain < _NULL * min(s.gains.max() for s in spheres):
            return ""
        if abs((x * y.conjugate()).imag) > 0.4 * gain:
            return "circular"
        return ("vertical", "slanted", "horizontal")[min(int(3 * abs(x) ** 2 / gain), 2)]

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        is_read = self._samples.frequencies or any(self.origin)
        return {} if is_read else {"frequency": "the file has one pattern, and no origin is given"}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        notes = self._samples.notes
        return (f"The pattern in {self.path.name} {note}" for note in notes)


def likely_broadside(found: Samples) -> str:
    """Return the layout's usual broadside, unless the other axis has a far higher gain."""
    along = np.abs(found.spheres[0].towards(np.eye(3)[[2, 0]])) ** 2
    gains = dict(zip("zx", along.sum(axis=1) / found.spheres[0].gains.max(), strict=True))
    best = max(gains, key=gains.__getitem__)
    return best if gains[found.broadside] < _NULL and gains[best] > 0.25 else found.broadside


@lru_cache(maxsize=_KEPT_TABLES)
def _table(
    found: Samples, broadside: str | None, origin: Point, index: int, frequency: float
) -> AmplitudeTable | FieldTable:
    """Return one of a file's frequencies on a lattice in the array's frame."""
    sphere, axes = found.spheres[index], _FILE_AXES[broadside or found.broadside]
    steps = min(180 * math.ceil(math.radians(1) / sphere.step - 1e-6), _FINEST_STEPS)
    lead = 2 * np.pi * frequency / SPEED_OF_LIGHT * np.array(origin, dtype=float)
    values = sphere.shifted(lead).towards(lattice(steps)[..., axes])
    if values.shape[2] == 1:
        return AmplitudeTable(values[..., 0])
    return FieldTable(values[..., np.argsort(axes)])


@lru_cache(maxsize=_KEPT_TABLES)
def _turn_between(low: AmplitudeTable | FieldTable, high: AmplitudeTable | FieldTable) -> float:
    first, second = (
        own.values[:: len(own.values) // 180, :: len(own.values) // 180] for own in (low, high)
    )
    return float(np.angle(np.vdot(first, second)))
