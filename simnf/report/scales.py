"""The units in which columns are shown."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.results import Results
from simnf.results.columns import OBJECTIVE_COLUMNS

_BIT_RATES = ((1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"))
_SI_UNITS = OBJECTIVE_COLUMNS | {"energy_efficiency": "bit/J", "seconds": "s", "cpu_seconds": "s"}
_PREFIXED = ("m", "W", "s", "Hz", "J", "bit/J")
_PREFIXES = dict(zip(range(-4, 5), ("p", "n", "µ", "m", "", "k", "M", "G", "T"), strict=True))


def is_throughput(results: Results, column: str) -> bool:
    """Tell whether a column is a standard throughput, and not a plugin's of that name."""
    return any(
        results.findings.is_standard(column, own) for own in ("throughput", "user_throughput")
    )


def is_nmse(results: Results, column: str) -> bool:
    """Tell whether a column is the standard NMSE, which is stored as a ratio and shown in dB."""
    return results.findings.is_standard(column, "nmse")


def scale_of(results: Results, column: str) -> tuple[float, str]:
    """Return what to divide a column by, and its unit then: 1 and its own for most."""
    if not is_throughput(results, column):
        return 1.0, results.findings.description(column).unit
    return bit_rate_scale(results.summary[column].max())


def bit_rate_scale(largest: float) -> tuple[float, str]:
    """Return what to divide bit rates of up to `largest` by, and their unit then."""
    return next((scale for scale in _BIT_RATES if largest >= scale[0]), (1.0, "bit/s"))


def _si_unit(results: Results, column: str) -> str:
    unit = results.findings.description(column).unit or _SI_UNITS.get(column, "")
    return unit if unit in _PREFIXED else ""


def drawn_scale_of(results: Results, column: str, beside: Sequence[str] = ()) -> tuple[float, str]:
    """Return `scale_of`, but with a prefix for an SI unit, as an axis needs.

    The columns `beside` it share the axis, and so the prefix.
    """
    if not (unit := _si_unit(results, column)):
        return scale_of(results, column)
    sharing = [column, *(name for name in beside if _si_unit(results, name) == unit)]
    values = np.abs(results.summary[sharing].to_numpy(float))
    return prefixed(values[np.isfinite(values)].max(initial=0), unit)


def prefixed(largest: float, unit: str) -> tuple[float, str]:
    """Return what to divide values of up to `largest` by, and their unit with its prefix."""
    if unit not in _PREFIXED or not largest:
        return 1.0, unit
    step = int(np.clip(np.log10(largest) // 3, min(_PREFIXES), max(_PREFIXES)))
    return 1e3**step, _PREFIXES[step] + unit


def in_decibels(mean: ArrayLike, high: ArrayLike) -> tuple[Array, Array]:
    """Return a ratio in dB, and how far above it its interval ends. The lower end may be zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(mean), 10 * np.log10(np.divide(high, mean))
