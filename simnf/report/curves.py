"""Plots of distributions, and of what changes along a line, over time or over iterations."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.report.columns import (
    has_logarithm,
    label_of,
    over_drops,
    values_of,
)
from simnf.report.emphasis import objective_types
from simnf.report.footnotes import Footnote, SmallPrint, add_note, failure_note, small_print
from simnf.report.intervals import Curves, interval_kind, make_logarithmic
from simnf.report.scales import bit_rate_scale, prefixed
from simnf.report.style import (
    At,
    axes_or_new,
    axis_label,
    finish,
    line_style,
    paired_style,
    picked,
    series,
    styled,
    variant_style,
    where,
    with_unit,
)
from simnf.results import Results
from simnf.results.statistics import distribution

_RATE_OBJECTIVES = {"sum-rate", "max-min", "secrecy"}
_CDF = "Cumulative probability"
_MOST_STEPS = 1000


def table(results: Results, name: str) -> pd.DataFrame:
    """Return an observer's table, or say that the run has none."""
    if name not in results.tables:
        raise InputError(f'these results have no table "{name}"; it needs its observer')
    return results.tables[name]


def _note_on(results: Results, frame: pd.DataFrame, column: str = "sum_rate") -> SmallPrint:
    """Return the footnotes for a plot of the cases that a table holds."""
    cases = results.summary.reset_index().merge(frame[["variant", *results.keys]].drop_duplicates())
    return small_print(results, column, cases["index"].tolist())


@styled
def spread(
    results: Results, ax: Axes | None = None, *, y: str = "sum_rate", log: bool = False
) -> Axes:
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
    add_note(ax, SmallPrint(note, failure_note(results, [0])))
    mean = values_of(results, results.summary, y)[0][0]
    average = ax.axvline(mean, color="0.35", linestyle="--", linewidth=0.8)
    entries = [
        (steps, f"{len(values):,} drops"),
        (average, f"average, {mean:.4g}".replace("-", "−")),
    ]
    if log and has_logarithm(results, [y]):
        make_logarithmic(ax, "x")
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

    With `of="throughput"`, each rate is multiplied by its case's bandwidth. `of="sinr"` shows
    the column `stream_sinr_db`.
    """
    results, at = picked(results, at)
    frame, label = results.cdf, "Rate per user (bit/s/Hz)"
    if of == "throughput":
        frame, label = _throughputs(results)
    elif of == "sinr" and "stream_sinr_db" in results.users:
        frame = results.users.assign(rate=results.users["stream_sinr_db"]).dropna(subset="rate")
        ranks = frame.groupby(["variant", *results.keys], sort=False)["rate"].rank(
            method="first", pct=True
        )
        frame, label = frame.assign(probability=ranks), "Mean SINR of a user's streams (dB)"
        frame = pd.concat(
            own.sort_values("rate") for _, own in frame.groupby("variant", sort=False)
        )
    elif of != "rate":
        raise InputError(f'expected "rate", "throughput" or "sinr", got {shown(of)}', "of")
    ax, frame = axes_or_new(ax), where(frame, at, results.keys)
    note = _note_on(results, frame)
    entries: list[tuple[Artist, str]] = []
    for name, part in series(results, frame, ["variant"]):
        variant = part["variant"].iloc[0] if len(part) else results.variants[0]
        rates, shares = part["rate"].to_numpy(), part["probability"].to_numpy()
        line = _steps(ax, rates, shares, variant_style(results, variant))
        entries.append((line, name and name + note.mark(variant)))
    add_note(ax, note)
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
    add_note(ax, note)
    return entries


@styled
def convergence(
    results: Results,
    ax: Axes | None = None,
    *,
    at: At = None,
    x: str = "iteration",
    intervals: str | None = None,
) -> Axes:
    """Plot each solver's objective, averaged over the first 100 drops, with its 95% interval.

    `x` is "iteration" or "seconds". A solver that has stopped counts with its last value, and a
    marker shows where it has in all drops. `at={"drop": 0}` shows the first drop. `intervals` is
    "band", "bars" or "none"; by default a band for one curve, and bars for more.
    """
    if x not in ("iteration", "seconds"):
        raise InputError(f'expected "iteration" or "seconds", got {shown(x)}', "x")
    results, at = picked(results, at)
    frame: pd.DataFrame | None = table(results, "trace")
    if "drop" not in at:
        findings = results.findings
        frame = findings.convergence if x == "iteration" else findings.convergence_in_time
    if frame is None or x not in frame:
        raise InputError("these results were stored without the iterations' times", "x")
    frame = where(frame, at, [*results.keys, "station"])
    note, parts = _note_on(results, frame, ""), list(series(results, frame, ["variant"]))
    # Solvers end close together, so their bands would always overlap.
    curves = Curves(ax := axes_or_new(ax), interval_kind(intervals, len(parts), most_bands=1))
    scale, unit = prefixed(frame[x].max(), "s") if x == "seconds" else (1, "")
    ax.set_xscale("log")
    entries: list[tuple[Artist, str]] = []
    for name, part in parts:
        variant = part["variant"].iloc[0]
        style = variant_style(results, variant, markevery=[len(part) - 1])
        rows = part.reindex(columns=[x, "objective", "objective_low", "objective_high"]).to_numpy()
        if len(part) == 1:  # a level, against which the others are read
            rows = np.array([rows[0], [frame[x].max(), *rows[0, 1:]]])
        line = curves.add(rows[:, 0] / scale, rows[:, 1], rows[:, 2], rows[:, 3], style)
        entries.append((line, name and name + note.mark(variant)))
    add_note(ax, note)
    make_logarithmic(ax, "x")
    is_rate = objective_types(results) <= _RATE_OBJECTIVES
    across = with_unit("Time", unit) if x == "seconds" else "Iteration"
    return finish(ax, across, "Objective" + " (bit/s/Hz)" * is_rate, entries)


@styled
def rate_line(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Plot the rate that each user would get along the line of the "rate-line" observer."""
    ax, (results, at) = axes_or_new(ax), picked(results, at)
    frame = where(table(results, "rate_line"), at, ["drop"])
    along = max("xyz", key=lambda axis: np.ptp(frame[axis]))
    entries = _lines(results, ax, frame, along, "rate", ["variant", *results.keys, "user"])
    return finish(ax, f"{along} (m)", axis_label("rate"), entries)


@styled
def timeline(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Plot the sum rate in each slot of the first drop.

    `at={"user": 0}` follows one user, and `at={"metric": "name"}` what an observer gave each slot.
    """
    ax, (results, at) = axes_or_new(ax), picked(results, at)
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
