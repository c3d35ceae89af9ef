"""Figures that set the maps of several cases side by side."""

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simnf.report import planes
from simnf.report.footnotes import SmallPrint, failure_note, small_print
from simnf.report.style import POWER_LABEL, add_footnote, case_text, new_figure, where
from simnf.results import Results
from simnf.results.columns import DISTORTION

_MOST_CASES, _MOST_BEAMS = 6, 4
_BAND = "subcarrier_frequency"
_MARKS = (("o", "the beam's user"), ("x", "other users"), ("*", "named points"))


class _Panel(NamedTuple):
    title: str
    at: dict[str, Any] | None
    """Picks the beam; None for a user who has none."""


def mapped_cases(results: Results, name: str) -> list[dict[str, Any]]:
    """Return the labels of the first few cases that have rows in a table."""
    labels = results.tables[name][["variant", *results.keys]].drop_duplicates()
    computed = [results.findings.cases[row].labels for row in results.findings.computed]
    rows = ({str(k): v for k, v in row.items()} for row in labels.to_dict("records"))
    return [row for row in rows if row in computed][:_MOST_CASES]


def _title(results: Results, case: dict[str, Any], cases: list[dict[str, Any]]) -> str:
    telling = (key for key, value in case.items() if any(c[key] != value for c in cases))
    return case_text(results, {key: case[key] for key in telling})


def _rate(value: float) -> str:
    return f"{value:.1f}" if value >= 1 else f"{round(value, 4):.2g}"


def _panels(results: Results, case: dict[str, Any], most: int) -> tuple[float, list[_Panel]]:
    """Return a case's sum rate, and its users' beams, or one user's across a wide band."""
    beams = where(results.tables["power_map"], case, ["drop"])
    beams = beams[["drop", "user", _BAND]].drop_duplicates()
    rates = results.findings.user_rates(case, beams["drop"].iloc[0])
    if beams[_BAND].nunique() > 1:
        user = beams["user"].iloc[0]
        return sum(rates), [
            _Panel(f"user {user} at {f / 1e9:.4g} GHz", case | {"user": user, _BAND: f})
            for f in beams[_BAND].unique()
        ]
    mapped = beams["user"].tolist()
    extra = [_Panel("extra beam", case | {"user": -1})] * (-1 in mapped)
    extra += [_Panel("distortion", case | {"user": DISTORTION})] * (DISTORTION in mapped)
    mapped = [user for user in mapped if user >= 0]
    left_out = [user for user, rate in enumerate(rates) if not rate and user not in mapped]
    return sum(rates), [
        _Panel(f"user {m}: {_rate(rates[m])} bit/s/Hz", case | {"user": m} if m in mapped else None)
        for m in sorted([*mapped, *left_out][: most - len(extra)])
    ] + extra


def power_maps(results: Results) -> Figure:
    """Draw a column of beams for each case, under its name and its sum rate."""
    cases = mapped_cases(results, "power_map")
    mapped = results.tables["power_map"].groupby(["variant", *results.keys])["user"].nunique()
    most = min(max(int(mapped.max()), 2), _MOST_BEAMS)
    columns = [_panels(results, case, most) for case in cases]
    figure = new_figure(columns=min(len(cases), 2))
    figure.set_layout_engine(None)
    grid = figure.subplots(max(len(own) for _, own in columns), len(cases), squeeze=False)
    labels = [case.labels for case in results.findings.cases]
    rates = {labels.index(case): total for case, (total, _) in zip(cases, columns, strict=True)}
    note, tallest = small_print(results, "sum_rate", rates, rates), 1
    for case, (total, panels), axes in zip(cases, columns, grid.T, strict=True):
        _draw_column(results, axes, panels)
        name = _title(results, case, cases) + note.mark(case["variant"])
        if results.findings.label(case["variant"]) is None or "$" not in name:
            name = textwrap.fill(name, 100 // len(cases), break_long_words=False)
        heading = f"{name}\n{_rate(total)} bit/s/Hz in all".strip()
        place: Any = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center"}
        axes[0].annotate(heading, (0.5, 1), (0, 16), weight="bold", fontsize=8.5, **place)
        tallest = max(tallest, heading.count("\n") + 1)
    for row in grid:  # a map keeps its y-axis only if its neighbour's differs
        for left, ax in reversed(list(pairwise(row))):
            is_same = left.get_visible() and ax.get_ylabel() == left.get_ylabel()
            ax.set_ylabel("" if is_same else ax.get_ylabel())
            ax.tick_params(labelleft=not is_same or ax.get_ylim() != left.get_ylim())
    images = [image for ax in grid.flat for image in ax.images]
    is_in_db = "power_db" in results.tables["power_map"]
    for image in images if len(cases) > 1 and not is_in_db else ():  # or one bright case hides all
        image.set_norm(PowerNorm(0.5, *image.get_clim()))
    text = note.lines(70 * min(len(cases), 2))
    bar = _arrange(figure, grid, tallest, len(text.splitlines()))
    figure.colorbar(images[0], bar, label=POWER_LABEL + " (dB)" * is_in_db)
    _explain_marks(figure, grid, text)
    return figure


def _draw_column(results: Results, axes: Sequence[Axes], panels: list[_Panel]) -> None:
    """Draw one case's beams, which share their plane, and so label only the lowest x-axis."""
    for ax, panel in zip(axes, panels, strict=False):
        if panel.at is not None:
            planes.power_map(results, ax, at=panel.at, colorbar=False)
    mapped = next((ax for ax in axes if ax.images), axes[0])
    plane = {key: getattr(mapped, f"get_{key}")() for key in ("xlim", "ylim", "xlabel", "ylabel")}
    for ax, panel in zip(axes, panels, strict=False):
        if panel.at is None:
            ax.set(facecolor="0.93", **plane)
            ax.text(0.5, 0.5, "not served", ha="center", va="center", transform=ax.transAxes)
        ax.set_title(panel.title, pad=3, y=1)
        ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
        if panel is not panels[-1]:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    for ax in axes[len(panels) :]:
        ax.set_visible(False)


def _arrange(figure: Figure, grid: Any, heading_lines: int, note_lines: int) -> Axes:
    """Place the maps, size the figure to them, and return the axes for the colour bar.

    All is in inches. Matplotlib's own layout would take longer than the rest of the drawing.
    """
    rows, columns = grid.shape
    gaps = [max(map(_room_left_of, axes)) for axes in grid.T]
    width = (figure.get_figwidth() - sum(gaps) - 0.72) / columns
    height, between = min(max(0.5 * width, 0.9), 1.25), 0.22
    bottom = 0.56 + 0.11 * note_lines
    span = rows * (height + between) - between
    figure.set_figheight(bottom + span + 0.26 + 0.14 * heading_lines)
    inches = np.tile(figure.get_size_inches(), 2)
    for (row, column), ax in np.ndenumerate(grid):
        left = sum(gaps[: column + 1]) + column * width
        ax.set_position(
            (left, bottom + (rows - 1 - row) * (height + between), width, height) / inches
        )
        ax.xaxis.set_label_coords(0.5, -0.22 / height)
        ax.yaxis.set_label_coords(-(gaps[column] - 0.17) / width, 0.5)
    return figure.add_axes((figure.get_figwidth() - 0.64, bottom, 0.09, span) / inches)


def _room_left_of(ax: Axes) -> float:
    """Return the inches that a map needs for its y-axis, and to stand clear of its neighbour."""
    if not (ax.get_visible() and ax.yaxis.get_tick_params()["labelleft"]):
        return 0.1
    numbers = ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))
    return 0.17 + 0.05 * max(map(len, numbers)) + 0.13 * bool(ax.get_ylabel())


def _explain_marks(figure: Figure, grid: Any, note: str) -> None:
    """Add a legend of the marks that the maps have, above any small print."""
    drawn = {line.get_marker() for ax in grid.flat for line in ax.lines if len(line.get_xdata())}
    look: Any = {
        "linestyle": "",
        "color": "0.15",
        "markerfacecolor": "none",
        "markeredgewidth": 0.7,
    }
    marks = [Line2D([], [], marker=m, label=text, ms=5, **look) for m, text in _MARKS if m in drawn]
    height = 0.11 * len(note.splitlines()) / figure.get_figheight()
    if marks:
        place: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, height), "borderaxespad": 0}
        figure.legend(handles=marks, ncols=len(marks), frameon=False, handlelength=1, **place)
    figure.text(0.5, 0.01, note, ha="center", va="bottom", fontsize=6.5)


def coverage_maps(results: Results) -> Figure:
    """Draw each case's coverage, one below the other."""
    cases = mapped_cases(results, "coverage")
    figure, labels = new_figure(2.2 * len(cases)), [case.labels for case in results.findings.cases]
    for case, ax in zip(cases, figure.subplots(len(cases), squeeze=False)[:, 0], strict=True):
        note = SmallPrint(failure_note(results, [labels.index(case)]))
        title = _title(results, case, cases) + note.mark(case["variant"])
        planes.coverage(results, ax, at=case).set_title(title)
        if note.sentences:
            add_footnote(ax, note.lines(70))
    users = Line2D([], [], linestyle="", marker="x", color="0.15", markeredgewidth=0.7)
    figure.legend([users], ["users"], loc="outside lower center", frameon=False)
    return figure
