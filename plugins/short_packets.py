"""An example link adaptation: the rate of short packets, by the normal approximation."""

import attrs
import numpy as np
from scipy.stats import norm

import simnf as nf


@attrs.frozen(kw_only=True)
class ShortPackets(nf.LinkAdaptation, name="short-packets"):
    """n·C − Q⁻¹(error)·√(n·V) bits get through in one slot, but for the share `error`."""

    error: float = nf.quantity("amount", default=1e-5, at_most=0.5)

    def deliver(self, slot, choice, sinr):
        capacity = slot.symbols * np.log2(1 + sinr).sum(axis=(1, 2))
        dispersion = slot.symbols * (1 - (1 + sinr) ** -2).sum(axis=(1, 2)) / np.log(2) ** 2
        return (1 - self.error) * np.maximum(capacity - norm.isf(self.error) * dispersion**0.5, 0)
