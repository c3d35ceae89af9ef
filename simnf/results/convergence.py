"""The solvers' objectives against their iterations, averaged over the drops."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from simnf.core.arrays import Array
from simnf.results.columns import STANDARD
from simnf.results.record import Table
from simnf.results.statistics import half_interval

TRACED_DROPS = 100
# The table "trace" is the first drop's. The other drops keep theirs under this name.
LATER_TRACE = f"{STANDARD}trace"
_TIMES = 200  # at which the mean is taken


def mean_convergence(traces: Iterable[Table]) -> Table | None:
    """Return each station's mean objective at each iteration, from a table for each drop.

    A solver that has stopped counts with its last value.
    """
    parts = []
    for station, runs in _runs(traces):
        steps = np.arange(max(len(values) for values, _ in runs))
        held = (values[np.minimum(steps, len(values) - 1)] for values, _ in runs)
        parts.append({"station": station, "iteration": steps + 1, **_mean(np.array([*held]))})
    return _joined(parts)


def mean_in_time(traces: Iterable[Table]) -> Table | None:
    """Return the same against `seconds`, from when every drop has a value until the last stops."""
    parts = []
    for station, runs in _runs(traces):
        if all(np.isfinite(times).all() for _, times in runs):
            first, last = (max(1e-9, *(times[end] for _, times in runs)) for end in (0, -1))
            ticks = np.unique(np.geomspace(first, last, _TIMES).clip(first, last))
            held = (values[np.searchsorted(times, ticks, "right") - 1] for values, times in runs)
            parts.append({"station": station, "seconds": ticks, **_mean(np.array([*held]))})
    return _joined(parts)


def _runs(traces: Iterable[Table]) -> list[tuple[int, list[tuple[Array, Array]]]]:
    """Return each station's objectives and their times in each drop. Early stores have no times."""
    runs = defaultdict(list)
    for trace in traces:
        times = trace.get("seconds", np.nan * trace["station"])
        for station in np.unique(trace["station"]).tolist():
            is_own = trace["station"] == station
            runs[station].append((trace["objective"][is_own], times[is_own]))
    return sorted(runs.items())


def _mean(values: Array) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):  # infinite values
        mean = values.mean(axis=0)
        half = half_interval(values) if len(values) > 1 else np.nan
    ends = {"objective_low": mean - half, "objective_high": mean + half}
    return {"objective": mean, "drops": len(values), **ends}


def _joined(parts: list[dict[str, Any]]) -> Table | None:
    columns = zip(*(np.broadcast_arrays(*part.values()) for part in parts), strict=True)
    return dict(zip(parts[0], map(np.concatenate, columns), strict=True)) if parts else None
