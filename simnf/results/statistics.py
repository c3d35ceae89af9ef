"""Means with intervals, fairness and distributions."""

import math

import numpy as np
import scipy.special

from simnf.core.arrays import Array


def mean_with_interval(values: Array) -> tuple[float, float, float]:
    """Return the mean and its 95% Student-t interval; NaN for what too few values leave open.

    Infinite values give an infinite mean without an interval, and opposite ones NaN.
    """
    if not (is_finite := np.isfinite(values)).all():
        return sum(values[~is_finite].tolist()), math.nan, math.nan
    mean = float(values.mean()) if values.size else math.nan
    if values.size < 2 or not math.isfinite(mean):
        return mean, math.nan, math.nan
    half = float(half_interval(values))
    return mean, mean - half, mean + half


def half_interval(values: Array) -> Array:
    """Return half of the 95% Student-t interval of the mean along the first axis."""
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return np.asarray(scipy.special.stdtrit(len(values) - 1, 0.975) * error)


def jain_fairness(rates: Array) -> float:
    """Return (Σr)²/(M·Σr²): 1 if all rates are equal, and 1/M if one user has everything."""
    shares = rates / rates.sum()
    return 1 / (rates.size * float(shares @ shares))


def distribution(values: Array, points: int) -> tuple[Array, Array]:
    """Return at most `points` of some sorted values, and the share of values up to each."""
    ranks = np.unique(np.linspace(0, values.size - 1, min(points, values.size)).round().astype(int))
    return values[ranks], (ranks + 1) / max(values.size, 1)
