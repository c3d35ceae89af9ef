"""A matrix of real or complex numbers as text, as MATLAB, numpy and spreadsheets write it."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats import delimited
from simnf.formats.delimited import SPREADSHEET_ERROR, Line, delimiter_of, rows_of
from simnf.formats.files import DataFile

_SPELLING = str.maketrans({"−": "-", "I": "i", "J": "j", " ": None, "\xa0": None, '"': None})
_PART = re.compile(r"(?<![a-z])(real|imag(inary)?|re|im)(?![a-z])", re.IGNORECASE)
_IN_BRACKETS = re.compile(r"^\(([\d.]+)\)$")  # a spreadsheet's negative number
_TWO_NUMBERS = re.compile(r"\d +(?!\d{3}(?!\d))\d")  # a space that marks no thousands
_SPACED_PART = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.][\d.eE+-]*[ij])")  # as in 1 + 2i


def read_matrix(file: DataFile) -> Array:
    """Return the numbers, (lines, columns). Titles and pandas' header and index are left out.

    Columns that the header pairs, such as re0 and im0, are one complex column, and others beside
    them are labels.
    """
    return delimited.read(file, _matrix)


def _matrix(lines: list[Line], rest: Iterable[bytes] | None) -> Array:
    lines = [(n, _SPACED_PART.sub(r"\1", line).rstrip(" \t,;")) for n, line in lines]
    header = [line.lstrip("#% ") for _, line in lines if _is_comment(line.lstrip())][-1:]
    lines = [line for line in lines if not _is_comment(line[1].lstrip())]
    rows, first = rows_of(lines, delimiter := delimiter_of(lines)), 0
    names = rows_of([(0, own) for own in header], delimiter)[0][1] if any(header) else []
    while rows and all(complex_number(cell) is None for cell in rows[0][1]):
        names = rows.pop(0)[1]
        first = max(first, len(names) > 1 and not names[0])
    if len(rows) > 1 and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        rows, first = rows[1:], 1
    elif len(rows) > 1 and len(top := rows[0][1]) > 2 and top == [*map(str, range(len(top)))]:
        rows = rows[1:]
    if not rows:
        raise InputError("cannot be read: expected rows of numbers, found none")
    pairs = paired_columns(names)
    width = len(names if pairs else rows[0][1])
    used = pairs or list(range(first, width))
    matrix = np.array([_row(n, cells, width, used) for n, cells in rows], dtype=complex)
    if rest is not None:
        matrix = _with_bulk(matrix, rest, delimiter, width, used)
    if pairs and matrix.imag.any():
        raise InputError("expected real numbers under the names of real and imaginary parts")
    if pairs:
        return np.ascontiguousarray(matrix.real).view(complex)
    return matrix if matrix.imag.any() else matrix.real


def _with_bulk(
    above: Array, lines: Iterable[bytes], delimiter: str, width: int, used: list[int]
) -> Array:
    """Add the further lines, or raise `ValueError` unless they are plain."""
    if is_complex := bool(above.imag.any()):
        lines = (line.replace(b"i", b"j") for line in lines)
    if delimiter != ",":
        lines = (line.replace(b",", b".") for line in lines)
    keys: Any = {"delimiter": delimiter.strip(" ") or None, "comments": None, "ndmin": 2}
    with warnings.catch_warnings(action="ignore"):  # of no lines
        rest = np.loadtxt(lines, complex if is_complex else float, **keys)
    if rest.shape[1] != width:
        raise ValueError
    return np.vstack(
        [
            above if is_complex else above.real,
            rest[:, used] if len(used) < width or used != sorted(used) else rest,
        ]
    )


def paired_columns(names: list[str]) -> list[int]:
    """Return the columns of real and imaginary parts in turn, if a header names any."""
    parts: dict[str, dict[str, int]] = {"r": {}, "i": {}}
    for index, name in enumerate(names):
        if match := _PART.search(name):
            rest = (name[: match.start()] + name[match.end() :]).lower()
            if parts[match[0][0].lower()].setdefault(rest, index) != index:
                raise InputError(f"expected one column {shown(name)}, found two")
    if not (parts["r"] and parts["i"]):
        return []
    for lone in parts["r"].keys() ^ parts["i"].keys():
        name = names[(parts["r"] | parts["i"])[lone]]
        raise InputError(f"expected the other part of the column {shown(name)}")
    return [parts[part][rest] for rest in parts["r"] for part in "ri"]


def complex_number(cell: str) -> complex | None:
    """Return the value of a cell such as 1.5-2i or (1.5-2j), or None if it is no number."""
    if _TWO_NUMBERS.search(cell):
        return None
    text = cell.translate(_SPELLING).replace("+-", "-").replace(",", ".")
    text = _IN_BRACKETS.sub(r"-\1", text)
    try:
        return (
            complex(re.sub(r"\*?i(\)?)$", r"j\1", text)) if re.search(r"\d|n", text, re.I) else None
        )
    except ValueError:
        return None


def _row(line: int, cells: list[str], width: int, used: list[int]) -> list[complex | None]:
    if len(cells) != width:
        raise InputError(f"line {line}: expected {width} numbers as above, got {len(cells)}")
    cells = [cells[index] for index in used]
    values = [complex_number(cell) for cell in cells]
    if None in values:
        wrong = shown(cells[values.index(None)])
        raise InputError(f"line {line}: expected a number such as 1.5 or 1.5-2i, got {wrong}")
    return values


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not SPREADSHEET_ERROR.match(line)
