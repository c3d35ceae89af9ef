"""Plots of what radiates: one element's pattern, and a solution's beams."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, under_key
from simnf.core.options import in_metres
from simnf.observers import Probe
from simnf.precoders import Solution
from simnf.report.style import axes_or_new, finish, line_style, styled

_POINTS, _MOST_POINTS = 1441, 400_000
_PER_WIDTH = 10  # points across a beam, so that its peak loses under 0.05 dB
_RANGE = 40.0  # in dB, below the peak
_MOST_BEAMS = 8


@styled
def pattern(antenna: Antenna, ax: Axes | None = None, *, frequency: float | None = None) -> Axes:
    """Draw the gain of an antenna's first element, in its own horizontal and vertical planes."""
    with under_key("frequency"):
        frequency = None if frequency is None else fields.carrier(frequency)
    part, angles = antenna.apertures()[0], np.linspace(-180, 180, _POINTS)
    x, y, z = part.pose.axes
    curves = {}
    for name, side in (("Horizontal, towards x", x), ("Vertical, towards y", y)):
        directions = np.outer(np.cos(np.radians(angles)), z) + np.outer(
            np.sin(np.radians(angles)), side
        )
        curves[name] = np.sum(np.abs(part.field_vectors(directions, frequency)[:, 0]) ** 2, axis=1)
    ax = _in_decibels(ax, angles, curves, "Angle from broadside (deg)", "Gain (dBi)")
    ax.set_xticks(range(-180, 181, 60))
    return ax


@styled
def beam_over_angle(
    solution: Solution,
    ax: Axes | None = None,
    *,
    distance: float | str,
    channel: Channel | None = None,
) -> Axes:
    """Draw each beam's normalised power on an arc at `distance`, in the array's own xz-plane."""
    widths = np.pi * solution.antenna.aperture / solution.antenna.wavelength
    angles = np.linspace(-90, 90, max(_POINTS, _count(_PER_WIDTH * widths)))[1:-1]
    radius = _length(solution, distance, "distance")
    curves = _powers(solution, channel, radius, np.radians(angles))
    return _in_decibels(ax, angles, curves, "Angle from broadside (deg)", "Normalised power (dB)")


@styled
def beam_over_distance(
    solution: Solution,
    ax: Axes | None = None,
    *,
    angle: float | str = 0.0,
    nearest: float | str | None = None,
    farthest: float | str = "1 dF",
    channel: Channel | None = None,
) -> Axes:
    """Draw each beam's normalised power along a ray at `angle`, in the array's own xz-plane.

    By default the ray runs from the Fresnel distance to the Fraunhofer distance.
    """
    with under_key("angle"):
        turn = fields.angle(angle)
    first = _length(solution, nearest or solution.antenna.fresnel or "1 lambda", "nearest")
    if (last := _length(solution, farthest, "farthest")) <= first:
        raise InputError(f"expected more than nearest, {first:.3g} m", "farthest")
    # A focus is equally deep everywhere in the reciprocal distance.
    count = _count((1 / first - 1 / last) * solution.antenna.fraunhofer)
    distances = np.geomspace(first, last, _POINTS)
    distances = np.union1d(distances, 1 / np.linspace(1 / first, 1 / last, count)[1:-1])
    curves = _powers(solution, channel, distances, turn)
    ax = _in_decibels(ax, distances, curves, "Distance (m)", "Normalised power (dB)")
    ax.set_xscale("log")
    return ax


def _count(wanted: float) -> int:
    return int(min(wanted, _MOST_POINTS)) | 1


def _length(solution: Solution, given: object, key: str) -> float:
    sizes = {"lambda": solution.antenna.wavelength, "dF": solution.antenna.fraunhofer}
    with under_key(key):
        return in_metres(fields.length(given), sizes.get)


def _powers(
    solution: Solution, channel: Channel | None, radii: Any, turns: Any
) -> dict[str, Array]:
    """Return |h·w|²/(‖h‖²·‖w‖²) of the first beams."""
    antenna = solution.antenna
    x, z = radii * np.sin(turns), radii * np.cos(turns)
    points = antenna.pose.to_world(np.column_stack([x, 0 * x, z]))
    powers = Probe(solution, channel).power(points)
    return {f"Beam {n}": own for n, own in enumerate(powers.T[:_MOST_BEAMS])}


def _in_decibels(ax: Axes | None, x: Array, curves: dict[str, Array], *labels: str) -> Axes:
    ax, entries = axes_or_new(ax), []
    levels = {name: 10 * np.log10(own + 1e-30) for name, own in curves.items()}
    for n, (name, level) in enumerate(levels.items()):
        entries.append((ax.plot(x, level, **line_style(n, marker=""))[0], name))
    peak = max(level.max() for level in levels.values())
    ax.set(xlim=(x[0], x[-1]), ylim=(peak - _RANGE, peak + 2))
    return finish(ax, labels[0], labels[1], entries)
