"""Plots of the summary: curves against a sweep, and bars at one of its points."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.report.columns import (
    Columns,
    differences_of,
    feasible_shares,
    finite,
    has_infinity,
    has_logarithm,
    known_column,
    label_of,
    misses_limits,
    name_and_unit,
    places_across,
    sharing_an_axis,
    values_of,
)
from simnf.report.footnotes import Footnote, add_note, small_print
from simnf.report.intervals import Curves, interval_kind, make_logarithmic
from simnf.report.names import split_unit
from simnf.report.scales import is_nmse
from simnf.report.style import (
    At,
    add_legend,
    axes_or_new,
    case_text,
    finish,
    literal,
    paired_style,
    picked,
    styled,
    variant_style,
    variant_text,
    where,
)
from simnf.results import Results
from simnf.results.columns import FAILED_MARK
from simnf.results.results import of_sweep

_SHADES = (0.6, 0.15, 0.9, 0.35)  # of a variant's colour, for the bars of several columns
_HATCH = "xxx"
_MISSED = "infeasible in some drops"


class _Part(NamedTuple):
    """The rows of one curve, with the numbers of its colour and its dashes."""

    name: str
    rows: pd.DataFrame
    colour: int
    dashes: int | None
    """None if the colour alone tells it apart."""


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator(steps=[1, 2, 4, 5, 10], integer=True)


@styled
def sweep(
    results: Results,
    ax: Axes | None = None,
    *,
    x: str | None = None,
    y: Columns = "sum_rate",
    intervals: str | None = None,
    log: bool = False,
    baseline: str | None = None,
    sweep: str | None = None,
) -> Axes:
    """Plot a column of the summary against a swept key, with its 95% interval if it has one.

    A cross marks a point at which some drops missed the constraints, and is off the line if all
    did. Infinite values are left out, and `nmse` is in dB. A variant without the swept key is a
    level line, without markers.

    Args:
        results: What a study found.
        ax: Where to draw; new axes by default.
        x: Any column; the first swept key by default.
        y: A column, or several of one unit, such as an error and its bound. The first names the
            axis, and a later one that all variants share is drawn once.
        intervals: "band", "bars" or "none". By default bands for up to three curves, else bars.
        log: Whether y is on a logarithmic scale. Values and intervals that reach zero are left out.
        baseline: A variant, from which the others' paired differences are drawn.
        sweep: One of several sweeps; by default the first that has `x`.
    """
    results = of_sweep(results, sweep, [x] if x else [])
    if x is None and not results.keys:
        return comparison(results, ax, y=y, intervals=intervals, log=log, baseline=baseline)
    x, names = _across(results, x), sharing_an_axis(results, y)
    summary = _without(results.summary, baseline)
    values = list(dict.fromkeys(summary[x].tolist()))
    numbers, across = places_across(results, x, values)
    spots = dict(zip(values, np.arange(len(values)) if numbers is None else numbers, strict=True))
    is_infinite = any(has_infinity(results, name) for name in names)
    infinite = Footnote("Infinite values are left out." * is_infinite, sign="")
    note = small_print(results, names[0], results.summary.index, more=infinite)
    drawn = _curves_of(results, _parts(results, summary, x), x, names)
    kind = interval_kind(intervals, sum(column in results.findings.metrics for _, column in drawn))
    curves, entries = Curves(ax := axes_or_new(ax), kind), list[tuple[Artist, str]]()
    has_crosses = False
    for part, column in drawn:
        places = part.rows[x].map(spots).to_numpy(float)
        order = np.argsort(places)
        style = _curve_style(results, part, names.index(column), len(names))
        places, rows = finite(places[order]), part.rows.iloc[order]
        means, low, high = map(finite, _values(results, rows, column, names, baseline))
        is_off = (feasible_shares(results, rows) == 0) & (column != "feasible")
        line = curves.add(places, np.where(is_off, np.nan, means), low, high, style)
        is_marked = bool(part.name) and part.colour >= 0 and column == names[0]
        name = part.name + note.mark(rows["variant"].iloc[0]) * is_marked
        for spot in np.c_[places, means][(rows["failed"] > 0) & np.isfinite(means)]:
            ax.annotate(FAILED_MARK, spot, (3, 3), textcoords="offset points", color=style["color"])
        if np.isfinite(means).any():
            entries.append((line, name))
        elif name and np.isinf(rows[column]).all():
            entries.append((line, f"{name} (infinite)"))
        if (missed := misses_limits(results, rows) & np.isfinite(means)).any():
            ax.scatter(places[missed], means[missed], 45, style["color"], marker="x", zorder=3)
            has_crosses = True
    if has_crosses:
        entries.append((Line2D([], [], ls="", marker="x", ms=6, mew=1.1, color="0.25"), _MISSED))
    if numbers is None:
        _name_ticks(ax, values)
    else:
        _number_ticks(ax, numbers)
    if results.findings.is_standard(names[0], "streams"):
        ax.yaxis.set_major_locator(_whole_ticks())
    if log and has_logarithm(results, names):
        make_logarithmic(ax, "y")
    elif baseline is not None:
        ax.axhline(0, color="0.35", linewidth=0.6, zorder=1)
    add_note(ax, note)
    return finish(ax, across, _label(results, names, baseline), entries)


def _across(results: Results, x: str | None) -> str:
    """Return the column of the x-axis. A swept quantity's numbers stand for its key."""
    x, findings = known_column(results, x or results.keys[0]), results.findings
    if x in findings.numbers[findings.cases[0]] and x not in findings.metrics:
        return max((key for key in results.keys if x.startswith(f"{key}_")), key=len)
    return x


def _without(rows: pd.DataFrame, baseline: str | None) -> pd.DataFrame:
    if not len(others := rows[rows["variant"] != baseline]):
        raise InputError("is the only variant, so nothing differs from it", "baseline")
    return others


def _values(
    results: Results, rows: pd.DataFrame, y: str, beside: list[str], baseline: str | None
) -> tuple[Array, Array, Array]:
    if baseline is None:
        return values_of(results, rows, y, beside)
    return differences_of(results, rows, y, beside, baseline)


def _label(results: Results, names: list[str], baseline: str | None) -> str:
    label = label_of(results, names[0], names)
    if baseline is None:
        return label
    name, unit = ("NMSE", "ratio") if is_nmse(results, names[0]) else split_unit(label)
    return f"{name} − {variant_text(results, baseline)}" + f" ({unit})" * bool(unit)


def _parts(results: Results, rows: pd.DataFrame, x: str) -> list[_Part]:
    """Split the rows into curves. A variant gets no curves for keys that it does not have."""
    findings, is_compared = results.findings, x != "variant" and len(results.variants) > 1
    # A column that is not swept takes the place of the first swept key.
    across = x if x in results.keys else next(iter(results.keys), None)
    along = [across, *findings.following(across)] if across else []
    others = [key for key in results.keys if key not in along and rows[key].nunique() > 1]
    parts, kinds = list[_Part](), dict[object, int]()
    for _, own in rows.groupby("variant", sort=False) if is_compared else [(None, rows)]:
        variant = {"variant": own["variant"].iloc[0]} if is_compared else {}
        colour = results.variants.index(variant["variant"]) if variant else 0
        groups = [part for _, part in own.groupby(others, sort=False)] if others else [own]
        if len({tuple(findings.cases[row].id for row in part.index) for part in groups}) == 1:
            parts.append(
                _Part(case_text(results, variant), groups[0], colour, 0 if others else None)
            )
            continue
        for part in groups:
            point = {key: findings.cases[part.index[0]].point[key] for key in others}
            kind = kinds.setdefault(tuple(point.values()), len(kinds))
            look = (colour, kind) if variant else (kind, None)
            parts.append(_Part(case_text(results, variant | point), part, *look))
    return parts


def _name_ticks(ax: Axes, values: list[Any]) -> None:
    width = max(48 // len(values), 6)
    words = ({"True": "on", "False": "off"}.get(str(value), value) for value in values)
    labels = [textwrap.fill(literal(word).replace("(", " ("), width) for word in words]
    ax.set_xticks(range(len(values)), labels)
    ax.margins(x=0.15)


def _number_ticks(ax: Axes, numbers: Array) -> None:
    known = numbers[np.isfinite(numbers)]
    if known.size and known.min() > 0 and np.median(known) < known.max() / 7:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        steps = np.diff(np.log(np.sort(known)))
        if numbers.dtype.kind == "i" and len(steps) > 3 and steps.min() > steps.sum() / 16:
            ax.set_xticks(known)  # counts, such as powers of two
            ax.xaxis.minorticks_off()
        elif known.max() < 300 * known.min():
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            ax.xaxis.set_minor_formatter("")
    elif numbers.dtype.kind == "i":
        ax.xaxis.set_major_locator(_whole_ticks())


def _curves_of(
    results: Results, parts: list[_Part], x: str, names: list[str]
) -> list[tuple[_Part, str]]:
    """Return each curve with its column. The colour −1 is that of a curve for all parts."""
    found, first = [], parts[0].rows
    for column in names:
        called = name_and_unit(results, column, names)[0] * (len(names) > 1)
        is_shared = column != names[0] and all(
            part.rows[x].tolist() == first[x].tolist()
            and np.allclose(part.rows[column], first[column], rtol=1e-9, atol=0, equal_nan=True)
            for part in parts
        )
        if is_shared:
            found.append((_Part(called, first, -1, None), column))
            continue
        for part in parts:
            words = [part.name] if part.name and column == names[0] else [part.name, called]
            found.append((part._replace(name=", ".join(filter(None, words))), column))
    return found


def _curve_style(results: Results, part: _Part, column: int, columns: int) -> dict[str, Any]:
    """Give a curve its variant's colour and marker. Dashes tell a variant's curves apart."""
    points = len(part.rows)
    if part.colour < 0:
        return paired_style(0, column, color="0.35", marker="" if points > 1 else "_")
    is_alone = part.dashes is None and columns == 1
    dashes = part.colour if is_alone else (part.dashes or 0) * columns + column
    is_level = points > 1 and len({results.findings.cases[n].id for n in part.rows.index}) == 1
    marks: Any = {"marker": ""} if is_level else {"markevery": max(1, points // 12)}
    return paired_style(part.colour, dashes, **marks)


@styled
def comparison(
    results: Results,
    ax: Axes | None = None,
    *,
    y: Columns = "sum_rate",
    at: At = None,
    intervals: str | None = None,
    log: bool = False,
    baseline: str | None = None,
) -> Axes:
    """Draw a bar for each variant at one sweep point, with its 95% interval if it has one.

    A bar is hatched if some of its drops missed the constraints. Several columns of one
    unit, as a list `y`, get a bar each. The other keys are those of `sweep`.
    """
    results, at = picked(results, at)
    names, has_intervals = sharing_an_axis(results, y), interval_kind(intervals, 0) != "none"
    rows = _without(where(results.summary, at, results.keys), baseline)
    ax, places, height = axes_or_new(ax), np.arange(len(rows)), 0.6 / len(names)
    colours = [variant_style(results, variant)["color"] for variant in rows["variant"]]
    missed, entries = misses_limits(results, rows), list[tuple[Artist, str]]()
    for index, name in enumerate(names):
        values, low, high = _values(results, rows, name, names, baseline)
        drawn, shade = finite(values), _SHADES[index % len(_SHADES)]
        sides = np.nan_to_num(np.abs([drawn - low, high - drawn])).tolist()
        bars = ax.barh(
            places + (index - (len(names) - 1) / 2) * height,
            np.nan_to_num(drawn),
            height,
            xerr=sides if has_intervals and name in results.findings.metrics else None,
            color=[to_rgba(colour, shade) for colour in colours],
            ec="black",
            lw=0.5,
        )
        for bar, is_missed in zip(bars, missed, strict=True):
            bar.set_hatch(_HATCH * int(is_missed))
        ax.bar_label(bars, _bar_labels(drawn), padding=2)
        for bar, value in zip(bars, values, strict=True):
            if np.isinf(value):  # at the edge, since a logarithmic axis has no zero
                middle = bar.get_center()[1]
                ax.text(0.02, middle, f"{value:g}", va="center", transform=ax.get_yaxis_transform())
        called = name_and_unit(results, name, names).name * (len(names) > 1)
        entries.append((_swatch(fc=to_rgba("0.2", shade)), called))
    entries += [(_swatch(fc="white", hatch=_HATCH), _MISSED)] * bool(missed.any())
    add_legend(ax, entries, above=True)
    note = small_print(results, names[0], rows.index)
    ax.set_yticks(places, [variant_text(results, own) + note.mark(own) for own in rows["variant"]])
    ax.set(xlabel=_label(results, names, baseline), ylim=(len(rows) - 0.4, -0.6))
    ax.margins(x=0.16)
    if log and has_logarithm(results, names):
        make_logarithmic(ax, "x")
    add_note(ax, note)
    return ax


def _swatch(**look: Any) -> Rectangle:
    """Return a patch that shows only in the legend."""
    return Rectangle((np.nan, np.nan), 0, 0, ec="black", lw=0.5, **look)


def _bar_labels(values: Array) -> list[str]:
    """Give the largest value four digits, and those not far below it as many decimals."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    decimals = 3 - int(np.floor(np.log10(largest or 1)))
    is_fixed = (np.abs(values) >= largest / 100) & (0 <= decimals <= 6)
    return [
        "" if np.isnan(value) else f"{value:.{decimals}f}" if fixed else f"{value:.4g}"
        for value, fixed in zip(values, is_fixed, strict=True)
    ]
