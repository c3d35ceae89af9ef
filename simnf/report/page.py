"""The figures and the one-file HTML report of a results folder."""

import base64
import io
import json
import re
import warnings
from functools import partial
from importlib import resources
from os import PathLike
from pathlib import Path

import jinja2

from simnf.core.errors import SimnfWarning
from simnf.report import display
from simnf.report.emphasis import has_rates
from simnf.report.figures import Drawing, drawings
from simnf.report.style import styled
from simnf.results import Results, load
from simnf.results.folder import Folder, open_folder

_MOST_FAILURES, _MOST_SCENARIOS = 20, 100


def write_report(folder: str | PathLike[str]) -> Path:
    """Draw `figures/` and `report.html` in a results folder, and return the page's path."""
    results = load(folder)
    with open_folder(Path(folder)) as opened:
        return report_into(results, opened)


@styled
def report_into(results: Results, folder: Folder) -> Path:
    """Write the figures and the page into an open folder."""
    folder.refuse_foreign(["report.html"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        warnings.filterwarnings("once", "Glyph .* missing")
        figures = [_save(drawing, folder) for drawing in drawings(results)]
    stems = {figure["stem"] for figure in figures}
    folder.remove_own(lambda name: name.startswith("figures/") and Path(name).stem not in stems)
    page = _page(results, figures).encode(errors="replace")
    folder.write("report.html", partial(Path.write_bytes, data=page))
    return folder.path / "report.html"


def _save(drawing: Drawing, folder: Folder) -> dict[str, object]:
    # Laid out once here; `savefig` would do it again for each file, with an extra drawing.
    if engine := drawing.figure.get_layout_engine():
        engine.execute(drawing.figure)
    drawing.figure.set_layout_engine(None)
    files = {}
    for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        buffer = io.BytesIO()
        drawing.figure.savefig(buffer, format=suffix, metadata=metadata)
        files[suffix], name = buffer.getvalue(), f"figures/{drawing.stem}.{suffix}"
        if folder.is_foreign(name):
            message = f"{folder.path / name} was not written by a run, and is left as it is"
            warnings.warn(message, SimnfWarning, stacklevel=2)
        else:
            folder.write(name, partial(Path.write_bytes, data=files[suffix]))
    return {
        "stem": drawing.stem,
        "caption": drawing.caption,
        "png": base64.b64encode(files["png"]).decode(),
        "wide": drawing.figure.get_figwidth() > 4,
    }


def _page(results: Results, figures: list[dict[str, object]]) -> str:
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    summary = display.summary(results)
    scenarios = [
        (", ".join(row[: summary.labels]), _readable(scenario))
        for row, scenario in zip(summary.rows[:_MOST_SCENARIOS], results.scenarios, strict=False)
    ]
    template: jinja2.Template = jinja2.Template(source, autoescape=True, trim_blocks=True)
    return template.render(
        name=results.name,
        assumptions=results.assumptions,
        cautions=results.cautions.values(),
        summary=summary,
        has_rates=has_rates(results),
        differences=display.differences(results),
        figures=figures,
        failures=results.failures.head(_MOST_FAILURES).to_dict("records"),
        failure_count=len(results.failures),
        scenarios=scenarios,
        versions=results.versions,
    )


def _readable(scenario: object) -> str:
    """Return indented JSON in which a list of numbers stays on one line."""
    text = json.dumps(scenario, indent=2, ensure_ascii=False)
    return re.sub(r"\[\n[-+\d.e,\s]*\]", lambda match: json.dumps(json.loads(match[0])), text)
