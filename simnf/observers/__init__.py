"""What watches a run, and adds to its results."""

from simnf.observers import (
    bit_errors,
    boundaries,
    coverage,
    energy,
    focus,
    locate,
    power_map,
    rate_line,
    record,
)
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe

__all__ = [
    "Drop",
    "Observer",
    "Probe",
    "bit_errors",
    "boundaries",
    "coverage",
    "energy",
    "focus",
    "locate",
    "power_map",
    "rate_line",
    "record",
]
