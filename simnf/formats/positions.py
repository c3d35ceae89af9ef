"""Tables of positions, as spreadsheets, MATLAB and numpy write them."""

import csv
import itertools
import os
import re
from pathlib import Path

from simnf.core import fields, units
from simnf.core.errors import InputError, from_source, shown
from simnf.core.geometry import Point
from simnf.formats.text import read_text

Row = tuple[int, list[str]]  # line number, cells
Columns = dict[str, tuple[int, str]]  # axis: index, unit

_AXIS = re.compile(
    r"(?:pos(?:ition)?[ _.]?)?([xyz])(?:[ _.]?pos(?:ition)?)?"
    r"(?: ?[(\[] ?(.+?) ?[)\]]| ?/ ?(\S+)| in (\S+)|[ _](\S+))?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?(?:[.,]?\d|nan$|inf$)", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_CELL = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?')


def as_positions(value: object) -> tuple[Point, ...]:
    """One or more points: a list, or the path of a table with columns x, y and z."""
    is_path = isinstance(value, str | os.PathLike)
    return fields.points(read_positions(fields.path(value)) if is_path else value)


def read_positions(path: Path) -> list[list[float]]:
    """Return the [x, y, z] rows of a table, in metres or as relative lengths.

    A header names the columns, in any order and among others, and may give units, as in
    `x (cm)`. Without one there must be exactly three columns, in metres.
    """
    text, _ = read_text(path, "bytes in a table")
    with from_source(path):
        lines = [
            (number, line)
            for number, line in enumerate(text.split("\n"), 1)
            if line.strip(' \t,;|"\xa0')
        ]
        delimiter = _delimiter([line for _, line in lines if not _is_comment(line)])
        columns, width, rows = _find_header(lines, delimiter)
        if not rows:
            raise InputError("expected rows of x, y and z, found none")
        mark = _decimal_mark(rows, columns, delimiter)
        return [_position(row, columns, width, mark) for row in rows]


def _is_comment(line: str) -> bool:
    """Tell a comment from a row that starts with a name like #A1, or an error like #DIV/0!."""
    text = line.lstrip()
    has_numbers = len(re.findall(r"[,;|\s][-+\"]?\.?\d", text)) >= 2
    return text.startswith(("# ", "%", "//")) or (text.startswith("#") and not has_numbers)


def _delimiter(lines: list[str]) -> str:
    """Choose by the last lines, since titles above the table have punctuation of their own."""
    sample = [re.sub(r'"[^"]*"', "_", line).strip(" ") for line in lines[-20:]]
    sample = [line for line in sample if re.search(r"\d|_", line)] or sample
    for least, mark in itertools.product((2, 1), "\t;|,"):
        if 2 * sum(line.count(mark) >= least for line in sample) >= max(len(sample), 1):
            spaced_decimals = all(re.fullmatch(r"([-+\d]+(,\d+)?( +|$)){3,}", s) for s in sample)
            return " " if mark == "," and spaced_decimals else mark
    return " "


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        if delimiter == " ":
            cells = [cell.strip('"').rstrip(";") for cell in _SPACED_CELL.findall(line)]
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"is not a table: {error}") from None
    return [units.plain(cell) for cell in cells]


def _find_header(lines: list[tuple[int, str]], delimiter: str) -> tuple[Columns, int, list[Row]]:
    """Return where x, y and z are, how many columns there are, and the rows of data."""
    rows = [(n, _cells(line, delimiter)) for n, line in lines if not _is_comment(line)]
    for number, line in lines:
        if _is_comment(line):  # numpy.savetxt puts its header in a comment, with any delimiter
            readings = [_cells(line.lstrip("#%/ "), mark) for mark in (delimiter, ",", " ")]
        else:
            readings = [_cells(line, delimiter)]
        for cells in readings:
            if columns := _named_columns(cells, number):
                below = [row for row in rows if row[0] > number and row[1] != cells]
                if any(_is_data(row[1]) for row in rows if row[0] < number):
                    raise InputError(f"line {number}: expected the header above all the numbers")
                return columns, len(cells), below
    first = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    for number, cells in rows[:first]:
        if sum(map(bool, cells)) > 1 and (delimiter != " " or _could_be_a_row(cells)):
            raise InputError(f"line {number}: expected columns x, y and z, got {shown(cells)}")
    return {axis: (index, "") for index, axis in enumerate("xyz")}, 3, rows[first:]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.match(cell)) for cell in cells) >= 2 and bool(
        _NUMBER.match(cells[0]) or all(_NUMBER.match(cell) for cell in cells[-3:])
    )


def _could_be_a_row(words: list[str]) -> bool:
    """Tell a header of unknown columns, or a damaged row, from a title in a spaced table."""
    return len(words) <= 3 and (min(map(len, words)) == 1 or len(words) == 3)


def _named_columns(cells: list[str], number: int) -> Columns | None:
    found: dict[str, list[tuple[int, str]]] = {}
    for index, cell in enumerate(cells):
        if match := _AXIS.fullmatch(cell):
            unit = next((group for group in match.groups()[1:] if group), "")
            found.setdefault(match[1].lower(), []).append((index, unit))
    if len(found) < 3:
        return None
    for axis, candidates in found.items():
        if len(candidates) > 1:  # such as x beside x_error
            candidates[:] = [c for c in candidates if c[1] in ("", *units.units_of("length"))]
        if len(candidates) != 1:
            raise InputError(f"line {number}: expected one column {axis}, found several")
    return {axis: found[axis][0] for axis in "xyz"}


def _decimal_mark(rows: list[Row], columns: Columns, delimiter: str) -> str:
    """Return the table's decimal mark, or "" where 1,234 could be read in two ways."""
    cells = [row[i] for _, row in rows for i, _ in columns.values() if i < len(row)]
    marks = {mark for mark in ".," if any(mark in cell for cell in cells)}
    if len(marks) > 1:
        raise InputError("expected one decimal mark, found both points and commas in numbers")
    if marks != {","}:
        return "."
    certain = any("," in cell and not _GROUPED.match(cell) for cell in cells)
    return "," if certain or delimiter == ";" else ""


def _position(row: Row, columns: Columns, width: int, mark: str) -> list[float]:
    number, cells = row
    if any(cells[width:]) or len(cells) <= max(index for index, _ in columns.values()):
        raise InputError(
            f"line {number}: expected {width} columns, got {len(cells)}; "
            "a header row must name x, y and z, and the separator must not be the decimal mark"
        )
    if any(_SUMMARY.fullmatch(cell) for cell in cells):
        raise InputError(f"line {number}: looks like a total or a mean, not a position; remove it")
    position = []
    for axis, (index, unit) in columns.items():
        cell = cells[index].replace(",", ".") if mark == "," else cells[index]
        with from_source(f"line {number}, column {axis}"):
            has_unit = (units.split_quantity(cell) or (0, "unreadable"))[1]
            position.append(units.parse(cell if has_unit else f"{cell} {unit}", "length"))
    return position
