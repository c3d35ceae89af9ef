"""Marks for what stands in a scene besides stations and users."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon

from simnf.core.arrays import Array
from simnf.core.geometry import ground_axes
from simnf.report.style import literal
from simnf.strategies.sites import Grid, Hexagonal, Lattice, along

_STYLES: dict[str, dict[str, Any]] = {
    "track": {"linewidth": 0.6, "alpha": 0.7, "gid": "range of movement"},
    "surface": {"linewidth": 2.5, "marker": "s", "markersize": 1.5},
    "panel": {"linewidth": 2, "marker": "s", "markersize": 4, "gid": "panel"},
    "element": {"linestyle": "", "marker": "D", "markersize": 2.5, "gid": "movable antenna"},
    "point": {"linestyle": "", "marker": "*", "markersize": 7, "markeredgewidth": 0},
}
_OBSTACLE: dict[str, Any] = {"facecolor": "0.85", "edgecolor": "0.6", "lw": 0.5, "gid": "obstacle"}
_BORDER: dict[str, Any] = {"fill": False, "edgecolor": "0.7", "lw": 0.5, "gid": "cell border"}
_SITES: dict[str, type[Lattice]] = {"hexagonal": Hexagonal, "grid": Grid}


def draw_places(ax: Axes, places: pd.DataFrame, axes: Sequence[str], colour: str) -> None:
    """Draw named points, surfaces, panels and moving elements on two of the axes x, y and z.

    Draw them last: a name goes towards the middle of what the axes hold, so that it stays inside.
    """
    for (kind, name), part in places.groupby(["kind", "name"], sort=False):
        spots, style = part[list(axes)].to_numpy(), _STYLES[str(kind)]
        outline = spots if "linestyle" in style else np.vstack([spots, spots[:1]])
        ax.plot(*outline.T, color=colour, **style)
        middle = ax.dataLim.get_points().mean(axis=0)
        if kind == "point":
            _name(ax, literal(name), spots[0], np.where(spots[0] <= middle, 1, -1), colour)
        elif kind == "surface":  # in line with it, where no link runs
            end = spots[np.linalg.norm(spots - middle, axis=1).argmin()]
            along = end - spots.mean(axis=0)
            way = np.sign(along) * (abs(along) > 0.4 * abs(along).max())
            _name(ax, "RIS", end, way if way.any() else np.ones(2), colour)


def _name(ax: Axes, text: str, place: Array, way: Array, colour: str) -> None:
    """Write beside a place. `way` is −1, 0 or 1, across and up."""
    across, up = way.astype(int).tolist()
    ax.annotate(
        text,
        tuple(place),
        (4 * across, 4 * up),
        textcoords="offset points",
        ha=("right", "center", "left")[across + 1],
        va=("top", "center", "bottom")[up + 1],
        color=colour,
        fontsize=7,
    )


def draw_obstacles(ax: Axes, channel: dict[str, Any], plane: list[int]) -> None:
    """Draw the spheres of a described channel, and of those that it is built on."""
    for obstacle in channel["obstacles"] if channel.get("type") == "blockage" else ():
        centre = tuple(obstacle["center"][axis] for axis in plane)
        ax.add_patch(Circle(centre, obstacle["radius"], **_OBSTACLE))
    if isinstance(base := channel.get("base"), dict):
        draw_obstacles(ax, base, plane)


def draw_cells(ax: Axes, scenario: dict[str, Any], stations: Array, plane: list[int]) -> None:
    """Draw the border round each site of a described scenario, if it has a built-in layout."""
    sites = scenario.get("sites") or {}
    if (kind := _SITES.get(sites.get("type", ""))) is None:
        return
    bearings = kind.first_neighbour + np.pi * (2 * np.arange(kind.sides) + 1) / kind.sides
    radius = sites["distance"] / 2 / np.cos(np.pi / kind.sides)
    corners = radius * along(bearings) @ ground_axes(tuple(scenario["vertical"]))[:2]
    for site in np.unique(stations, axis=0):
        ax.add_patch(Polygon((site + corners)[:, plane], **_BORDER))
