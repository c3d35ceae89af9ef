"""Stations, users and the links between them, on a floor plan."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from simnf.core.arrays import Array
from simnf.report.style import add_legend, line_style

STARTS = ["from_x", "from_y", "from_z"]
_LINES: dict[str, dict[str, Any]] = {
    "direct": {"linestyle": "-", "linewidth": 0.4, "alpha": 0.6},
    "incoming": {"linestyle": "--", "linewidth": 0.9},
    "reflected": {"linestyle": "--", "linewidth": 0.5},
    "transmitted": {"linestyle": ":", "linewidth": 0.7},
}
_BEHIND: dict[str, Any] = {"fillstyle": "left", "markerfacecoloralt": "white"}


def draw_users(ax: Axes, places: Array, is_behind: Array, index: int) -> None:
    """Mark station `index`'s users at (M, 2) places. Those behind a STAR-RIS are half filled."""
    style = line_style(index, linestyle="", zorder=3)
    ax.plot(*places[~is_behind].T, **style, gid="user")
    if is_behind.any():
        ax.plot(*places[is_behind].T, **style | _BEHIND | {"markerfacecolor": style["color"]})


def draw_station(
    ax: Axes,
    position: Array,
    arrow: Array,
    links: pd.DataFrame,
    plane: list[int],
    index: int,
    has_parts: bool,
) -> None:
    """Draw a station with its links, and an arrow along its broadside.

    One whose antennas are spread out has nothing at its position. It is marked where links start,
    unless it `has_parts`, such as panels, which have marks of their own.
    """
    colour = line_style(index)["color"]
    for hop, own in links.groupby("hop", sort=False):
        ends = own[[*STARTS, *"xyz"]].to_numpy(float).reshape(-1, 2, 3)[..., plane]
        ax.add_collection(LineCollection(list(ends), colors=colour, **_LINES[str(hop)]))
    starts = links[links["hop"].isin(["direct", "incoming"])][STARTS].to_numpy(float)
    filled = line_style(index, linestyle="", markerfacecolor=colour, gid="base station")
    if (np.linalg.norm(starts - position, axis=1) > np.linalg.norm(arrow) / 2).any():
        if not has_parts:
            ax.plot(*np.unique(starts, axis=0)[:, plane].T, **filled, markersize=5, zorder=2.5)
        return
    ax.plot(*position[plane], **filled, markersize=7)
    tip = (position + arrow)[plane]
    ax.annotate("", tuple(tip), tuple(position[plane]), arrowprops={"arrowstyle": "->"})
    ax.update_datalim([tip])


def explain(ax: Axes, hops: Collection[str], has_cells: bool = False) -> None:
    """Name above the plan each mark that has a `gid`, and the links unless they are plain."""
    marks = {own.get_gid(): own for own in reversed([*ax.lines, *ax.patches]) if own.get_gid()}
    entries: list[tuple[Artist, str]] = [(marks[name], name) for name in sorted(map(str, marks))]
    kinds = [hop for hop in ("direct", "reflected", "transmitted") if hop in hops]
    names = {"direct": "serving link"} if kinds == ["direct"] else {}
    for hop in kinds if has_cells or not names else ():
        style = line_style(0, **_LINES[hop])
        if hop == "transmitted":
            style |= _BEHIND | {"markerfacecolor": style["color"]}
        elif hop == "direct" or "transmitted" not in hops:
            style["marker"] = ""
        entries.append((Line2D([], [], **style), names.get(hop, hop)))
    add_legend(ax, entries, above=True)
