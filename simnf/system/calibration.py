"""Errors in the elements' gains and phases, of which the station's CSI knows nothing."""

import attrs
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.options import Options, build


@attrs.frozen(kw_only=True)
class Calibration(Options):
    """Each element's true channel has a factor that lasts for a drop."""

    gain: float = attrs.field(default=1.0, converter=fields.ratio)
    """The standard deviation of its log-normal gain, such as "1 dB"."""
    phase: float = attrs.field(default=0.0, converter=fields.angle)
    """That of its normal phase, in radians."""
    failed: float = attrs.field(default=0.0, converter=fields.fraction)
    """The probability that it is 0."""

    def __attrs_post_init__(self) -> None:
        for key in ("gain",) * (self.gain < 1) + ("phase",) * (self.phase < 0):
            raise InputError("expected a standard deviation of zero or more", key)

    def factors(self, rng: np.random.Generator, elements: int) -> Array:
        """Draw them, (N,)."""
        gains, phases = rng.normal(size=(2, elements))
        is_working = rng.random(elements) >= self.failed
        return np.asarray(self.gain ** (gains / 2) * np.exp(1j * self.phase * phases) * is_working)


def as_calibration(given: object) -> Calibration:
    """Build it from a table."""
    return build(Calibration, given)
