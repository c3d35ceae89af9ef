"""The constraints that every objective takes, `min_rate` and `keep_below`, as smooth margins."""

import math
from functools import lru_cache

import numpy as np

from simnf.core.arrays import Array
from simnf.links.reception import Reception
from simnf.objectives.base import Gradient, Objective

_FLOOR = 1e-9  # of a wanted rate, which keeps the logarithm of none finite


def margins(objective: Objective, reception: Reception) -> Array:
    """Return by how much `min_rate` and `keep_below` are met, in about bit/s/Hz."""
    parts = []
    if objective.min_rate is not None:
        # A logarithm, or falling silent would cost a solver less than it saves in power.
        floor, unit, offset = _asked(objective.min_rate)
        parts.append(np.log(reception.rates + floor) * unit + offset)
    for exposure in objective.keep_below:
        parts.append(2 - 2 * np.log2(1 + reception.power(exposure.points) / exposure.power))
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])


def margins_gradient(objective: Objective, reception: Reception, weights: Array) -> Gradient:
    """Return the gradient of Σ weights·margins."""
    gradient: Gradient = {}
    if objective.min_rate is not None:
        own, weights = weights[: reception.rates.size], weights[reception.rates.size :]
        floor, unit, _ = _asked(objective.min_rate)
        gradient["rates"] = own * unit / (reception.rates + floor)
    for exposure in objective.keep_below:
        power, key = reception.power(exposure.points), ("power", exposure.points)
        own, weights = np.split(weights, [power.size])
        gradient[key] = gradient.get(key, 0) - 2 * own / ((exposure.power + power) * math.log(2))
    return gradient


@lru_cache(maxsize=64)
def _asked(min_rate: float | tuple[float, ...]) -> tuple[Array, Array, Array]:
    """Return the floor, unit and offset of each margin, unit·ln(rate + floor) + offset.

    A rate below one counts in shares of itself.
    """
    wants_none = np.equal(min_rate, 0)
    wanted = np.where(wants_none, 1.0, min_rate)
    unit = ~wants_none * wanted / np.clip(wanted, 1e-12, 1)
    return wanted * _FLOOR, unit, wants_none - unit * np.log(wanted + wanted * _FLOOR)
