"""The keys of the estimators that search a dictionary."""

import attrs
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.knowledge.dictionary import Dictionary
from simnf.knowledge.estimator import Estimator


@attrs.frozen(kw_only=True)
class OnDictionary(Estimator):
    """Searches plane waves."""

    oversampling: int = attrs.field(
        default=2, converter=fields.count, validator=fields.at_most("directions in a beamwidth")
    )
    """Directions for each beamwidth."""

    def dictionary(self, antenna: Antenna, frequencies: Array | None = None) -> Dictionary:
        """Return what is searched."""
        return Dictionary.angular(antenna, frequencies, oversampling=self.oversampling)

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
