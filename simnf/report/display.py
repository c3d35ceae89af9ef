"""Tables as people read them, in the terminal and on the page."""

import math
from typing import Any, NamedTuple

import pandas as pd

from simnf.results import Results
from simnf.results.summary import SUMMARY_COLUMNS


class Display(NamedTuple):
    """A table of plain text, whose first `labels` columns are names and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    labels: int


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


def _display(frame: pd.DataFrame, labels: list[str], numbers: dict[str, Any]) -> Display:
    rows = [
        [*(str(row[key]) for key in labels), *(show(row) for show in numbers.values())]
        for row in frame.to_dict("records")
    ]
    return Display([*labels, *numbers], rows, len(labels))


def summary(results: Results) -> Display:
    """Return the summary, with ± for its 95% interval."""
    frame, labels = results.summary, ["variant", *results.keys]
    numbers: dict[str, Any] = {
        "drops": lambda row: str(row["drops"]),
        "sum rate": lambda row: _with_interval(row, "sum_rate"),
        "capacity": lambda row: _fixed(row["capacity"]),
        "5% rate": lambda row: _fixed(row["rate_p5"]),
        "fairness": lambda row: "" if math.isnan(row["fairness"]) else f"{row['fairness']:.2f}",
        "ms": lambda row: "" if math.isnan(row["seconds"]) else f"{row['seconds'] * 1e3:.1f}",
    }
    for name in map(str, frame.columns):
        if name not in (*labels, *SUMMARY_COLUMNS):
            numbers[name] = lambda row, key=name: "" if math.isnan(row[key]) else f"{row[key]:.4g}"
    if frame["failed"].any():
        numbers["failed"] = lambda row: str(row["failed"])
    return _display(frame, labels, numbers)


def differences(results: Results) -> Display:
    """Return the paired differences from the first variant."""
    numbers = {"difference": lambda row: _with_interval(row, "difference")}
    return _display(results.differences(), ["variant", *results.keys, "baseline"], numbers)


def users(results: Results) -> Display:
    """Return each user's position and rate, for runs of a few users."""
    numbers = {
        "user": lambda row: str(row["user"]),
        **{f"{axis} (m)": lambda row, axis=axis: _fixed(row[axis]) for axis in "xyz"},
        "SINR (dB)": lambda row: _fixed(row["sinr_db"]),
        "rate": lambda row: _fixed(row["rate"]),
    }
    return _display(results.users, ["variant", *results.keys], numbers)
