"""Polar-domain OMP with off-grid refinement."""

import attrs
import numpy as np
import scipy

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Belief
from simnf.knowledge.estimators.least_squares import least_squares
from simnf.knowledge.estimators.searching import OnRings
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder

# How many of the dictionary's sources noise alone may lift over the bar: for a path that is
# expected, and for one that is not.
_EXPECTED, _UNEXPECTED = 1.0, 0.01
_ROUNDING = 1e-20
_SIGNIFICANT = 3.0  # standard deviations of the noise's energy
_HARMLESS = 0.5  # of the noise: leaving out so much errs less than least squares does


@attrs.frozen(kw_only=True)
class Gridless(OnRings, name="gridless"):
    """Polar-domain OMP with off-grid refinement of all paths after each pick.

    A path stays only if it explains more than noise would. Where the pilots span the array, what
    the paths leave above the noise is kept too, so that it is never worse than least squares.
    """

    paths: int = attrs.field(default=3, converter=fields.count)
    """How many are expected. Up to twice as many are taken, on stronger evidence."""

    def fit(self, heard: Measurements, sounder: Sounder) -> Belief:
        dictionary = self.dictionary(heard.apertures[0], sounder.frequencies)
        return self._believed(dictionary, heard, self._found(dictionary, heard), sounder.rng)

    def _found(self, dictionary: Dictionary, heard: Measurements) -> Array:
        return self._pruned(dictionary, heard, self._grown(dictionary, heard))

    def _believed(
        self, dictionary: Dictionary, heard: Measurements, sources: Array, rng: np.random.Generator
    ) -> Belief:
        paths = dictionary.belief(heard, sources, rng)
        if heard.values.shape[1] < heard.unknowns:
            return paths
        explained = _energy(heard.values) - _energy(heard.values - heard.sense(paths.channel))
        if explained < len(sources) * self._bar(dictionary, heard, self.paths + 1):
            paths, sources = Belief(0 * paths.channel), sources[:0]  # they may all be noise
        gains = len(heard.values) * len(heard.apertures[0].slant_masks)
        fitted = len(sources) * (gains + int(np.count_nonzero(dictionary.steps)))
        return _with_the_rest(heard, paths, fitted, rng.spawn(1)[0])

    def _bar(self, dictionary: Dictionary, heard: Measurements, path: int) -> float:
        """Return the energy that the given path, counted from 1, must explain."""
        false_alarm = _EXPECTED if path <= self.paths else _UNEXPECTED
        false_alarm /= len(dictionary.sources) + 1
        by_noise = heard.variance * scipy.special.gammainccinv(len(heard.values), false_alarm)
        return float(by_noise + _ROUNDING * _energy(heard.values))

    def _grown(self, dictionary: Dictionary, heard: Measurements) -> Array:
        sources, residual = np.zeros((0, 3)), heard.values
        for path in range(1, max(min(2 * self.paths, heard.values.shape[1] // 3), 1) + 1):
            more = dictionary.refine(heard, [*sources, dictionary.strongest(heard, residual)])
            rest = dictionary.residual(heard, more)
            if path > 1 and _energy(residual) - _energy(rest) < self._bar(dictionary, heard, path):
                break
            sources, residual = more, rest
        return sources

    def _pruned(self, dictionary: Dictionary, heard: Measurements, sources: Array) -> Array:
        """Take out early picks that later ones have made needless."""
        while len(sources) > 1:
            cost = _energy(dictionary.residual(heard, sources))
            choices = [np.delete(sources, path, axis=0) for path in range(len(sources))]
            fewer = min(choices, key=lambda kept: _energy(dictionary.residual(heard, kept)))
            fewer = dictionary.refine(heard, fewer)
            loss = _energy(dictionary.residual(heard, fewer)) - cost
            if loss >= self._bar(dictionary, heard, len(sources)):
                break
            sources = fewer
        return sources


def _with_the_rest(
    heard: Measurements, paths: Belief, fitted: int, rng: np.random.Generator
) -> Belief:
    """Add the least-squares fit of what the paths leave, shrunk by its share of noise.

    The paths have taken about so many of the channel's dimensions, with the noise in those.
    """
    rest, noise = least_squares(heard, heard.values - heard.sense(paths.channel), rng)
    freedom = max(rest.size - fitted, 1)
    excess = _energy(heard.sense(rest)) / freedom - heard.variance
    by_chance = heard.variance * min(_SIGNIFICANT / np.sqrt(freedom), _HARMLESS)
    if fitted and excess <= by_chance + _ROUNDING * _energy(heard.values):
        return paths
    power = (
        max(excess, heard.variance / np.sqrt(freedom))
        * rest.size
        / (heard.values.size * heard.gain)
    )
    share = power / (power + noise)
    return Belief(paths.channel + share * rest, variance=share * noise, at=paths.at)


def _energy(values: Array) -> float:
    return float(np.linalg.norm(values) ** 2)
