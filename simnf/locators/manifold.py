"""An array's response to any point, as a locator may know it."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.channels import Channel, NearField
from simnf.core import fields
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, shown, under_key
from simnf.core.geometry import as_points
from simnf.core.options import Options, check_keys, in_metres
from simnf.core.units import SPEED_OF_LIGHT
from simnf.knowledge.dictionary import default_nearest
from simnf.locators.combining import whitened_combiner
from simnf.locators.descent import Linearised, descend, least_squares
from simnf.locators.region import Region
from simnf.objectives.sensing import as_coordinates

SLOPE_STEP = 3e-4  # wavelengths
_BLOCK_ENTRIES = 2**21


def as_known(given: object) -> tuple[tuple[str, float], ...]:
    """Read coordinates by name, as pairs, which an options class can hash and convert."""
    if isinstance(given, tuple) and all(isinstance(p, tuple) and len(p) == 2 for p in given):
        given = dict(given)
    if not isinstance(given, Mapping):
        raise InputError(f'expected a table such as {{ y = "1.5 m" }}, got {shown(given)}')
    check_keys(given, list("xyz"))
    pairs = []
    for name in sorted(given):
        with under_key(name):
            pairs.append((name, fields.coordinate(given[name])))
    return tuple(pairs)


def _band(given: ArrayLike) -> Array:
    return read_only(np.array(given, float, ndmin=1))


@attrs.frozen(kw_only=True, eq=False, slots=False)
class ArrayManifold(Options):
    """The response a(p) of a station's L chains to a source at any point p, on K subcarriers.

    a(p) = h(p)·A·(AᴴA)^(−1/2), up to a rotation of the chains: the channel of `model` through the
    analog network A, whitened so that the noise is white. It includes the path gain. A fully
    digital array has a = h. Under the coupled budget, users are heard in noise of the covariance
    C, as pilots are, and AᴴCA takes the place of AᴴA.

    >>> import simnf as nf
    >>> antenna = nf.FullyDigital(rows=1, columns=64, frequency="28 GHz")
    >>> manifold = nf.ArrayManifold(antenna=antenna, coordinates=["x", "z"])
    >>> manifold.response([[0, 0, 2], [1, 0, 2]], slopes=True).shape
    (1, 2, 3, 64)
    """

    antenna: Antenna
    """The station's antenna, of N elements."""
    model: Channel = attrs.Factory(NearField)
    """The propagation that the station knows."""
    frequencies: Array = attrs.field(converter=_band)
    """The subcarriers, (K,), in Hz; by default the carrier."""
    settings: Array | None = None
    """The settings with which the antenna receives, of its `settings_shape`, if it has any."""
    beams: Array | None = None
    """For echoes, what the elements radiate: W, (K, N, B)."""
    coordinates: tuple[str, ...] = attrs.field(default=("x", "y", "z"), converter=as_coordinates)
    """The C unknown coordinates, among the world's "x", "y" and "z"."""
    known: tuple[tuple[str, float], ...] = attrs.field(default=(), converter=as_known)
    """The other coordinates by name, in metres. One that is left out is the array's centre's."""
    _nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    _farthest: float | None = attrs.field(default=None, converter=optional(fields.length))

    @frequencies.default
    def _carrier(self) -> float:
        return self.antenna.frequency

    def __attrs_post_init__(self) -> None:
        for name, _ in self.known:
            if name in self.coordinates:
                raise InputError("is among the unknown coordinates too", f"known.{name}")
        if self.farthest <= self.nearest:
            raise InputError(f"expected more than nearest, {self.nearest:.3g} m", "farthest")

    def _size_of(self, unit: str) -> float:
        return self.antenna.wavelength if unit == "lambda" else self.antenna.fraunhofer

    @cached_property
    def nearest(self) -> float:
        """Where the grid starts, in metres; by default 0.04 dF, or the Fresnel distance if less."""
        return in_metres(self._nearest, self._size_of) or default_nearest(self.antenna)

    @cached_property
    def farthest(self) -> float:
        """Where the search ends, in metres; by default 10 dF, and at least 100 m."""
        default = max(10 * self.antenna.fraunhofer, 100.0, 10 * self.nearest)
        return in_metres(self._farthest, self._size_of) or default

    @cached_property
    def _placed(self) -> Antenna:
        return self.antenna.placed(self.settings)

    @cached_property
    def _region(self) -> Region:
        axes = tuple("xyz".index(name) for name in self.coordinates)
        known = dict(in_metres(self.known, self._size_of))
        return Region(self._placed, axes, known, self.nearest, self.farthest)

    @cached_property
    def _combiner(self) -> Array | None:
        is_coupled = self.antenna.budget == "coupled" and self.beams is None
        return whitened_combiner(self.antenna, self.settings, self.frequencies, is_coupled)

    @property
    def centre(self) -> Array:
        """The array's centre, (3,), in metres, with the known coordinates in place of its own."""
        return self._region.foot

    @property
    def grid(self) -> Array:
        """Points to search, (P, 3), in metres: the polar dictionary, at the known coordinates."""
        return self._region.grid

    def contains(self, points: ArrayLike) -> Array:
        """Mark those of (P, 3) points that are in front of the array, and within `farthest`."""
        return self._region.contains(as_points(points))

    def combine(self, channels: Array) -> Array:
        """Return what the chains hear, (K, J, L), of any (K, J, N) channels."""
        return channels if self._combiner is None else channels @ self._combiner

    def response(self, points: ArrayLike, *, slopes: bool = False) -> Array:
        """Return a at (P, 3) points, (K, P, L).

        With `slopes` it is (K, P, 1 + C, L): a, and then its derivative along each coordinate.
        """
        return self._through(self._combiner, as_points(points), slopes)

    def illumination(self, points: ArrayLike, *, slopes: bool = False) -> Array:
        """Return b = h·W, (K, P, B): what each beam brings to each point. See `response`."""
        if self.beams is None:
            raise InputError("is missing, so nothing is sent to the points", "beams")
        return self._through(self.beams, as_points(points), slopes)

    def _through(self, weights: Array | None, points: Array, slopes: bool) -> Array:
        rows = self._with_slopes(points) if slopes else self._channels(points)
        if weights is None:
            return rows
        found = rows.reshape(len(rows), -1, rows.shape[-1]) @ weights
        return np.asarray(found.reshape(*rows.shape[:-1], -1))

    def _channels(self, points: Array) -> Array:
        return self.model.matrices(self._placed, points, self.frequencies)

    def _with_slopes(self, points: Array) -> Array:
        """Take central differences, but of the phase that all elements share, the exact slope."""
        axes, step = list(self._region.axes), SLOPE_STEP * self.antenna.wavelength
        shifts = step * np.eye(3)[axes]
        around = points[:, None] + np.vstack([np.zeros(3), shifts, -shifts])
        rows = self._channels(around.reshape(-1, 3)).reshape(
            -1, *around.shape[:2], self._placed.elements
        )
        offsets = around - self.antenna.pose.origin
        distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-300)
        wavenumbers = 2 * np.pi / SPEED_OF_LIGHT * self.frequencies[:, None, None]
        rows *= np.exp(1j * wavenumbers * (distances - distances[:, :1]))[..., None]
        middle, ahead, behind = np.split(rows, [1, 1 + len(axes)], axis=2)
        turning = 1j * wavenumbers * (offsets[:, 0, axes] / distances[:, :1])
        slopes = (ahead - behind) / (2 * step) - turning[..., None] * middle
        return np.concatenate([middle, slopes], axis=2)

    def spectrum(self, vectors: Array, points: ArrayLike | None = None) -> Array:
        """Return Σ_k ‖aᴴ·V‖²/‖a‖² for (K, L, J) vectors V, at (P, 3) points or on the grid, (P,).

        It holds only a few responses at a time, and so suits any number of points.
        """
        places = self.grid if points is None else as_points(points)
        total, block = np.zeros(len(places)), max(_BLOCK_ENTRIES // vectors.shape[1], 1)
        for k, frequency in enumerate(self.frequencies.tolist()):
            if self._combiner is None:
                heard, gains = self.model.field(self._placed, places, vectors[k].conj(), frequency)
                total += np.vecdot(heard, heard).real / np.where(gains > 0, gains, np.inf)
                continue
            for part in (slice(first, first + block) for first in range(0, len(places), block)):
                rows, _ = self.model.field(self._placed, places[part], self._combiner[k], frequency)
                heard, gains = rows @ vectors[k].conj(), np.vecdot(rows, rows).real
                total[part] += np.vecdot(heard, heard).real / np.where(gains > 0, gains, np.inf)
        return total

    def fit(self, values: Array, starts: ArrayLike) -> Array:
        """Move (M, 3) sources off the grid, together, to where they explain most of the values.

        `values` is (K, L, S), and the sources' signals are free. Of G starts, (G, M, 3), the best
        outcome is returned.
        """
        scaled = values / (np.linalg.norm(values) or 1.0)

        def linearised(points: Array) -> tuple[Array, Array, Array]:
            rows = self.response(points.reshape(-1, 3), slopes=True)
            rows = rows.reshape(len(rows), *points.shape[:2], *rows.shape[2:])
            return least_squares(rows.swapaxes(0, 1), scaled)

        return self.descend(linearised, starts, values.size)

    def descend(self, linearised: Linearised, starts: ArrayLike, size: int) -> Array:
        """Return the (M, 3) positions of least cost, by Gauss-Newton steps from `starts`.

        The cost is ‖r‖², from 0 to 1, of a residual r of `size` values. For G tries at (G, M, 3),
        `linearised` returns the costs, (G,), Re(JᴴJ), (G, M·C, M·C), and −Re(Jᴴr), (G, M·C), with
        J the derivative of r along the unknown coordinates, source by source.
        """
        return descend(self._region, np.array(starts, dtype=float, ndmin=3), linearised, size)
