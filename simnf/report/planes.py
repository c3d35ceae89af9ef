"""Plots of space: the floor plan, and maps of power and coverage."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from simnf.core.arrays import Array
from simnf.core.geometry import widest_axes
from simnf.report.curves import table
from simnf.report.links import STARTS, draw_station, draw_users, explain
from simnf.report.maps import draw_map, mark_users, power_scale
from simnf.report.places import draw_cells, draw_obstacles, draw_places
from simnf.report.style import POWER_LABEL, At, axes_or_new, axis_label, picked, styled, where
from simnf.results import Results

if TYPE_CHECKING:
    from simnf.precoders import Solution

_XYZ = ["x", "y", "z"]
_VISIBLE = 0.005  # the share of a plan from which a path reaches beyond its user's mark


def _same_case(results: Results, name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of another table that belong to the case of `frame`."""
    other = results.summary if name == "summary" else table(results, name)
    return where(other, {key: frame[key].iloc[0] for key in ["variant", *results.keys]}, [])


def _stations(results: Results, frame: pd.DataFrame) -> tuple[Array, Array]:
    """Return the positions and the broadside directions of a case's stations, (S, 3) each."""
    scenario = results.scenarios[_same_case(results, "summary", frame).index[0]]
    antennas = [station["antenna"] for station in scenario["stations"]]
    return np.array([a["position"] for a in antennas]), np.array([a["facing"] for a in antennas])


def _rows_of_case(
    results: Results, name: str, frame: pd.DataFrame, columns: list[str]
) -> pd.DataFrame:
    """Return a case's rows of a table that it may have none in."""
    rows = results.tables.get(name, pd.DataFrame(columns=columns))
    for key in ["variant", *results.keys] if len(rows) else ():
        rows = rows[rows[key] == frame[key].iloc[0]]
    return rows


def _places(results: Results, frame: pd.DataFrame) -> pd.DataFrame:
    """Return a case's named points, surfaces, panels and moving elements."""
    return _rows_of_case(results, "places", frame, ["kind", "name", *_XYZ])


def _owners(parts: pd.DataFrame) -> Array:
    """Return the station of each panel, element or track, whose names start with its index."""
    return np.array([int(str(name).partition(".")[0]) for name in parts["name"]])


def _links(results: Results, frame: pd.DataFrame, stations: Array, is_direct: bool) -> pd.DataFrame:
    """Return a case's links. Stores that have none get the direct ones."""
    links = _rows_of_case(results, "layout_links", frame, [])
    starts = dict(zip(STARTS, stations[frame["station"].to_numpy()].T, strict=True))
    return links if len(links) else frame.assign(hop="direct", **starts)[: None if is_direct else 0]


def _across_and_up(points: Array) -> tuple[int, int]:
    """Choose the plotted axes, the longer one across."""
    first, second = widest_axes(points)
    return (
        (second, first) if np.ptp(points[:, second]) > np.ptp(points[:, first]) else (first, second)
    )


@styled
def layout(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw the floor plan of the first drop: stations, users, their links and their tracks.

    A link starts at the nearest of its station's antennas. One by way of a RIS is dashed, and
    dotted where it passes through.
    """
    ax, (results, at) = axes_or_new(ax), picked(results, at)
    frame = where(table(results, "layout"), at, ["variant", *results.keys])
    stations, facings = _stations(results, frame)
    users, serving = frame[_XYZ].to_numpy(), frame["station"].to_numpy()
    places = _places(results, frame)
    everything = np.vstack([stations, users, places[_XYZ].to_numpy(float)])
    plane = list(_across_and_up(everything))
    scenario = results.scenarios[_same_case(results, "summary", frame).index[0]]
    links = _links(results, frame, stations, scenario.get("direct_path", True))
    draw_obstacles(ax, scenario["channel"], plane)
    draw_cells(ax, scenario, stations, plane)
    if scenario["slots"] > 1:
        tracks = _same_case(results, "timeline", frame)[_XYZ].to_numpy().reshape(-1, len(users), 3)
        if np.ptp(tracks[..., plane], axis=0).max() > _VISIBLE * np.ptp(everything, axis=0).max():
            ax.plot(*np.moveaxis(tracks[..., plane], 2, 0), color="0.4", lw=0.8, gid="user's path")
    reach = 0.08 * np.ptp(everything, axis=0).max()
    is_behind = frame["user"].isin(links["user"][links["hop"] == "transmitted"]).to_numpy()
    with_parts = set(_owners(places[places["kind"].isin(["element", "panel"])]))
    for s, (station, facing) in enumerate(zip(stations, facings, strict=True)):
        draw_users(ax, users[serving == s][:, plane], is_behind[serving == s], s)
        arrow = reach * facing / np.linalg.norm(facing)
        draw_station(ax, station, arrow, links[links["station"] == s], plane, s, s in with_parts)
    draw_places(ax, places, [_XYZ[axis] for axis in plane], "0.15")
    explain(ax, set(links["hop"]), len(stations) > 1)
    ax.margins(0.08)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=f"{_XYZ[plane[0]]} (m)", ylabel=f"{_XYZ[plane[1]]} (m)")
    return ax


def fullest_variant(results: Results, at: At) -> str:
    """Return the first of the variants whose floor plans show the most kinds of places."""
    plans = where(table(results, "layout"), at, results.keys).groupby("variant", sort=False)
    kinds = {str(name): _places(results, plan)["kind"].nunique() for name, plan in plans}
    return max(kinds, key=kinds.__getitem__)


def _moved(results: Results, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the moving elements of a case's first station that has any, and their tracks."""
    places = _places(results, frame)
    places = places[places["kind"].isin(["element", "track"])]
    stations = _owners(places)
    return places[stations == stations[0]] if len(places) else places


def hides_elements(results: Results, at: At) -> bool:
    """Tell whether elements move within a space too small to see on the floor plan."""
    frame = where(table(results, "layout"), at, ["variant", *results.keys])
    moved = _moved(results, frame)[_XYZ].to_numpy(float)
    if not moved.size:
        return False
    everything = np.vstack([moved, frame[_XYZ].to_numpy()])
    return bool(0 < np.ptp(moved, axis=0).max() < np.ptp(everything, axis=0).max() / 5)


@styled
def elements(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw where a station put its moving elements in the first drop, and where they may go."""
    ax, (results, at) = axes_or_new(ax), picked(results, at)
    moved = _moved(results, where(table(results, "layout"), at, ["variant", *results.keys]))
    axes = [_XYZ[axis] for axis in sorted(widest_axes(moved[_XYZ].to_numpy(float)))]
    draw_places(ax, moved.assign(**{axis: 100 * moved[axis] for axis in axes}), axes, "0.15")
    explain(ax, ())
    ax.set(xlabel=f"{axes[0]} (cm)", ylabel=f"{axes[1]} (cm)", aspect="equal")
    return ax


def _image(results: Results, ax: Axes, frame: pd.DataFrame, value: str, **limits: Any) -> AxesImage:
    is_polar = "angle" in frame and frame["angle"].notna().all()
    across, up = (_XYZ[axis] for axis in _across_and_up(frame[_XYZ].to_numpy()))
    across, up = ("angle", "distance") if is_polar else (across, up)
    grid = frame.pivot_table(index=up, columns=across, values=value)
    image = draw_map(ax, (across, up), (grid.columns, grid.index), grid.to_numpy(), **limits)
    if frame["drop"].iloc[0] == 0:
        users = _same_case(results, "power_map_users" if is_polar else "layout", frame)
        users = users[users["drop"] == 0]
        own = users["user"] == (frame["user"].iloc[0] if "user" in frame else -1)
        mark_users(ax, (across, up), users[[across, up]].to_numpy(), own.to_numpy())
        if not is_polar:
            draw_places(ax, _places(results, frame), [across, up], "lightgreen")
    return image


@styled
def power_map(
    results: "Results | Solution",
    ax: Axes | None = None,
    *,
    at: At = None,
    colorbar: bool = True,
    decibels: bool | None = None,
) -> Axes:
    """Draw one beam's normalised power. A ring marks its user, and crosses the others.

    `at` picks the beam, such as `{"variant": "dma", "user": 1}`; by default the first.
    In place of results it takes a `Solution`, and then draws what `Solution.plot` does: all the
    beams, unless `at` names a user. `decibels` shows 40 dB, by default as the observer says.
    """
    if not isinstance(results, Results):
        from simnf.report.focus import map_at  # which loads the engine, and a report needs none

        return map_at(results, ax, at or {}, colorbar, bool(decibels))
    ax, (results, at) = axes_or_new(ax), picked(results, at)
    first = ["variant", *results.keys, "drop", "user", "subcarrier_frequency"]
    maps = table(results, "power_map")
    decibels = "power_db" in maps if decibels is None else decibels
    frame = where(maps, at, first)
    values, limits = power_scale(frame["power"].to_numpy(), maps["power"].max(), decibels)
    image = _image(results, ax, frame.assign(power=values), "power", **limits)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=POWER_LABEL + " (dB)" * decibels)
    return ax


@styled
def coverage(results: Results, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw the rate that a newcomer could get at each point, with the users as crosses."""
    ax, (results, at) = axes_or_new(ax), picked(results, at)
    frame = where(table(results, "coverage"), at, ["variant", *results.keys, "drop"])
    rates = table(results, "coverage")["rate"]
    low, high = rates.quantile([0.01, 0.99])
    image = _image(results, ax, frame, "rate", vmin=low, vmax=high)
    ax.figure.colorbar(image, ax=ax, label=axis_label("rate"))
    return ax
