"""A table with a row for each path."""

import hashlib
import math
import re
from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from simnf.core import limits, units
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats import containers, delimited
from simnf.formats.axes import Selection
from simnf.formats.delimited import Columns, Line, Table
from simnf.formats.files import DataFile, natural_order, shared
from simnf.formats.nodes import Picks
from simnf.formats.number_text import complex_number
from simnf.formats.paths.base import Paths, RayTrace

_LABELS = ("drop", "station", "user", "user_antenna")
_SPELLINGS = {
    "user_antenna": r"(?:user|rx|ue)[ _]?ant(?:enna)?",
    "user": r"(?:user|rx|ue|receiver)(?:[ _]?(?:id|index))?",
    "station": r"(?:station|tx|bs|transmitter)(?:[ _]?(?:id|index))?",
    "drop": r"drop",
    "delay": r"(?:propagation[ _]?)?delay|tau|toa",
    "zenith": r"zenith|zod|theta_t",
    "elevation": r"elevation",
    "azimuth": r"azimuth|aod_az|phi_t",
    "real": r"(?:(?:a|gain)[ _])?re(?:al)?",
    "imag": r"(?:(?:a|gain)[ _])?im(?:ag(?:inary)?)?",
    "gain": r"(?:path[ _]?)?gain|power",
    "loss": r"(?:path[ _]?)?loss",
    "phase": r"phase",
}
_COLUMN = {name: re.compile(f"(?:{s}){delimited.UNIT}", re.I) for name, s in _SPELLINGS.items()}
_GAINS = ({"real", "imag"}, {"gain", "phase"}, {"loss", "phase"}, {"gain"})
_EXPECTED = (
    "expected a header with the columns user, delay, azimuth, zenith or elevation, "
    "and either gain (dB) with phase, or real with imag"
)
_LONGEST_PLAIN_DELAY = 1e-3  # 300 km: a larger number without a unit is hardly in seconds
_ARRIVAL = re.compile(r"r|rx|arr(ival)?|aoa", re.IGNORECASE)


class PathTable:
    """The paths of a table, by drop, station, user and user's antenna, each in natural order."""

    def __init__(self, file: DataFile) -> None:
        self._file = file
        containers.refuse_impostor(file.read(0, 200))
        table = delimited.read_table(file, _table, *_LABELS)
        found = table.values(partial(_value, "phase" in table.columns), *_LABELS)
        numbers = {name: _numbered(table, name, found[name]) for name in _LABELS if name in found}
        self.sizes = {name: int(own.max()) + 1 for name, own in numbers.items()}
        self._shape = [self.sizes.get(name, 1) for name in _LABELS]
        places = np.ravel_multi_index([numbers.get(name, 0) for name in _LABELS], self._shape)
        order = np.argsort(places, kind="stable")
        self._places, self._values = places[order], _paths(table, found)[order]
        content = hashlib.sha256(self._values.data)
        content.update(self._places.data)
        self.digest = content.hexdigest()[:16]

    def of(self, *place: int) -> Array:
        """Return the paths, (P, 5), of a drop, a station, a user and an antenna."""
        key = np.ravel_multi_index(place, self._shape)
        first, end = np.searchsorted(self._places, [key, key + 1])
        return self._values[first:end]

    def __reduce__(self) -> tuple[Any, ...]:
        return _table_in, (self._file,)


@shared
def _table_in(file: DataFile) -> PathTable:
    return PathTable(file)


class TableTrace(RayTrace):
    """The chosen part of a `PathTable`."""

    def __init__(self, file: DataFile, select: Selection) -> None:
        self._table = _table_in(file)
        self.chosen = select.among(self._table.sizes)

    @property
    def digest(self) -> str:
        return self._table.digest

    def paths(self, drop: int, station: int, users: Picks) -> Paths:
        table, antennas = self._table, self._table.sizes.get("user_antenna", 1)
        limits.check_count(len(users) * antennas, "probe points")
        rows = [table.of(drop, station, m, q) for m in users for q in range(antennas)]
        most = max(1, *map(len, rows))
        limits.check_memory(256 * len(rows) * most, "these paths")
        out = np.zeros((len(rows), most, 5))
        for values, own in zip(out, rows, strict=True):
            values[: len(own)] = own
        real, imaginary, *rest = np.moveaxis(out.reshape(len(users), antennas, most, 5), 3, 0)
        return Paths(real + 1j * imaginary, *rest)


def looks_like_paths(file: DataFile) -> bool:
    """Tell whether a text file begins with a header that names a delay and an azimuth."""
    head = file.read(0, 4000).replace(b"\0", b"").decode("latin-1")
    return all(re.search(_SPELLINGS[name], head, re.I) for name in ("delay", "azimuth"))


def _named_columns(cells: list[str], line: int) -> Columns | None:
    found: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for index, cell in enumerate(cells):
        for name, pattern in _COLUMN.items():
            if match := pattern.fullmatch(cell):
                unit = next((group for group in match.groups() if group), "")
                if not (_ARRIVAL.fullmatch(unit) or (name in _LABELS and unit)):
                    found[name].append((index, unit))
                break
    if not {"delay", "azimuth"} <= found.keys():
        return None
    for name, candidates in found.items():
        if len(candidates) > 1:
            raise InputError(f"line {line}: expected one column {name}, found several")
    gains = next((names for names in _GAINS if names <= found.keys()), None)
    angle = next((name for name in ("zenith", "elevation") if name in found), None)
    if angle is None and any(re.match(r"aod[ _]?el|theta", cell, re.I) for cell in cells):
        raise InputError(
            f"line {line}: programs differ in where this angle begins; name its column zenith "
            "if that is straight up, as in DeepMIMO and Sionna, or elevation if it is the horizon"
        )
    if gains is None or angle is None or "user" not in found:
        raise InputError(f"line {line}: {_EXPECTED}; got {', '.join(cells)[:200]}")
    kept = (*_LABELS, "delay", "azimuth", angle, *sorted(gains))
    return {name: found[name][0] for name in kept if name in found}


def _table(lines: list[Line]) -> Table:
    table = delimited.under_header(lines, _named_columns)
    if table is None or not table.rows:
        raise InputError(_EXPECTED if table is None else "expected a row for each path")
    return table


def _numbered(table: Table, name: str, cells: Array) -> Array:
    """Count a column's labels from 0, with user9 before user10."""
    labels = {cell: re.sub(r"^0*(\d+)(\.0*)?$", r"\1", cell) for cell in set(cells)}
    if "" in labels:
        with table.at(cells.tolist().index(""), name):
            raise InputError(f"is empty; name the {name} in every row")
    order = {own: n for n, own in enumerate(sorted(set(labels.values()), key=natural_order))}
    numbers = {cell: order[own] for cell, own in labels.items()}
    return np.fromiter(map(numbers.__getitem__, cells), int, len(cells))


def _paths(table: Table, found: dict[str, Array]) -> Array:
    """Return the gain's two parts, the delay, the zenith angle and the azimuth, (P, 5)."""
    limit = math.inf if table.columns["delay"][1] else _LONGEST_PLAIN_DELAY
    level = "gain" if "gain" in found else "loss"
    for name, most in (("delay", limit), *[(level, 1000)] * ("phase" in found)):
        if (row := int(np.abs(found[name]).argmax())) >= len(table.rows) and abs(
            found[name][row]
        ) > most:
            with table.at(row, name):
                _value(
                    "phase" in found, name, repr(float(found[name][row])), table.columns[name][1]
                )
    gain: Array
    if "phase" in found:
        gain = 10 ** (found[level] / (20 if level == "gain" else -20)) * np.exp(1j * found["phase"])
    else:
        gain = found["gain"] if "gain" in found else found["real"] + 1j * found["imag"]
    zenith = found["zenith"] if "zenith" in found else math.pi / 2 - found["elevation"]
    return np.column_stack([gain.real, gain.imag, found["delay"], zenith, found["azimuth"]])


def _value(has_phase: bool, name: str, cell: str, unit: str) -> complex:
    """Return a cell in SI units, or a gain or a loss in dB."""
    if name == "gain" and not has_phase:
        if unit or (gain := complex_number(cell)) is None or not re.search("[ij]", cell):
            raise InputError(f"expected a complex amplitude, or a column phase; got {shown(cell)}")
        return gain
    size, own = units.split_quantity(cell) or (math.nan, "")
    if not math.isfinite(size):
        raise InputError(f"expected a number, got {shown(cell)}")
    unit = own or unit
    if name in ("real", "imag"):
        if unit:
            raise InputError(f"expected a plain amplitude, got the unit {shown(unit)}")
        return size
    if name in ("gain", "loss"):
        if unit.lower().replace(" ", "") != "db" or abs(size) > 1000:
            raise InputError(
                f'expected a ratio in dB, as in the header "{name} (dB)", got {shown(cell)} in '
                f"{shown(unit) if unit else 'no unit'}; take the transmit power off a received one"
            )
        return size
    if not unit and (name != "delay" or size > _LONGEST_PLAIN_DELAY):
        examples = "(ns)" if name == "delay" else f'(deg)" or "{name} (rad)'
        raise InputError(f'needs a unit, as in the header "{name} {examples}"')
    return size * units.parse(f"1 {unit}", "time" if name == "delay" else "angle")
