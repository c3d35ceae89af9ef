"""The angular and polar dictionaries."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, under_key
from simnf.core.keeping import kept
from simnf.core.options import in_metres
from simnf.knowledge.estimator import Belief
from simnf.knowledge.fitting import Fitter
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.scan import LineScan, Scan, scan_of
from simnf.knowledge.waves import by_slant, waves

_RINGS = 12
_WIDEST_RING = 3.0  # in 1/dF: half of it turns the phase at the array's edge by 0.6 radians
_MOST_SOURCES = 50_000_000
_SHORTLIST = 24
_EXACT_PROBES, _RANDOM_PROBES = 32, 6
_UNEVEN = 3.0  # random probes tell a source's gain only if it is this far above the usual one


class Dictionary:
    """The waves of a grid of sources, each (u, v, 1/r) in the array's own frame.

    u and v are the direction cosines along x and y, in front of the array, and r is in metres from
    its centre. Get one from `polar` or `angular`, which keep it between calls.

    These are the atoms of orthogonal matching pursuit (OMP), in the polar or the angular domain.

    Example:
        >>> class OnePath(nf.Estimator):
        ...     def estimate(self, sounder):
        ...         sounder.measure(sounder.random_settings(sounder.left))
        ...         heard = sounder.measurements()
        ...         atoms = nf.Dictionary.angular(sounder.antenna, sounder.frequencies)
        ...         source = atoms.strongest(heard)
        ...         return atoms.belief(heard, atoms.refine(heard, [source]), sounder.rng)
        >>> antenna = nf.HybridPS(rows=4, columns=4, frequency="28 GHz")
        >>> csi = {"type": "measured", "estimator": OnePath(), "symbols": 16}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="mrt", knowledge=csi)
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        >>> print(results.summary["sum_rate"].round().item())
        16.0
    """

    def __init__(self, antenna: Antenna, frequencies: Array, axes: list[Array]) -> None:
        self._antenna, self._frequencies, self._axes = antenna, frequencies, axes

    @staticmethod
    def polar(
        antenna: Antenna,
        frequencies: ArrayLike | None = None,
        *,
        nearest: float | None = None,
        rings: int | None = None,
        oversampling: int = 2,
    ) -> "Dictionary":
        """Return directions λ/(oversampling·width) apart, on rings evenly spaced in 1/r.

        The rings run from infinity to `nearest`: by default 0.04 dF, or the Fresnel distance if
        that is less. There are 12, or as many more as keep them 3/dF apart. `frequencies`, (K,), is
        the carrier by default.
        """
        with under_key("oversampling"):
            oversampling = fields.count(oversampling)
        with under_key("nearest"):
            nearest = default_nearest(antenna) if nearest is None else fields.length(nearest)
            nearest = in_metres(
                nearest, {"lambda": antenna.wavelength, "dF": antenna.fraunhofer}.get
            )
        with under_key("rings"):
            needed = 1 + math.ceil(antenna.fraunhofer / nearest / _WIDEST_RING)
            rings = max(_RINGS, needed) if rings is None else fields.count(rings)
        band = np.ravel(antenna.frequency if frequencies is None else frequencies).astype(float)
        return _polar(antenna, tuple(band.tolist()), nearest, rings, oversampling)

    @staticmethod
    def angular(
        antenna: Antenna, frequencies: ArrayLike | None = None, *, oversampling: int = 2
    ) -> "Dictionary":
        """Return plane waves alone: the polar dictionary's ring at infinity."""
        return Dictionary.polar(antenna, frequencies, rings=1, oversampling=oversampling)

    @cached_property
    def steps(self) -> Array:
        """The grid's steps in u, v and 1/r, (3,); zero along an axis with one value."""
        return read_only(np.array([np.ptp(axis[:2]) for axis in self._axes]))

    @cached_property
    def sources(self) -> Array:
        """All the sources, (C, 3)."""
        return read_only(self._at(np.flatnonzero(self._is_visible)))

    def waves(self, sources: ArrayLike | None = None) -> Array:
        """Return the channels of any (C, 3) sources, by default of all: (K, C, N).

        Each is the near-field channel over its value at the array's centre. All of a planar array's
        are too many to hold; `strongest` searches them without that. Each is the same on all
        slants, and the other methods fit a gain for each slant.
        """
        chosen = self.sources if sources is None else _as_sources(sources)
        entries = len(chosen) * self._antenna.elements
        limits.check_memory((24 * self._frequencies.size + 40) * entries, "these waves")
        return waves(self._antenna, self._frequencies, chosen)

    def strongest(self, measurements: Measurements, residual: Array | None = None) -> Array:
        """Return the source, (3,), with the most Σ_k |(Φa)ᴴ·residual|²/‖Φa‖².

        `residual`, (K, L), is the measured values by default. A rough scan of all sources picks
        those that are scored exactly.
        """
        rest = measurements.values if residual is None else residual
        rough = self._scan.powers(measurements.gather(rest[:, None])).reshape(-1)
        scores = np.where(self._is_visible, rough / self._gains(measurements), -1)
        count = min(_SHORTLIST, int(self._is_visible.sum()))
        sources = self._at(np.sort(np.argpartition(scores, -count)[-count:]))
        exact = np.concatenate([*self._scores(measurements, rest, sources)])
        return np.asarray(sources[exact.argmax()])

    def nearest_phases(self, channels: ArrayLike) -> Array:
        """Return the phases, (N,), of the source whose phases alone best match (J, N) channels.

        That is the most Σ_j |Σ_n e^{−j·phase_n}·h_jn|², at the middle frequency. Each slant has the
        common phase that suits it.
        """
        rows, middle = np.asarray(channels, dtype=complex), len(self._frequencies) // 2
        rough = self._scan.powers(np.broadcast_to(rows, (len(self._frequencies), *rows.shape)))
        scores = np.where(self._is_visible, rough.reshape(-1), -1)
        count = min(_SHORTLIST, int(self._is_visible.sum()))
        atoms = np.sign(self.waves(self._at(np.argpartition(scores, -count)[-count:]))[middle])
        masks = self._antenna.slant_masks
        turns, sizes, _ = np.linalg.svd(
            (atoms[:, None] * masks).conj() @ rows.T, full_matrices=False
        )
        best = sizes[:, 0].argmax()
        return np.asarray(np.angle(atoms[best]) + np.angle(turns[best, :, 0]) @ masks)

    def residual(self, measurements: Measurements, sources: ArrayLike) -> Array:
        """Return what (P, 3) sources leave of the values, (K, L), with the best gains."""
        return self._fitter(measurements).at(_as_sources(sources)).residual

    def refine(self, measurements: Measurements, sources: ArrayLike) -> Array:
        """Move (P, 3) sources off the grid, together, to where they leave the least residual."""
        return self._fitter(measurements).refined(_as_sources(sources)).sources

    def belief(
        self, measurements: Measurements, sources: ArrayLike, rng: np.random.Generator
    ) -> Belief:
        """Return the channel of (P, 3) sources with the best gains, and its CSI error."""
        return self._fitter(measurements).belief(_as_sources(sources), rng)

    def _fitter(self, measurements: Measurements) -> Fitter:
        """Return what fits this dictionary's paths to the measurements."""
        return Fitter(self._antenna, self._frequencies, self.steps, measurements)

    def _scores(self, measurements: Measurements, rest: Array, sources: Array) -> Iterator[Array]:
        entries = len(sources) * self._frequencies.size * self._antenna.elements
        slants = len(self._antenna.slant_masks)
        for part in np.array_split(sources, min(1 + slants * entries // 2**22, len(sources))):
            sensed = measurements.sense(by_slant(self._antenna, self.waves(part)))
            each = sensed.reshape(len(sensed), len(part), slants, -1)
            scores = np.zeros(len(part))
            for s in range(slants):  # each slant adds what those before it do not span
                own, later = each[:, :, s], each[:, :, s + 1 :]
                gains = np.maximum(np.vecdot(own, own).real, 1e-300)
                scores += (np.abs(np.vecdot(own, rest[:, None])) ** 2 / gains).sum(axis=0)
                shares = np.vecdot(own[:, :, None], later) / (gains[..., None] * (1 + 1e-9))
                later -= shares[..., None] * own[:, :, None]
            yield scores

    def _gains(self, measurements: Measurements) -> Array:
        """Return roughly ‖Φa‖² of each source, so that those heard best do not fill the list."""
        if self not in measurements._memory:
            subcarriers, size = measurements.values.shape
            if is_exact := size <= _EXACT_PROBES:
                probes = np.broadcast_to(np.eye(size), (subcarriers, size, size))
            else:
                shape = subcarriers, math.ceil(_RANDOM_PROBES / subcarriers), size
                probes = np.exp(2j * np.pi * np.random.default_rng(0).random(shape))
            gains = self._scan.powers(measurements.gather(probes)).reshape(-1)
            floor = 1e-3 * gains.max() if is_exact else _UNEVEN * np.median(gains[self._is_visible])
            measurements._memory[self] = np.maximum(gains, floor + 1e-6 * gains.max() or 1.0)
        return measurements._memory[self]

    def _at(self, indices: Array) -> Array:
        places = np.unravel_index(indices, [axis.size for axis in self._axes])
        return np.column_stack([axis[at] for axis, at in zip(self._axes, places, strict=True)])

    @cached_property
    def _is_visible(self) -> Array:
        u, v, inverse = self._axes
        return np.asarray(np.hypot(u[:, None], v) <= 1 + 1e-9).repeat(inverse.size)

    @cached_property
    def _scan(self) -> Scan | LineScan:
        return scan_of(self._antenna, self._frequencies, self._axes)


def default_nearest(antenna: Antenna) -> float:
    """Return the nearest that a station expects a user unless it is told, in metres."""
    return max(min(0.04 * antenna.fraunhofer, antenna.fresnel), antenna.wavelength)


def _as_sources(given: ArrayLike) -> Array:
    sources = np.array(given, dtype=float, ndmin=2)
    if sources.shape[1:] != (3,) or not sources.size:
        raise ValueError(f"expected one or more sources (u, v, 1/r), got shape {sources.shape}")
    return sources


@kept
def _polar(
    antenna: Antenna, band: tuple[float, ...], nearest: float, rings: int, oversampling: int
) -> Dictionary:
    width, height, depth = np.ptp(antenna.local_positions, axis=0)
    extents = max(width, depth), max(height, depth * (width > 0))
    steps = [
        antenna.wavelength / (oversampling * (extent + spacing)) if extent > 1e-9 else math.inf
        for extent, spacing in zip(extents, (antenna.spacing, antenna.row_spacing), strict=True)
    ]
    if (count := rings * math.prod(max(2 / step, 1) for step in steps)) > _MOST_SOURCES:
        raise InputError(
            f"a dictionary of {count:.1e} sources is too large; the limit is {_MOST_SOURCES:,}, "
            "so lower oversampling or rings, or raise nearest"
        )
    # From −1 up to, but without, +1: at λ/2 the two are one wave.
    axes = [
        np.arange(-math.floor(1 / step + 1e-9), math.ceil(1 / step - 1e-9)) * step
        if step < 1
        else np.array([-0.5, 0.0, 0.5] if step < math.inf else [0.0])
        for step in steps
    ]
    return Dictionary(antenna, np.array(band), [*axes, np.linspace(0, 1 / nearest, rings)])
