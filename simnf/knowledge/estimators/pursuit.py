"""Orthogonal matching pursuit (OMP), in the angular or the polar domain."""

import attrs
import numpy as np

from simnf.core import fields
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Belief
from simnf.knowledge.estimators.searching import OnDictionary, OnRings
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder

_NOTHING_LEFT = 1e-11  # of the values' norm


@attrs.frozen(kw_only=True)
class Angular(OnDictionary, name="angular"):
    """Orthogonal matching pursuit over plane waves: the far-field baseline."""

    paths: int = attrs.field(default=3, converter=fields.count)
    """How many are expected. Twice as many waves are picked."""

    def fit(self, heard: Measurements, sounder: Sounder) -> Belief:
        dictionary = self.dictionary(heard.apertures[0], sounder.frequencies)
        return _pursue(heard, dictionary, self.paths, sounder.rng)


@attrs.frozen(kw_only=True)
class Polar(OnRings, name="polar"):
    """Polar-domain orthogonal matching pursuit (OMP), over directions and distances."""

    paths: int = attrs.field(default=3, converter=fields.count)
    """How many are expected. Twice as many waves are picked."""

    def fit(self, heard: Measurements, sounder: Sounder) -> Belief:
        dictionary = self.dictionary(heard.apertures[0], sounder.frequencies)
        return _pursue(heard, dictionary, self.paths, sounder.rng)


def _pursue(
    heard: Measurements, dictionary: Dictionary, paths: int, rng: np.random.Generator
) -> Belief:
    """Pick the wave that fits the residual best over all subcarriers, and fit the gains again."""
    sources, residual = [], heard.values
    # A path between grid points takes two waves, and each wave must leave a value to check it.
    for _ in range(max(min(2 * paths, heard.values.shape[1] // 2), 1)):
        sources.append(dictionary.strongest(heard, residual))
        residual = dictionary.residual(heard, sources)
        if np.linalg.norm(residual) <= _NOTHING_LEFT * np.linalg.norm(heard.values):
            break
    return dictionary.belief(heard, sources, rng)
