"""The sector element of 3GPP TR 38.901."""

import math
from functools import partial
from typing import Any, Self

import attrs
import numpy as np
import scipy

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.compiling import kernel
from simnf.core.options import in_metres
from simnf.core.units import SPEED_OF_LIGHT
from simnf.patterns.base import Pattern
from simnf.patterns.radiator import Formula, Radiator, angle

_PEAK, _DEEPEST, _BEAMWIDTH = 8.0, 30.0, math.radians(65)
_SIXTEENTH = math.log(10) / 20 / 16  # of the amplitude's logarithm, for each decibel


@attrs.frozen(kw_only=True)
class ThreeGPP(Pattern, name="3gpp"):
    """The element of 3GPP TR 38.901, table 7.3-1: 8 dBi, and 65° wide both ways.

    In dBi it is 8 − min(12·((θ − 90°)/65°)² + 12·(φ/65°)², 30). A `column` of such elements
    behind one port adds its array factor, whose peak gain is their number.
    """

    column: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("elements in a column")
    )
    """The elements of one port, along the array's own y."""
    spacing: float = attrs.field(default=fields.typed("0.8 lambda"), converter=fields.length)
    """Between them, in metres."""
    tilt: float = attrs.field(default=0.0, converter=fields.angle)
    """Of the column's beam below broadside, in radians."""

    def _fitted(self, carrier: float) -> Self:
        return in_metres(self, {"lambda": SPEED_OF_LIGHT / carrier}.get)

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return dict.fromkeys(("spacing", "tilt") * (self.column == 1), "the column has one element")

    def _factor(self, heights: Array, frequency: float) -> Array:
        """Return the array factor towards directions with these y, which has a sign."""
        spacing = self._fitted(frequency).spacing * frequency / SPEED_OF_LIGHT
        angles = np.pi * spacing * (heights + math.sin(self.tilt))
        return np.asarray(
            scipy.special.eval_chebyu(self.column - 1, np.cos(angles)) / self.column**0.5
        )

    def _of_column(self, frequency: float, directions: Array) -> Array:
        return np.asarray(_amplitudes(directions) * self._factor(directions[1], frequency))

    def gain(self, directions: Array, frequency: float) -> Array:
        x, y, z = np.moveaxis(directions, -1, 0)
        off = np.arctan2(y, np.hypot(x, z)) ** 2 + np.arctan2(x, z) ** 2
        alone = 10 ** ((_PEAK - np.minimum(12 * off / _BEAMWIDTH**2, _DEEPEST)) / 10)
        return np.asarray(alone * self._factor(y, frequency) ** 2)

    def _radiator(self, frequency: float) -> Radiator:
        return Formula(_amplitudes if self.column == 1 else partial(self._of_column, frequency))


@kernel
def _amplitudes(directions: Array) -> Array:
    out = np.empty(directions.shape[1])
    for n in range(out.size):
        x, y, z = directions[0, n], directions[1, n], directions[2, n]
        up, across = angle(y, np.sqrt(x * x + z * z)), angle(x, z)
        t = _SIXTEENTH * (_PEAK - min(12 / _BEAMWIDTH**2 * (up * up + across * across), _DEEPEST))
        # e^t by its series, and then to the power of 16: unlike exp, this vectorises.
        u = t * t
        root = 1 + t + u * (1 / 2 + t / 6) + u * u * (1 / 24 + t / 120 + u / 720)
        for _ in range(4):
            root *= root
        out[n] = root
    return out
