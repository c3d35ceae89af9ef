"""A surface whose cells amplify."""

import math
from functools import cached_property

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.controls import Controls
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.surfaces.base import Surface

_RANGE = math.log(1e6)  # of an amplitude, each way: beyond what any link needs


@attrs.frozen(kw_only=True, slots=False)
class Active(Surface, name="active"):
    """An active RIS: each cell has a free gain and phase, and adds noise before its gain.

    Its settings, (2, S), are the phases and the natural logarithms of the amplitudes. It gives out
    ‖Θ·H_in·W‖² + noise·‖Θ‖², and simnf turns all gains down where that would pass `power`.
    """

    frequency_flat = True

    power: float = attrs.field(converter=fields.power)
    """All that it may give out, in watts."""
    noise: float = attrs.field(converter=fields.power)
    """At each cell, over the band, in watts."""
    max_gain: float | None = attrs.field(default=None, converter=optional(fields.ratio))
    """Of a cell, as a ratio of powers; no limit by default."""

    def output_limit(self) -> float:
        return self.power

    def cell_noise(self) -> float:
        return self.noise

    def scaled(self, settings: Array, factor: float) -> Array:
        return np.array([settings[0], settings[1] + math.log(factor)])

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (2, self.cells)

    @cached_property
    def controls(self) -> Controls:
        high = _RANGE if self.max_gain is None else math.log(self.max_gain) / 2
        gains = Controls.alike(self.cells, (min(high, 0) - _RANGE, high), None)
        return Controls.alike(self.cells, None, self.bits).joined(
            attrs.evolve(gains, scale=np.ones(self.cells))
        )

    def start_settings(self) -> Array:
        return self.quantise(np.zeros(self.settings_shape))

    def response(self, settings: Array, frequency: float) -> Array:
        return np.asarray(np.exp(settings[1] + 1j * settings[0]))

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        change = sensitivity * self.response(settings, frequency)
        return np.array([-change.imag, change.real])

    def match(self, target: Array, frequency: float) -> Array:
        return np.array([-np.angle(target), self.controls.high[self.cells :]])
