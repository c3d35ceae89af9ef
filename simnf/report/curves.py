"""Plots of numbers against numbers."""

import textwrap
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.report.columns import (
    Columns,
    feasible_shares,
    finite,
    has_infinity,
    known_column,
    label_of,
    misses_limits,
    name_and_unit,
    over_drops,
    places_across,
    sharing_an_axis,
    values_of,
)
from simnf.report.emphasis import objective_types
from simnf.report.footnotes import Footnote, SmallPrint, failure_note, small_print
from simnf.report.scales import bit_rate_scale, prefixed
from simnf.report.style import (
    add_footnote,
    add_legend,
    axes_or_new,
    axis_label,
    finish,
    line_style,
    literal,
    paired_style,
    series,
    styled,
    variant_style,
    where,
    with_unit,
)
from simnf.results import Results
from simnf.results.columns import FAILED_MARK
from simnf.results.statistics import distribution

At = dict[str, Any] | None

_RATE_OBJECTIVES = {"sum-rate", "max-min", "secrecy"}
_SHADES = (0.6, 0.15, 0.9, 0.35)  # of a variant's colour, for the bars of several columns
_HATCH = "xxx"
_MISSED = "infeasible in some drops"
_CDF = "Cumulative probability"
_MOST_STEPS = 1000
_NOTE_LETTERS = 68


def table(results: Results, name: str) -> pd.DataFrame:
    """Return an observer's table, or say that the run has none."""
    if name not in results.tables:
        raise InputError(f'these results have no table "{name}"; it needs its observer')
    return results.tables[name]


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator(steps=[1, 2, 4, 5, 10], integer=True)


@styled
def sweep(
    results: Results, ax: Axes | None = None, *, x: str | None = None, y: Columns = "sum_rate"
) -> Axes:
    """Plot a column of the summary against a swept key, with its 95% band if it has one.

    `x` is the first swept key by default, and may be any column. A cross marks a point at which
    some drops missed the constraints, and is off the line if all did. Infinite values are
    left out, and `nmse` is in dB. `y` may list several columns of one unit, such as an error and
    its bound. The first names the axis, and a later one that all variants share is drawn once.
    """
    if x is None and not results.keys:
        return comparison(results, ax, y=y)
    x, names = known_column(results, x or results.keys[0]), sharing_an_axis(results, y)
    if (
        x in results.findings.numbers[results.findings.cases[0]]
        and x not in results.findings.metrics
    ):
        x = max((key for key in results.keys if x.startswith(f"{key}_")), key=len)
    ax, summary = axes_or_new(ax), results.summary
    values = list(dict.fromkeys(summary[x].tolist()))
    numbers, across = places_across(results, x, values)
    spots = dict(zip(values, np.arange(len(values)) if numbers is None else numbers, strict=True))
    # A column that is not swept takes the place of the first swept key.
    others = [key for key in results.keys if key != x][x not in results.keys :]
    is_infinite = any(has_infinity(results, name) for name in names)
    infinite = Footnote("Infinite values are left out." * is_infinite, sign="")
    note = small_print(results, names[0], summary.index, more=infinite)
    entries: list[tuple[Artist, str]] = []
    parts = list(series(results, summary, ["variant"] * (x != "variant") + others))
    has_crosses = False
    for index, name, part, column in _curves_of(results, parts, x, names):
        places = part[x].map(spots).to_numpy(float)
        order = np.argsort(places)
        style = _curve_style(results, len(parts), index, names.index(column), len(names), len(part))
        places, rows = finite(places[order]), part.iloc[order]
        means, low, high = map(finite, values_of(results, rows, column, names))
        is_off = (feasible_shares(results, rows) == 0) & (column != "feasible")
        (line,) = ax.plot(places, np.where(is_off, np.nan, means), **style)
        name += (
            note.mark(rows["variant"].iloc[0]) if name and index >= 0 and column == names[0] else ""
        )
        for spot in np.c_[places, means][(rows["failed"] > 0) & np.isfinite(means)]:
            ax.annotate(FAILED_MARK, spot, (3, 3), textcoords="offset points", color=style["color"])
        if np.isfinite(means).any():
            entries.append((line, name))
        elif name and np.isinf(rows[column]).all():
            entries.append((line, f"{name} (infinite)"))
        if column in results.findings.metrics:
            ax.fill_between(places, low, high, color=style["color"], alpha=0.15, lw=0)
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
    _add_note(ax, note)
    return finish(ax, across, label_of(results, names[0], names), entries)


def _note_on(results: Results, frame: pd.DataFrame, column: str = "sum_rate") -> SmallPrint:
    """Return the footnotes for a plot of the cases that a table holds."""
    cases = results.summary.reset_index().merge(frame[["variant", *results.keys]].drop_duplicates())
    return small_print(results, column, cases["index"].tolist())


def _add_note(ax: Axes, note: SmallPrint) -> None:
    if note.sentences:
        add_footnote(ax, note.lines(_NOTE_LETTERS))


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
    results: Results, parts: list[tuple[str, pd.DataFrame]], x: str, names: list[str]
) -> list[tuple[int, str, pd.DataFrame, str]]:
    """Return each curve's part by its index, its name, rows and column; −1 stands for all parts."""
    found, first = [], parts[0][1]
    for column in names:
        called = name_and_unit(results, column, names)[0] * (len(names) > 1)
        is_shared = column != names[0] and all(
            part[x].tolist() == first[x].tolist()
            and np.allclose(part[column], first[column], rtol=1e-9, atol=0, equal_nan=True)
            for _, part in parts
        )
        if is_shared:
            found.append((-1, called, first, column))
            continue
        for index, (name, part) in enumerate(parts):
            words = [name] if name and column == names[0] else [name, called]
            found.append((index, ", ".join(filter(None, words)), part, column))
    return found


def _curve_style(
    results: Results, parts: int, part: int, column: int, columns: int, points: int
) -> dict[str, Any]:
    """Give a curve its variant's colour and marker. Dashes tell a variant's curves apart."""
    if part < 0:  # it stands for all
        return paired_style(0, column, color="0.35", marker="" if points > 1 else "_")
    each = max(parts // len(results.variants), 1) if len(results.variants) > 1 else 1
    first, second = divmod(part, each)
    dashes = first if each == columns == 1 else second * columns + column
    return paired_style(first, dashes, markevery=max(1, points // 12))


@styled
def comparison(
    results: Results, ax: Axes | None = None, *, y: Columns = "sum_rate", at: At = None
) -> Axes:
    """Draw a bar for each variant at one sweep point, with its 95% interval if it has one.

    A bar is hatched if some of its drops missed the constraints. Several columns of one
    unit, as a list `y`, get a bar each.
    """
    names = sharing_an_axis(results, y)
    ax, rows = axes_or_new(ax), where(results.summary, at, results.keys)
    places, height = np.arange(len(rows)), 0.6 / len(names)
    colours = [variant_style(results, variant)["color"] for variant in rows["variant"]]
    missed, entries = misses_limits(results, rows), list[tuple[Artist, str]]()
    for index, name in enumerate(names):
        values, low, high = values_of(results, rows, name, names)
        drawn, shade = finite(values), _SHADES[index % len(_SHADES)]
        sides = np.nan_to_num(np.abs([drawn - low, high - drawn])).tolist()
        bars = ax.barh(
            places + (index - (len(names) - 1) / 2) * height,
            np.nan_to_num(drawn),
            height,
            xerr=sides if name in results.findings.metrics else None,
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
        entries.append((Patch(fc=to_rgba("0.2", shade), ec="black", lw=0.5), called))
    entries += [(Patch(fc="white", ec="black", lw=0.5, hatch=_HATCH), _MISSED)] * bool(missed.any())
    add_legend(ax, entries, above=True)
    note = small_print(results, names[0], rows.index)
    ax.set_yticks(places, [literal(name) + note.mark(name) for name in rows["variant"]])
    ax.set(xlabel=label_of(results, names[0], names), ylim=(len(rows) - 0.4, -0.6))
    ax.margins(x=0.16)
    _add_note(ax, note)
    return ax


def _bar_labels(values: Array) -> list[str]:
    """Give the largest value four digits, and those not far below it as many decimals."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    decimals = 3 - int(np.floor(np.log10(largest or 1)))
    is_fixed = (np.abs(values) >= largest / 100) & (0 <= decimals <= 6)
    return [
        "" if np.isnan(value) else f"{value:.{decimals}f}" if fixed else f"{value:.4g}"
        for value, fixed in zip(values, is_fixed, strict=True)
    ]


@styled
def spread(results: Results, ax: Axes | None = None, *, y: str = "sum_rate") -> Axes:
    """Plot the distribution of a metric over the drops of a run's only case, and its average."""
    ax, values = axes_or_new(ax), over_drops(results, y)
    points, shares = distribution(values, _MOST_STEPS)
    is_finite = np.isfinite(points)
    start = shares[np.isneginf(points)].max(initial=0)
    steps = _steps(ax, points[is_finite], shares[is_finite], line_style(0), start)
    infinite = int(np.isinf(values).sum())
    note = Footnote(
        f"The value is infinite in {infinite:,} of {len(values):,} drops." * bool(infinite), sign=""
    )
    _add_note(ax, SmallPrint(note, failure_note(results, [0])))
    mean = values_of(results, results.summary, y)[0][0]
    average = ax.axvline(mean, color="0.35", linestyle="--", linewidth=0.8)
    entries = [
        (steps, f"{len(values):,} drops"),
        (average, f"average, {mean:.4g}".replace("-", "−")),
    ]
    return finish(ax, label_of(results, y), _CDF, entries[: 1 + bool(np.isfinite(mean))])


def _steps(
    ax: Axes, values: Array, shares: Array, style: dict[str, Any], start: float = 0
) -> Line2D:
    ax.set_ylim(0, 1.02)
    marked = np.unique(np.linspace(1, len(values), min(len(values), 7)).round().astype(int))
    x, y = np.r_[values[:1], values], np.r_[start, shares][: len(values) * 2]
    return ax.step(x, y, where="post", markevery=marked[len(marked) > 6 :].tolist(), **style)[0]


@styled
def cdf(results: Results, ax: Axes | None = None, *, at: At = None, of: str = "rate") -> Axes:
    """Plot the distribution of the users' rates at one sweep point, by default the first.

    With `of="throughput"`, each rate is multiplied by its case's bandwidth.
    """
    frame, label = results.cdf, "Rate per user (bit/s/Hz)"
    if of == "throughput":
        frame, label = _throughputs(results)
    elif of != "rate":
        raise InputError(f'expected "rate" or "throughput", got {shown(of)}', "of")
    ax, frame = axes_or_new(ax), where(frame, at, results.keys)
    note = _note_on(results, frame)
    entries: list[tuple[Artist, str]] = []
    for name, part in series(results, frame, ["variant"]):
        variant = part["variant"].iloc[0] if len(part) else results.variants[0]
        rates, shares = part["rate"].to_numpy(), part["probability"].to_numpy()
        line = _steps(ax, rates, shares, variant_style(results, variant))
        entries.append((line, name and name + note.mark(variant)))
    _add_note(ax, note)
    return finish(ax, label, _CDF, entries)


def _throughputs(results: Results) -> tuple[pd.DataFrame, str]:
    """Return `results.cdf` with throughputs for its rates, and their axis label."""
    bandwidths = [scenario["bandwidth"] for scenario in results.scenarios]
    if not all(bandwidths):
        raise InputError("a throughput needs the scenario's bandwidth", "of")
    labels = ["variant", *results.keys]
    frame = results.cdf.merge(results.summary[labels].assign(_band=bandwidths), on=labels)
    bits = frame["rate"] * frame["_band"]
    scale, unit = bit_rate_scale(bits.max())
    return frame.assign(rate=bits / scale), f"Throughput per user ({unit})"


def _lines(
    results: Results, ax: Axes, frame: pd.DataFrame, x: str, y: str, by: list[str]
) -> list[tuple[Artist, str]]:
    """Draw a line for each value of the columns `by`, in its variant's colour and marker."""
    entries: list[tuple[Artist, str]] = []
    note = _note_on(results, frame, "sum_rate" if y == "rate" else "")
    parts, seen = list(series(results, frame, by)), Counter[str]()
    for index, (name, part) in enumerate(parts):
        variant = part["variant"].iloc[0]
        first = results.variants.index(variant) if len(results.variants) > 1 else index
        dashes = seen[variant] if len(parts) > frame["variant"].nunique() else first
        style = paired_style(first, dashes, markevery=(index % 5 / 40, 0.15))
        entries.append((ax.plot(part[x], part[y], **style)[0], name and name + note.mark(variant)))
        seen[variant] += 1
    _add_note(ax, note)
    return entries


@styled
def convergence(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Plot each solver's objective against its iterations, averaged over the first 100 drops.

    A solver that has stopped counts with its last value. `at={"drop": 0}` shows the first drop.
    """
    ax, frame = axes_or_new(ax), table(results, "trace")
    if "drop" not in (at or {}) and results.findings.convergence is not None:
        frame = results.findings.convergence
    entries: list[tuple[Artist, str]] = []
    frame = where(frame, at, [*results.keys, "station"])
    note = _note_on(results, frame, "")
    for name, part in series(results, frame, ["variant"]):
        variant = part["variant"].iloc[0]
        style = variant_style(results, variant, markevery=[len(part) - 1])
        steps, values = part["iteration"].to_numpy(), part["objective"].to_numpy()
        if len(part) == 1:  # a level, against which the others are read
            steps, values = np.r_[steps, frame["iteration"].max()], np.r_[values, values]
        entries.append((ax.plot(steps, values, **style)[0], name and name + note.mark(variant)))
    _add_note(ax, note)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    is_rate = objective_types(results) <= _RATE_OBJECTIVES
    return finish(ax, "Iteration", "Objective" + " (bit/s/Hz)" * is_rate, entries)


@styled
def rate_line(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Plot the rate that each user would get along the line of the "rate-line" observer."""
    ax = axes_or_new(ax)
    frame = where(table(results, "rate_line"), at, ["drop"])
    along = max("xyz", key=lambda axis: np.ptp(frame[axis]))
    entries = _lines(results, ax, frame, along, "rate", ["variant", *results.keys, "user"])
    return finish(ax, f"{along} (m)", axis_label("rate"), entries)


@styled
def timeline(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Plot the sum rate in each slot of the first drop.

    `at={"user": 0}` follows one user, and `at={"metric": "name"}` what an observer gave each slot.
    """
    ax = axes_or_new(ax)
    if at and "metric" in at:
        frame = where(table(results, "metric_timeline"), at, results.keys)
        unit, label, _ = results.findings.description(at["metric"])
        y, name = "value", (with_unit if label else axis_label)(label or at["metric"], unit)
    else:
        frame = where(table(results, "timeline"), at, results.keys)
        y, name = "rate", axis_label("sum_rate" if frame["user"].nunique() > 1 else "rate")
        frame = frame.groupby(["variant", *results.keys, "time"], sort=False)[y].sum().reset_index()
    scale, seconds = prefixed(frame["time"].max(), "s")
    entries = _lines(results, ax, frame.assign(time=frame["time"] / scale), "time", y, ["variant"])
    return finish(ax, with_unit("Time", seconds), name, entries)
