"""Beam training: try every beam of a codebook, and take the strongest as the CSI."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.band import at_carrier
from simnf.analog.radiators import radiators
from simnf.antennas import Antenna, FullyDigital
from simnf.antennas.base import focused_settings
from simnf.channels import NearField
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.keeping import kept
from simnf.core.units import SPEED_OF_LIGHT
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.knowledge.dictionary import default_nearest
from simnf.knowledge.waves import directions, rays
from simnf.surfaces import Surface, TunedSurface
from simnf.surfaces.responses import responses, through

_BLOCK_ENTRIES = 2**22
_RINGS, _RING_STEP = 5, 5.0  # the step is in 1/dF
_ELEMENT = ("frequency", "pattern", "exponent")
_ALIKE = 1e-3  # polarisations that the network sends this much alike count as one
_DEFOCUS = 0.075  # a plane wave reaches a user at r with about 1/(1 + this·dF/r) of the amplitude
_HEARD_ALIKE = 0.7  # the share of the array, as a near user sees it, whose directions it may pick


@attrs.frozen(kw_only=True)
class Training(Knowledge, name="training"):
    """Beam training: sweep a codebook through the antenna's own network, at a symbol a beam.

    Each user reports the strongest of its noisy measurements, and the station takes that
    codeword, with the measured gain, for the channel. With S slants, each codeword is sent in S
    polarisations, and a user reports all of those.

    With a surface, the hop into it is known. The station first points at it, and the surface sweeps
    the same codebook on its own cells. What that finds is left out of the station's own sweep.
    """

    codebook: str = attrs.field(default="polar", validator=fields.one_of("polar", "dft"))
    """"dft" has plane waves only; "polar" adds rings of foci in each direction."""
    oversampling: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("directions in a beamwidth")
    )
    """Directions for each beamwidth."""
    elevation: bool = attrs.field(default=True, converter=fields.flag)
    """With false, only the array's own xz-plane is swept."""
    rings: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("rings")
    )
    """Distances besides infinity, evenly spaced in 1/r: 5, or as many as keep them 5/dF apart."""
    nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The nearest ring or user; by default 0.04 dF, or the Fresnel distance if that is less."""

    @property
    def _gives_samples(self) -> bool:
        return True

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        keys = {"rings": 'a "dft" codebook has none'} if self.codebook == "dft" else {}
        if radiators(station.antenna).is_grid and station.antenna.rows == 1:
            keys["elevation"] = "one row cannot steer in elevation"
        return keys

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        if scenario.system.hops:
            yield "In beam training, users tell the way through a surface from the direct one"

    def overhead(self, antenna: Antenna, users: int) -> int:
        return len(self._codewords(antenna)[0]) * len(antenna.slant_masks)

    def _nearest(self, antenna: Antenna) -> float:
        return self.nearest or default_nearest(antenna)

    def _codewords(self, antenna: Antenna) -> tuple[Array, Array]:
        """Return (C, 3) direction cosines u and v and inverse distances, and their (3,) steps."""
        width, height, _ = np.ptp(antenna.local_positions, axis=0)
        spans = (width + antenna.spacing, (height + antenna.row_spacing) * self.elevation)
        axes, steps = [], []
        for span, extent in zip(spans, (width, height * self.elevation), strict=True):
            steps.append(antenna.wavelength / (span * self.oversampling) if extent else 0.0)
            reach = math.floor((1 - 1e-9) / steps[-1]) if extent else 0
            limits.check_count(2 * reach, "codewords", "oversampling")
            axes.append(np.arange(-reach, reach + 1) * steps[-1])
        needed = math.ceil(antenna.fraunhofer / self._nearest(antenna) / _RING_STEP - 1e-9)
        rings = (self.rings or max(_RINGS, needed)) if self.codebook == "polar" else 0
        key = "oversampling" if self.oversampling > 1 else "codebook"
        if (plane := axes[0].size * axes[1].size) <= limits.LIMITS["codewords"]:
            key = "rings" if rings > self.oversampling**2 else key
        limits.check_count(plane * (rings + 1), "codewords", key)
        steps.append(1 / (self._nearest(antenna) * rings) if rings else 0.0)
        grid = np.stack(np.meshgrid(*axes, np.arange(rings + 1) * steps[-1]), axis=-1).reshape(
            -1, 3
        )
        return grid[np.hypot(grid[:, 0], grid[:, 1]) < 1], np.array(steps)

    def _beams(self, antenna: Antenna, count: int) -> Iterator[Array]:
        """Yield what is radiated, block by block. A codebook that fits is built only once."""
        block, slants = max(1, _BLOCK_ENTRIES // antenna.slant_masks.size), len(antenna.slant_masks)
        fits = 16 * count * antenna.slant_masks.size < limits.machine_memory() / 8
        whole = _codebook(self, antenna) if fits else None
        for first in range(0, count, block):
            if whole is None:
                yield _radiated(self, antenna, first, first + block)
            else:
                yield whole[first * slants : (first + block) * slants].T

    def declines(self, antenna: Antenna, surfaces: Sequence[Surface]) -> str | None:
        if antenna.moves:
            return 'has no codebook for elements that move; use "measured"'
        if radiators(antenna).is_polarised:
            return 'sweeps a surface with scalar waves only; use "measured"'
        return None

    def estimate(self, sounding: Sounding) -> Estimate:
        if not sounding.surfaces:
            return self._swept(sounding, sounding.channels)
        rest, symbols, hops = sounding.channels, self.overhead(sounding.antenna, 1), []
        for own, cells in zip(sounding.surfaces, sounding.apertures, strict=True):
            outgoing, count = self._through(sounding, own, cells)
            found = TunedSurface(own.hops.estimated(None, outgoing))
            rest, symbols = rest - found.channels(own.surface.start_settings()), symbols + count
            hops.append((None, outgoing))
        return Estimate(self._swept(sounding, rest).channels, symbols=symbols, hops=hops)

    def _through(self, sounding: Sounding, own: TunedSurface, cells: Antenna) -> tuple[Array, int]:
        """Return the outgoing hop, (K, M, S), of each user's best codeword, and their number."""
        k, words = len(sounding.frequencies) // 2, self._codewords(cells)[0]
        band, hops, surface = sounding.frequencies[[k]], own.hops.on(k), own.surface
        mode = np.linalg.svd(own.incoming[k], full_matrices=False)[2][0]
        lit = hops.on_cells(0, _sent(sounding.antenna, mode)[:, None])
        heard, wanted = [], []
        for word in words:
            sides = np.tile(_steering(cells, word[None], band[0]), (len(hops.sides), 1, 1, 1))
            settings = surface.quantise(hops.with_rows(sides).matched(0, np.ones((1, 1)), lit))
            theta = responses(surface, settings, band)
            heard.append(through(hops.sides, theta)[0] @ lit[:, 0])
            wanted.append([(through(sides[:1], side[None]) @ lit).item() for side in theta])
        noise = math.sqrt(sounding.noise / sounding.power)
        measured = np.transpose(heard) + noise * sounding.unit_noise(len(heard[0]), len(words))
        best = np.abs(measured).argmax(axis=1)
        expected = np.array(wanted)[best, own.behind.astype(int)]
        gains = measured[np.arange(best.size), best] / np.where(expected, expected, np.inf)
        waves = [_steering(cells, words[best], f) for f in sounding.frequencies.tolist()]
        return np.array(waves) * gains[:, None], len(words)

    def _swept(self, sounding: Sounding, true: Array) -> Estimate:
        antenna, channel = sounding.antenna, at_carrier(true)
        codewords, steps = self._codewords(antenna)
        noise = math.sqrt(sounding.noise / sounding.power)
        users, masks = np.arange(len(channel)), antenna.slant_masks
        reports = []
        for beams in self._beams(antenna, len(codewords)):
            measured = channel @ beams + noise * sounding.unit_noise(users.size, beams.shape[1])
            measured = measured.reshape(users.size, -1, len(masks))
            best = np.linalg.norm(measured, axis=2).argmax(axis=1)
            used = beams.T.reshape(-1, *masks.shape)[best]
            reports.append((measured[users, best], best, used, measured.shape[1]))
        values, indices, beams_used, sizes = zip(*reports, strict=True)
        block = np.linalg.norm(values, axis=2).argmax(axis=0)
        chosen = codewords[np.array(indices)[block, users] + block * sizes[0]]
        steering = _steering(antenna, chosen, antenna.frequency)[:, None]
        through = (steering * np.array(beams_used)[block, users]) @ masks.T
        gains = (np.linalg.pinv(through, _ALIKE) @ np.array(values)[block, users, :, None])[..., 0]

        def channels(words: Array, scale: Array) -> Array:
            band = sounding.frequencies.tolist()
            return np.stack([scale @ masks * _steering(antenna, words, f) for f in band])

        def posterior_samples(users: Array, count: int) -> Array:
            words, scale = chosen[users].repeat(count, axis=0), gains[users].repeat(count, axis=0)
            words, scale = self._around(sounding, words, scale, steps)
            drawn = channels(words, scale)
            return drawn.reshape(len(drawn), len(users), count, -1)

        return Estimate(channels(chosen, gains), posterior_samples)

    def _around(
        self, sounding: Sounding, words: Array, gains: Array, steps: Array
    ) -> tuple[Array, Array]:
        """Draw where users could be who chose these (C, 3) codewords, with their gains (C, S).

        A user is anywhere in its codeword's cell. Plane waves tell no distance, so the path loss
        stands in for it, unless the channel sets its own gain. A near user then hears a range of
        plane waves alike, each only in part.
        """
        antenna, rng = sounding.antenna, sounding.rng
        drawn = words + steps * rng.uniform(-0.5, 0.5, words.shape)
        drawn[:, 2] = np.abs(drawn[:, 2])
        if steps[2] or sounding.model.sets_own_gain:
            return drawn, gains
        centre = FullyDigital(rows=1, columns=1, **{key: getattr(antenna, key) for key in _ELEMENT})
        at_one_metre = np.abs(NearField().matrix(centre, directions(words))[:, 0])
        inverse = np.linalg.norm(gains, axis=1) / np.maximum(at_one_metre, 1e-300)
        defocus = 1 + _DEFOCUS * inverse * antenna.fraunhofer
        inverse *= defocus * rng.uniform(0.7, 1.4, len(words))
        drawn[:, 2] = np.minimum(inverse, 1 / self._nearest(antenna))
        spread = (
            np.ptp(antenna.local_positions, axis=0)[:2] * drawn[:, 2:] * (1 - words[:, :2] ** 2)
        )
        wider = np.maximum(_HEARD_ALIKE * spread - steps[:2], 0) * (steps[:2] > 0)
        drawn[:, :2] += wider * rng.uniform(-0.5, 0.5, wider.shape)
        waves = [_steering(antenna, own, antenna.frequency) for own in (words, drawn)]
        overlap = np.vecdot(*waves)[:, None] / antenna.elements
        return drawn, gains * np.exp(-1j * np.angle(overlap)) / np.maximum(np.abs(overlap), 0.2)


@kept
def _codebook(training: Training, antenna: Antenna) -> Array:
    """Return all of `_radiated`, (C·S, N)."""
    block, count = (
        max(1, _BLOCK_ENTRIES // antenna.slant_masks.size),
        len(training._codewords(antenna)[0]),
    )
    return np.vstack([_radiated(training, antenna, n, n + block).T for n in range(0, count, block)])


def _radiated(training: Training, antenna: Antenna, first: int, end: int) -> Array:
    """Return what the elements radiate for some codewords, at unit power: (N, C·S)."""
    rng = np.random.default_rng(0)
    waves = _steering(antenna, training._codewords(antenna)[0][first:end], antenna.frequency)
    # These polarisations are orthogonal, and of one size on all elements, as phase shifters need.
    mixtures = np.fft.fft(np.eye(len(antenna.slant_masks))) @ antenna.slant_masks
    rows = (waves[:, None] * mixtures).reshape(-1, antenna.elements)
    return np.column_stack([_sent(antenna, wave, rng) for wave in rows])


def _sent(antenna: Antenna, wave: Array, rng: np.random.Generator | None = None) -> Array:
    """Return what the elements radiate at unit power, (N,), to reach an (N,) channel."""
    target, settings = wave[None, None], None
    if antenna.is_tunable:
        band, rng = np.array([antenna.frequency]), rng or np.random.default_rng(0)
        settings = antenna.quantise(focused_settings(antenna, target, band, rng))
    network = antenna.network(settings)
    beam, _ = network.decorrelated_beams(network.effective(target))
    return np.asarray(network.radiate(network.unit_beams(beam))[0, :, 0])


def _steering(antenna: Antenna, codewords: Array, frequency: float) -> Array:
    """Return the unit-modulus channels e^{−jk(r_n − r)} of (C, 3) codewords, (C, N)."""
    return phasor(-2 * np.pi * frequency / SPEED_OF_LIGHT * rays(antenna, codewords).detours)
