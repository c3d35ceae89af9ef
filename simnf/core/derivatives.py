"""Derivatives of functions that are known only by their code."""

import importlib
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from simnf.core.arrays import Array, gaussian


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


@cache
def _autograd() -> Any:
    """Load autograd, and have numpy's own functions hand its traced arrays over to it.

    Left alone, `numpy.stack`, `where` and the like take them for plain objects, and lose the slope.
    """
    import autograd.numpy

    def hand_over(_: Any, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        module = importlib.import_module(f"autograd.{function.__module__}")
        return getattr(module, function.__name__)(*arguments, **options)

    box = autograd.numpy.numpy_boxes.ArrayBox
    if not hasattr(box, "__array_function__"):
        box.__array_function__ = hand_over
    traced = autograd.numpy  # its arrays lack these members of numpy's
    box.conj, box.conjugate, box.dot = traced.conj, traced.conj, traced.dot
    box.real, box.imag, box.copy = property(traced.real), property(traced.imag), lambda own: own
    return autograd


def traced_gradient(function: Callable[[Array], Any], at: Array, sensitivity: Array) -> Array:
    """Return Re Σ sensitivity·∂function/∂at for real `at`, by tracing the function's numpy calls.

    It can be wrong without a word, so trust it only where `can_trace` does.
    """
    pull_back, value = _autograd().make_vjp(function)(np.array(at, dtype=float))
    weights = sensitivity.reshape(np.shape(value))
    with warnings.catch_warnings():  # the slope of a real array is the real part
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        return np.asarray(pull_back(weights if np.iscomplexobj(value) else weights.real)).real


def can_trace(
    function: Callable[[Array], Any], at: Array, scale: Array, rng: np.random.Generator
) -> bool:
    """Tell whether `traced_gradient` agrees with central differences along random steps."""
    sensitivity = gaussian(rng, *np.shape(function(at)), variance=2)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            slopes = np.asarray(traced_gradient(function, at, sensitivity), dtype=float)
    except Exception:  # whatever autograd makes of code that it cannot follow
        return False
    return slopes.shape == at.shape and is_slope(function, slopes, sensitivity, at, scale, rng)


def is_slope(
    function: Callable[[Array], Any],
    slopes: Array,
    sensitivity: Array,
    at: Array,
    scale: Array,
    rng: np.random.Generator,
) -> bool:
    """Tell whether `slopes` is the gradient of Re Σ sensitivity·function, along random steps."""
    for _ in range(3):
        step = 1e-6 * scale * rng.normal(size=at.shape)
        change = (sensitivity * (np.asarray(function(at + step)) - function(at - step))).real / 2
        if not abs(np.sum(slopes * step) - change.sum()) <= 1e-4 * np.linalg.norm(change):
            return False
    return True
