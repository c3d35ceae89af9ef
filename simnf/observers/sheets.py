"""Grids on a plane, by two coordinates or by angle and distance, that pass through the foci."""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels.near_field import on_elements
from simnf.core.arrays import Array

Power = Callable[[Array], Array]
"""Gives the normalised power of B beams at (P, 3) points, as (P, B)."""

_FIRST_GRID = np.array([129, 49])  # angles, and reciprocal distances
_SMOOTH, _FINE = 0.5, 0.04  # steps in beam widths: without aliases, and within 0.02 dB of the peak
_WORTH_MOVING = 1.005


def array_axes(antenna: Antenna, towards: Array) -> Array:
    """Return the unit vectors, (2, 3), along an array's longer side, and from it to a point."""
    sizes = np.ptp(antenna.positions @ antenna.pose.axes[:2].T, axis=0)
    along = antenna.pose.axes[int(sizes[1] > 2 * sizes[0])]
    ahead = towards - antenna.positions.mean(axis=0)
    ahead = ahead - along * (ahead @ along)
    size = np.linalg.norm(ahead)
    return np.array([along, ahead / size if size > 1e-9 else antenna.pose.axes[2]])


def from_polar(origin: Array, axes: Array, angles: Array, radii: Array) -> Array:
    """Return points, (..., 3), at angles from the second of two axes towards the first."""
    return np.asarray(
        origin + np.stack([radii * np.sin(angles), radii * np.cos(angles)], -1) @ axes
    )


def to_polar(origin: Array, axes: Array, points: Array) -> Array:
    """Return the angles and the distances, (..., 2), of points' shadows on that plane."""
    across, ahead = np.moveaxis((points - origin) @ axes.T, -1, 0)
    return np.stack([np.arctan2(across, ahead), np.hypot(across, ahead)], -1)


@attrs.frozen(eq=False)
class Sheet:
    """A grid whose two coordinates count along two axes from an origin."""

    names: tuple[str, str]
    ticks: tuple[Array, Array]
    origin: Array
    axes: Array

    @classmethod
    def spanning(cls, spans: Array, points: int) -> "Sheet":
        """Return the grid over (3, 2) spans of x, y and z, of which one is a single value."""
        is_open = np.ptp(spans, axis=1) != 0
        a, b = np.flatnonzero(is_open)
        first, second = (np.linspace(low, high, points) for low, high in spans[is_open])
        return Sheet(
            ("xyz"[a], "xyz"[b]), (first, second), spans[:, 0] * ~is_open, np.eye(3)[is_open]
        )

    def at(self, first: Array, second: Array) -> Array:
        """Return the points, (..., 3), with these coordinates."""
        return np.asarray(self.origin + np.stack([first, second], -1) @ self.axes)

    def coordinates(self, points: Array) -> Array:
        """Return those of points' shadows on the plane, (..., 2)."""
        return np.asarray((points - self.origin) @ self.axes.T)

    @property
    def points(self) -> Array:
        """The whole grid, (first, second, 3)."""
        return self.at(*np.meshgrid(*self.ticks, indexing="ij"))

    def holds(self, points: Array) -> Array:
        """Mark the points of the plane that are within the grid."""
        low, high = np.sort([own[[0, -1]] for own in self.ticks]).T
        found = self.coordinates(points)
        return np.asarray(((low <= found) & (found <= high)).all(axis=-1))

    def through(self, point: Array) -> tuple[Self, tuple[int, int]]:
        """Return the grid with its nearest two lines moved onto a point, and which those are."""
        first, second = (own.copy() for own in self.ticks)
        a, b = self.coordinates(point)
        i, j = int(np.abs(first - a).argmin()), int(np.abs(second - b).argmin())
        first[i], second[j] = a, b
        return attrs.evolve(self, ticks=(first, second)), (i, j)


class PolarSheet(Sheet):
    """A grid of angles from an array's broadside, and of distances from its centre."""

    @classmethod
    def around(
        cls, antenna: Antenna, users: Array, spans: Sequence[Sequence[float] | None], points: int
    ) -> "PolarSheet":
        """Return a grid in the plane of an array's longer side and the users' centre.

        By default it spans the users' angles with a margin, and reaches half as far again as they.
        """
        origin, axes = antenna.positions.mean(axis=0), array_axes(antenna, users.mean(axis=0))
        angles, radii = to_polar(origin, axes, users).T
        # The array is seen from the nearest user under this angle, within which its beam converges.
        margin = max(0.15 * np.ptp(angles), antenna.aperture / radii.min())
        margin = min(max(margin, 6 * antenna.wavelength / (antenna.aperture or 1e-9)), np.pi / 2)
        edge = max(np.pi / 2, np.abs(angles).max())
        usual = np.clip([angles.min() - margin, angles.max() + margin], -edge, edge)
        ranges = spans[0] or usual, spans[1] or (radii.min() / 3, 1.5 * radii.max())
        first, second = (np.linspace(min(own), max(own), points) for own in ranges)
        return cls(("angle", "distance"), (first, second), origin, axes)

    def at(self, first: Array, second: Array) -> Array:
        return from_polar(self.origin, self.axes, first, second)

    def coordinates(self, points: Array) -> Array:
        return to_polar(self.origin, self.axes, points)


def mapped(
    sheet: Sheet, power: Power, antennas: Sequence[Antenna], guesses: Array
) -> list[tuple[Sheet, Array]]:
    """Return each beam's grid and its powers there, (first, second).

    A beam may be far narrower than a cell, so two lines of its grid move onto its focus, if that is
    brighter than all the grid. `antennas` has each beam's, and `guesses`, (J, 3), are likely foci.
    """
    points = sheet.points
    values = power(points.reshape(-1, 3)).reshape(*points.shape[:2], -1)
    guesses = sheet.at(*sheet.coordinates(guesses).T)
    guesses = guesses[sheet.holds(guesses)]
    maps = []
    for beam, antenna in enumerate(antennas):

        def own(at: Array, beam: int = beam, antenna: Antenna = antenna) -> Array:
            is_asked = sheet.holds(at)
            is_asked[on_elements(antenna, at)] = False
            found = np.zeros(len(at))
            if is_asked.any():
                found[is_asked] = power(at[is_asked])[:, beam]
            return found

        grid, found = sheet, values[..., beam]
        spot = focus_of(own, antenna, sheet, guesses, np.nanmax(found))
        if spot is not None:
            grid, (i, j) = sheet.through(spot)
            found[i], found[:, j] = (
                power(at)[:, beam] for at in (grid.points[i], grid.points[:, j])
            )
        maps.append((grid, found))
    return maps


def focus_of(
    power: Power, antenna: Antenna, sheet: Sheet, guesses: Array, known: float
) -> Array | None:
    """Return where one beam is brightest on a grid's plane, if that is clearly above `known`.

    In the angle and the reciprocal distance, a beam is a double cone whose apex is the focus. A
    coarse grid meets the cone, and ever finer ones follow it.
    """
    centre = antenna.positions.mean(axis=0)
    origin = sheet.origin + (centre - sheet.origin) @ sheet.axes.T @ sheet.axes
    points, levels = sheet.points.reshape(-1, 3), power(guesses) if len(guesses) else np.zeros(0)
    best = max(zip(levels.tolist(), range(len(guesses)), strict=True), default=(0.0, 0))
    level, spot = best[0], guesses[best[1]] if len(guesses) else None
    if max(level, known) * _WORTH_MOVING < 1 and (size := antenna.aperture) > 0:
        turn = to_polar(origin, sheet.axes, points.mean(axis=0))[0]
        axes = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ sheet.axes
        angles, radii = to_polar(origin, axes, points).T
        nearest = max(radii.min(), min(size / 2, radii.max() / 2))
        ends = np.array([[angles.min(), 1 / radii.max()], [angles.max(), 1 / nearest]])
        widths = antenna.wavelength / np.array([size, size**2 / 2])
        counts = np.minimum(_FIRST_GRID, np.ptp(ends, axis=0) / widths / _SMOOTH + 3).astype(int)
        while True:
            ticks = map(np.linspace, ends[0], ends[1], counts)
            tried = np.stack(np.meshgrid(*ticks), -1).reshape(-1, 2)
            tried = tried[tried[:, 1] > 0]
            found = power(at := from_polar(origin, axes, tried[:, 0], 1 / tried[:, 1]))
            if found.max() > level:
                level, spot = found.max(), at[found.argmax()]
            steps = np.ptp(ends, axis=0) / (counts - 1)
            if (coarseness := (steps / widths).max()) < _FINE:
                break
            reach, each = (5, 3) if coarseness > _SMOOTH else (1, 4)
            steps = np.maximum(steps, coarseness * widths / 2)
            ends = tried[found.argmax()] + np.outer([-reach, reach], steps)
            counts = np.full(2, 2 * reach * each + 1)
    return spot if level > known * _WORTH_MOVING else None
