"""The tunable element and the lossy waveguide that both kinds of DMA share."""

import math
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas.base import Antenna
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.compiling import cos_sin, kernel, phasor
from simnf.core.errors import InputError

_BETA_PER_HERTZ = 827.67 / 28e9  # the paper's microstrip, on Duroid 5880


@attrs.frozen(kw_only=True, slots=False)
class Metasurface(Antenna):
    """Resonant elements on a waveguide. Settings are phases θ, (rows, columns).

    At the carrier an element responds with q = (j + e^{jθ})/2. It is a resonator,
    q(f) = −1/(x + j) with x = (f0² − f²)/(Γf) and Γ = fc/Q, and θ stands for its f0.

    Args:
        beta: β, the waveguide's wavenumber, in 1/m. By default 827.67 at 28 GHz, in proportion
            to the carrier.
    """

    default_spacing: ClassVar[float] = 0.2

    element: str = attrs.field(
        default="lorentzian", validator=fields.one_of("lorentzian", "phase-only")
    )
    """"phase-only" is the ideal q = e^{jθ}, at every frequency."""
    alpha: float = attrs.field(default=0.6, converter=fields.amount)
    """α, the waveguide's attenuation, in 1/m."""
    _beta: float | None = attrs.field(default=None, converter=optional(fields.positive))
    quality: float = attrs.field(default=50.0, converter=fields.positive)
    """Q of an element. It matters only off the carrier, or with a `tuning_range`."""
    tuning_range: float | None = attrs.field(default=None, converter=optional(fields.bandwidth))
    """The width, in Hz, of the band round the carrier in which f0 can lie; any by default."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.tuning_range is None:
            return
        if self.element == "phase-only":
            raise InputError("a phase-only element has no resonance to tune", "tuning_range")
        if not 0 < self.tuning_range < 2 * self.frequency:
            raise InputError(
                "expected more than 0, and less than twice the carrier", "tuning_range"
            )

    @property
    def beta(self) -> float:
        """β at the carrier, in 1/m: 827.67 at 28 GHz, scaled with frequency unless given."""
        return self._beta or _BETA_PER_HERTZ * self.frequency

    @cached_property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.rows * self._radiators.copies, self.columns)

    @property
    def settings_range(self) -> tuple[float, float] | None:
        """The arc θ = π/2 + 2·arctan x(fc) that the tuning range reaches."""
        if self.tuning_range is None:
            return None
        edge = self.tuning_range / (2 * self.frequency)
        low, high = (
            math.pi / 2 + 2 * math.atan(self.quality * (ratio**2 - 1))
            for ratio in (1 - edge, 1 + edge)
        )
        return low, high

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        if self.element == "phase-only":
            return {"quality": "a phase-only element has no resonance"}
        is_unused = scenario.subcarriers == 1 and self.tuning_range is None
        return {"quality": "there is only one subcarrier, and no tuning_range"} if is_unused else {}

    def analog(self, settings: Array) -> Array:
        return self._resonance(settings, self.frequency).reshape(settings.shape)

    def _nearest_phases(self, waves: Array) -> Array:
        """Return the settings within the tuning range that best cancel the phases of (N,) waves."""
        # Of the equal phases, the one nearest to the resonance is nearest to any tuning range.
        phases = np.pi / 2 - np.angle(1j * waves)
        if self.tuning_range is not None:
            phases = np.clip(phases, *self.controls.bounds())
        return np.asarray(phases.reshape(self.settings_shape))

    def _resonance(self, settings: Array, frequency: float, *, slope: bool = False) -> Array:
        """Return q(f), or with `slope` ∂q(f)/∂θ, flat."""
        if self.element == "phase-only":
            return phasor(settings).reshape(-1) * (1j if slope else 1)
        phases = np.array(settings, dtype=float, order="C").ravel()
        out = np.empty(phases.size, dtype=complex)
        _lorentzian(phases, self.frequency / frequency, self.quality, slope, out.view(float))
        return out

    def _guided(self, frequency: float) -> Array:
        """Return the waveguide's wave at each element, computed once for each frequency."""
        if frequency not in self._waves:
            self._waves[frequency] = self._wave(self.beta * frequency / self.frequency)
        return self._waves[frequency]

    @cached_property
    def _waves(self) -> dict[float, Array]:
        return {}

    def _wave(self, beta: float) -> Array:
        raise NotImplementedError


@kernel
def _lorentzian(phases: Array, ratio: float, quality: float, slope: bool, out: Array) -> None:
    """Write q(f) or its slope, as pairs of real and imaginary parts. `ratio` is fc/f.

    q(f) = q/d, with q = (j + e^{jθ})/2 and d = ratio + q·(j(ratio − 1) − Q(ratio − 1/ratio)).
    Unlike x, this form stays finite for an element that is switched off.
    """
    tilt_x, tilt_y = -quality * (ratio - 1 / ratio), ratio - 1
    for n in range(phases.size):
        cosine, sine = cos_sin(phases[n] / (2 * np.pi))
        x, y = cosine / 2, (1 + sine) / 2
        d_x, d_y = ratio + x * tilt_x - y * tilt_y, x * tilt_y + y * tilt_x
        if slope:  # ratio·q′/d²
            x, y, d_x, d_y = -sine * ratio / 2, x * ratio, d_x * d_x - d_y * d_y, 2 * d_x * d_y
        inverse = 1 / (d_x * d_x + d_y * d_y)
        out[2 * n], out[2 * n + 1] = (x * d_x + y * d_y) * inverse, (y * d_x - x * d_y) * inverse
