"""Which figures a run gets."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from simnf.errors import InputError, SimnfWarning
from simnf.report import curves, planes
from simnf.report.style import axis_label, literal, new_figure, where
from simnf.results import Results
from simnf.results.summary import SUMMARY_COLUMNS

_MOST_ROWS, _MOST_COLUMNS = 6, 4


class Drawing(NamedTuple):
    """A figure, the stem of its files, which never holds a variant's name, and its caption."""

    stem: str
    caption: str
    figure: Figure


def _single(plot: Callable[..., Any], results: Results, lines: int = 1, **options: Any) -> Figure:
    figure = new_figure(2.5 + (0.08 * min(lines, 16) if lines > 5 else 0))
    plot(results, figure.subplots(), **options)
    return figure


def _said(point: dict[str, Any]) -> str:
    return "".join(f", {key} = {value}" for key, value in point.items())


def drawings(results: Results) -> Iterator[Drawing]:
    """Yield the figures that the results have data for, the main ones first."""
    summary, tables, variants = results.summary, results.tables, len(results.variants)
    if not summary["drops"].any():
        return
    yield from _curves(results)
    if "rate_line" in tables:
        lines = len(tables["rate_line"][["variant", *results.keys, "user"]].drop_duplicates())
        caption = "The rate that each user would get along the line, with the beams fixed"
        yield Drawing("rate_line", caption, _single(curves.rate_line, results, lines))
    last = summary[summary["drops"] > 0].to_dict("records")[-1]
    at = {key: last[key] for key in results.keys}
    if len(results.cdf) > len(summary):
        figure = _single(curves.cdf, results, variants, at=at)
        yield Drawing("cdf", f"Distribution of the users' rates{_said(at)}", figure)
    for name, plot, caption in (
        ("trace", curves.convergence, "Convergence in the first drop"),
        ("timeline", curves.timeline, "Rate over time in the first drop"),
        ("layout", planes.layout, "Stations (filled), users and links in the first drop"),
    ):
        if name in tables and _is_worth_drawing(results, name):
            point = {key: tables[name][key].iloc[-1] for key in results.keys}
            figure = _single(plot, results, 1 if name == "layout" else variants, at=point)
            yield Drawing(plot.__name__, caption + _said(point), figure)
    if "power_map" in tables:
        caption = "Normalised power of the beams: a ring marks the beam's user, crosses the others"
        yield Drawing("power_map", caption, _power_maps(results))
    if "coverage" in tables:
        caption = "The rate of a newcomer served by its best station, while the others interfere"
        yield Drawing("coverage", caption, _coverage_maps(results))


def _is_worth_drawing(results: Results, name: str) -> bool:
    frame = results.tables[name]
    if name == "trace":
        return bool(frame["iteration"].max() > 2)
    return name != "layout" or bool(frame["x"].notna().all())


def _curves(results: Results) -> Iterator[Drawing]:
    summary = results.summary
    standard = {"variant", *results.keys, *SUMMARY_COLUMNS}
    # Asking for plots replaces the ones that observers' metrics get by default.
    extra = results.plots or [{"y": name} for name in summary if name not in standard][:12]
    lines = len(summary[["variant", *results.keys[1:]]].drop_duplicates())
    used: set[str] = set()
    for index, curve in enumerate([{"y": "sum_rate"}, *extra]):
        y = curve["y"]
        try:
            figure = _single(
                curves.sweep, results, lines * bool(results.keys), x=curve.get("x"), y=y
            )
        except InputError as error:
            warnings.warn(f"plots: {error}", SimnfWarning, stacklevel=2)
            continue
        if curve.get("log"):
            figure.axes[0].set(**{"yscale" if results.keys else "xscale": "log"})
        stem = re.sub(r"[^a-z0-9]+", "_", y.lower())[:40]
        stem = stem if y == "sum_rate" else f"metric_{stem}"
        stem = f"{stem}_{index}" if stem in used else stem
        used.add(stem)
        interval = ", with 95% intervals" if y == "sum_rate" and summary["drops"].max() > 1 else ""
        yield Drawing(stem, axis_label(y).replace(r"\$", "$") + interval, figure)


def _cases(results: Results, name: str) -> list[dict[str, Any]]:
    labels = results.tables[name][["variant", *results.keys]].drop_duplicates()
    return [{str(k): v for k, v in row.items()} for row in labels.to_dict("records")[:_MOST_ROWS]]


def _title(case: dict[str, Any], cases: list[dict[str, Any]]) -> list[str]:
    return [str(value) for key, value in case.items() if any(c[key] != value for c in cases)]


def _power_maps(results: Results) -> Figure:
    """Draw a row for each case: its users' beams, or one user's across a wide band."""
    cases, band = _cases(results, "power_map"), "subcarrier_frequency"
    beams = results.tables["power_map"][["variant", *results.keys, "user", band]].drop_duplicates()
    rows = []
    for case in cases:
        own = where(beams, case, [])
        is_wide = own[band].nunique() > 1
        panels = []
        for beam in where(own, None, ["user"] * is_wide).to_dict("records")[:_MOST_COLUMNS]:
            name = f"{beam[band] / 1e9:.4g} GHz" if is_wide else f"user {beam['user']}"
            at = case | {"user": beam["user"], band: beam[band]}
            panels.append((at, ", ".join([*_title(case, cases), name])))
        rows.append(panels)
    if len(rows) == 1:  # one case has room for a whole column's width
        rows = [[panel] for panel in rows[0]]
    columns = max(map(len, rows))
    figure = new_figure(0.7 + 1.25 * len(rows), 1 if columns <= 2 else 2)
    grid = figure.subplots(len(rows), columns, squeeze=False)
    for panels, axes in zip(rows, grid, strict=True):
        for ax, (at, title) in zip(axes, panels, strict=False):
            planes.power_map(results, ax, at=at, colorbar=False).set_title(literal(title))
            ax.set_xlabel(ax.get_xlabel() if panels is rows[-1] else "")
            ax.set_ylabel(ax.get_ylabel() if ax is axes[0] else "")
        for ax in axes[len(panels) :]:
            ax.set_visible(False)
    image = grid[0, 0].images[0]
    figure.colorbar(image, ax=grid, label=planes.POWER_LABEL, location="top", aspect=40, shrink=0.8)
    return figure


def _coverage_maps(results: Results) -> Figure:
    cases = _cases(results, "coverage")
    figure = new_figure(2.2 * len(cases))
    for case, ax in zip(cases, figure.subplots(len(cases), squeeze=False)[:, 0], strict=True):
        planes.coverage(results, ax, at=case).set_title(literal(", ".join(_title(case, cases))))
    return figure
