"""The tunable element and the lossy waveguide that both kinds of DMA share."""

import math
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf import fields
from simnf.antennas.base import Antenna
from simnf.arrays import Array
from simnf.compiled import phasor
from simnf.errors import InputError

_BETA_PER_HERTZ = 827.67 / 28e9  # the paper's microstrip, on Duroid 5880


@attrs.frozen(kw_only=True, slots=False)
class Metasurface(Antenna):
    """Resonant elements on a waveguide. Settings are phases θ, (rows, columns).

    At the carrier an element responds with q = (j + e^{jθ})/2. It is a resonator,
    q(f) = −1/(x + j) with x = (f0² − f²)/(Γf) and Γ = fc/Q, and θ stands for its f0.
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
        return (self.rows, self.columns)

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

    def analog(self, settings: Array) -> Array:
        return self._resonance(settings, self.frequency).reshape(settings.shape)

    def _nearest_phases(self, waves: Array) -> Array:
        """Return the settings within the tuning range that best cancel the phases of (N,) waves."""
        # Of the equal phases, the one nearest to the resonance is nearest to any tuning range.
        phases = np.pi / 2 - np.angle(1j * waves)
        if self.tuning_range is not None:
            phases = np.clip(phases, *self.controls.bounds())
        return np.asarray(phases.reshape(self.settings_shape))

    def _resonance(self, settings: Array, frequency: float) -> Array:
        """Return q(f), flat."""
        turn = phasor(settings).reshape(-1)
        if self.element == "phase-only":
            return turn
        turn += 1j
        turn *= 0.5
        return turn if frequency == self.frequency else turn / self._detuning(turn, frequency)

    def _slope(self, settings: Array, frequency: float) -> Array:
        """Return ∂q(f)/∂θ, flat."""
        turn = phasor(settings).reshape(-1)
        if self.element == "phase-only":
            return 1j * turn
        if frequency == self.frequency:
            return 0.5j * turn
        detuning = self._detuning((turn + 1j) * 0.5, frequency)
        return np.asarray(0.5j * self.frequency / frequency * turn / (detuning * detuning))

    def _detuning(self, at_carrier: Array, frequency: float) -> Array:
        """Return q(fc)/q(f). Unlike x, it stays finite for an element that is switched off."""
        ratio = self.frequency / frequency
        return ratio + at_carrier * (1j * (ratio - 1) - self.quality * (ratio - 1 / ratio))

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
