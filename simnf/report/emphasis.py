"""Which of a run's metrics are shown, and which one is its answer."""

import numpy as np

from simnf.report.scales import is_nmse
from simnf.results import Results
from simnf.results.columns import OBJECTIVE_COLUMNS, TIMES

ERROR_AND_BOUND = ["position_rmse", "position_crb"]


def has_rates(results: Results) -> bool:
    """Tell whether any station of any case sends."""
    return any(results.findings.sending)


def objective_types(results: Results) -> set[str]:
    """Return the names of the stations' objectives."""
    stations = (station for scenario in results.scenarios for station in scenario["stations"])
    return {
        (own.get("objective") or {}).get("type") or own["precoder"].get("objective", "sum-rate")
        for own in stations
    }


def compared_metrics(results: Results) -> list[str]:
    """Return the shown metrics, less `objective` if it means something else from row to row."""
    is_mixed = len(objective_types(results)) > 1 and results.findings.is_standard(
        "objective", "objective"
    )
    return [name for name in shown_metrics(results) if not (is_mixed and name == "objective")]


def shown_metrics(results: Results) -> list[str]:
    """Return the metrics that tell something, the sum rate first, or without rates the errors."""
    names = [name for name, own in results.findings.metrics.items() if own.stored not in TIMES]
    names = [name for name in names if not _repeats_sum_rate(results, name)]
    if has_rates(results):
        return names
    return sorted(names[1:], key=lambda n: (n not in ERROR_AND_BOUND, not is_nmse(results, n)))


def leading_metric(results: Results) -> str | None:
    """Return what the stations aim at, or None if there is no metric to show."""
    names = compared_metrics(results)
    types = objective_types(results)
    # The efficiency is also that objective's value, and has the better name.
    leading = [
        *OBJECTIVE_COLUMNS,
        *["energy_efficiency"] * ("energy-efficiency" in types),
        "user_throughput",
        "objective",
        "cell_rate",
    ]
    return next((name for name in leading * has_rates(results) + names if name in names), None)


def _repeats_sum_rate(results: Results, name: str) -> bool:
    if not results.findings.is_standard(name, "objective"):
        return False
    own, rates = results.summary[[name, "sum_rate"]].to_numpy(float).T
    known = np.array(results.findings.sending) & ~np.isnan(own)
    return bool(np.allclose(own[known], rates[known], rtol=1e-9, atol=0))
