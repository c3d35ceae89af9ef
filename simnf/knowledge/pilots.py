"""Estimates from pilots that reach every element."""

import math

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core import fields
from simnf.core.arrays import Array, squared_size
from simnf.knowledge.base import Estimate, Knowledge, Sounding


@attrs.frozen(kw_only=True)
class Pilots(Knowledge, name="pilots"):
    """Least squares from orthogonal uplink pilots: Ĥ = H + CN(0, σ²/(power·symbols)).

    R chains hear R of the N dimensions at a time, so each user sends its pilots ⌈N/R⌉ times.
    Under the "fed" budget, the pilots lose what the network loses at random settings.
    With `sequences`, the station hears the sum of all who share one, in all cells, and scales it
    for each user by the linear MMSE rule.
    """

    power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """Each user's pilot power; by default `Sounding.pilot_power`."""
    symbols: int = attrs.field(default=1, converter=fields.count)
    """The length of one pilot."""
    sequences: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("users")
    )
    """A station's user m sends the sequence m mod this. By default each user has its own."""

    def overhead(self, antenna: Antenna, users: int) -> int:
        return (
            (self.sequences or users)
            * self.symbols
            * math.ceil(antenna.elements / antenna.rf_chains)
        )

    def estimate(self, sounding: Sounding) -> Estimate:
        variance = sounding.noise / ((self.power or sounding.pilot_power) * self.symbols)
        if circuit_of(sounding.antenna).has_noise_at_chains:
            variance /= circuit_of(sounding.antenna).passed.mean()
        if self.sequences is None:
            return Estimate(_heard(sounding, sounding.channels, variance), variance=variance)
        (others, places), users = sounding.others(), sounding.users.size
        everyone = np.hstack([sounding.channels, others])
        sent = np.append(np.arange(users), places) % self.sequences
        shares = 1.0 * (sent == np.arange(min(users, self.sequences))[:, None])
        gains, own = squared_size(everyone).mean(axis=(0, 2)), sent[:users]
        trust = gains[:users] / (shares @ gains + variance)[own]
        heard = _heard(sounding, shares @ everyone, variance)[:, own] * trust[:, None]
        # A precoder shrinks an estimate by its error, and this one is shrunk already.
        errors = gains[:users] * trust * (1 - trust)
        return Estimate(heard, variance=errors, symbols=self.overhead(sounding.antenna, users))


def _heard(sounding: Sounding, channels: Array, variance: float) -> Array:
    subcarriers, rows, elements = channels.shape
    errors = math.sqrt(variance) * sounding.unit_noise(rows, subcarriers, elements)
    band = zip(channels, sounding.frequencies.tolist(), errors.swapaxes(0, 1), strict=True)
    return np.array([sounding.antenna.on_modes(h, f, error.__add__) for h, f, error in band])
