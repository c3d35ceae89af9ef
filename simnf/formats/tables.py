"""Tables as CSV and LaTeX, in which users' text stays text."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_DOLLAR = re.compile(r"(?<!\\)\$")
_NO_MATHEMATICS = re.compile(r"^$|(?<!\\)[%#&]|\^\^|\\\\")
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
        '"': "{''}",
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
    """Escape text for LaTeX. Letters that LaTeX has no command for stay as they are."""
    from pylatexenc.latexencode import unicode_to_latex

    escaped = str(text).translate(_LATEX)
    return str(unicode_to_latex(escaped, non_ascii_only=True, unknown_char_warning=False))


def is_typeset(label: str) -> bool:
    """Tell whether a label has mathematics between dollar signs, and nothing else there.

    Matplotlib must accept it, also as if `\\text` were no more than a font: it lets any letters
    pass there, which LaTeX would run.
    """
    if "$" not in label:
        return False
    from matplotlib.mathtext import MathTextParser

    parts = _DOLLAR.split(label)
    if len(parts) % 2 == 0 or any(_NO_MATHEMATICS.search(part) for part in parts[1::2]):
        return False
    try:
        for text in (label, re.sub(r"\\text\b", r"\\mathrm", label)):
            MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        return False
    return len(parts) > 1


def latex_label(label: str) -> str:
    """Return a label for LaTeX: its mathematics as it is, and all the rest as text."""
    from pylatexenc.latexencode import unicode_to_latex

    if not is_typeset(label := " ".join(label.split())):
        return latex_text(label)
    return "".join(
        f"${unicode_to_latex(part, non_ascii_only=True, unknown_char_warning=False)}$"
        if n % 2
        else latex_text(part.replace(r"\$", "$"))
        for n, part in enumerate(_DOLLAR.split(label))
    )


def latex_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], labels: int, notes: Sequence[str] = ()
) -> str:
    """Return a booktabs table of LaTeX cells, the first `labels` columns set left.

    An empty row is a rule. The notes, one a line, come under the table.
    """
    columns = "l" * labels + "r" * (len(header) - labels)
    head, *body = (" & ".join(row) + r" \\" if row else r"\midrule" for row in (header, *rows))
    opening = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule"]
    under = [rf"\multicolumn{{{len(header)}}}{{l}}{{{note}}} \\" for note in notes]
    under[:0] = [r"\addlinespace[2pt]"] * bool(notes)
    return "\n".join([*opening, *body, r"\bottomrule", *under, r"\end{tabular}", ""])
