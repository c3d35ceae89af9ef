"""Estimates from pilots that reach every element."""

import math

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core import fields
from simnf.knowledge.base import Estimate, Knowledge, Sounding


@attrs.frozen(kw_only=True)
class Pilots(Knowledge, name="pilots"):
    """Least squares from orthogonal uplink pilots: Ĥ = H + CN(0, σ²/(power·symbols)).

    R chains hear R of the N dimensions at a time, so each user sends its pilots ⌈N/R⌉ times.
    Under the "fed" budget, the pilots lose what the network loses at random settings.
    """

    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's pilot power; by default `Sounding.pilot_power`."""
    symbols: int = attrs.field(default=1, converter=fields.count)
    """The length of one pilot."""

    def overhead(self, antenna: Antenna, users: int) -> int:
        return users * self.symbols * math.ceil(antenna.elements / antenna.rf_chains)

    def estimate(self, sounding: Sounding) -> Estimate:
        subcarriers, users, elements = sounding.channels.shape
        variance = sounding.noise / ((self.power or sounding.pilot_power) * self.symbols)
        if circuit_of(sounding.antenna).has_noise_at_chains:
            variance /= circuit_of(sounding.antenna).passed.mean()
        errors = math.sqrt(variance) * sounding.unit_noise(users, subcarriers, elements)
        band = zip(
            sounding.channels, sounding.frequencies.tolist(), errors.swapaxes(0, 1), strict=True
        )
        noisy = [sounding.antenna.on_modes(h, f, error.__add__) for h, f, error in band]
        return Estimate(np.array(noisy), variance=variance)
