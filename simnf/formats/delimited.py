"""Tables as spreadsheets save them: their lines, cells, headers, units and decimal marks."""

import io
import re
from collections.abc import Callable

import attrs

from simnf.core import limits, units
from simnf.core.arrays import Array
from simnf.core.errors import InputError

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
_SAMPLED_WIDTH = 400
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

    def records(self, *texts: str) -> list[tuple[int, dict[str, str]]]:
        """Return each row's line and its cells by name, with points as decimal marks.

        The columns in `texts` are not numbers.
        """
        mark = self._decimal_mark([i for name, (i, _) in self.columns.items() if name not in texts])
        last = max(index for index, _ in self.columns.values())
        records = []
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
            named = {name: cells[index] for name, (index, _) in self.columns.items()}
            named |= {n: _as_python(cell, mark) for n, cell in named.items() if n not in texts}
            records.append((number, named))
        return records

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
        if line.strip(' \t,;|"\xa0\0') and not line.startswith("```"):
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


def split(text: str, delimiter: str, kind: type, width: int | None = None) -> Array:
    """Return the cells as floats, or as strings for `object`, which may be padded to a width."""
    import pandas as pd

    frame = pd.read_csv(
        io.StringIO(text),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        names=range(width) if width else None,
        dtype=kind,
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
        cells = split("\n".join([*texts, ""]), delimiter, object, most).tolist() if texts else []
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
