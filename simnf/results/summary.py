"""From the drops of each case to the paired summary."""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from simnf.arrays import Array
from simnf.results.statistics import distribution, mean_with_interval
from simnf.results.store import Case, Store

SUMMARY_COLUMNS = (
    "drops", "sum_rate", "sum_rate_low", "sum_rate_high", "seconds", "capacity", "rate_p5",
    "fairness", "failed",
)  # fmt: skip
USER_COLUMNS = ("drop", "user", "x", "y", "z", "sinr_db", "rate", "station")
_CDF_POINTS = 1000


@attrs.frozen(eq=False)
class Digest:
    """A case, reduced over the drops that every variant at its sweep point has finished."""

    case: Case
    row: dict[str, Any]
    sum_rates: Array
    cdf: tuple[Array, Array]
    user_columns: list[str]


def labelled(labels: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Put labels before columns. A column named like a swept key gets the suffix `_observed`."""
    return labels | {f"{k}_observed" if k in labels else k: v for k, v in columns.items()}


def digests(store: Store, cases: Sequence[Case]) -> list[Digest]:
    """Reduce every case. A variant without a single result does not hold back the others."""
    paired: dict[str, Array] = {}
    for case in cases:
        if (done := store.succeeded(case)).any():
            others = paired.get(case.key[1], done)
            paired[case.key[1]] = others[: done.size] & done[: others.size]
    return [_digest(store, case, paired.get(case.key[1], np.zeros(0))) for case in cases]


def _digest(store: Store, case: Case, paired: Array) -> Digest:
    totals: dict[str, float] = defaultdict(float)
    counts: dict[str, int] = defaultdict(int)
    columns: dict[str, None] = {}
    sum_rates, rates = array("d"), array("d")
    for number, metrics, users in store.outcomes(case):
        columns.update(dict.fromkeys(users))
        if number < paired.size and paired[number]:
            sum_rates.append(metrics["sum_rate"])
            rates.extend(users["rate"])
            for name, value in metrics.items():
                totals[name] += value
                counts[name] += 1
    mean, low, high = mean_with_interval(np.asarray(sum_rates))
    row = dict.fromkeys(SUMMARY_COLUMNS, math.nan) | {k: totals[k] / counts[k] for k in totals}
    row |= {"drops": len(sum_rates), "sum_rate": mean, "sum_rate_low": low, "sum_rate_high": high}
    row["rate_p5"] = float(np.percentile(np.asarray(rates), 5)) if rates else math.nan
    row["failed"] = sum(1 for _ in store.failures(case))
    return Digest(
        case,
        labelled(case.labels, row),
        np.asarray(sum_rates),
        distribution(np.asarray(rates), _CDF_POINTS),
        list(columns),
    )


def difference_rows(reduced: Sequence[Digest], baseline: str) -> list[dict[str, Any]]:
    """Return each other variant's sum rate minus the baseline's, drop by drop, with intervals."""
    bases = {d.case.key[1]: d.sum_rates for d in reduced if d.case.variant == baseline}
    rows = []
    for digest in reduced:
        base = bases[digest.case.key[1]]
        if digest.case.variant != baseline and base.size and digest.sum_rates.size:
            mean, low, high = mean_with_interval(digest.sum_rates - base)
            statistics = {"difference": mean, "difference_low": low, "difference_high": high}
            rows.append(
                digest.case.labels | {"baseline": baseline, "drops": base.size} | statistics
            )
    return rows
