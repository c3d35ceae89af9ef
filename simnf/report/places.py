"""Marks for what stands in a scene besides stations and users."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from simnf.report.style import literal

_STYLES: dict[str, dict[str, Any]] = {
    "track": {"linewidth": 0.6, "alpha": 0.7},
    "surface": {"linewidth": 2.5, "marker": "s", "markersize": 1.5},
    "panel": {"linewidth": 2, "marker": "s", "markersize": 4},
    "element": {"linestyle": "", "marker": "D", "markersize": 2.5},
    "point": {"linestyle": "", "marker": "*", "markersize": 7, "markeredgewidth": 0},
}


def draw_places(ax: Axes, places: pd.DataFrame, axes: Sequence[str], colour: str) -> None:
    """Draw named points, surfaces, panels and moving elements on two of the axes x, y and z.

    Draw them last: a name goes towards the middle of what the axes hold, so that it stays inside.
    """
    for (kind, name), part in places.groupby(["kind", "name"], sort=False):
        spots, style = part[list(axes)].to_numpy(), _STYLES[str(kind)]
        outline = spots if "linestyle" in style else np.vstack([spots, spots[:1]])
        ax.plot(*outline.T, color=colour, **style)
        if kind in ("point", "surface"):
            text = literal(name if kind == "point" else "surface")
            place = spots[0] if kind == "point" else spots.mean(axis=0)
            right, above = place <= ax.dataLim.get_points().mean(axis=0)
            ax.annotate(
                text,
                tuple(place),
                (4 if right else -4, 4 if above else -4),
                textcoords="offset points",
                ha="left" if right else "right",
                va="bottom" if above else "top",
                color=colour,
                fontsize=7,
            )


def draw_obstacles(ax: Axes, channel: dict[str, Any], plane: list[int]) -> None:
    """Draw the spheres of a described channel, and of those that it is built on."""
    for obstacle in channel["obstacles"] if channel.get("type") == "blockage" else ():
        centre = tuple(obstacle["center"][axis] for axis in plane)
        ax.add_patch(Circle(centre, obstacle["radius"], facecolor="0.85", edgecolor="0.6", lw=0.5))
    if isinstance(base := channel.get("base"), dict):
        draw_obstacles(ax, base, plane)
