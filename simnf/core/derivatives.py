"""Derivatives of functions that are known only by their values."""

from collections.abc import Callable

import numpy as np

from simnf.core.arrays import Array


def central_differences(
    change: Callable[[Array, Array], float], at: Array, below: Array, above: Array
) -> Array:
    """Return the slope along each of (S,) coordinates, from its value `below` to that `above`.

    `change(low, high)` gives the function at `high` minus that at `low`.
    """
    slopes = np.zeros(at.size)
    for n in np.flatnonzero(above > below):
        low, high = at.copy(), at.copy()
        low[n], high[n] = below[n], above[n]
        slopes[n] = change(low, high) / (above[n] - below[n])
    return slopes
