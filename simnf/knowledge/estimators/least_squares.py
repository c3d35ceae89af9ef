"""The estimator that assumes nothing about the channel."""

import attrs
import numpy as np

from simnf.knowledge.estimator import Belief, Estimator, with_missing_part
from simnf.knowledge.sounder import Sounder

_PROBES = 4


@attrs.frozen
class LeastSquares(Estimator, name="least-squares"):
    """The channel of least norm that fits what random settings heard: ĥ = Φ⁺·values.

    It needs N/R symbols to see the whole channel, and about twice that to keep the noise down.
    """

    def estimate(self, sounder: Sounder) -> Belief:
        sounder.measure(sounder.random_settings())
        heard = sounder.measurements()
        subcarriers, size = heard.values.shape
        # Solving for noise alone shows how much of it the estimate holds.
        probes = np.exp(2j * np.pi * sounder.rng.random((subcarriers, _PROBES, size)))
        solved = heard.solve(np.concatenate([heard.values[:, None], probes], axis=1))
        noise = heard.variance * float(np.mean(np.abs(solved[:, 1:]) ** 2))
        power = max(float(np.mean(np.abs(heard.values) ** 2)) - heard.variance, 0.0)
        unseen = max(1 - size / sounder.antenna.elements, 0.0)
        return with_missing_part(solved[:, 0], unseen * power, None, noise)
