"""A receiver's noise: a power, or a noise figure that follows the bandwidth."""

from collections.abc import Mapping

import attrs

from simnf.core import fields
from simnf.core.errors import InputError, shown
from simnf.core.options import NEEDS_UNIT, Options, build

_THERMAL_DENSITY = 1.380649e-23 * 290  # k_B·T₀, in W/Hz


def _figure(value: object) -> float:
    if (figure := fields.ratio(value)) < 1:
        raise InputError(f'expected 0 dB or more, such as "9 dB", got {shown(value)}')
    return figure


@attrs.frozen(kw_only=True)
class Thermal(Options):
    """σ² = k_B·290 K·bandwidth·figure."""

    figure: float = attrs.field(converter=_figure)
    """The receiver's noise figure, as a ratio."""


def as_noise(given: object) -> float | Thermal:
    """Read a power, or a table with a noise `figure`."""
    return build(Thermal, given) if isinstance(given, Mapping | Thermal) else fields.power(given)


def noise_power(noise: float | Thermal, bandwidth: float) -> float:
    """Return σ², in watts, over a band of so many hertz."""
    if not isinstance(noise, Thermal):
        return noise
    if not bandwidth:
        raise InputError('is missing; a noise figure needs one, such as "400 MHz"', "bandwidth")
    return _THERMAL_DENSITY * bandwidth * noise.figure


NEEDS_UNIT.update({as_noise: "power", _figure: "ratio"})
