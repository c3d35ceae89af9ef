"""An objective plugin: any point between the sum rate and equal rates, with a cap on the power."""

import attrs
import numpy as np

import simnf as nf


@attrs.frozen(kw_only=True)
class AlphaFair(nf.Objective, name="alpha-fair"):
    """The mean of order 1 − α of the rates: their average at α = 0, and their least as α grows."""

    alpha: float = 2.0
    most_power: float = nf.quantity("power", default="1 kW")

    def value(self, reception):
        if self.alpha == 1:
            return np.exp(np.log(reception.rates).mean())
        return np.mean(reception.rates ** (1 - self.alpha)) ** (1 / (1 - self.alpha))

    def limits(self, reception):
        return self.most_power - reception.transmit_power
