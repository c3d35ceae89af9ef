"""A locator's spectrum, with the true and the found places."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from simnf.report.curves import table
from simnf.report.style import At, axes_or_new, picked, styled, where
from simnf.results import Results

_LABEL = "Spectrum (dB)"
_DEEPEST_DB = -40


@styled
def spectrum(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw the "locate" observer's spectrum in the first drop, in dB below its highest point.

    Rings mark the true places, and diamonds those found. `at` picks the case; by default the first.
    """
    results, at = picked(results, at)
    ax, case = axes_or_new(ax), ["variant", *results.keys]
    frame = where(table(results, "spectrum"), at, case)
    places = where(table(results, "located"), {key: frame[key].iloc[0] for key in case}, [])
    frame = frame.assign(level=10 * np.log10(frame["power"].clip(lower=10 ** (_DEEPEST_DB / 10))))
    across, *others = (axis for axis in "xyz" if frame[axis].nunique() > 1)
    marks: Any = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 0.8}
    if others:
        (up,) = others
        grid = frame.pivot_table(index=up, columns=across, values="level")
        image = ax.pcolormesh(grid.columns, grid.index, grid, cmap="inferno", rasterized=True)
        ax.figure.colorbar(image, ax=ax, label=_LABEL)
        ax.set(ylabel=f"{up} (m)", ylim=ax.get_ylim())
        heights = places[up].to_numpy(), places[f"found_{up}"].to_numpy()
        marks["path_effects"] = [withStroke(linewidth=1.6, foreground="black")]
    else:
        ax.plot(frame[across], frame["level"], color="0.2")
        ax.set_ylabel(_LABEL)
        heights = (np.ones(len(places)),) * 2
    ax.set(xlabel=f"{across} (m)", xlim=ax.get_xlim())
    ax.plot(places[across], heights[0], marker="o", ms=7, color="cyan", label="true", **marks)
    ax.plot(
        places[f"found_{across}"],
        heights[1],
        marker="D",
        ms=8,
        color="lime",
        label="found",
        **marks,
    )
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax
