"""Converters and amplifiers on Gaussian signals: a gain each, and correlated distortion."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
import scipy

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.options import Options, build
from simnf.core.registry import Plugin, title

_ANGLES, _TERMS, _NODES = 1500, 12, 96


class Distorted(NamedTuple):
    """What devices make of n inputs with the powers p and, at L lags, the correlations ρ."""

    gains: Array
    """(n,)."""
    covariance: Array
    """Of the distortion, (L, n, n)."""
    back: Callable[[Array, Array], tuple[Array, Array]]
    """From the gradients by those two to the gradients by p and by ρ."""


def _levels(bits: int, step: float) -> tuple[Array, Array]:
    """Return a uniform quantiser's thresholds and levels."""
    half = 2 ** (bits - 1)
    return step * np.arange(1 - half, half), step * (np.arange(-half, half) + 0.5)


def _gain_and_power(bits: int, step: float) -> tuple[float, float]:
    """Return E[x·Q(x)] and E[Q(x)²], for a real input of unit power."""
    thresholds, _ = _levels(bits, step)
    above = thresholds[thresholds > 0]
    gain = step * np.exp(-(thresholds**2) / 2).sum() / math.sqrt(2 * math.pi)
    return float(gain), float(step**2 / 4 + 4 * step * above @ scipy.special.ndtr(-above))


@cache
def _quantiser(bits: int) -> tuple[float, float, Any]:
    """Return the best step, its gain, and the distortion's correlation F − g²·ρ over arccos ρ.

    Price's theorem gives F's slope as a sum over pairs of thresholds.
    """

    def error(span: float) -> float:
        gain, power = _gain_and_power(bits, span / 2**bits)
        return 1 - 2 * gain + power

    best = scipy.optimize.minimize_scalar(error, bounds=(2, 14), options={"xatol": 1e-8})
    step, most = best.x / 2**bits, 2**bits - 2
    gain, power = _gain_and_power(bits, step)
    angles, gaps, slopes = np.geomspace(1e-4 * step, np.pi / 2, _ANGLES), np.arange(most + 1), []
    for angle in angles:
        near = gaps[: 1 + int(14 * math.sin(angle / 2) * 2 / step)]
        sums = np.exp(-((gaps * step / math.cos(angle / 2)) ** 2) / 8) * (2 - (gaps == 0))
        sums[::2], sums[1::2] = sums[::2].cumsum(), sums[1::2].cumsum()
        apart = np.exp(-((near * step / math.sin(angle / 2)) ** 2) / 8) * (2 - (near == 0))
        slopes.append(step**2 / (2 * np.pi) * apart @ sums[most - near] - gain**2 * math.sin(angle))
    lost = scipy.interpolate.CubicSpline(
        np.append(0, angles), [slopes[0], *slopes]
    ).antiderivative()
    angles = np.append(0, angles)
    values = power - gain**2 - lost(angles)
    return (
        step,
        gain,
        scipy.interpolate.CubicSpline(angles, values - values[-1] * (1 - np.cos(angles))),
    )


@attrs.frozen(kw_only=True)
class Converters(Options):
    """Quantise I and Q uniformly, with the step of least squared error for each chain's power."""

    bits: int = attrs.field(converter=fields.count, validator=fields.at_most("bits of a converter"))
    correlated: bool = attrs.field(default=True, converter=fields.flag)
    """With false, each chain's distortion is independent of the others', as textbooks have it."""

    def distorted(self, powers: Array, correlations: Array) -> Distorted:
        """Return what comes out for (n,) powers and (L, n, n) correlations."""
        (_, gain, curve), parts = (
            _quantiser(self.bits),
            np.ascontiguousarray(correlations).view(float),
        )
        angles = np.arccos(np.minimum(np.abs(parts), 1))
        is_counted = np.eye(powers.size) + self.correlated > 0
        shapes = (np.sign(parts) * curve(angles)).view(complex) * is_counted
        sizes = np.sqrt(np.outer(powers, powers))

        def back(by_gains: Array, by_covariance: Array) -> tuple[Array, Array]:
            slopes = -curve(angles, 1) / np.maximum(np.sin(angles), 1e-7)
            by_parts = np.ascontiguousarray(by_covariance * sizes * is_counted).view(float) * slopes
            by_sizes = (by_covariance.conj() * shapes).real.sum(axis=0) * sizes
            return (by_sizes.sum(axis=0) + by_sizes.sum(axis=1)) / (2 * powers), by_parts.view(
                complex
            )

        return Distorted(np.full(powers.size, gain), shapes * sizes, back)

    def applied(self, signals: Array, powers: Array) -> Array:
        """Return what comes out of (..., n) samples of those powers."""
        step, half = _quantiser(self.bits)[0] * np.sqrt(powers / 2 + 1e-300), 2 ** (self.bits - 1)
        parts = np.floor(np.array([signals.real, signals.imag]) / step).clip(-half, half - 1) + 0.5
        return np.asarray((parts[0] + 1j * parts[1]) * step)


@attrs.frozen(kw_only=True)
class Amplifier(Plugin):
    """A power amplifier without memory. A new one overrides `output`.

    Example:
        >>> class Clipping(nf.Amplifier):
        ...     def output(self, amplitude):
        ...         return np.minimum(amplitude, 1)
        >>> antenna = nf.FullyDigital(rows=1, columns=1, frequency="28 GHz")
        >>> keys = {"channel": [[1]], "power": 1, "noise": 1e-9, "amplifier": Clipping(backoff=1)}
        >>> round(nf.Problem(antenna=antenna, **keys).solution([[1]]).sum_rate, 1)
        4.1
    """

    plugin_kind: ClassVar[str] = "amplifier"

    backoff: float = attrs.field(default=fields.typed("6 dB"), converter=fields.ratio)
    """P_sat over an amplifier's mean input power, when the beams use the whole power constraint."""
    at: str = attrs.field(default="chain", validator=fields.one_of("chain", "element"))
    """Whether each RF chain has one, or each element."""

    def output(self, amplitude: Array) -> Array:
        """Return the complex output for input amplitudes, both in units of √P_sat."""
        raise PluginError(f"{title(self)} must define output(amplitude)")


@attrs.frozen(kw_only=True)
class Rapp(Amplifier, name="rapp"):
    """Rapp's solid-state amplifier: y = x/(1 + (|x|²/P_sat)^p)^(1/2p)."""

    smoothness: float = attrs.field(default=2.0, converter=fields.positive)
    """p."""

    def output(self, amplitude: Array) -> Array:
        twice = 2 * self.smoothness
        return np.asarray(
            amplitude * np.exp(-np.logaddexp(0, twice * np.log(amplitude + 1e-300)) / twice)
        )


@cache
def _laguerre() -> tuple[Array, Array]:
    """Return input amplitudes of unit power, and what takes their outputs to each a_n."""
    nodes, weights = scipy.special.roots_laguerre(_NODES)
    orders = np.arange(_TERMS + 1)
    terms = scipy.special.eval_genlaguerre(orders, 1, nodes[:, None]) / np.sqrt(orders + 1)
    return np.sqrt(nodes), terms * (weights * np.sqrt(nodes))[:, None]


class Saturating(NamedTuple):
    """An amplifier with its P_sat, in watts."""

    amplifier: Amplifier
    saturation: float

    def _output(self, amplitudes: Array) -> Array:
        found = np.asarray(self.amplifier.output(amplitudes / self.saturation**0.5), dtype=complex)
        if found.shape != amplitudes.shape or not np.isfinite(found).all():
            raise PluginError(
                f"{title(self.amplifier)} must give a finite output for each amplitude"
            )
        return np.asarray(found * self.saturation**0.5)

    def _coefficients(self, powers: Array) -> Array:
        return np.asarray(self._output(np.sqrt(powers)[:, None] * _laguerre()[0]) @ _laguerre()[1])

    def distorted(self, powers: Array, correlations: Array) -> Distorted:
        """The distortion's covariance is Σ a_n·a_nᴴ·ρ·|ρ|^2n, over n from 1."""
        terms, squares = self._coefficients(powers), correlations.real**2 + correlations.imag**2
        series = np.zeros_like(correlations)
        for own in terms.T[:0:-1]:
            series += np.outer(own, own.conj())
            series *= squares

        def back(by_gains: Array, by_covariance: Array) -> tuple[Array, Array]:
            by_terms, by_squares, lower = np.zeros_like(terms), 0 * squares, 0 * squares + 1
            by_series = by_covariance * correlations.conj()
            for n, own in enumerate(terms.T[1:], 1):
                by_squares += n * lower * (by_series.conj() * np.outer(own, own.conj())).real
                lower = lower * squares
                by_outer = (by_series * lower).sum(axis=0)
                by_terms[:, n] = (by_outer + by_outer.conj().T) @ own
            by_terms[:, 0] = by_gains / np.sqrt(powers)
            changes = (
                self._coefficients(powers * (1 + 1e-5)) - self._coefficients(powers * (1 - 1e-5))
            ) / 2e-5
            changes[:, 0] -= terms[:, 0] / 2
            by_correlations = by_covariance * series.conj() + 2 * by_squares * correlations
            return np.vecdot(by_terms, changes).real / powers, by_correlations

        return Distorted(terms[:, 0] / np.sqrt(powers), series * correlations, back)

    def applied(self, signals: Array, powers: Array) -> Array:
        """Return what comes out of any samples."""
        return np.asarray(self._output(np.abs(signals)) * np.sign(signals))


def as_amplifier(given: object) -> Amplifier:
    """Build an amplifier from a name or a table; Rapp's unless `type` says otherwise."""
    return Amplifier.create(given, "rapp")


def as_converters(given: object) -> Converters:
    """Build converters from a table."""
    return build(Converters, given)
