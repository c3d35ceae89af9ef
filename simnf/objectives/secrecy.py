"""The secrecy rate: data that eavesdroppers cannot decode."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.links import Reception
from simnf.objectives.base import Gradient, Objective, points_name

_SHARPNESS = 12.0  # per bit/s/Hz, of the smooth maximum over the points


@attrs.frozen(kw_only=True)
class Secrecy(Objective, name="secrecy"):
    """Σ max(0, rate − the best of the `points`' rates on that user's data)."""

    column: ClassVar[str] = "secrecy_rate"

    points: str = attrs.field(converter=points_name)
    """The eavesdroppers. Each listens alone, in both polarisations, with other beams as noise."""

    def _secrets(self, reception: Reception) -> Array:
        return np.asarray(reception.rates - reception.overheard(self.points).max(axis=0)).clip(0)

    def value(self, reception: Reception) -> float:
        return float(reception.priorities @ self._secrets(reception))

    def figure(self, reception: Reception) -> float:
        return float(self._secrets(reception).sum())

    def surrogate(self, reception: Reception) -> ArrayLike:
        # Without the floor at zero, which would leave a user who is overheard no gradient
        tapped = np.logaddexp.reduce(_SHARPNESS * reception.overheard(self.points)) / _SHARPNESS
        return float(reception.priorities @ (reception.rates - tapped))

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        tapped, own = _SHARPNESS * reception.overheard(self.points), weights * reception.priorities
        shares = np.exp(tapped - np.logaddexp.reduce(tapped))
        return {"rates": own, ("overheard", self.points): -own * shares}
