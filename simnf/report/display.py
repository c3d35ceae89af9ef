"""Tables as people read them, in the terminal and on the page."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from simnf.report.emphasis import compared_metrics, has_rates, leading_metric, shown_metrics
from simnf.report.scales import in_decibels, is_nmse, is_throughput, scale_of
from simnf.results import Results
from simnf.results.columns import FAILED_MARK
from simnf.results.digits import with_interval

Cells = dict[str, Callable[[Any], str]]
Rows = list[dict[Any, Any]]

_SENDS = object()  # a row's key that no column can have
_UNEVEN = 1.25  # the ratio of an interval's sides from which ± would mislead


class Display(NamedTuple):
    """A table of plain text, whose first `labels` columns are names and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int

    def split(self, width: int) -> Iterator["Display"]:
        """Yield tables of at most `width` characters, if they can be, each with the labels."""
        table = [self.header, *self.rows]
        columns = ("\n".join(column).split("\n") for column in zip(*table, strict=True))
        sizes = [max(map(len, lines)) + 2 for lines in columns]
        labels = list(range(self.labels))
        groups: list[list[int]] = []
        for index in range(self.labels, len(sizes)):
            if not groups or sum(sizes[i] for i in (*groups[-1], index)) - 2 > width:
                groups.append([*labels])
            groups[-1].append(index)
        for group in groups:
            header, *rows = ([row[i] for i in group] for row in table)
            yield Display(header, rows, self.labels)


def _with_interval(row: Any, column: str) -> str:
    return with_interval(row[column], row[f"{column}_high"] - row[column])


def _any_size(value: float, below: float, above: float) -> str:
    """Show a number with how far its interval reaches on each side, all to the same last digit."""
    half = max(filter(math.isfinite, (below, above)), default=math.nan)
    if not half > 1e-12 * abs(value):  # none, or only the rounding errors of a constant
        return "" if math.isnan(value) else f"{value:.4g}"
    size = math.floor(math.log10(max(abs(value), half)))
    exponent = 0 if -3 <= size < 5 else size
    last = max(math.floor(math.log10(half)) - 1, size - 4)
    digits = max(exponent - last, 0)
    mean, wider, up, down = (f"{n / 10**exponent:.{digits}f}" for n in (value, half, above, below))
    is_uneven = max(below, above) > _UNEVEN * min(below, above)
    text = f"{mean} +{up}/-{down}" if is_uneven else f"{mean} ± {wider}"
    return f"({text})e{exponent:+03d}" if exponent else text


def _metric_cells(results: Results, name: str, column: str, low: str, high: str) -> Cells:
    """Return a metric's heading, and how to show it from the given columns."""
    scale, unit = scale_of(results, name)

    def show(row: Any) -> str:
        value = row[column] / scale
        return _any_size(value, value - row[low] / scale, row[high] / scale - value)

    return {f"{name}\n({unit})" if unit else name: show}


def _decibels(ratio: float, high: float = math.nan) -> str:
    value, half = map(float, in_decibels(ratio, high))
    return with_interval(value, half)


def _mean_cells(results: Results, name: str) -> Cells:
    _, low, high = results.findings.metrics[name]
    if is_nmse(results, name):
        return {"NMSE (dB)": lambda row: _decibels(row[name], row[high])}
    return _metric_cells(results, name, name, low, high)


def _of_senders(results: Results, cells: Cells) -> Cells:
    """Leave cells about rates empty in the rows that only estimate, or out if all do."""

    def guarded(show: Callable[[Any], str]) -> Callable[[Any], str]:
        return lambda row: show(row) if row[_SENDS] else ""

    return {heading: guarded(show) for heading, show in cells.items() if has_rates(results)}


def _display(results: Results, table: Rows, more: list[str], *groups: Cells) -> Display:
    """Show a table's variant, swept keys and `more` variants, and then the groups of cells."""
    labels = ["variant", *results.keys]
    cases = [tuple(map(str, case.labels.values())) for case in results.findings.cases]
    failed = set(itertools.compress(cases, results.summary["failed"]))
    sends = dict(zip(cases, results.findings.sending, strict=True))

    def marked(case: tuple[str, ...]) -> str:
        return case[0] + f" {FAILED_MARK}" * (case in failed)

    numbers, rows = [cell for group in groups for cell in group.items()], []
    for own in table:
        case = tuple(str(own[key]) for key in labels)
        row = own | {_SENDS: sends.get(case, True)}
        others = [marked((str(row[key]), *case[1:])) for key in more]
        rows.append([marked(case), *case[1:], *others, *(show(row) for _, show in numbers)])
    header = [*labels, *more, *(heading for heading, _ in numbers)]
    return Display(header, rows, len(labels) + len(more))


def summary(results: Results) -> Display:
    """Return the summary, with ± for its 95% intervals."""
    rate: Cells = {"sum rate": lambda row: _with_interval(row, "sum_rate")}
    standard: Cells = {
        "capacity": lambda row: with_interval(row["capacity"]),
        "5% rate": lambda row: with_interval(row["rate_p5"]),
        "fairness": lambda row: "" if math.isnan(row["fairness"]) else f"{row['fairness']:.2f}",
        "ms": lambda row: "" if math.isnan(row["seconds"]) else f"{row['seconds'] * 1e3:.1f}",
    }
    before: list[Cells] = [{"drops": lambda row: str(row["drops"])}, _of_senders(results, rate)]
    after = [_of_senders(results, standard)]
    if results.findings.failed:
        after.append({"failed": lambda row: str(row["failed"])})
    lead = leading_metric(results)
    for name in (name for name in shown_metrics(results) if name != "sum_rate"):
        if name == lead:
            before.insert(1, _mean_cells(results, name))
        else:
            side = before if is_throughput(results, name) or is_nmse(results, name) else after
            side.append(_mean_cells(results, name))
    return _display(results, results.findings.records(results.summary), [], *before, *after)


def differences(results: Results) -> Display:
    """Return the paired differences from the baseline, in each metric that has any."""
    rows, metrics = results.findings.records(results.findings.all_differences()), []
    for name in compared_metrics(results):
        column = f"{name}_difference"
        if any(abs(row.get(column, 0)) > 0 for row in rows):
            cells = _metric_cells(results, name, column, f"{column}_low", f"{column}_high")
            metrics.append({"NMSE (ratio)": cells[name]} if is_nmse(results, name) else cells)
    rate: Cells = {"sum rate": lambda row: _with_interval(row, "difference")}
    variants = [case.variant for case in results.findings.cases]
    baseline_sends = results.findings.sending[variants.index(results.findings.baseline)]
    groups = [_of_senders(results, rate)] * baseline_sends + metrics
    return _display(results, rows if groups else [], ["baseline"], *groups)


def hardware(results: Results) -> Display:
    """Return each variant's hardware, with the span of what a sweep or its stations change."""
    rows = []
    for variant, own in results.hardware.groupby("variant", sort=False):
        spans = []
        for column in ("elements", "rf_chains", "aperture", "fraunhofer"):
            ends = sorted({own[column].min(), own[column].max()})
            texts = (f"{n:,}" if column in ("elements", "rf_chains") else _metres(n) for n in ends)
            spans.append(" to ".join(dict.fromkeys(texts)))
        rows.append([str(variant), ", ".join(own["antenna"].unique()), *spans])
    header = ["variant", "antenna", "elements", "RF chains", "aperture\n(m)", "Fraunhofer\n(m)"]
    return Display(header, rows, 2)


def _metres(length: float) -> str:
    return f"{length:.3g}" if length < 999 else f"{length:,.0f}"


def differs_in_hardware(results: Results) -> bool:
    """Tell whether the variants have different antennas."""
    kinds = results.hardware.groupby("variant")
    return len({own.drop(columns="variant").to_csv(index=False) for _, own in kinds}) > 1


def _coordinate(axis: str) -> Callable[[Any], str]:
    return lambda row: with_interval(row[axis])


def users(results: Results) -> Display:
    """Return each user's position, rate and NMSE, for runs of a few users."""
    place: Cells = {
        "user": lambda row: str(row["user"]),
        **{f"{axis} (m)": _coordinate(axis) for axis in "xyz"},
    }
    rate: Cells = {
        "SINR (dB)": lambda row: with_interval(row["sinr_db"]),
        "rate": lambda row: with_interval(row["rate"]),
    }
    groups = [place, _of_senders(results, rate)]
    if results.findings.has_standard_user_column("nmse") and "nmse" not in results.keys:
        groups.append({"NMSE (dB)": lambda row: _decibels(row["nmse"])})
    return _display(results, results.findings.records(results.users), [], *groups)
