"""Checking what plugins give the engine."""

from typing import Any

import numpy as np

from simnf.core.arrays import Array, is_finite, read_only
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title


def checked(
    plugin: Plugin | str, answer: Any, shape: tuple[int, ...], dtype: type = float
) -> Array:
    """Return a plugin's answer as a finite array of the given shape, or name the plugin."""
    if np.shape(answer) != shape:
        raise PluginError(f"{title(plugin)} gave shape {np.shape(answer)}, expected {shape}")
    array: Array = np.asarray(answer, dtype=dtype)
    if not is_finite(array):
        raise PluginError(f"{title(plugin)} gave NaN or infinity")
    return read_only(array)
