"""Derivatives and matching for a network that is known only by its response."""

from collections.abc import Callable

import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array
from simnf.core.derivatives import central_differences

Response = Callable[[Array], Array]  # flat settings (S,) to flat responses (C,)

_STEP = 1e-5
_SCAN_POINTS = 32


def find_drivers(response: Response, controls: Controls) -> Array | None:
    """Return the one setting that each response depends on, (C,), or None if there are more.

    Moving the settings whose index has a given bit set reveals that bit of every response's
    driver, so 2·log2(S) calls are enough. A response that also moves with the complementary
    settings has several drivers.
    """
    rng = np.random.default_rng(0)
    base, moved = controls.random(rng), controls.random(rng)
    at_base = response(base)
    index = np.arange(base.size)
    drivers = np.zeros(at_base.size, dtype=int)
    for bit in range((base.size - 1).bit_length()):
        chosen = (index >> bit) & 1 == 1
        with_bit = response(np.where(chosen, moved, base)) != at_base
        without_bit = response(np.where(chosen, base, moved)) != at_base
        if (with_bit & without_bit).any():
            return None
        drivers |= with_bit.astype(int) << bit
    return drivers


def central_difference(
    response: Response, controls: Controls, drivers: Array | None, at: Array, sensitivity: Array
) -> Array:
    """Return Re Σ sensitivity·∂response/∂setting, (S,).

    With one driver a response, one difference over the whole vector gives every derivative.
    Otherwise each setting needs its own.
    """
    low, high = controls.bounds()
    above = np.minimum(at + _STEP * controls.scale, high)
    below = np.maximum(at - _STEP * controls.scale, low)

    def change(low: Array, high: Array) -> Array:
        return np.asarray((sensitivity * (response(high) - response(low))).real)

    if drivers is None:
        return central_differences(lambda *ends: change(*ends).sum(), at, below, above)
    total = np.bincount(drivers, change(below, above), at.size)
    return np.asarray(total / np.where(above > below, above - below, np.inf))


def scan(response: Response, controls: Controls, drivers: Array | None, target: Array) -> Array:
    """Return the (S,) settings, from a grid, that maximise Re Σ target·response.

    Settings that share responses are scanned as if each moved with all the others.
    """
    best, best_score = np.array(controls.low), np.full(controls.low.size, -np.inf)
    for fraction in (np.arange(_SCAN_POINTS) + 0.5) / _SCAN_POINTS:
        trial = controls.low + fraction * (controls.high - controls.low)
        gains = (target * response(trial)).real
        if drivers is not None:
            score = np.bincount(drivers, gains, trial.size)
        else:
            score = gains if gains.size == trial.size else np.full(trial.size, gains.sum())
        best = np.where(score > best_score, trial, best)
        best_score = np.maximum(score, best_score)
    return best
