"""Tables of stations."""

import re
from pathlib import Path

import numpy as np

from simnf.core import units
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats import delimited
from simnf.formats.delimited import Columns, Line, Table
from simnf.formats.files import data_files

_NAMES = {
    "x": "x|easting",
    "y": "y|northing",
    "height": "height|z",
    "azimuth": "azimuth|bearing",
    "tilt": "(?:down)?[ _-]?tilt",
}
_ANGLES = ("azimuth", "tilt")


def read_sites(path: Path) -> Array:
    """Return x, y and height in metres, and azimuth and tilt in radians, (S, 5).

    Angles without a unit are in degrees, and zero if their column is missing.
    """
    (file,) = data_files([path], "bytes in a table")
    with file.reading():
        columns = delimited.read_table(file, _table).values(_value)
        rows = np.column_stack([columns.get(name, 0 * columns["x"]) for name in _NAMES])
        if np.abs(rows[:, 4]).max() > np.pi / 2 + 1e-9:
            raise InputError("expected tilts of at most 90 deg either way")
    return rows


def _table(lines: list[Line]) -> Table:
    if (table := delimited.under_header(lines, _columns)) is None or not table.rows:
        raise InputError("expected rows under a header that names x, y and height")
    return table


def _columns(header: list[str], _: int) -> Columns | None:
    found: Columns = {}
    for index, cell in enumerate(header):
        for name, words in _NAMES.items():
            pattern = rf"(?:{words})(?:[\s_]*[(\[]\s*(.*?)\s*[)\]]|[\s_]+(\S+))?"
            if match := re.fullmatch(pattern, cell, re.IGNORECASE):
                found.setdefault(name, (index, match[1] or match[2] or ""))
    return found if found.keys() >= {"x", "y", "height"} else None


def _value(name: str, cell: str, unit: str) -> float:
    size, own = units.split_quantity(cell) or (None, "")
    typed = cell if own or size is None else f"{cell} {unit or ('deg' if name in _ANGLES else 'm')}"
    if isinstance(
        value := units.parse(typed, "angle" if name in _ANGLES else "length"), units.RelativeLength
    ):
        raise InputError("expected a length such as 25 m")
    return value
