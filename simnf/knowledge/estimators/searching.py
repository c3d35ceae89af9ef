"""The keys of the estimators that search a dictionary."""

from typing import ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Belief, Estimator, white_error
from simnf.knowledge.estimators.least_squares import least_squares_belief
from simnf.knowledge.fitting import energy
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.sounder import Sounder

_MOST_TURNS, _GAINING = 6, 0.7


@attrs.frozen(kw_only=True)
class OnDictionary(Estimator):
    """Searches plane waves."""

    is_sparse: ClassVar[bool] = True

    oversampling: int = attrs.field(
        default=2, converter=fields.count, validator=fields.at_most("directions in a beamwidth")
    )
    """Directions for each beamwidth."""

    def dictionary(self, antenna: Antenna, frequencies: Array | None = None) -> Dictionary:
        """Return what is searched."""
        return Dictionary.angular(antenna, frequencies, oversampling=self.oversampling)

    def estimate(self, sounder: Sounder) -> Belief:
        sounder.measure(sounder.random_settings())
        heard = sounder.measurements()
        if not heard.apertures:  # each cell has a channel of its own, with nothing sparse to find
            return least_squares_belief(heard, sounder)
        return (
            self.fit(heard, sounder)
            if len(heard.apertures) == 1
            else self._in_turns(heard, sounder)
        )

    def fit(self, heard: Measurements, sounder: Sounder) -> Belief:
        """Return the channel to one aperture."""
        raise NotImplementedError

    def _in_turns(self, heard: Measurements, sounder: Sounder) -> Belief:
        """Fit each aperture to what the others leave, until that gains no more."""
        rest, count = heard.values, len(heard.apertures)
        beliefs, sensed = dict[int, Belief](), np.zeros((count, *rest.shape), dtype=complex)
        for _ in range(_MOST_TURNS):
            before = energy(rest)
            for index in range(count):
                own = heard.of_aperture(index, rest + sensed[index])
                if len(beliefs) < count - 1:  # those that are still to come count as noise
                    own.variance = max(heard.variance, before / rest.size)
                beliefs[index] = self.fit(own, sounder)
                sensed[index] = own.sense(beliefs[index].channel)
                rest = own.values - sensed[index]
            if energy(rest) > _GAINING * before or energy(rest) < heard.variance * rest.size:
                break
        channel = np.hstack([own.channel for own in beliefs.values()])
        errors = sum(own.channel.shape[1] * white_error(own) for own in beliefs.values())
        return Belief(channel, variance=errors / channel.shape[1])

    def declines(self, antenna: Antenna, symbols: int) -> str | None:
        self.dictionary(antenna)  # refuses one that is too large
        return None


@attrs.frozen(kw_only=True)
class OnRings(OnDictionary):
    """Searches spherical waves."""

    nearest: float | None = attrs.field(default=None, converter=optional(fields.length))
    """The nearest ring; by default 0.04 dF, or the Fresnel distance if less."""
    rings: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("rings")
    )
    """Distances from infinity to `nearest`, evenly spaced in 1/r; 12 or more by default."""

    def dictionary(self, antenna: Antenna, frequencies: Array | None = None) -> Dictionary:
        return Dictionary.polar(
            antenna,
            frequencies,
            nearest=self.nearest,
            rings=self.rings,
            oversampling=self.oversampling,
        )
