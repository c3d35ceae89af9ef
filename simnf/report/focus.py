"""The map of where a solution's beams focus."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simnf.channels import Channel
from simnf.channels.near_field import on_elements
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, under_key
from simnf.core.geometry import widest_axes
from simnf.core.options import check_keys, in_metres
from simnf.observers import Probe
from simnf.observers.sheets import PolarSheet, Sheet, focus_of, mapped
from simnf.precoders import Solution
from simnf.report.maps import draw_map, mark_users, power_scale
from simnf.report.style import POWER_LABEL, axes_or_new, styled

_POINTS = 240  # along each side
_OFF = 1e-12  # a beam with this share of the strongest one's power is only rounding


def map_at(
    solution: Solution, ax: Axes | None, at: Mapping[str, Any], colorbar: bool, decibels: bool
) -> Axes:
    """Draw `focus_map`, for a choice that is spelt as the columns of a stored map are."""
    check_keys(at, ["user", "subcarrier_frequency"])
    subcarrier, band = None, solution.problem.frequencies
    if "subcarrier_frequency" in at:
        with under_key("subcarrier_frequency"):
            subcarrier = int(np.abs(band - fields.carrier(at["subcarrier_frequency"])).argmin())
    return focus_map(solution, ax, at.get("user"), subcarrier, {}, None, colorbar, False, decibels)


@styled
def focus_map(
    solution: Solution,
    ax: Axes | None,
    user: int | None,
    subcarrier: int | None,
    ranges: Mapping[str, Any],
    channel: Channel | None,
    colorbar: bool,
    polar: bool,
    decibels: bool,
) -> Axes:
    """Draw the normalised power of one user's beams, or of all, as `Solution.plot` describes."""
    problem = solution.problem
    if problem.surfaces and channel is None:
        raise InputError(
            "a solution does not know where its RIS stands, so its map would lack the "
            'reflections; give the scenario a "power-map" observer'
        )
    k = _index(subcarrier, problem.subcarriers, "subcarrier")
    k = problem.subcarriers // 2 if k is None else k
    user = _index(user, problem.users, "user")
    probe, beams = Probe(solution, channel), _beams(solution, k, user)

    def power(points: Array, of: Array = beams) -> Array:
        touching = on_elements(solution.antenna, points)  # where the channel is infinite
        found = np.full((len(points), len(of)), np.nan)
        apart = np.delete(np.arange(len(points)), touching)
        found[apart] = probe.power(points[apart], k)[:, of]
        return found

    antenna, spans, users = solution.antenna, _given(solution, ranges), problem.positions
    if polar and spans is not None:
        raise InputError("takes no x, y or z", "polar")
    if users is None:  # all the beams, so that each user's map has the same plane
        users = _foci(solution, power, _beams(solution, k, None) if spans is None else beams[:0])
    if polar:
        sheet: Sheet = PolarSheet.around(antenna, users, (None, None), _POINTS)
    else:
        spans = _around(users, antenna.positions) if spans is None else spans
        half = np.diff(spans) / (2 * _POINTS)
        sheet = Sheet.spanning(spans + half * [1, -1], _POINTS)
    maps = mapped(sheet, power, [antenna] * len(beams), users)
    values = np.max([own for _, own in maps], axis=0)
    order = [1, 0] if not polar and np.ptp(sheet.ticks[1]) > np.ptp(sheet.ticks[0]) else [0, 1]
    names, ticks = [sheet.names[n] for n in order], [sheet.ticks[n] for n in order]

    ax = axes_or_new(ax)
    values, limits = power_scale(values.transpose(order).T, np.nanmax(values), decibels)
    image = draw_map(ax, names, ticks, values, **limits)
    if not polar:
        elements = sheet.coordinates(antenna.positions)[:, order]
        if (np.ptp(elements, axis=0) / np.ptp(ticks, axis=1)).min() < 0.1:  # or it hides the beams
            ax.plot(*elements.T, "s", color="lightgreen", ms=1)
        (third,) = set("xyz") - set(names)
        if level := round(sheet.origin["xyz".index(third)], 3):
            ax.set_title(f"At {third} = {level:g} m")
    if problem.positions is not None:
        is_drawn = np.isin(range(problem.users), beams // problem.streams)
        mark_users(ax, names, sheet.coordinates(problem.positions)[:, order], is_drawn)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=POWER_LABEL + " (dB)" * decibels)
    return ax


def _index(given: object, count: int, key: str) -> int | None:
    if given is None:
        return None
    with under_key(key):
        if (index := fields.whole(given)) >= count:
            raise InputError(f"expected 0 to {count - 1}, got {index}")
    return index


def _beams(solution: Solution, subcarrier: int, user: int | None) -> Array:
    """Return the columns of W that carry any power: all of them, or those of one user."""
    weights = solution.weights.reshape(-1, *solution.weights.shape[-2:])[subcarrier]
    powers = np.linalg.norm(weights, axis=0) ** 2
    beams = np.flatnonzero(powers > _OFF * powers.max())
    if user is not None:
        beams = beams[beams // solution.problem.streams == user]
    if not beams.size:
        who = "anyone" if user is None else f"user {user}"
        raise InputError(f"this solution sends nothing to {who}, so there is no beam to draw")
    return beams


def _given(solution: Solution, ranges: Mapping[str, Any]) -> Array | None:
    """Return the lowest and highest x, y and z, (3, 2), if the user has said any."""
    sizes = {"lambda": solution.antenna.wavelength, "dF": solution.antenna.fraunhofer}
    spans = np.zeros((3, 2))
    given = {key: value for key, value in ranges.items() if value is not None}
    for key, value in given.items():
        with under_key(key):
            spans["xyz".index(key)] = sorted(in_metres(fields.coordinates(value), sizes.get))
    if given and np.count_nonzero(np.ptp(spans, axis=1)) != 2:
        raise InputError("expected ranges [from, to] for exactly two of x, y and z")
    return spans if given else None


def _foci(solution: Solution, power: Callable[[Array, Array], Array], beams: Array) -> Array:
    """Return where some beams peak, (B, 3), in the near field of the array's own xz-plane."""
    antenna = solution.antenna
    nearest = max(antenna.aperture / 2, 2 * antenna.wavelength)
    ticks = np.array([[-1.56, 1.56], [nearest, max(antenna.fraunhofer, 10 * nearest)]])
    centre, axes = antenna.positions.mean(axis=0), antenna.pose.axes[[0, 2]]
    sheet = PolarSheet(("angle", "distance"), (ticks[0], ticks[1]), centre, axes)
    found = []
    for beam in beams:

        def own(points: Array, beam: Array = beam[None]) -> Array:
            return np.asarray(np.nan_to_num(power(points, beam)[:, 0]) * sheet.holds(points))

        found.append(focus_of(own, antenna, sheet, np.zeros((0, 3)), -1))
    return np.array([centre + nearest * axes[1] if own is None else own for own in found]).reshape(
        -1, 3
    )


def _around(users: Array, elements: Array) -> Array:
    """Return the spans, (3, 2), of a plane through the users that has them and the array."""
    everything = np.vstack([users, elements])
    size = np.ptp(everything, axis=0).max()
    spans = np.repeat(users.mean(axis=0)[:, None], 2, axis=1)
    for axis in widest_axes(np.vstack([users, elements.mean(axis=0)])):
        low, high = everything[:, axis].min(), everything[:, axis].max()
        margin = max(0.03 * size, (0.4 * size - (high - low)) / 2)
        # A focus is deep, so a side on which the users are well past the array gets more room.
        past = np.array([elements[:, axis].min() - low, high - elements[:, axis].max()])
        below, above = np.maximum(margin, 0.3 * size * (past > size / 10))
        spans[axis] = low - below, high + above
    return spans
