"""Tables as people read them, in the terminal and on the page."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from simnf.report.scales import is_throughput, scale_of
from simnf.results import Results

Cells = dict[str, Callable[[Any], str]]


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


def _fixed(value: float) -> str:
    return (
        ""
        if math.isnan(value)
        else f"{value:.2f}"
        if not 5e-5 < abs(value) < 0.1
        else f"{value:.4f}"
    )


def _with_interval(row: Any, column: str) -> str:
    half = row[f"{column}_high"] - row[column]
    return _fixed(row[column]) + ("" if math.isnan(half) else f" ± {half:.2f}")


def _any_size(value: float, half: float) -> str:
    """Show a number with the half-width of its interval, both to the same last digit."""
    if not half > 1e-12 * abs(value):  # none, or only the rounding errors of a constant
        return "" if math.isnan(value) else f"{value:.4g}"
    size = math.floor(math.log10(max(abs(value), half)))
    exponent = 0 if -3 <= size < 5 else size
    last = max(math.floor(math.log10(half)) - 1, size - 4)
    digits = max(exponent - last, 0)
    text = f"{value / 10**exponent:.{digits}f} ± {half / 10**exponent:.{digits}f}"
    return f"({text})e{exponent:+03d}" if exponent else text


def _metric_cells(results: Results, name: str, column: str, high: str) -> Cells:
    """Return a metric's heading, and how to show it from the given columns."""
    scale, unit = scale_of(results, name)
    heading = f"{name}\n({unit})" if unit else name
    return {heading: lambda row: _any_size(row[column] / scale, (row[high] - row[column]) / scale)}


def _display(frame: pd.DataFrame, labels: list[str], *groups: Cells) -> Display:
    numbers = [cell for group in groups for cell in group.items()]
    rows = [
        [*(str(row[key]) for key in labels), *(show(row) for _, show in numbers)]
        for row in frame.to_dict("records")
    ]
    return Display([*labels, *(heading for heading, _ in numbers)], rows, len(labels))


def summary(results: Results) -> Display:
    """Return the summary, with ± for its 95% intervals."""
    frame = results.summary
    rate: Cells = {
        "drops": lambda row: str(row["drops"]),
        "sum rate": lambda row: _with_interval(row, "sum_rate"),
    }
    standard: Cells = {
        "capacity": lambda row: _fixed(row["capacity"]),
        "5% rate": lambda row: _fixed(row["rate_p5"]),
        "fairness": lambda row: "" if math.isnan(row["fairness"]) else f"{row['fairness']:.2f}",
        "ms": lambda row: "" if math.isnan(row["seconds"]) else f"{row['seconds'] * 1e3:.1f}",
    }
    if frame["failed"].any():
        standard["failed"] = lambda row: str(row["failed"])
    before, after = [rate], [standard]
    for name, metric in list(results.metrics.items())[1:]:
        side = before if is_throughput(results, name) else after
        side.append(_metric_cells(results, name, name, metric.high))
    return _display(frame, ["variant", *results.keys], *before, *after)


def differences(results: Results) -> Display:
    """Return the paired differences from the first variant, in each metric that has any."""
    frame = results.all_differences()
    metrics = [
        _metric_cells(results, name, f"{name}_difference", f"{name}_difference_high")
        for name in results.metrics
        if f"{name}_difference" in frame and frame[f"{name}_difference"].any()
    ]
    rate: Cells = {"sum rate": lambda row: _with_interval(row, "difference")}
    return _display(frame, ["variant", *results.keys, "baseline"], rate, *metrics)


def _coordinate(axis: str) -> Callable[[Any], str]:
    return lambda row: _fixed(row[axis])


def users(results: Results) -> Display:
    """Return each user's position and rate, for runs of a few users."""
    numbers: Cells = {
        "user": lambda row: str(row["user"]),
        **{f"{axis} (m)": _coordinate(axis) for axis in "xyz"},
        "SINR (dB)": lambda row: _fixed(row["sinr_db"]),
        "rate": lambda row: _fixed(row["rate"]),
    }
    return _display(results.users, ["variant", *results.keys], numbers)
