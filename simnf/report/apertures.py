"""The plot of an antenna's elements."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle
from scipy.spatial import KDTree

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.core.summaries import counted
from simnf.report.style import axes_or_new, line_style, styled

_FILL = 0.7  # the share of the gap between neighbours that a mark takes
_SMALLEST, _SPARSE, _LARGEST = 0.8, 2.5, 6.0  # a dot's width, in points


@styled
def elements_of(antenna: Antenna, ax: Axes | None = None) -> Axes:
    """Draw the elements in the array's own frame, with their RF chains and their slants."""
    ax, tracks = axes_or_new(ax), circuit_of(antenna).motion.tracks[0]
    positions = antenna.placed().local_positions
    spans = np.ptp(np.vstack([positions, *tracks]), axis=0)
    # Panels on different walls spread more in depth than in height.
    plane = [0, 1] if spans[2] <= spans[:2].min() + 1e-9 else [int(spans[1] > spans[0]), 2]
    size = spans.max() or antenna.wavelength
    scale, unit = (1, "m") if size >= 1 else (100, "cm")
    spots = scale * positions[:, plane]
    for track in tracks:
        corner, sides = scale * track[:, plane].min(axis=0), scale * np.ptp(track[:, plane], axis=0)
        ax.add_patch(Rectangle(corner, *sides, facecolor="0.93", edgecolor="0.6", lw=0.6, zorder=0))
    chains = _chains(antenna)
    colours = [line_style(0 if chains is None else chains[n])["color"] for n in range(len(spots))]
    gap = _gap(spots) or scale * size
    if antenna.slants and plane == [0, 1] and antenna.apertures()[0] is antenna:
        slants = np.repeat(antenna.slants, len(spots) // len(antenna.slants))
        half = _FILL * min(gap, scale * size / 8) / 2
        half *= np.column_stack([np.sin(slants), -np.cos(slants)])
        strokes = list(np.stack([spots - half, spots + half], axis=1))
        ax.add_collection(LineCollection(strokes, colors=colours, linewidths=0.8))
    else:
        room = 72 * min(ax.bbox.size) / ax.figure.dpi
        is_sparse = tracks or antenna.apertures()[0] is not antenna or not spans[plane].all()
        smallest = _SPARSE if is_sparse else _SMALLEST
        width = np.clip(_FILL * room * gap / (scale * size), smallest, _LARGEST)
        ax.scatter(spots[:, 0], spots[:, 1], s=width**2, c=colours, linewidths=0)
    ax.margins(0.08)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    title = f"{counted(antenna.elements, 'element')}, {counted(antenna.rf_chains, 'RF chain')}"
    title += ", coloured by chain" * (chains is not None)
    ax.set_title(title + "\nThe elements can move within the grey" * bool(tracks))
    ax.set(xlabel=f"{'xyz'[plane[0]]} ({unit})", ylabel=f"{'xyz'[plane[1]]} ({unit})")
    return ax


def _chains(antenna: Antenna) -> Array | None:
    """Return each element's RF chain, if several chains each feed a group of their own."""
    if not antenna.is_tunable or not 1 < antenna.rf_chains < antenna.elements:
        return None
    return None if (wiring := circuit_of(antenna).wiring) is None else wiring.feeds


def _gap(spots: Array) -> float:
    """Return the usual distance between neighbours, or 0 if there is only one place."""
    places = np.unique(spots, axis=0)
    return float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 0
