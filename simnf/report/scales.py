"""The units in which columns are shown."""

import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.results import Results

_BIT_RATES = ((1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"))


def is_throughput(results: Results, column: str) -> bool:
    """Tell whether a column is the standard throughput, and not a plugin's of that name."""
    return results.is_standard(column, "throughput")


def is_nmse(results: Results, column: str) -> bool:
    """Tell whether a column is the standard NMSE, which is stored as a ratio and shown in dB."""
    return results.is_standard(column, "nmse")


def scale_of(results: Results, column: str) -> tuple[float, str]:
    """Return what to divide a column by, and its unit then: 1 and none for most."""
    if not is_throughput(results, column):
        return 1.0, ""
    largest = results.summary[column].max()
    return next((scale for scale in _BIT_RATES if largest >= scale[0]), (1.0, "bit/s"))


def in_decibels(mean: ArrayLike, high: ArrayLike) -> tuple[Array, Array]:
    """Return a ratio in dB, and to first order its interval's half-width, which stays finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(mean), 10 / np.log(10) * (np.divide(high, mean) - 1)
