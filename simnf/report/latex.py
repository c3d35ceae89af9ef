"""Tables for a paper, each one IEEE column wide: results against a sweep, hardware, parameters."""

import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from simnf.formats.tables import latex_table, latex_text
from simnf.report import columns, display
from simnf.report.emphasis import leading_metric
from simnf.report.figures import file_stem, named_sweeps, plots_of
from simnf.report.footnotes import small_print
from simnf.report.names import quantity_of, typed_value, unit_symbol
from simnf.report.scales import prefixed
from simnf.results import Results
from simnf.results.export import latex_variant
from simnf.results.swept import as_numbers

_LETTERS, _GAP = 66, 1.6  # across a column at a table's size, and between two cells
_MOST_POINTS = 60


def latex_tables(results: Results) -> Iterator[tuple[str, str]]:
    """Yield the stem and the text of each table that the results have data for."""
    for own, prefix in named_sweeps(results):
        asked = [y for curve in plots_of(own) for y in columns.as_columns(curve["y"])]
        names = dict.fromkeys(filter(None, [leading_metric(own), *asked]))
        points, used = len(own.summary) // len(own.variants), {"hardware", "parameters"}
        for index, name in enumerate(names if own.keys and points <= _MOST_POINTS else ()):
            if name in own.summary.select_dtypes("number"):
                yield prefix + file_stem("", name, index, used), _against_the_sweep(own, name)
    if len(results.hardware):
        yield "hardware", _hardware(results)
    if "parameters" in results.findings.study:
        yield "parameters", _parameters(results)


def _against_the_sweep(results: Results, y: str) -> str:
    """Return a row for each variant. Points that the width cannot hold follow in further blocks."""
    values, low, high = columns.values_of(results, results.summary, y)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    digits = int(np.clip(2 - math.floor(math.log10(largest or 1)), 0, 6))
    cells = np.reshape([_number(own, digits) for own in values], (len(results.variants), -1))
    note = small_print(results, y, results.summary.index)
    names = [
        latex_variant(results.findings, own) + latex_text(note.mark(own))
        for own in results.variants
    ]
    cases = results.findings.cases[: cells.shape[1]]
    headings = [
        _heading(results, key, [c.point[key] for c in cases]) for key in results.findings.axes
    ]
    table = [*headings, *([name, *row] for name, row in zip(names, cells.tolist(), strict=True))]
    first, *widths = (max(map(_letters, column)) + _GAP for column in zip(*table, strict=True))
    blocks = math.ceil(len(widths) / max((_LETTERS - first) // max(widths), 1))
    size, rows = math.ceil(len(widths) / blocks), list[list[str]]()
    for start in range(1, len(widths) + 1, size):
        block = [[row[0], *row[start : start + size], *[""] * size][: size + 1] for row in table]
        rows += [[], *block[: len(headings)], [], *block[len(headings) :]]
    half = np.fmax(high - values, values - low)
    sentences = [columns.label_of(results, y).replace(r"\$", "$") + "."]
    if np.isfinite(half).any():
        sentences[0] += f" The 95% intervals are within ±{half[np.isfinite(half)].max():.2g}."
    lines = (line for text in (*sentences, *note.sentences) for line in _wrapped(text))
    header, *body = rows[1:]
    text = latex_table(header, body[not body[0] :], 1, [*map(latex_text, lines)])
    return f"{{\\setlength{{\\tabcolsep}}{{3pt}}%\n{text.rstrip()}}}\n"


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _LETTERS - 6)


def _letters(cell: str) -> int:
    """Return about how many letters a cell of LaTeX is wide."""
    return len(re.sub(r"\\(math|ensure)[a-z]+|[${}_^]|(?<=\\[a-z])[a-z]+|\\", "", cell))


def _number(value: float, digits: int) -> str:
    if math.isnan(value):
        return "--"
    return f"{value:z.{digits}f}".replace("inf", r"$\infty$").replace("-", "$-$")


def _heading(results: Results, key: str, values: list[Any]) -> list[str]:
    name, unit = quantity_of(results, key)
    texts = [typed_value(str(own)) for own in values]
    if found := as_numbers(values):
        texts, unit = [f"{own:.4g}".replace("-", "−") for own in found[0]], found[1] or unit
    name = name.removeprefix("Number of ")
    name = name[:1].upper() + name[1:] + f" ({unit_symbol(unit)})" * bool(unit and found)
    return [latex_text(text) for text in (name, *texts)]


def _hardware(results: Results) -> str:
    header = ["", "Elements", "RF chains", "$D$ (m)", r"$d_\mathrm{F}$ (m)"]
    rows = [
        [latex_variant(results.findings, variant), *(own.replace(" to ", "--") for own in spans)]
        for variant, _, *spans in display.hardware(results).rows
    ]
    return latex_table(header, rows, 1, [r"$D$: aperture. $d_\mathrm{F}$: Fraunhofer distance."])


def _parameters(results: Results) -> str:
    """Return the keys that the scenario gives or sweeps, and the models that it leaves out."""
    study, first = results.findings.study, results.scenarios[0]
    given = {key.removesuffix(".type"): own for key, own in study["parameters"].items()}
    given.setdefault("channel", first["channel"]["type"])
    if not any(key.startswith("stations.") for key in given):
        given.setdefault("station.knowledge", first["stations"][0]["knowledge"]["type"])
    given["drops"] = max(case.drops for case in results.findings.cases)
    rows, is_varied = [], False
    for key in dict.fromkeys([*given, *results.keys]):
        name, unit = quantity_of(results, key)
        swept = [case.point.get(key) for case in results.findings.cases]
        parts = [_value(given[key], unit)] if key in given and None in swept else []
        if values := [own for own in dict.fromkeys(swept) if own is not None]:
            if found := as_numbers(values) if len(values) > 2 else None:
                values = [values[found[0].argmin()], values[found[0].argmax()]]
            parts.append((" to " if found else ", ").join(_value(own, unit) for own in values))
        varied = any(f"{key}.".startswith(f"{own}.") for own in study["varied"])
        is_varied |= varied
        text = latex_text(_cut(", or ".join(parts), _LETTERS - 4 - min(len(name), 36)))
        rows.append([latex_text(_cut(name, 36)) + r"$^\ast$" * varied, text])
    notes = [r"$^\ast$Some variants differ in this."] * is_varied
    return latex_table(["Parameter", "Value"], rows, 2, notes)


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 3] + "..."


def _value(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        scale, unit = prefixed(abs(value), unit)
        return f"{value / scale:g} {unit}".strip().replace("-", "−")
    text = re.sub(r'^\["([^"]*)", "([^"]*)"\]$', r"\1 to \2", value).replace('"', "")
    return re.sub(r"(?<!\w)-(?=\d)", "−", typed_value(text))
