"""The one-file HTML report of a results folder."""

import base64
import json
import re
import struct
import warnings
from functools import partial
from importlib import resources
from os import PathLike
from pathlib import Path

import jinja2

from simnf.core.errors import SimnfWarning
from simnf.core.listening import listening
from simnf.report import display
from simnf.report.cautions import cautions
from simnf.report.emphasis import has_rates
from simnf.report.figures import Drawing, drawings
from simnf.report.latex import latex_tables
from simnf.report.names import inside_a_sentence, quantity_of
from simnf.report.rendering import rendered
from simnf.results import Results, load
from simnf.results.columns import FAILED_MARK, FAILED_NOTE
from simnf.results.folder import Folder, open_folder
from simnf.results.results import each_sweep

_PAGE_NAME = "report.html"
_MOST_FAILURES, _MOST_SCENARIOS = 20, 100
_WIDE_PIXELS = 1500  # between one column and two


def write_report(folder: str | PathLike[str]) -> Path:
    """Write `figures/`, `tables/` and `report.html` in a results folder. Return the page's path."""
    results = load(folder)
    with open_folder(Path(folder)) as opened:
        return report_into(results, opened)


def report_into(results: Results, folder: Folder) -> Path:
    """Write the figures and the page into an open folder."""
    folder.refuse_foreign([_PAGE_NAME])
    folder.remove_own(lambda name: name == _PAGE_NAME or name.startswith(("figures/", "tables/")))
    with listening() as heard:
        figures = [_saved(drawing, folder) for drawing in drawings(results)]
        for stem, text in latex_tables(results):
            _write(folder, f"tables/{stem}.tex", text.encode(errors="replace"))
    page = _page(results, figures, heard).encode(errors="replace")
    folder.write(_PAGE_NAME, partial(Path.write_bytes, data=page))
    return folder.path / _PAGE_NAME


def _write(folder: Folder, name: str, content: bytes) -> None:
    if folder.is_foreign(name):
        message = f"{name} was not written by a run, and is left as it is"
        warnings.warn(message, SimnfWarning, stacklevel=2)
    else:
        folder.write(name, partial(Path.write_bytes, data=content))


def _saved(drawing: Drawing, folder: Folder) -> dict[str, object]:
    """Write a figure's files, and return what the page needs of it."""
    files = rendered(drawing.figure)
    for suffix, content in files._asdict().items():
        _write(folder, f"figures/{drawing.stem}.{suffix}", content)
    width, height = struct.unpack_from(">II", files.png, 16)
    return {
        "caption": drawing.caption,
        "png": base64.b64encode(files.png).decode(),
        "width": width,
        "height": height,
        "wide": width > _WIDE_PIXELS,
    }


def _page(results: Results, figures: list[dict[str, object]], heard: list[str]) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    sweeps = [
        {
            "name": own.findings.sweep,
            "summary": _in_words(own, display.summary(own)),
            "differences": _in_words(own, _without_baseline(display.differences(own))),
            "baseline": own.findings.baseline,
        }
        for own in each_sweep(results)
    ]
    scenarios = [
        (", ".join(str(v) for v in case.labels.values() if v is not None), _readable(case.scenario))
        for case in results.findings.cases[:_MOST_SCENARIOS]
    ]
    template: jinja2.Template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    return template.render(
        name=results.name,
        assumptions=results.assumptions,
        cautions=dict.fromkeys([*cautions(results), *heard]),
        failed_note=f"{FAILED_MARK} {FAILED_NOTE}" * bool(results.findings.failed),
        sweeps=sweeps,
        hardware=display.differs_in_hardware(results) and display.hardware(results),
        has_rates=has_rates(results),
        figures=figures,
        failures=results.failures.head(_MOST_FAILURES).to_dict("records"),
        failure_count=len(results.failures),
        scenarios=scenarios,
        versions=results.versions,
    )


def _in_words(results: Results, table: display.Display) -> display.Display:
    """Head the swept keys' columns with their quantities, which can wrap on a narrow screen."""
    names = []
    for key in results.keys:
        name, unit = quantity_of(results, key)
        is_plain = not any(isinstance(case.point[key], str) for case in results.findings.cases)
        names.append(inside_a_sentence(name) + f" ({unit})" * bool(unit and is_plain))
    if len(set(names)) < len(names):
        return table
    return table._replace(header=[table.header[0], *names, *table.header[len(names) + 1 :]])


def _without_baseline(table: display.Display) -> display.Display:
    """Leave out the last label, which is the same in every row."""
    last = table.labels - 1
    header, *rows = (row[:last] + row[last + 1 :] for row in (table.header, *table.rows))
    return display.Display(header, rows, last)


def _readable(scenario: object) -> str:
    """Return indented JSON in which a list of numbers stays on one line."""
    text = json.dumps(scenario, indent=2, ensure_ascii=False)
    return re.sub(r"\[\n[-+\d.e,\s]*\]", lambda match: json.dumps(json.loads(match[0])), text)
