"""The estimator that assumes nothing about the channel."""

import math

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.knowledge.estimator import Belief, Estimator
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder

_PROBES = 4


@attrs.frozen
class LeastSquares(Estimator, name="least-squares"):
    """The channel of least norm that fits what random settings heard: ĥ = Φ⁺·values.

    It needs N/R symbols to see the whole channel, and about twice that to keep the noise down.
    """

    def estimate(self, sounder: Sounder) -> Belief:
        sounder.measure(sounder.random_settings())
        return least_squares_belief(sounder.measurements(), sounder)


def least_squares_belief(heard: Measurements, sounder: Sounder) -> Belief:
    """Return Φ⁺·values, with its noise and with what the pilots have not seen."""
    subcarriers, size = heard.values.shape
    channel, noise = least_squares(heard, heard.values, sounder.rng)
    power = max(float(np.mean(np.abs(heard.values) ** 2)) - heard.variance, 0.0) / heard.gain
    antenna, band, rng = sounder.antenna, sounder.frequencies.tolist(), sounder.rng
    unseen = power * max(1 - size / heard.unknowns, 0.0)
    if not unseen or heard.unknowns != antenna.elements:
        return Belief(channel, variance=noise + unseen * size / heard.unknowns)

    def posterior_samples(count: int) -> Array:  # unmeasured dimensions may hold anything
        shape = subcarriers, count, antenna.elements, 2
        parts = rng.normal(0, math.sqrt((unseen + noise) / 2), shape)
        each = zip(channel, band, parts.view(complex)[..., 0], strict=True)
        return np.stack([antenna.on_modes(h[None], f, error.__add__) for h, f, error in each])

    return Belief(channel, posterior_samples)


def least_squares(
    heard: Measurements, values: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return Φ⁺·values, (K, N), and the variance of the noise in one of its entries."""
    # Solving for noise alone shows how much of it the estimate holds.
    probes = np.exp(2j * np.pi * rng.random((len(values), _PROBES, values.shape[1])))
    solved = heard.solve(np.concatenate([values[:, None], probes], axis=1))
    return solved[:, 0].copy(), heard.variance * float(np.mean(np.abs(solved[:, 1:]) ** 2))
