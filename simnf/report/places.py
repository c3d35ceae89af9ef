"""Marks for what stands in a scene besides stations and users."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simnf.report.style import literal

_STYLES: dict[str, dict[str, Any]] = {
    "track": {"linewidth": 0.6, "alpha": 0.7},
    "surface": {"linewidth": 2.5, "marker": "s", "markersize": 1.5},
    "panel": {"linewidth": 2, "marker": "s", "markersize": 2.5},
    "element": {"linestyle": "", "marker": "D", "markersize": 2.5},
    "point": {"linestyle": "", "marker": "*", "markersize": 7, "markeredgewidth": 0},
}


def draw_places(ax: Axes, places: pd.DataFrame, axes: Sequence[str], colour: str) -> None:
    """Draw named points, surfaces, panels and moving elements on two of the axes x, y and z."""
    for (kind, name), part in places.groupby(["kind", "name"], sort=False):
        spots, style = part[list(axes)].to_numpy(), _STYLES[str(kind)]
        outline = spots if "linestyle" in style else np.vstack([spots, spots[:1]])
        ax.plot(*outline.T, color=colour, **style)
        if kind in ("point", "surface"):
            text, place = literal(name if kind == "point" else "surface"), tuple(spots[0])
            ax.annotate(text, place, (4, 4), textcoords="offset points", color=colour, fontsize=7)
