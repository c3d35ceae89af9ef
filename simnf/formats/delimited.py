"""Tables as spreadsheets save them: their lines, cells, headers, units and decimal marks."""

import io
import itertools
import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from simnf.core import limits, units
from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source
from simnf.formats.files import DataFile
from simnf.formats.text import decoded

T = TypeVar("T")
Line = tuple[int, str]  # with its number
Row = tuple[int, list[str]]
Columns = dict[str, tuple[int, str]]  # name: index, unit

UNIT = r"(?: ?[(\[] ?(?:in )?(.+?) ?[)\]]| ?/ ?(\S+)|,? in (\S+)|(?:[ _]|, ?)(\S+))?"
"""Matches the unit after a column's name, in one of its groups."""
NUMBER = re.compile(r"[+(-]?(?:[.,]?\d|nan$|inf$)", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average):?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}(?!\d|[eE])")
_THOUSANDS = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?![\d{other}])")
    for mark, other in (".,", ",.")
}
_NEGATIVE = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")
_SPACED_NAME = re.compile(r"<[^<>\n]*>|(?:(?<=[^\s)\]]) +)?[(\[][^)\]\n]*[)\]]")  # as in x (in m)
_QUOTED = re.compile(r'(?<![^\n,;\t| ])"(?:[^"]|"")*+"(?![^\n,;\t| ])')
_QUOTED_OR_COMMENT = re.compile(rf"^ *(?:# |%|//).*|{_QUOTED.pattern}", re.MULTILINE)
SPREADSHEET_ERROR = re.compile(r"#[^\s#,;|]+[!?](?=[\s,;|]|$)|#N/?[AV]\b|#{3,}[,;|\t]")
_RULE = re.compile(r'[\s"]*-{8,}[\s",;]*')
_SAMPLED_WIDTH = 400
_SAMPLE = 2.0**-20  # which divides exactly
_SMALL, _MOST_HEAD = 2048, 2**20  # bytes
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_PLAIN_LINES = re.compile(rb"(?m)(?:^[^\n#%]*[\d.][ij)\"]*[ \t,;|]*\r?\n){6}")
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_NO_COMMA = re.compile(r"[\t;|].|[\dij] +[-+\d]")  # a sign of another separator
_DECIMAL_COMMA = re.compile(r"(?<![^\s;|+-])(\d+),(?=\d+(?![\d,.]))")
_DITTOS = re.compile(r'"[\n,;\t|].*[,;\t|]"', re.DOTALL)  # two lone quotes, typed by hand
_BRACKETED_UNIT = re.compile(r"\A[(\[<]? ?(?:in )?(.*?) ?[)\]>]?\Z")


@attrs.frozen
class Table:
    """The rows of data, where the named columns are in them, and how many columns there are."""

    columns: Columns
    width: int
    rows: list[Row]
    delimiter: str
    header: tuple[str, ...] = ()
    bulk: Array | None = None
    """If more rows follow, written as plainly: a field for each column, with room for `rows`."""

    def with_bulk(self, lines: Iterable[bytes], *texts: str) -> "Table":
        """Return the table with its further lines. Raise `ValueError` unless they are plain."""
        named = [i for name, (i, _) in self.columns.items() if name not in texts]
        labels = [self.columns[name][0] for name in texts if name in self.columns]
        bulk = plain_rows(
            lines, self.rows, self.delimiter, self._decimal_mark(named), named, labels
        )
        is_numeric = [bulk[name].dtype == float for name in bulk.dtype.names or ()]
        self.cells(*texts)  # a fault above the rest is found again among all the lines
        if any(is_numeric[self.width :]):
            raise ValueError
        for index, name in enumerate(bulk.dtype.names or ()):
            if is_numeric[index] and not (bulk[name] < math.inf).all():
                raise ValueError
            if not is_numeric[index] and any(map(_SUMMARY.fullmatch, set(bulk[name]))):
                raise ValueError
        return attrs.evolve(self, bulk=bulk)

    def cells(self, *texts: str) -> dict[str, list[str]]:
        """Return each named column's cells in `rows`, with points as decimal marks.

        The columns in `texts` are not numbers.
        """
        mark = self._decimal_mark([i for name, (i, _) in self.columns.items() if name not in texts])
        last = max(index for index, _ in self.columns.values())
        for number, cells in self.rows:
            if any(cells[self.width :]) or len(cells) <= last:
                *most, final = self.columns
                raise InputError(
                    f"line {number}: expected {self.width} columns, got {len(cells)}; "
                    f"a header row must name {', '.join(most)} and {final}, "
                    "and the separator must not be the decimal mark"
                )
            if any(_SUMMARY.fullmatch(cell) for cell in cells):
                raise InputError(f"line {number}: looks like a total or a mean; remove it")
        return {
            name: [row[i] if name in texts else _as_python(row[i], mark) for _, row in self.rows]
            for name, (i, _) in self.columns.items()
        }

    def values(self, convert: Callable[[str, str, str], Any], *texts: str) -> dict[str, Array]:
        """Return the named columns whole, once. Those in `texts` stay text.

        `convert` takes a column's name, a cell and the column's unit. It must be linear, since of
        the bulk it is asked only what a small number stands for.
        """
        found, cells = {}, self.cells(*texts)
        for name, (index, unit) in self.columns.items():
            own: list[Any] = cells[name]
            for row, cell in enumerate(own if name not in texts else ()):
                try:
                    own[row] = convert(name, cell, unit)
                except InputError:
                    with self.at(row, name):
                        raise
            found[name] = np.array(own, dtype=object if name in texts else None)
            if self.bulk is not None:
                rest = self.bulk[f"f{index}"]
                with self.at(len(own), name):
                    size = _SAMPLE if name in texts else convert(name, repr(_SAMPLE), unit)
                if name in texts:
                    rest = _stripped(rest)
                elif isinstance(size, units.RelativeLength):
                    rest = np.array([units.RelativeLength(n, size.unit) for n in rest.tolist()])
                else:
                    rest = rest.astype(np.result_type(found[name], float), copy=False)
                    rest *= size / _SAMPLE
                rest[: len(own)], found[name] = found[name], rest
        return found

    def at(self, row: int, name: str) -> AbstractContextManager[None]:
        """Name a cell in an error that is raised inside."""
        last = min(row, len(self.rows) - 1)
        return from_source(f"line {self.rows[last][0] + row - last}, column {name}")

    def _decimal_mark(self, indices: list[int]) -> str:
        """Return the table's decimal mark, or "" where 1,234 could be read in two ways."""
        cells = [row[i] for _, row in self.rows for i in indices if i < len(row)]
        marks = {mark for mark in ".," if any(mark in cell for cell in cells)}
        if len(marks) > 1:  # a number with both, such as 1,234.5, shows which is which
            for mark, other in (".,", ",."):
                grouped = [cell for cell in cells if other in cell]
                if any(mark in c for c in grouped) and all(map(_THOUSANDS[mark].match, grouped)):
                    return mark
            raise InputError("expected one decimal mark, found both points and commas in numbers")
        if marks != {","}:
            return "."
        certain = any("," in cell and not _GROUPED.match(cell) for cell in cells)
        return "," if certain or self.delimiter == ";" else ""


def _stripped(cells: Array) -> Array:
    known = {cell: _plain(cell) for cell in set(cells)}
    return np.array([*map(known.__getitem__, cells)], dtype=object)


def plain_rows(
    lines: Iterable[bytes],
    above: list[Row],
    delimiter: str,
    mark: str,
    numeric: Collection[int],
    texts: Collection[int] = (),
) -> Array:
    """Return lines like those `above`, with a field for each column; `ValueError` if they differ.

    Columns are numbers if they are among `numeric`, or hold only numbers above and are no `texts`.
    """
    if not mark or not above:
        raise ValueError
    rows = [cells for _, cells in above]
    kinds = [
        float if i in numeric or (i not in texts and all(map(_PLAIN.fullmatch, column))) else object
        for i, column in enumerate(zip(*rows, strict=True))
    ]
    lines = iter(lines)  # the first stands in for those above, so that no column must be copied
    lines = itertools.chain([next(filter(bytes.strip, lines), b"")] * (len(above) + 1), lines)
    if mark == ",":
        lines = (line.translate(_SWAPPED_MARKS) for line in lines)
        delimiter = delimiter.replace(",", ".")
    fields = np.dtype([(f"f{n}", kind) for n, kind in enumerate(kinds)])
    keys: Any = {"comments": None, "quotechar": '"', "encoding": "ascii", "ndmin": 1}
    with warnings.catch_warnings(action="ignore"):  # of no lines
        found = np.loadtxt(lines, fields, delimiter=delimiter.strip(" ") or None, **keys)
    if not found.size:
        raise ValueError
    return found


def read(file: DataFile, whole: Callable[[list[Line], Iterable[bytes] | None], T]) -> T:
    """Return what `whole` makes of a table's first lines and the rest.

    The first lines tell how the table is written, and are read cell by cell. If the rest is not
    written just so, `whole` raises `ValueError` and then gets all the lines as first ones.
    """
    limits.check_count(file.size, "bytes in a table")
    head = file.read(0, _MOST_HEAD)
    start = _PLAIN_LINES.search(head) if file.size > _SMALL and b"\0" not in head else None
    if start:
        with suppress(ValueError), io.BufferedReader(cast(Any, file.open())) as rest:
            rest.seek(start.end())
            return whole(lines_of(decoded(head[: start.end()])[0]), rest)
    return whole(lines_of(decoded(file.read(0, file.size))[0]), None)


def read_table(file: DataFile, find: Callable[[list[Line]], Table], *texts: str) -> Table:
    """Return the table that `find` sees in a file. The columns in `texts` are not numbers."""

    def whole(lines: list[Line], rest: Iterable[bytes] | None) -> Table:
        return find(lines) if rest is None else find(lines).with_bulk(rest, *texts)

    return read(file, whole)


def _as_python(cell: str, mark: str) -> str:
    """Undo a spreadsheet's number formats: thousands, decimal commas, (1.5) and 1.5-."""
    if negative := _NEGATIVE.fullmatch(cell):
        cell = f"-{negative[1] or negative[2]}"
    if mark and (grouped := _THOUSANDS[mark].match(cell)):
        cell = re.sub(r"[^-\d]", "", grouped[0]) + cell[grouped.end() :]
    return cell.replace(",", ".") if mark == "," else cell


def lines_of(text: str) -> list[Line]:
    """Return the lines that hold anything. A quoted cell with line breaks stays in one."""

    def on_one_line(match: re.Match[str]) -> str:
        return match[0] if _DITTOS.fullmatch(match[0]) else match[0].replace("\n", "\0")

    lines, number = [], 1
    for line in _QUOTED_OR_COMMENT.sub(on_one_line, text).split("\n"):
        if line.strip(' \t,;|"\xa0\0') and not line.startswith("```") and not _RULE.fullmatch(line):
            lines.append((number, line.replace("\0", " ")))
        number += 1 + line.count("\0")
    return lines


def is_comment(line: str) -> bool:
    """Tell a comment from a row that starts with a name like #A1, or an error like #DIV/0!."""
    text = line.lstrip()
    if not text.startswith(("#", "%", "//")) or SPREADSHEET_ERROR.match(text):
        return False
    return text.startswith(("# ", "%", "//")) or len(re.findall(r"[,;|\s][-+\"]?\.?\d", text)) < 2


def delimiter_of(lines: list[Line]) -> str:
    """Choose by the last lines, since titles above the table have punctuation of their own."""
    import clevercsv

    last = [line[:_SAMPLED_WIDTH].strip(" ") for _, line in lines if not is_comment(line)][-40:]
    rows = [line for line in last if re.search(r"\d", line)] or last
    sample = "\n".join(rows[len(rows) // 2 :])
    # clevercsv would count decimal commas and padding as separators.
    sample = _DECIMAL_COMMA.sub(r"\1.", sample) if _NO_COMMA.search(sample) else sample
    sample = re.sub(r" *([\t;|, ]) *", r"\1", sample)
    found = clevercsv.Detector().detect(sample, delimiters=list("\t;|, "))
    return (found and found.delimiter) or " "


def _split(text: str, delimiter: str, width: int) -> Array:
    """Return the cells as strings, padded to a width."""
    import pandas as pd

    frame = pd.read_csv(
        io.StringIO(text),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        names=range(width),
        dtype=object,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    return frame.to_numpy()


def rows_of(lines: list[Line], delimiter: str) -> list[Row]:
    """Split every line that is not a comment, and undo what word processors do to its cells."""
    lines = [(number, line) for number, line in lines if not is_comment(line)]
    # A lone quote would take in the lines below it.
    texts = [line.replace('"', "") if line.count('"') % 2 else line for _, line in lines]
    if delimiter == " ":
        texts = [_SPACED_NAME.sub(_unspaced, " ".join(text.split())).rstrip(";") for text in texts]
    widths = [1 + _QUOTED.sub("", text).count(delimiter) for text in texts]
    most = 1 + max((text.count(delimiter) for text in texts), default=0)
    limits.check_memory(32 * most * len(texts), "this table")
    try:
        cells = _split("\n".join([*texts, ""]), delimiter, most).tolist() if texts else []
        rows = list(zip(lines, cells, widths, strict=True))
    except ValueError:
        raise InputError("is not a table: it has a quote that is never closed") from None
    return [(number, [*map(_plain, own[:width])]) for (number, _), own, width in rows]


def _unspaced(match: re.Match[str]) -> str:
    return match[0].replace(" ", "\xa0")


def _plain(cell: str) -> str:
    return " ".join(cell.split()) if cell.isascii() else units.plain(cell)


def is_data(cells: list[str]) -> bool:
    """Tell a row of numbers from a title or a header."""
    return sum(bool(NUMBER.match(cell)) for cell in cells) >= 2 and bool(
        NUMBER.match(cells[0]) or all(NUMBER.match(cell) for cell in cells[-3:])
    )


def under_header(
    lines: list[Line], name_columns: Callable[[list[str], int], Columns | None]
) -> Table | None:
    """Return the table below the first line in which `name_columns` finds its columns."""
    delimiter = delimiter_of(lines)
    rows = rows_of(lines, delimiter)
    # numpy.savetxt puts its header in a comment, with any delimiter.
    comments = [(number, line.lstrip("#%/ ")) for number, line in lines if is_comment(line)]
    remarks = [row for mark in (delimiter, ",", " ") for row in rows_of(comments, mark)]
    for number, cells in sorted(rows + remarks, key=lambda row: row[0]):
        if columns := name_columns([cell.strip("<>").strip() for cell in cells], number):
            if any(is_data(row[1]) for row in rows if row[0] < number):
                raise InputError(f"line {number}: expected the header above all the numbers")
            below = [row for row in rows if row[0] > number and row[1] != cells]
            return _with_row_of_units(Table(columns, len(cells), below, delimiter, (*cells,)))
    return None


def _with_row_of_units(table: Table) -> Table:
    """Move the units of a row under the header into the columns."""
    if not table.rows:
        return table
    number, cells = table.rows[0]
    given = {
        name: _BRACKETED_UNIT.sub(r"\1", cells[index], 1).strip("-") if index < len(cells) else ""
        for name, (index, _) in table.columns.items()
    }
    is_unit = re.compile(r"[^\W\d]*|°").fullmatch
    is_blank = not any(given.values()) and not set(cells) <= {"", "-", "[-]", "(-)"}
    if is_blank or not all(map(is_unit, given.values())):
        return table
    if any(NUMBER.match(unit) for unit in given.values()):  # NaN is a bad number, not a unit
        return table
    if table.delimiter == " " and len(cells) != table.width:
        raise InputError(f"line {number}: expected a unit, or -, under each of {table.width} names")
    columns = {}
    for name, (index, unit) in table.columns.items():
        if unit and given[name] and unit.lower() != given[name].lower():
            raise InputError(
                f'line {number}: column {name} has "{unit}" and "{given[name]}" as units'
            )
        columns[name] = (index, unit or given[name])
    return attrs.evolve(table, columns=columns, rows=[r for r in table.rows if r[1] != cells])
