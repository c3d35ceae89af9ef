"""Where sources are looked for: the unknown coordinates, a polar grid, and steps off it."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, read_only
from simnf.core.geometry import Pose
from simnf.core.keeping import kept
from simnf.knowledge import Dictionary

_WIDEST_RING = 3.0  # in 1/dF, as in the polar dictionary
_FEWEST_RINGS = 3
_FINER = 2  # samples of a plane for each step of the dictionary
_MOST_SAMPLES = 4_000_000
_LONGEST_TURN = 2.0  # in steps of the dictionary
_LEAST_COSINE = 1e-6


@attrs.frozen(eq=False, slots=False)
class Region:
    """The points in front of an array, up to `farthest`, that have the known coordinates."""

    antenna: Antenna
    axes: tuple[int, ...]
    """The unknown coordinates."""
    known: Mapping[str, float]
    nearest: float
    """Where the grid starts. A step off the grid may go nearer."""
    farthest: float

    @cached_property
    def foot(self) -> Array:
        """The point with the known coordinates that is nearest to the array's centre, (3,)."""
        centre = zip("xyz", self.antenna.pose.origin, strict=True)
        return read_only(np.array([self.known.get(name, own) for name, own in centre], float))

    @cached_property
    def _dictionary(self) -> Dictionary:
        needed = 1 + math.ceil(self.antenna.fraunhofer / self.nearest / _WIDEST_RING)
        rings = max(needed, _FEWEST_RINGS)
        return Dictionary.polar(self.antenna, nearest=self.nearest, rings=rings)

    @property
    def grid(self) -> Array:
        """One point in each cell of the polar dictionary that the region meets, (C, 3)."""
        foot = tuple(self.foot.tolist())
        ends = self.nearest, self.farthest
        return _grid(self._dictionary, self.antenna.pose, self.axes, foot, *ends)

    def contains(self, points: Array) -> Array:
        """Mark those of (..., 3) points that are in front of the array and not too far."""
        local = self.antenna.pose.to_local(points)
        distances = np.linalg.norm(local, axis=-1)
        is_near = distances <= self.farthest * (1 + 1e-6)
        is_clear = local[..., 2] > _LEAST_COSINE * distances + 1e-3 * self.antenna.wavelength
        return np.asarray(is_near & is_clear)

    def moved(self, points: Array, steps: Array) -> Array:
        """Return (..., 3) points after steps along the unknown coordinates, (..., C).

        To first order a step is straight. A long one is taken in direction and inverse distance,
        in which the phases at the array are nearly linear, and is cut short.
        """
        shift = np.zeros(points.shape)
        shift[..., self.axes] = steps
        offsets, origin = points - self.foot, self.antenna.pose.origin
        radii = np.linalg.norm(offsets, axis=-1, keepdims=True)
        distances = np.linalg.norm(points - origin, axis=-1, keepdims=True)
        outward = offsets / np.maximum(radii, 1e-300)
        along = np.vecdot(shift, outward)[..., None]
        across = shift - along * outward
        longest = _LONGEST_TURN * (self._dictionary.steps[:2].max() or 1.0) * distances
        across /= np.maximum(np.linalg.norm(across, axis=-1, keepdims=True) / longest, 1)
        along = np.clip(along, -distances, 0.75 * distances)
        offsets = offsets + (across + along * outward) / (1 - along * radii / distances**2)
        reach = math.sqrt(max(self.farthest**2 - float(np.sum((self.foot - origin) ** 2)), 1e-300))
        excess = np.linalg.norm(offsets, axis=-1, keepdims=True) / reach
        return np.asarray(self.foot + offsets / np.maximum(excess, 1))


@kept
def _grid(
    dictionary: Dictionary,
    pose: Pose,
    axes: tuple[int, ...],
    foot: tuple[float, ...],
    nearest: float,
    farthest: float,
) -> Array:
    steps = dictionary.steps
    least = max(steps[2] / 4, 1 / farthest)  # stands for the ring at infinity
    if len(axes) == 3:
        u, v, inverse = dictionary.sources.T
        towards = np.column_stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))])
        local = (towards / np.maximum(inverse, least)[:, None])[towards[:, 2] > 1e-3]
        return read_only(pose.to_world(local))
    widths = np.where(steps > 0, steps, np.inf)
    batches = _samples(pose, axes, np.array(foot), widths, (1 / least, nearest, farthest))
    found = np.vstack([_one_a_cell(samples, pose, widths) for samples in batches])
    return read_only(_one_a_cell(found, pose, widths))


def _samples(
    pose: Pose, axes: tuple[int, ...], foot: Array, widths: Array, ends: tuple[float, float, float]
) -> Iterator[Array]:
    """Yield points of a plane or a line, on circles round its foot, finer than the dictionary."""
    last, nearest, farthest = ends
    height, fine = float(np.linalg.norm(foot - pose.origin)), min(*widths[:2], 0.5) / _FINER
    angles = np.linspace(0, 2 * np.pi, 2 if len(axes) == 1 else 4 * int(2 / fine), endpoint=False)
    outward = np.zeros((angles.size, 3))
    outward[:, axes] = np.column_stack([np.cos(angles), np.sin(angles)])[:, : len(axes)]
    rings = np.arange(0, 1 / nearest * (1 + 1e-9), widths[2] / (_FINER if height else 1))
    distances = 1 / np.maximum(rings, 1 / last)
    if height:  # then the direction changes along a radius too
        count = min(int(2 / fine), _MOST_SAMPLES // angles.size + 1)
        distances = np.append(distances, height / np.cos(np.arange(count) * np.pi / 2 / count))
    is_kept = (distances >= max(height, nearest * (1 - 1e-9))) & (
        distances <= farthest * (1 + 1e-9)
    )
    radii = np.sqrt(distances[is_kept] ** 2 - height**2)
    for part in np.array_split(radii, 1 + radii.size * angles.size // 2**19):
        points = (foot + part[:, None, None] * outward).reshape(-1, 3)
        local = pose.to_local(points)
        yield points[local[:, 2] > 1e-3 * np.linalg.norm(local, axis=1)]


def _one_a_cell(points: Array, pose: Pose, widths: Array) -> Array:
    """Keep, in each cell of (u, v, 1/r), the point that is nearest to its middle."""
    local = pose.to_local(points)
    local[:, 2], distances = 1, np.linalg.norm(local, axis=1, keepdims=True)
    places = local / distances / widths
    cells = places.round()
    whole = (cells - cells.min(axis=0, initial=0)).astype(np.int64)
    keys = np.ravel_multi_index(whole.T[::-1], whole.max(axis=0, initial=0)[::-1] + 1)
    order = np.argsort(keys, kind="stable")
    keys, gaps = keys[order], np.square(places - cells).sum(axis=1)[order]
    is_first = np.diff(keys, prepend=-1) > 0
    least = np.minimum.reduceat(gaps, np.flatnonzero(is_first)) if keys.size else gaps
    nearest = np.flatnonzero(gaps == least[np.cumsum(is_first) - 1])
    return np.asarray(points[order[nearest[np.diff(keys[nearest], prepend=-1) > 0]]])
