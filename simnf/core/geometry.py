"""Poses and grids."""

import math
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError

Point = tuple[float, float, float]
Y_UP: Point = (0.0, 1.0, 0.0)


@attrs.frozen(eq=False)
class Pose:
    """Where a frame stands: its origin (3,), and its x, y and z axes as rows (3, 3)."""

    origin: Array
    axes: Array

    @classmethod
    @lru_cache(maxsize=256)  # placements ask for the same pose in every drop
    def facing(cls, origin: Point, facing: Point, up: Point | None = None) -> "Pose":
        """Point the frame's z along `facing`, with its y leaning towards `up`.

        Without `up`, y leans towards +y, or towards +z for a frame that faces along y.
        """
        z = np.array(facing) / math.hypot(*facing)
        for lean in [(0.0, 1.0, 0.0), (0.0, 0.0, 1.0)] if up is None else [up]:
            x = np.cross(np.array(lean) / math.hypot(*lean), z)
            if np.linalg.norm(x) > 1e-9:
                x /= np.linalg.norm(x)
                axes = np.array([x, np.cross(z, x), z])
                return cls(read_only(np.array(origin, dtype=float)), read_only(axes))
        raise InputError("expected a direction that is not parallel to facing", "up")

    def to_world(self, points: Array) -> Array:
        """Map (P, 3) points of this frame to the world."""
        return np.asarray(points @ self.axes + self.origin)

    def to_local(self, points: Array) -> Array:
        """Map (P, 3) points of the world to this frame."""
        return np.asarray((points - self.origin) @ self.axes.T)


@lru_cache(maxsize=16)
def ground_axes(vertical: Point) -> Array:
    """Return two axes along the ground and the vertical, as rows. The first leans towards +x."""
    up = np.array(vertical) / math.hypot(*vertical)
    lean = np.eye(3)[int(abs(up[0]) > 0.9)]
    first = lean - (lean @ up) * up
    first /= np.linalg.norm(first)
    return read_only(np.array([first, np.cross(up, first), up]))


def upright(facing: Point, vertical: Point) -> Point | None:
    """Return the `up` of a frame that is given none: the vertical, unless it faces along that."""
    if vertical == Y_UP:
        return None
    lean = np.linalg.norm(np.cross(facing, vertical))
    return vertical if lean > 1e-9 * math.hypot(*facing) * math.hypot(*vertical) else None


def level_axes(vertical: Point) -> Array:
    """Return the axes, (3, 3), of a frame that faces the horizon, with its y along the vertical."""
    along, across, up = ground_axes(vertical)
    return np.array([along, up, -across])


def facing_axes(directions: Array, up: Point | Array = (0, 1, 0)) -> Array:
    """Return the axes, (M, 3, 3), that `Pose.facing` would give for each of (M, 3) directions."""
    z = np.where(directions.any(axis=1, keepdims=True), directions, [0, 0, 1])
    z = z / np.linalg.norm(z, axis=1, keepdims=True)
    x = np.cross(up, z)
    for other in ([0, 0, 1], [0, 1, 0]):
        x = np.where(np.linalg.norm(x, axis=1, keepdims=True) > 1e-9, x, np.cross(other, z))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return np.stack([x, np.cross(z, x), z], axis=1)


def fitting(length: float, spacing: float) -> int:
    """Return ⌊length/spacing⌋, guarded so that 9λ holds 18 half wavelengths."""
    return math.floor(min(length / spacing * (1 + 1e-12), 1e18))


def grid(rows: int, columns: int, row_spacing: float, spacing: float) -> Array:
    """Return a centred grid in the xy-plane, (rows·columns, 3), row by row, ascending."""
    points = np.zeros((rows, columns, 3))
    points[..., 0] = (np.arange(columns) - (columns - 1) / 2) * spacing
    points[..., 1] = (np.arange(rows)[:, None] - (rows - 1) / 2) * row_spacing
    return points.reshape(-1, 3)


def widest_extent(points: Array) -> float:
    """Return the largest distance between two of the (N, 3) points."""
    radii = np.linalg.norm(points - (points.min(axis=0) + points.max(axis=0)) / 2, axis=1)
    widest = 0.0
    for n in np.argsort(-radii):
        if 2 * radii[n] <= widest * (1 + 1e-12):  # no pair of the remaining points spans more
            break
        widest = max(widest, float(np.linalg.norm(points - points[n], axis=1).max()))
    return widest


def connected(points: Array, reach: float) -> list[Array]:
    """Return the indices of each group of the (N, 3) points that steps within `reach` join."""
    import scipy.sparse.csgraph
    import scipy.spatial

    distances, nearest = scipy.spatial.KDTree(points).query(points, 9, distance_upper_bound=reach)
    one, rank = np.nonzero(np.isfinite(distances))
    graph = scipy.sparse.coo_array(
        (np.ones(one.size), (one, nearest[one, rank])), (len(points),) * 2
    )
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def widest_axes(points: Array) -> tuple[int, int]:
    """Return the two axes over which (P, 3) points spread most; x and z in a tie."""
    spreads = np.ptp(points, axis=0)
    flattest = min((1, 0, 2), key=lambda axis: round(spreads[axis] / (spreads.max() or 1), 9))
    first, second = (axis for axis in range(3) if axis != flattest)
    return first, second


def as_points(points: Any) -> Array:
    """Return finite (P, 3) coordinates from one point or many."""
    try:
        array = np.atleast_2d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        raise InputError("expected points [x, y, z] in metres") from None
    if array.ndim != 2 or array.shape[1] != 3:
        raise InputError(f"expected points of shape (count, 3), got {array.shape}")
    if not np.isfinite(array).all():
        raise InputError("expected finite coordinates, got NaN or infinity")
    return array
