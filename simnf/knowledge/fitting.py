"""Paths fitted to measurements: their gains, their places off the grid, and their error."""

import math
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, adjoint
from simnf.knowledge.estimator import Belief
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.waves import by_slant, waves, waves_and_slopes

ROUNDING = 1e-24  # a residual with this share of the energy is none
_DEPENDENT = 1e-7  # waves whose singular value is this small count as one
_SPARE = 1.25  # values for each wave and slope, below which no residual is left to judge by
_LEAST_DAMPING = 1e-12  # any less is lost in rounding, where the curvature is singular
_MOST_STEPS = 25
_LONGEST_STEP = 2.0  # in steps of the dictionary
_SETTLED = 0.05  # a gain of this share of one value's residual is not worth a step


class Fit(NamedTuple):
    """P `sources`, (P, 3), their `gains` on S slants, (K, P·S), and the `residual`, (K, L)."""

    sources: Array
    gains: Array
    residual: Array

    @property
    def cost(self) -> float:
        """The residual's energy."""
        return energy(self.residual)


def energy(array: Array) -> float:
    """Return Σ|array|²."""
    return float(np.vdot(array, array).real)


def fitted(sources: Array, sensed: Array, values: Array) -> Fit:
    """Fit each subcarrier's gains to (K, L) values, for paths that are sensed as (K, P, L)."""
    gains = values[:, None] @ np.linalg.pinv(sensed, _DEPENDENT)
    return Fit(sources, gains[:, 0], values - (gains @ sensed)[:, 0])


@attrs.frozen(eq=False)
class Fitter:
    """Fits paths to one user's measurements. A coordinate whose step is zero stays fixed."""

    antenna: Antenna
    frequencies: Array
    steps: Array
    measurements: Measurements

    def sensed(self, sources: Array) -> Array:
        """Return Φ·a, (K, P·S, L), for S slants."""
        found = waves(self.antenna, self.frequencies, sources)
        return self.measurements.sense(by_slant(self.antenna, found))

    def _basis(self, sources: Array, steps: Array) -> Array:
        found = waves_and_slopes(self.antenna, self.frequencies, sources, steps)
        return by_slant(self.antenna, found)

    @property
    def _slants(self) -> int:
        return len(self.antenna.slant_masks)

    def at(self, sources: Array) -> Fit:
        """Fit the gains alone."""
        return fitted(sources, self.sensed(sources), self.measurements.values)

    def refined(self, sources: Array) -> Fit:
        """Move all sources to the least residual, by Levenberg-Marquardt with the gains removed."""
        free, least = np.flatnonzero(self.steps), ROUNDING * energy(self.measurements.values)
        if not free.size:
            return self.at(sources)
        (fit, curvature, slope), damping = self._linearised(sources), 1e-4
        for _ in range(_MOST_STEPS):
            scales = curvature.diagonal() + 1e-9 * curvature.max() + 1e-300
            step = np.linalg.solve(curvature + damping * np.diag(scales), slope)
            if step @ slope <= _SETTLED * fit.cost / fit.residual.size + least:
                break
            moves = step.reshape(free.size, -1).T
            moves /= np.maximum(np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
            moved = fit.sources.copy()
            moved[:, free] += moves * self.steps[free]
            trial = self._linearised(moved)
            if trial[0].cost < fit.cost:
                (fit, curvature, slope), damping = trial, max(damping / 10, _LEAST_DAMPING)
            else:
                damping = max(10 * damping, 1e-2)
        return fit

    def _linearised(self, sources: Array) -> tuple[Fit, Array, Array]:
        """Return the fit, and Re JᴴJ and Re Jᴴ·residual for the sources' coordinates."""
        basis, count = self._basis(sources, self.steps), len(sources) * self._slants
        sensed, slopes = np.split(self.measurements.sense(basis), [count], axis=1)
        values, inverse = self.measurements.values, np.linalg.pinv(sensed, _DEPENDENT)
        gains = values[:, None] @ inverse
        residual = values - (gains @ sensed)[:, 0]
        slopes = slopes * np.tile(gains[:, 0], np.count_nonzero(self.steps))[..., None]
        if self._slants > 1:  # which move together
            slopes = slopes.reshape(len(slopes), -1, self._slants, slopes.shape[2]).sum(axis=2)
        slopes -= slopes @ inverse @ sensed  # what a change of the gains would do anyway
        curvature = (slopes @ adjoint(slopes)).real.sum(axis=0)
        slope = np.vecdot(slopes, residual[:, None]).real.sum(axis=0)
        return Fit(sources, gains[:, 0], residual), curvature, slope

    def belief(self, sources: Array, rng: np.random.Generator) -> Belief:
        """Return the paths' channel, with a Gaussian error in the span of their waves and slopes.

        Residual beyond that span and above the noise is taken for paths that were missed. With
        few values, the slopes are left out, or they would explain any residual.
        """
        count, size = len(sources) * self._slants, self.measurements.values.shape[1]
        steps = self.steps * (size >= _SPARE * count * (1 + np.count_nonzero(self.steps)))
        basis = self._basis(sources, steps)
        sensed = self.measurements.sense(basis)
        fit = fitted(sources, sensed[:, :count], self.measurements.values)
        channel = (fit.gains[:, None] @ basis[:, :count])[:, 0]
        powers, vectors = np.linalg.eigh(basis @ adjoint(basis))
        kept = powers > _DEPENDENT * powers[:, -1:]
        to_units = adjoint(vectors) / np.sqrt(np.where(kept, powers, np.inf))[..., None]
        left, sizes, right = np.linalg.svd(to_units @ sensed, full_matrices=False)
        seen = sizes > _DEPENDENT * sizes[:, :1]
        along = np.vecdot(right, fit.residual[:, None]) * seen
        missing = self._missing(fit, fit.cost - energy(along), fit.residual.size - int(seen.sum()))
        noise = self.measurements.variance + missing
        # No direction's error is expected to pass the channel's own size.
        prior = energy(channel) / max(int(kept.sum()), 1) + 1e-300
        variances = 1 / (sizes**2 / noise + 1 / prior)
        mixing = adjoint(left) @ to_units
        offset = (variances * sizes * along / noise)[:, None] @ mixing
        spread = np.concatenate([np.sqrt(variances)[..., None] * mixing, offset], axis=1)

        def posterior_samples(count: int) -> Array:  # the basis is too large to keep, so rebuild
            unit = rng.normal(0, math.sqrt(0.5), (len(spread), count, spread.shape[1], 2))
            weights = unit.view(complex)[..., 0] @ spread
            errors = weights @ self._basis(sources, steps)
            return np.asarray(channel[:, None] + errors)

        at = partial(_channel_at, self.frequencies, sources, fit.gains)
        # A precoder takes `variance` for noise within the estimate, and shrinks it. This scale
        # gives the right ratio of signal to error after that, and never leaves it empty.
        power, missing = energy(channel) / channel.size, missing / self.measurements.gain
        return Belief(channel, posterior_samples, missing * power / (power + missing), at)

    def _missing(self, fit: Fit, cost: float, freedom: int) -> float:
        """Return the power in one value that the paths have missed, given the energy left."""
        noise, (subcarriers, size) = self.measurements.variance, fit.residual.shape
        if freedom < 1:  # nothing is left to check the fit
            return max(noise, energy(self.measurements.values) / fit.residual.size)
        hidden = noise / math.sqrt(freedom)  # so much would not show beside the noise
        # The best of N waves takes more than its share of any residual, even of a white one.
        picks = np.sum(1 / np.maximum(size - np.arange(len(fit.sources)), 1)) / subcarriers
        return float((max(cost / freedom - noise, 0) + hidden) * self.antenna.elements**picks)


def _channel_at(frequencies: Array, sources: Array, gains: Array, antenna: Antenna) -> Array:
    return np.asarray(gains[:, None] @ by_slant(antenna, waves(antenna, frequencies, sources)))[
        :, 0
    ]
