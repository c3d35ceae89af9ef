"""The true channel with a white error of a given size."""

from collections.abc import Sequence

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, squared_size
from simnf.knowledge.base import Estimate, Knowledge, Sounding
from simnf.surfaces import Surface


@attrs.frozen(kw_only=True)
class Noisy(Knowledge, name="noisy"):
    """Each entry of each hop gets CN(0, nmse·g), at no overhead.

    g is the mean of |h|² over that user's rows, or over the whole hop into a surface.
    """

    nmse: float = attrs.field(converter=fields.ratio)
    """The error's power over the channel's, such as "-10 dB"."""

    def declines(self, antenna: Antenna, surfaces: Sequence[Surface]) -> str | None:
        if antenna.moves:
            return 'has no error between the places of moving elements; use "measured"'
        return None

    def estimate(self, sounding: Sounding) -> Estimate:
        def gains(rows: Array) -> Array:
            by_user = squared_size(rows).mean(axis=(0, 2)).reshape(-1, sounding.arrays.antennas)
            return np.asarray(by_user.mean(axis=1).repeat(by_user.shape[1]))

        def error(rows: Array, gain: Array) -> Array:
            return np.asarray(
                np.sqrt(self.nmse * gain)[..., None] * sounding.unit_noise(*rows.shape)
            )

        power = gains(sounding.direct)
        band = sounding.direct, sounding.frequencies.tolist(), error(sounding.direct, power)
        direct = [sounding.antenna.on_modes(h, f, e.__add__) for h, f, e in zip(*band, strict=True)]
        variance, hops = self.nmse * power, []
        for own in sounding.surfaces:
            into, out_of = squared_size(own.incoming).mean(), gains(own.outgoing)
            pairs = (own.incoming, into), (own.outgoing, out_of)
            incoming, outgoing = (rows + error(rows, gain) for rows, gain in pairs)
            hops.append((incoming, outgoing))
            variance += outgoing.shape[2] * into * out_of * self.nmse * (2 + self.nmse)
        return Estimate(np.array(direct), variance=variance, hops=hops)
