"""A matrix of real or complex numbers as text, as MATLAB, numpy and spreadsheets write it."""

import re

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats.delimited import SPREADSHEET_ERROR, delimiter_of, lines_of, rows_of

_SPELLING = str.maketrans({"−": "-", "I": "i", "J": "j", " ": None, "\xa0": None, '"': None})
_IN_BRACKETS = re.compile(r"^\(([\d.]+)\)$")  # a spreadsheet's negative number
_TWO_NUMBERS = re.compile(r"\d +(?!\d{3}(?!\d))\d")  # a space that marks no thousands
_SPACED_PART = re.compile(r"(?<=[\d.]) +([-+]) +(?=[\d.][\d.eE+-]*[ij])")  # as in 1 + 2i


def read_matrix(text: str) -> Array:
    """Return the numbers, (lines, columns). Titles and pandas' header and index are left out."""
    lines = lines_of(_SPACED_PART.sub(r"\1", text))
    lines = [(n, line.rstrip(" \t,;")) for n, line in lines if not _is_comment(line.lstrip())]
    rows = rows_of(lines, delimiter_of(lines))
    while rows and all(complex_number(cell) is None for cell in rows[0][1]):
        header = rows.pop(0)[1]
        if len(header) > 1 and not header[0]:
            rows = [(n, cells[1:]) for n, cells in rows]
    if len(rows) > 1 and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        rows = [(n, cells[1:]) for n, cells in rows[1:]]
    elif (
        len(rows) > 1 and len(rows[0][1]) > 2 and rows[0][1] == [*map(str, range(len(rows[0][1])))]
    ):
        rows = rows[1:]
    if not rows:
        raise InputError("cannot be read: expected rows of numbers, found none")
    matrix = np.array([_row(n, cells, len(rows[0][1])) for n, cells in rows], dtype=complex)
    return matrix if matrix.imag.any() else matrix.real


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


def _row(line: int, cells: list[str], width: int) -> list[complex | None]:
    if len(cells) != width:
        raise InputError(f"line {line}: expected {width} numbers as above, got {len(cells)}")
    values = [complex_number(cell) for cell in cells]
    if None in values:
        wrong = shown(cells[values.index(None)])
        raise InputError(f"line {line}: expected a number such as 1.5 or 1.5-2i, got {wrong}")
    return values


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not SPREADSHEET_ERROR.match(line)
