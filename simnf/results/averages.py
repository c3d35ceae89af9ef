"""How a metric is averaged over slots and drops, and how it is named in a figure."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.results.statistics import mean_with_interval

Interval = tuple[float, float, float]


class Description(NamedTuple):
    """What an observer says of a metric besides its values."""

    unit: str = ""
    label: str = ""
    average: str = "mean"


@attrs.frozen
class Average:
    """The plain mean, with Student's interval."""

    def of(self, values: Array) -> Interval:
        """Return the average with its 95% interval."""
        return mean_with_interval(values)

    def difference(self, own: Array, base: Array) -> Interval:
        """Return one average less another, with its 95% interval, from paired values."""
        with np.errstate(invalid="ignore"):  # ∞ less ∞ is unknown
            return mean_with_interval(own - base)


@attrs.frozen
class PowerAverage(Average):
    """The mean of the powers that the values stand for, turned back into a value.

    The interval is that of the mean power, cut at zero and turned back too, so it is not symmetric.
    """

    power: Callable[[Array], Array]
    value: Callable[[Array], Array]
    slope: Callable[[float], float]
    """Of `value`, at a power."""

    def _powers(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return self.power(values)

    def of(self, values: Array) -> Interval:
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            ends = self.value(np.maximum(mean_with_interval(self._powers(values)), 0))
        mean, low, high = ends.tolist()
        return mean, low, high

    def difference(self, own: Array, base: Array) -> Interval:
        first, second = self.of(own)[0], self.of(base)[0]
        gap = first - second
        if not (math.isfinite(first) and math.isfinite(second)):
            return gap, math.nan, math.nan
        # The delta method: to first order, each side is the mean of these terms.
        ours, theirs = (
            powers * self.slope(powers.mean()) if powers.any() else powers
            for powers in map(self._powers, (own, base))
        )
        mean, low, high = mean_with_interval(ours - theirs)
        return gap, gap + low - mean, gap + high - mean


AVERAGES = {
    "mean": Average(),
    "rms": PowerAverage(np.square, np.sqrt, lambda power: 0.5 / math.sqrt(power)),
    "dB": PowerAverage(
        lambda value: 10 ** (value / 10),
        lambda power: 10 * np.log10(power),
        lambda power: 10 / math.log(10) / power,
    ),
}
