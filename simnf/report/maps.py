"""A map of values on a grid, with the users on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from simnf.core.arrays import Array

_RANGE = 40.0  # in dB, below the peak
_LABELS = {"angle": "Angle (deg)", "distance": "Distance (m)"}


def _shown(name: str, values: Any) -> Array:
    return np.degrees(values) if name == "angle" else np.asarray(values)


def power_scale(powers: Array, peak: float, decibels: bool) -> tuple[Array, dict[str, float]]:
    """Return normalised powers as a map shows them, and the ends of its colours."""
    if not decibels:
        return powers, {"vmin": 0, "vmax": peak}
    top = 10 * np.log10(peak or 1)
    return 10 * np.log10(np.maximum(powers, 1e-30)), {"vmin": top - _RANGE, "vmax": top}


def draw_map(
    ax: Axes, names: Sequence[str], ticks: Sequence[Any], values: Array, **limits: Any
) -> AxesImage:
    """Draw (up, across) values. A tick that has moved onto a focus keeps the cell that it had."""
    extent: Any = []
    for name, own in zip(names, ticks, strict=True):
        places = _shown(name, own)
        step, middle = np.median(np.diff(places)), np.arange(len(places))
        first = np.median(places - step * middle)
        extent += [first - step / 2, first + step * (len(places) - 0.5)]
    # Without smoothing, which would dim a focus that is one cell wide
    look: Any = {"origin": "lower", "aspect": "auto", "cmap": "inferno", "interpolation": "nearest"}
    image = ax.imshow(values, extent=extent, **look, **limits)
    across, up = (_LABELS.get(name, f"{name} (m)") for name in names)
    ax.set(xlabel=across, ylabel=up, xlim=extent[:2], ylim=extent[2:])
    return image


def mark_users(ax: Axes, names: Sequence[str], spots: Array, own: Array) -> None:
    """Ring the users at these (M, 2) spots that are `own`, and cross the others."""
    x, y = (_shown(name, column) for name, column in zip(names, spots.T, strict=True))
    marks: Any = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.7}
    marks["path_effects"] = [withStroke(linewidth=1.5, foreground="black")]  # on a bright beam
    ax.plot(x[~own], y[~own], marker="x", color="white", **marks)
    ax.plot(x[own], y[own], marker="o", ms=6, color="cyan", **marks)
