"""A far field in one form, whichever program wrote it.

θ is measured from the file's +z, and φ from its +x towards its +y.
"""

import contextlib
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np
import scipy  # loads its parts on first use
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.formats.delimited import Line

IMPEDANCE = 376.730313  # of free space, in ohms
_GAP = 1.5  # a step in φ that is so much wider than all others is not covered
_EDGE = 1e-9
_ROUNDING, _IMPOSSIBLE = 1.15, 4  # ratios of powers; two cuts only approximate a pattern
_MOST_UNSEEN = 0.1  # of the power
_DIRECTIVITY = "states no power, so it is scaled to directivity, as if the element had no loss"
_NO_PHASE = "has no phase and no polarisation, so each direction gets those of broadside"
_NO_POLARISATION = "has no polarisation, so each direction gets that of broadside"


def unit_vectors(theta: ArrayLike, phi: ArrayLike) -> Array:
    """Return r̂, θ̂ and φ̂ at angles in radians, (3, ..., 3)."""
    theta, phi = np.broadcast_arrays(theta, phi)
    flat, high, x, y = np.sin(theta), np.cos(theta), np.cos(phi), np.sin(phi)
    rows = [[flat * x, flat * y, high], [high * x, high * y, -flat], [-y, x, 0 * x]]
    return np.moveaxis(np.array(rows), 1, -1)


@attrs.frozen(eq=False, slots=False)
class Sphere:
    """Values on a grid of ascending angles in radians. If φ goes all round, it ends 2π on."""

    thetas: Array
    phis: Array
    values: Array
    """(θ, φ, 3) Cartesian fields, or (θ, φ, 1) amplitudes."""

    @classmethod
    def of(cls, theta: Array, phi: Array, values: Array) -> Self:
        """Sort n samples at angles in degrees: E_θ and E_φ, (n, 2), or amplitudes, (n, 1)."""
        if not all(np.abs(angles).max() <= 720 for angles in (theta, phi)):
            raise InputError("expected angles in degrees, within two turns")
        if not np.abs(values).max() < 1e100:
            raise InputError("has a field or a gain that is not finite")
        given, samples = (theta, phi), np.arange(len(theta))
        theta = np.round(theta, 4) % 360
        if (is_over := theta > 180).any():  # cuts through the poles, which then serve both halves
            poles = theta % 180 == 0
            phi = np.append(phi + 180 * is_over, phi[poles] + 180)
            theta = np.append(np.where(is_over, 360 - theta, theta), theta[poles]).round(4)
            samples = np.append(samples, samples[poles])
        thetas, phis = np.unique(theta), np.unique(phi := np.round(phi % 360, 4) % 360)
        if min(thetas.size, phis.size) < 2:
            raise InputError("has only one cut; export the pattern over both theta and phi")
        cells = np.searchsorted(thetas, theta) * phis.size + np.searchsorted(phis, phi)
        places, first, repeats = np.unique(cells, return_index=True, return_counts=True)
        if missing := thetas.size * phis.size - places.size:
            raise InputError(
                f"lacks {missing:,} of the samples on its grid of {thetas.size:,} theta by "
                f"{phis.size:,} phi, and may be cut or damaged"
            )
        if len(theta) > 3 * places.size or np.median(repeats) > 1 + is_over.any():
            raise InputError("has its directions several times; expected one pattern a frequency")
        chosen = samples[first].reshape(thetas.size, phis.size)
        del theta, phi, cells, places, first, repeats, samples  # which take as much as the grid
        gaps = np.diff(phis, append=phis[0] + 360)
        is_round = gaps.max() <= _GAP * np.sort(gaps)[-2]
        order = np.arange(phis.size + int(is_round)) + (0 if is_round else int(gaps.argmax()) + 1)
        phis = phis[order % phis.size] + 360 * (order // phis.size)
        # Samples at the middles of their cells reach the poles too.
        thetas[0] *= thetas[0] > 0.51 * (thetas[1] - thetas[0])
        if 180 - thetas[-1] <= 0.51 * (thetas[-1] - thetas[-2]):
            thetas[-1] = 180
        grid = np.empty((thetas.size, phis.size, 2 * values.shape[1] - 1), dtype=complex)
        for ring, own in zip(grid, chosen[:, order % gaps.size], strict=True):
            units = unit_vectors(*(np.radians(angles[own]) for angles in given))[1:]
            is_field = values.shape[1] == 2
            ring[:] = (values[own].T[..., None] * units).sum(axis=0) if is_field else values[own]
        return cls(np.radians(thetas), np.radians(phis), grid)

    @cached_property
    def gains(self) -> Array:
        """‖values‖², (θ, φ)."""
        return np.asarray(np.vecdot(self.values, self.values).real)

    @property
    def step(self) -> float:
        """The usual distance between samples, along the finer angle."""
        return float(min(np.median(np.diff(angles)) for angles in (self.thetas, self.phis)))

    @property
    def peak(self) -> tuple[float, float]:
        """θ and φ of the largest gain. Of equal ones, it is the first."""
        row, column = np.argwhere(self.gains >= self.gains.max() * (1 - 1e-9))[0]
        return self.thetas[row], self.phis[column] % (2 * np.pi)

    @property
    def coverage(self) -> float:
        """The share of all directions that the grid spans."""
        return float(np.ptp(np.cos(self.thetas)) * np.ptp(self.phis) / (4 * np.pi))

    @property
    def mean_gain(self) -> float:
        """Over all directions, with nothing where the grid does not reach."""
        rings, thetas = np.trapezoid(self.gains, self.phis), self.thetas
        # Each ring counts with ∫ sin θ over the triangle by which it is interpolated.
        slopes = np.diff(np.sin(thetas)) / np.diff(thetas)
        weights = -np.diff(slopes, prepend=np.cos(thetas[0]), append=np.cos(thetas[-1]))
        return float(rings @ weights / (4 * np.pi))

    @property
    def unseen_gain(self) -> float:
        """What `mean_gain` would grow by if the pattern went on as it is where the grid ends."""
        is_round = np.ptp(self.phis) > 2 * np.pi - _EDGE
        if is_round and np.allclose(self.thetas[[0, -1]], [0, np.pi / 2]):
            return 0.0  # all that there is over a ground plane
        rims = [self.gains[n] for n in (0, -1) if np.sin(self.thetas[n]) > _EDGE]
        rims += [] if is_round else [self.gains[:, 0], self.gains[:, -1]]
        return float(max(map(np.mean, rims), default=0) * (1 - self.coverage))

    def shifted(self, lead: Array) -> Self:
        """Return the pattern without the phase u·lead, of an element at lead/k from the origin."""
        phases = unit_vectors(self.thetas[:, None], self.phis)[0] @ lead
        return attrs.evolve(self, values=self.values * np.exp(-1j * phases)[..., None])

    def towards(self, directions: Array) -> Array:
        """Interpolate towards (..., 3) unit vectors. Beyond the grid there is nothing."""
        x, y, z = np.moveaxis(directions, -1, 0)
        theta, start = np.arctan2(np.hypot(x, y), z), self.phis[0] - _EDGE
        phi = np.where(np.hypot(x, y) > _EDGE, (np.arctan2(y, x) - start) % (2 * np.pi), 0) + start
        grid = self.thetas, self.phis
        inside = np.stack(
            [np.clip(a, g[0], g[-1]) for a, g in zip((theta, phi), grid, strict=True)], -1
        )
        is_inside = np.abs(inside - np.stack([theta, phi], -1)).max(axis=-1) <= 2 * _EDGE
        found = scipy.interpolate.RegularGridInterpolator(grid, self.values)(inside)
        return np.asarray(found * is_inside[..., None])


class Block(NamedTuple):
    """What a file has for one frequency."""

    frequency: float | None
    sphere: Sphere
    to_gain: float | None
    """What turns ‖values‖² into gain, if the file says."""
    efficiency: float | None = None
    """The radiated over the accepted power, if the file says."""


@attrs.frozen(eq=False)
class Samples:
    """A file's patterns, scaled so that ‖values‖² is the gain."""

    layout: str
    frequencies: tuple[float, ...]
    """Ascending, in Hz; none if the file does not say."""
    spheres: tuple[Sphere, ...]
    has_phase: bool
    broadside: str
    notes: tuple[str, ...]
    """What the reader of the results should know."""
    warnings: tuple[str, ...]
    """What a run should warn of."""
    own_frame: str = ""
    """The lines by which the samples are in another frame than the solver's model, if any."""

    @classmethod
    def of(
        cls,
        layout: str,
        blocks: Sequence[Block],
        broadside: str = "z",
        notes: Sequence[str] = (),
        own_frame: str = "",
    ) -> Self:
        """Check and scale a file's blocks."""
        blocks = sorted(blocks, key=lambda block: block.frequency or 0)
        frequencies = tuple(block.frequency for block in blocks if block.frequency is not None)
        if not blocks:
            raise InputError(f"expected the samples of {layout}, and found none")
        if not all(1e4 <= frequency < 1e16 for frequency in frequencies):
            raise InputError("has a frequency that is no carrier; check its unit")
        if len(blocks) > max(len(set(frequencies)), 1):
            raise InputError("has several patterns for one frequency; export only one")
        spheres = tuple(map(_scaled, blocks))
        has_vectors = spheres[0].values.shape[2] == 3
        has_phase = has_vectors or any(sphere.values.imag.any() for sphere in spheres)
        said, warned = list(notes), list[str]()
        said += [_DIRECTIVITY] * any(b.to_gain is None and b.efficiency is None for b in blocks)
        said += [_NO_POLARISATION if has_phase else _NO_PHASE] * (not has_vectors)
        if (coverage := min(sphere.coverage for sphere in spheres)) < 1 - 1e-6:
            warned.append(
                f"covers only {100 * coverage:.3g}% of the sphere, and radiates nothing elsewhere"
            )
        pairs = zip(spheres, blocks, strict=True)
        doubts = [_power_doubt(sphere.mean_gain, block.efficiency) for sphere, block in pairs]
        warned += [doubt for doubt in doubts if doubt][:1]
        keys = has_phase, broadside, (*said,), (*warned,), own_frame
        return cls(layout, frequencies, spheres, *keys)


def _power_doubt(mean_gain: float, efficiency: float | None) -> str:
    """Describe a radiated power that is too high, or is not the stated one."""
    ratio, text = mean_gain, f"radiates {mean_gain:.3g} times the power that it is fed"
    if efficiency and (misfit := max(mean_gain / efficiency, efficiency / mean_gain)) > ratio:
        ratio, text = misfit, f"{text}, and states {efficiency:.3g} times"
    if ratio > _IMPOSSIBLE:
        raise InputError(f"{text}; check its scale and its units")
    return f"{text}; check its scale" if ratio > _ROUNDING else ""


def _scaled(block: Block) -> Sphere:
    sphere = block.sphere
    if not sphere.mean_gain > 1e-200:
        raise InputError("has a pattern that is zero everywhere")
    scale = block.to_gain
    if scale is None:
        if sphere.unseen_gain > _MOST_UNSEEN * sphere.mean_gain:
            raise InputError(
                f"covers only {100 * sphere.coverage:.3g}% of the sphere and states no gain, so "
                "its scale is unknown; export the whole sphere, or the gain"
            )
        scale = (block.efficiency or 1) / sphere.mean_gain
    if not 1e-20 < scale * sphere.gains.max() < 1e10:
        raise InputError("has a peak gain outside −200 to 100 dBi; check its units")
    return attrs.evolve(sphere, values=sphere.values * np.sqrt(scale))


def numbered(text: str) -> list[Line]:
    """Return the lines that hold anything, with their numbers."""
    return [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]


def numbers(lines: Sequence[Line], width: int, what: str) -> Array:
    """Return lines of `width` finite numbers each, apart by spaces, commas or semicolons."""
    rows: Iterable[str] = (line for _, line in lines)
    if lines and (len(lines) == 1 or "," in lines[0][1] or ";" in lines[0][1]):
        rows = (_spaced(row, width) for row in rows)
    with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
        out = np.loadtxt(rows, comments=None, ndmin=2) if lines else np.empty((0, width))
        if out.shape == (len(lines), width) and np.isfinite(out).all():
            return out
    if len(lines) > 1:  # halving finds the first bad line
        halves = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        return np.vstack([numbers(half, width, what) for half in halves])
    number, line = lines[0]
    raise InputError(f"line {number}: expected {what}, got {shown(' '.join(line.split()))}")


def _spaced(row: str, width: int) -> str:
    """Return a line with spaces between its numbers. Commas that leave `width` are decimal ones."""
    words = row.replace(";", " ").replace('"', " ").split()
    is_decimal = len(words) == width and not any(word.endswith(",") for word in words)
    return " ".join(words).replace(",", "." if is_decimal else " ")


def from_ludwig(phi: Array, along_x: Array, along_y: Array) -> Array:
    """Return E_θ and E_φ, (n, 2), from the components of Ludwig's third definition."""
    cosine, sine = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.column_stack([along_x * cosine + along_y * sine, along_y * cosine - along_x * sine])


def take(lines: list[Line], count: float, width: int, what: str) -> Array:
    """Remove the next `count` lines, and return their numbers."""
    if not 1 <= count < 1e12 or count % 1:
        raise InputError(f"expected a whole number of lines with {what}, got {count:g}")
    taken = numbers(lines[: int(count)], width, what)
    if len(taken) < count:
        raise InputError(
            f"is cut short: expected {count:,.0f} lines with {what}, got {len(taken):,}"
        )
    del lines[: int(count)]
    return taken


def refuse_rest(lines: Sequence[Line]) -> None:
    """Refuse lines beyond those that the header announced."""
    if lines:
        raise InputError(f"line {lines[0][0]}: expected the end, after all that the header counts")
