"""Which figures a run gets."""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from matplotlib.figure import Figure

from simnf.core.errors import InputError, SimnfWarning
from simnf.report import columns, comparisons, curves, planes
from simnf.report.emphasis import (
    ERROR_AND_BOUND,
    compared_metrics,
    has_rates,
    leading_metric,
    objective_types,
)
from simnf.report.footnotes import small_print
from simnf.report.grids import coverage_maps, mapped_cases, power_maps
from simnf.report.names import metric_quantity, phrase
from simnf.report.spectra import spectrum
from simnf.report.style import new_figure, relabelled, styled, uncover, where
from simnf.results import Results
from simnf.results.results import each_sweep

_MOST_METRICS, _MOST_SPECTRA = 12, 4


@attrs.frozen(eq=False)
class Drawing:
    """A figure, the stem of its files, which never holds a variant's name, and its caption."""

    stem: str
    caption: str
    _make: Callable[[], Figure]

    @cached_property
    def figure(self) -> Figure:
        """The figure, which is drawn when it is first asked for."""
        return styled(self._make)()


def _single(
    plot: Callable[..., Any], results: Results, lines: int = 1, **options: Any
) -> Callable[[], Figure]:
    return partial(_on_one_axes, results, plot, lines, **options)


def _on_one_axes(
    results: Results,
    plot: Callable[..., Any],
    lines: int,
    labels: tuple[str | None, str | None] = (None, None),
    **options: Any,
) -> Figure:
    """Draw one plot. Its values are up a curve's y-axis, and along the x-axis of any other."""
    figure = new_figure(2.5 + (0.06 * min(lines, 18) if lines > 5 else 0))
    ax = plot(results, figure.subplots(), **options)
    is_curve = plot is comparisons.sweep
    for axis, given in zip(
        (ax.xaxis, ax.yaxis) if is_curve else (None, ax.xaxis), labels, strict=True
    ):
        if axis is not None and given is not None:
            axis.set_label_text(relabelled(axis.get_label_text().replace("\n", " "), given))
    uncover(ax)
    return figure


def _said(results: Results, point: dict[str, Any]) -> str:
    """Name a case at the end of a caption."""
    words = [
        f'variant "{value}"' if key == "variant" else phrase(results, key, value)
        for key, value in point.items()
    ]
    return f" ({', '.join(words)})" if words else ""


def drawings(results: Results) -> Iterator[Drawing]:
    """Yield the figures that the results have data for, led by the study's answer.

    With several sweeps, each file's name begins with its sweep's, and only the first has maps.
    """
    for index, (own, prefix) in enumerate(named_sweeps(results)):
        lead = f'Sweep "{own.findings.sweep}": ' * bool(prefix)
        for found in itertools.chain(_answers(own), () if index else _scenes(own)):
            yield attrs.evolve(found, stem=prefix + found.stem, caption=lead + found.caption)


def named_sweeps(results: Results) -> Iterator[tuple[Results, str]]:
    """Yield each sweep's results, with the start of its files' names."""
    used: set[str] = set()
    for index, own in enumerate(each_sweep(results)):
        yield own, own.findings.sweep and file_stem("", own.findings.sweep, index, used) + "-"


def _maps_lead(results: Results) -> bool:
    observers = {o.get("type") for scenario in results.scenarios for o in scenario["observers"]}
    return "power-map" in observers and not results.keys


def _answers(results: Results) -> Iterator[Drawing]:
    summary, tables, variants = results.summary, results.tables, len(results.variants)
    if not summary["drops"].any():
        return
    if _maps_lead(results):
        yield from _beams(results)
    figures = _curves(results)
    yield from itertools.islice(figures, 1)
    if "spectrum" in tables and "located" in tables:
        yield from _spectra(results)
    yield from figures
    if "rate_line" in tables:
        lines = len(tables["rate_line"][["variant", *results.keys, "user"]].drop_duplicates())
        caption = "The rate that each user would get along the line, with the beams fixed"
        yield Drawing("rate_line", caption, _single(curves.rate_line, results, lines))
    last = summary[summary["drops"] > 0].to_dict("records")[-1]
    at = {key: last[key] for key in results.keys}
    if len(results.cdf) > len(summary) and has_rates(results):
        figure = _single(curves.cdf, results, variants, at=at)
        yield Drawing("cdf", f"Distribution of the users' rates{_said(results, at)}", figure)
        if all(own.get("sites") and own["bandwidth"] for own in results.scenarios):
            figure = _single(curves.cdf, results, variants, at=at, of="throughput")
            yield Drawing(
                "throughput", f"Distribution of the users' throughputs{_said(results, at)}", figure
            )
        if all(own.get("sites") for own in results.scenarios) and "stream_sinr_db" in results.users:
            figure = _single(curves.cdf, results, variants, at=at, of="sinr")
            yield Drawing("sinr", f"Distribution of the users' SINRs{_said(results, at)}", figure)
    if (mean := results.findings.convergence) is not None and _is_worth_drawing(results, "trace"):
        point = {key: mean[key].iloc[-1] for key in results.keys}
        drops = where(mean, point, [])["drops"].max()
        over = f", averaged over {drops} drops" if drops > 1 else " in the first drop"
        figure = _single(curves.convergence, results, variants, at=point)
        yield Drawing("convergence", f"Convergence{over}{_said(results, point)}", figure)
        timed = results.findings.convergence_in_time
        if timed is not None and where(mean, point, [])["variant"].nunique() > 1:
            figure = _single(curves.convergence, results, variants, at=point, x="seconds")
            caption = f"Convergence against the solver's time{over}{_said(results, point)}"
            yield Drawing("convergence_time", caption, figure)


def _scenes(results: Results) -> Iterator[Drawing]:
    """Yield what the first drop looks like."""
    tables, variants = results.tables, len(results.variants)
    if "timeline" in tables and _is_worth_drawing(results, "timeline"):
        point = {key: tables["timeline"][key].iloc[-1] for key in results.keys}
        caption = f"Rate over time in the first drop{_said(results, point)}"
        yield Drawing("timeline", caption, _single(curves.timeline, results, variants, at=point))
    if "layout" in tables and _is_worth_drawing(results, "layout"):
        yield from _plans(results)
    if "metric_timeline" in tables:
        yield from _metric_timelines(results)
    if not _maps_lead(results):
        yield from _beams(results)
    if "coverage" in tables:
        caption = "The rate of a new user served by its best station, while the others interfere"
        yield Drawing("coverage", caption, partial(coverage_maps, results))


def _spectra(results: Results) -> Iterator[Drawing]:
    """Yield the first variants' spectra, at the middle sweep point."""
    cases = results.tables["located"][["variant", *results.keys]].drop_duplicates()
    for index, (_, own) in enumerate([*cases.groupby("variant", sort=False)][:_MOST_SPECTRA]):
        at = {str(key): value for key, value in own.to_dict("records")[len(own) // 2].items()}
        said = _said(
            results, {k: v for k, v in at.items() if k != "variant" or len(results.variants) > 1}
        )
        caption = (
            f"The locator's spectrum in the first drop, with the true and estimated positions{said}"
        )
        yield Drawing(
            "spectrum" + f"_{index}" * bool(index), caption, _single(spectrum, results, at=at)
        )


def _is_worth_drawing(results: Results, name: str) -> bool:
    frame = results.findings.convergence if name == "trace" else results.tables[name]
    if frame is None:
        return False
    if name == "trace":
        return bool(frame["iteration"].max() > 2) and len(objective_types(results)) == 1
    return bool(frame["x"].notna().all()) if name == "layout" else has_rates(results)


def _plans(results: Results) -> Iterator[Drawing]:
    point = {key: results.tables["layout"][key].iloc[-1] for key in results.keys}
    at = {"variant": planes.fullest_variant(results, point), **point}
    case = _said(results, point if at["variant"] == results.variants[0] else at)
    caption = f"Stations, users and links from the nearest antenna in the first drop{case}"
    yield Drawing("layout", caption, _single(planes.layout, results, at=at))
    if planes.hides_elements(results, at):
        caption = f"Where the elements went in the first drop{case}"
        yield Drawing("elements", caption, _single(planes.elements, results, at=at))


def _beams(results: Results) -> Iterator[Drawing]:
    if "power_map" in results.tables:
        first = results.tables["power_map"].iloc[0]
        cases = mapped_cases(results, "power_map")
        swept = [key for key in results.keys if all(own[key] == first[key] for own in cases)]
        case = _said(results, {key: first[key] for key in swept})
        caption = (
            f"The first users' beams in one drop{case}, with their rates. "
            "Normalised power is 1 where a beam is perfectly focused, however weak it is"
        )
        yield Drawing("power_map", caption, partial(power_maps, results))


def file_stem(prefix: str, name: str, index: int, used: set[str]) -> str:
    """Return a name for a file that is safe, and is none of those `used`."""
    stem = prefix + re.sub(r"[^a-z0-9]+", "_", name.lower())[:40]
    while stem in used:
        stem = f"{stem}_{index}"
    used.add(stem)
    return stem


def plots_of(results: Results) -> list[dict[str, Any]]:
    """Return the entries of `plots` that are for this sweep."""
    name, others = results.findings.sweep, results.findings.keys_of_other_sweeps
    return [
        own
        for own in results.findings.plots
        if own.get("sweep") == name
        or (own.get("sweep") is None and not str(own.get("x")).startswith(tuple(others)))
    ]


def _wanted_curves(results: Results) -> list[dict[str, Any]]:
    """Return the first metric's curve and those asked for, or else all, led by the objective's."""
    one_band = len({scenario["bandwidth"] for scenario in results.scenarios}) == 1
    # Over one bandwidth, the throughput's figure would repeat the sum rate's.
    names = [
        n
        for n in compared_metrics(results)
        if not (one_band and results.findings.is_standard(n, "throughput"))
    ]
    if plots_of(results):
        asked = [y for c in plots_of(results) if not c.get("x") for y in columns.as_columns(c["y"])]
        first = [name for name in names[:1] if has_rates(results) or name not in asked]
        return [*(_curve(results, name) for name in first), *plots_of(results)]
    lead = leading_metric(results)
    error, bound = ERROR_AND_BOUND
    alone = [name for name in names if name != bound or error not in names]
    if (
        results.findings.is_standard("streams", "streams")
        and results.summary["streams"].nunique() == 1
    ):
        alone = [name for name in alone if name != "streams"]  # one level, which the table gives
    return [_curve(results, n) for n in sorted(alone, key=lambda n: n != lead)[: 1 + _MOST_METRICS]]


def _curve(results: Results, name: str) -> dict[str, Any]:
    """Return a metric's figure, in which an error has its bound beside it."""
    error, bound = ERROR_AND_BOUND
    if name == error and bound in results.findings.metrics:
        return {"y": [error, bound], "log": bool(results.keys)}
    return {"y": name}


def _caption(results: Results, ys: list[str], is_curve: bool, look: dict[str, Any]) -> str:
    caption = columns.joint_label(results, ys).replace(r"\$", "$")
    if look["baseline"] is not None:
        caption += f', less that of "{look["baseline"]}" in the same drop'
    has_intervals = ys[0] in results.findings.metrics and look["intervals"] != "none"
    if has_intervals and results.summary["drops"].max() > 1:
        caption += ", with 95% intervals"
    if columns.misses_limits(results, results.summary).any():
        marks = "Crosses mark the points" if is_curve else "Hatching marks the bars"
        caption += f". {marks} at which some drops missed the constraints"
    if is_curve and any(columns.has_infinity(results, y) for y in ys):
        caption += ". Infinite values are left out"
    for sentence in small_print(results, ys[0], results.summary.index).sentences:
        caption += f". {sentence.removesuffix('.')}"
    return caption


def _curves(results: Results) -> Iterator[Drawing]:
    summary = results.summary
    lines = len(summary[["variant", *results.findings.axes[1:]]].drop_duplicates()) * bool(
        results.keys
    )
    used: set[str] = set()
    wanted = []
    for index, curve in enumerate(_wanted_curves(results)):
        first = columns.as_columns(curve["y"])[0]
        name = first + "_difference" * (curve.get("baseline") is not None)
        wanted.append(
            (file_stem("" if first == "sum_rate" else "metric_", name, index, used), curve)
        )
    if results.keys and (asked := len(plots_of(results))):
        wanted.insert(0, wanted.pop(-asked))
    for stem, curve in wanted:
        ys = columns.as_columns(curve["y"])
        try:
            columns.check_columns(results, curve.get("x"), ys, curve.get("baseline"))
        except InputError as error:
            warnings.warn(f"plots: {error}", SimnfWarning, stacklevel=2)
            continue
        look: dict[str, Any] = {
            "log": bool(curve.get("log")),
            "intervals": curve.get("intervals"),
            "baseline": curve.get("baseline"),
            "labels": (curve.get("xlabel"), curve.get("ylabel")),
        }
        is_curve = bool(curve.get("x")) or len(summary) > len(results.variants)
        if is_curve:
            figure = _single(
                comparisons.sweep, results, lines * len(ys), x=curve.get("x"), y=ys, **look
            )
        elif summary[ys].notna().to_numpy().sum() > 1:
            figure = _single(comparisons.comparison, results, y=ys, **look)
        else:  # a single bar would say less than the table does
            yield from _spread(results, stem, ys[0], look)
            continue
        yield Drawing(stem, _caption(results, ys, is_curve, look), figure)


def _spread(results: Results, stem: str, y: str, look: dict[str, Any]) -> Iterator[Drawing]:
    """Yield the distribution of a metric over the drops of the only case, if it varies."""
    if len(results.findings.cases) > 1:
        return
    values = columns.over_drops(results, y)
    if len(values) > 1 and not math.isclose(values[0], values[-1]) and np.isfinite(values).any():
        label = columns.label_of(results, y).replace(r"\$", "$")
        caption = f"{label}: its distribution over the drops"
        keys = {key: look[key] for key in ("log", "labels")}
        yield Drawing(stem, caption, _single(curves.spread, results, y=y, **keys))


def _metric_timelines(results: Results) -> Iterator[Drawing]:
    used: set[str] = set()
    metrics = results.tables["metric_timeline"].drop_duplicates("metric", keep="last")
    for index, row in enumerate(metrics.to_dict("records")[:_MOST_METRICS]):
        name, point = row["metric"], {key: row[key] for key in results.keys}
        at = point | {"metric": name}
        figure = _single(curves.timeline, results, len(results.variants), at=at)
        called = results.findings.description(name).label or metric_quantity(name).name
        caption = f"{called} over time in the first drop{_said(results, point)}"
        yield Drawing(file_stem("timeline_", name, index, used), caption, figure)
