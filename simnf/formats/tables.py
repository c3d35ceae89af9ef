"""Tables as CSV and LaTeX, in which users' text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LATEX = str.maketrans(
    {
        **{c: f"\\{c}" for c in "&%$#_{}"},
        **{c: f"{{{c}}}" for c in "[]*"},  # after a line break these would be its options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "λ": r"$\lambda$",
        "−": "$-$",
        "\n": " ",
        "\r": " ",
    }
)


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write rows as they come. None and NaN are left empty, and floats keep every digit."""
    writer = csv.writer(file)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        runs = _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value)
        return f"'{value}" if runs else value
    return "" if value is None or value != value else value


def latex_text(text: object) -> str:
    """Escape text for LaTeX."""
    return str(text).translate(_LATEX)


def latex_table(header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """Return a booktabs table of LaTeX cells, the first `labels` columns set left."""
    columns = "l" * labels + "r" * (len(header) - labels)
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    opening = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule"]
    return "\n".join([*opening, *body, r"\bottomrule", r"\end{tabular}", ""])
