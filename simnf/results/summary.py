"""From the drops of each case to the summary."""

import math
from array import array
from collections import Counter, defaultdict
from typing import Any

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.results.averages import AVERAGES, Average, Description
from simnf.results.columns import PEAK_SINR, RANGES, SUMMARY_COLUMNS, Metric
from simnf.results.statistics import distribution
from simnf.results.store import Case, Store

_CDF_POINTS = 1000
_UNKNOWN = (math.nan,) * 3


@attrs.frozen(eq=False)
class Digest:
    """A case, reduced over the drops that it has finished."""

    case: Case
    totals: dict[str, float]
    """The columns that are not means over the drops."""
    means: dict[str, tuple[float, float, float]]
    """Each metric's mean and interval, by its stored name."""
    partial: dict[str, int]
    """The metrics that only some of the drops have, with the number of those drops."""
    cdf: tuple[Array, Array]
    user_columns: list[str]
    highest_sinr_db: float
    warnings: dict[str, tuple[str, int]]
    """For each topic, its first text and the number of drops that gave it."""
    descriptions: dict[str, list[Description]]
    """The different ones that the drops gave each metric. The first holds."""

    def average(self, name: str) -> Average:
        """Return how a metric is averaged, by its stored name."""
        return _average(self.descriptions, name)

    def row(self, metrics: dict[str, Metric]) -> dict[str, Any]:
        """Return the case's row of the summary."""
        row = {name: self.means.get(name, _UNKNOWN)[0] for name in SUMMARY_COLUMNS} | self.totals
        for name, (stored, low, high) in metrics.items():
            row |= zip((name, low, high), self.means.get(stored, _UNKNOWN), strict=True)
        names = {stored: name for name, (stored, _, _) in metrics.items()}
        counts = {f"{names.get(name, name)}_drops": n for name, n in self.partial.items()}
        return self.case.labels | row | {k: n for k, n in counts.items() if k not in row}


def digest_of(store: Store, case: Case) -> Digest:
    """Reduce a case."""
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    columns: dict[str, None] = {}
    rates, highest = array("d"), -math.inf
    for _, metrics, users in store.outcomes(case):
        columns.update(dict.fromkeys(users))
        rates.extend(users["rate"])
        highest = max(highest, metrics.pop(PEAK_SINR, highest), *users["sinr_db"])
        for name, value in metrics.items():
            values[name].append(value)
    ordered = np.asarray(rates)
    ordered.sort()  # in place, since these are the largest thing that a summary holds
    cdf = distribution(ordered, _CDF_POINTS)
    totals = {
        "drops": len(values["sum_rate"]),
        "rate_p5": float(np.percentile(ordered, 5, overwrite_input=True)) if rates else math.nan,
        "failed": sum(1 for _ in store.failures(case)),
    }
    descriptions: dict[str, list[Description]] = {}
    for name, description in dict.fromkeys(store.descriptions(case)):
        descriptions.setdefault(name, []).append(description)
    return Digest(
        case,
        totals,
        {
            name: _mean(name, np.asarray(found), _average(descriptions, name))
            for name, found in values.items()
        },
        {name: len(found) for name, found in values.items() if len(found) < totals["drops"]},
        cdf,
        list(columns),
        highest,
        _warnings(store, case),
        descriptions,
    )


def _average(descriptions: dict[str, list[Description]], name: str) -> Average:
    return AVERAGES[descriptions.get(name, [Description()])[0].average]


def _mean(name: str, values: Array, average: Average) -> tuple[float, float, float]:
    mean, *ends = average.of(values)
    low, high = np.clip(ends, *RANGES.get(name, (-math.inf, math.inf))).tolist()
    return mean, low, high


def _warnings(store: Store, case: Case) -> dict[str, tuple[str, int]]:
    texts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for given in store.warnings(case):
        texts = given | texts
        counts.update(given.keys())
    return {topic: (texts[topic], count) for topic, count in counts.items()}
