"""What the columns are called, and who keeps a name that two of them want."""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

# These names are refused to plugins. Later standard columns give way to a plugin's instead.
SUMMARY_COLUMNS = (
    "drops", "sum_rate", "sum_rate_low", "sum_rate_high", "seconds", "capacity", "rate_p5",
    "fairness", "failed",
)  # fmt: skip
USER_COLUMNS = ("drop", "user", "x", "y", "z", "sinr_db", "rate", "station")
# Marks a later standard column in the store, so that its values never mix with a plugin's.
STANDARD = "simnf:"
# Stored among a drop's metrics, but no column: the highest SINR of any slot, in dB.
PEAK_SINR = f"{STANDARD}peak_sinr_db"
# Begins the topic of a drop's warning that is only a note, shown among the assumptions.
NOTE = "note:"
# The values that a standard metric can take, which its interval must not leave.
RANGES = {f"{STANDARD}feasible": (0.0, 1.0), f"{STANDARD}nmse": (0.0, math.inf)}
# The built-in objectives' own columns, with their units
OBJECTIVE_COLUMNS = {
    "secrecy_rate": "bit/s/Hz",
    "delivered_power": "W",
    "position_bound": "m",
    "transmit_power": "W",
}
# The precoders' time, which differs from run to run
TIMES = ("seconds", f"{STANDARD}cpu_seconds")
# In a power map, the "user" that stands for the devices' distortion
DISTORTION = -2
# How a plot may show an interval
INTERVALS = ("band", "bars", "none")
# Follows the name of a variant with failed drops, in tables and figures.
FAILED_MARK = "‡"
FAILED_NOTE = "Some drops failed, and are left out."


class Metric(NamedTuple):
    """A column of the summary: its name in the store, and the columns of its interval."""

    stored: str
    low: str
    high: str


def beside(labels: Collection[str], name: str) -> str:
    """Return a column's name, with the suffix `_observed` if a swept key has that name too."""
    return f"{name}_observed" if name in labels else name


def labelled(labels: dict[str, Any], columns: dict[str, Any]) -> dict[str, Any]:
    """Put labels before columns."""
    return labels | {beside(labels, name): value for name, value in columns.items()}


def stored_names(stored: Iterable[str]) -> dict[str, str]:
    """Return, for each column, the stored name that fills it: a plugin's before a standard one."""
    chosen: dict[str, str] = {}
    for name in stored:
        if not name.startswith(STANDARD):
            chosen[name] = name
        elif name != PEAK_SINR:
            chosen.setdefault(name.removeprefix(STANDARD), name)
    return chosen


def metric_columns(stored: Iterable[str], labels: Collection[str]) -> dict[str, Metric]:
    """Return the columns that have an interval: the sum rate, standard ones, others, and times."""
    others = (name for name in stored if name not in SUMMARY_COLUMNS or name in TIMES)
    order = sorted(others, key=lambda name: (name in TIMES, not name.startswith(STANDARD)))
    names = stored_names(["sum_rate", *order])
    columns = {beside(labels, name): source for name, source in names.items()}
    taken, metrics = {*labels, *columns}, {}
    for name, source in columns.items():
        stem = name
        while taken & {f"{stem}_low", f"{stem}_high"}:
            stem += "_mean"
        metrics[name] = Metric(source, f"{stem}_low", f"{stem}_high")
        taken |= {f"{stem}_low", f"{stem}_high"}
    return metrics


def clashes(stored: Collection[str], metrics: dict[str, Metric]) -> Iterator[str]:
    """Say which names a plugin has taken from simnf."""
    for name in stored:
        if STANDARD + name in stored:
            yield f'a plugin\'s column "{name}" takes the place of the standard one'
    for name, (_, low, high) in metrics.items():
        if low != f"{name}_low":
            yield f'the interval of "{name}" is in {low} and {high}, since a plugin has its names'
