"""The summary's columns as a plot needs them: checked, in their shown units, and labelled."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown, suggestion
from simnf.report.names import Quantity, inside_a_sentence, quantity_of, split_unit
from simnf.report.scales import drawn_scale_of, in_decibels, is_nmse, prefixed
from simnf.report.style import (
    axis_label,
    with_unit,
)
from simnf.results import Results
from simnf.results.swept import as_numbers

Columns = str | Sequence[str]

_OF_RATES = ("sum_rate", "capacity", "rate_p5", "fairness", "seconds", "cpu_seconds")


def known_column(results: Results, name: str) -> str:
    """Return the name, or raise `InputError` if the summary has no such column."""
    if name not in results.summary:
        hint = suggestion(name, map(str, results.summary.columns))
        raise InputError(f"{shown(name)} is not a column of the summary; {hint}")
    return name


def as_columns(y: Columns) -> list[str]:
    """Return one column, or several, as a list."""
    return [y] if isinstance(y, str) else list(y)


def sharing_an_axis(results: Results, y: Columns) -> list[str]:
    """Return the columns' names, or raise `InputError` unless they have one unit."""
    names = [known_column(results, name) for name in as_columns(y)]
    if not names:
        raise InputError("expected at least one column", "y")
    found = {name: name_and_unit(results, name, names)[1] for name in names}
    if len(set(found.values()) - {""}) > 1:
        listed = ", ".join(f"{name} in {unit}" for name, unit in found.items() if unit)
        raise InputError(f"columns that share a plot need one unit, got {listed}")
    return names


def check_columns(results: Results, x: str | None, y: Columns, baseline: str | None) -> None:
    """Raise `InputError` if `sweep` cannot draw these columns."""
    known_column(results, x or "variant")
    for name in sharing_an_axis(results, y):
        values_of(results, results.summary, name)
        if baseline is not None:
            differences_of(results, results.summary, name, (), baseline)


def values_of(
    results: Results, rows: pd.DataFrame, y: str, beside: Sequence[str] = ()
) -> tuple[Array, Array, Array]:
    """Return a column of the summary in its shown unit, and its interval, NaN if it has none."""
    if not pd.api.types.is_numeric_dtype(rows[y]):
        raise InputError(f"{shown(y)} holds text, so it can only be x")
    values = rows[y].to_numpy(float)
    low = high = np.full_like(values, np.nan)
    if metric := results.findings.metrics.get(y):
        low, high = rows[metric.low].to_numpy(float), rows[metric.high].to_numpy(float)
    if y in _OF_RATES:
        values = np.where(np.array(results.findings.sending)[rows.index], values, np.nan)
        low = np.maximum(low, 0)
    if is_nmse(results, y):
        values, half = in_decibels(values, high)
        return values, values - half, values + half
    scale, _ = drawn_scale_of(results, y, beside)
    # An interval that reaches no power has no end on a logarithmic scale, so it is mirrored there.
    with np.errstate(invalid="ignore", divide="ignore"):
        low = np.where(np.isneginf(low), 2 * values - high, low)
        if results.findings.description(y).average == "rms":
            low = np.where((low == 0) & (high > 0), values**2 / high, low)
    return values / scale, low / scale, high / scale


def differences_of(
    results: Results, rows: pd.DataFrame, y: str, beside: Sequence[str], baseline: str
) -> tuple[Array, Array, Array]:
    """Return `values_of`, less the baseline's drop by drop."""
    results.differences(baseline, metric=y)  # which checks both
    stored = results.findings.metrics[y].stored if y in results.findings.metrics else y
    found, cases = results.findings.differences_from(baseline), results.findings.cases
    ends = [found.get(cases[row], {}).get(stored, [np.nan] * 4)[1:] for row in rows.index]
    values, low, high = np.reshape(ends, (-1, 3)).T / drawn_scale_of(results, y, beside)[0]
    return values, low, high


def has_logarithm(results: Results, ys: Sequence[str]) -> bool:
    """Tell whether there is something to draw that is not in decibels already."""
    if is_nmse(results, ys[0]) or results.findings.description(ys[0]).average == "dB":
        return False
    values = results.summary[list(ys)].to_numpy(float)
    return bool(((values > 0) & (values < np.inf)).any())


def finite(values: Array) -> Array:
    """Return the values with NaN for infinite ones, which a plot then leaves out."""
    return np.where(np.isfinite(values), values, np.nan)


def has_infinity(results: Results, y: str) -> bool:
    """Tell whether some of a column's values cannot be drawn."""
    return bool(np.isinf(values_of(results, results.summary, y)[0]).any())


def feasible_shares(results: Results, rows: pd.DataFrame) -> Array:
    """Return each row's share of the drops that met the constraints."""
    if not results.findings.is_standard("feasible", "feasible"):
        return np.ones(len(rows))
    return np.asarray(rows["feasible"].to_numpy(float))


def misses_limits(results: Results, rows: pd.DataFrame) -> Array:
    """Mark the rows of the summary in which some drops did not meet the constraints."""
    return np.asarray(feasible_shares(results, rows) < 1)


def label_of(results: Results, y: str, beside: Sequence[str] = ()) -> str:
    """Return the label of a column of the summary, with the unit in which it is shown."""
    if is_nmse(results, y):
        return "NMSE (dB)"
    if y in results.keys:
        return with_unit(*quantity_of(results, y))
    unit = drawn_scale_of(results, y, beside)[1]
    if label := results.findings.description(y).label:
        return with_unit(label, unit)
    return axis_label(y, unit)


def name_and_unit(results: Results, y: str, beside: Sequence[str]) -> Quantity:
    """Return the two parts of `label_of`."""
    return split_unit(label_of(results, y, beside))


def joint_label(results: Results, names: Sequence[str]) -> str:
    """Name all the columns of one plot, with their unit."""
    parts = [name_and_unit(results, name, names) for name in names]
    unit = max(unit for _, unit in parts)
    words = [  # an observer's own label may begin with a person's name
        name
        if not index or results.findings.description(names[index]).label
        else inside_a_sentence(name)
        for index, (name, _) in enumerate(parts)
    ]
    return " and ".join(words) + (f" ({unit})" if unit else "")


def places_across(results: Results, x: str, values: list[Any]) -> tuple[Array | None, str]:
    """Return the places of a column's values on the x-axis, or None for names, and its label."""
    numbers, unit = as_numbers(values) or (None, "")
    if x not in results.keys:
        if numbers is None:
            return None, axis_label(x)
        shown_values = in_decibels(numbers, numbers)[0] if is_nmse(results, x) else numbers
        scale = drawn_scale_of(results, x)[0]
        return shown_values if scale == 1 else shown_values / scale, label_of(results, x)
    name, plain_unit = quantity_of(results, x)
    if numbers is None or unit:
        return numbers, with_unit(name, unit)
    if x == "noise.snr":  # which Python may give as plain ratios
        return 10 * np.log10(numbers).round(12), with_unit(name, "dB")
    largest = np.abs(numbers).max()
    scale, unit = (1, "m") if plain_unit == "m" and largest > 0.1 else prefixed(largest, plain_unit)
    return numbers if scale == 1 else numbers / scale, with_unit(name, unit)


def over_drops(results: Results, y: str) -> Array:
    """Return a metric in each drop of a run's only case, sorted, in the unit of its label."""
    stored = results.findings.metrics[y].stored if y in results.findings.metrics else y
    drops = results.findings.store.metrics(results.findings.cases[0])
    values = np.sort([metrics[stored] for _, metrics in drops if stored in metrics])
    if is_nmse(results, y):
        values = in_decibels(values, values)[0]
    return np.asarray(values / drawn_scale_of(results, y)[0])
