"""The least uplink powers that give each user its rate, by Newton's method."""

import math
from functools import cached_property
from typing import ClassVar, Self

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import strict_kernel
from simnf.links.dual import errors
from simnf.precoders.direct import tuning
from simnf.precoders.direct.allocation import Allocation, Allocator, add_slopes
from simnf.precoders.direct.tuning import Tries
from simnf.precoders.problem import Problem


@attrs.frozen(slots=False, eq=False)
class LeastPowers(Allocator):
    """The least total power P that gives each user the rate in `weights`, on one subcarrier.

    The value is ln(1 + 1/P), which stays defined where the budget is too small.
    """

    starts: ClassVar[Tries] = tuning.SOME_OPTIMA
    large_gain: ClassVar[float] = 1.0

    @classmethod
    def of(cls, problem: Problem) -> Self | None:
        """Return the allocator for a problem's `min_rate`, if zero forcing could meet that."""
        evm, wanted = float(problem.evm), problem.objective.min_rate or 0
        rates = np.broadcast_to(wanted, problem.users) / max(problem.data_share, 1e-9)
        rates = rates * (math.log(2) * (1 + 1e-7))  # just above, so that rounding misses none
        is_reachable = rates.any() and rates.max() < math.log(1 + 1 / max(evm, 1e-100))
        fits = np.count_nonzero(rates) <= problem.posed.link.chains and problem.subcarriers == 1
        return cls(rates, evm) if is_reachable and fits else None

    def objective(self, value: float, budget: float) -> float:
        """Return −P in watts, from log2(1 + budget/P)."""
        return -budget / max(math.expm1(value * math.log(2)), 1)

    def saves_power(self, allocation: Allocation) -> bool:
        return bool(allocation.value > 0 and allocation.powers.sum() <= 1)

    def choose(self, grams: Array) -> Allocation:
        """Zero forcing meets the rates, and from there Newton's method only lowers the powers."""
        served = np.flatnonzero(self.weights)
        gram, powers = grams[0][np.ix_(served, served)], np.zeros(grams.shape[:2])
        ridge = 1e-13 * np.trace(gram).real + 1e-100
        costs = np.linalg.inv(gram + ridge * np.eye(served.size)).diagonal().real
        powers[0, served] = self._ratios[served] * np.abs(costs)
        return self._lowered(grams, powers, 30)

    def follow(self, grams: Array, powers: Array) -> Allocation:
        if np.count_nonzero(powers * self.weights) == np.count_nonzero(self.weights):
            found = self._lowered(grams, powers * (self.weights > 0), 6)
            if found.value > 0:
                return found
        return self.choose(grams)

    def rechoose(self, grams: Array, powers: Array) -> Allocation:
        return self.follow(grams, powers)

    @cached_property
    def _ratios(self) -> Array:
        """The SINRs without distortion that give the rates."""
        wanted = np.expm1(self.weights)
        return np.asarray(wanted * (1 + self.evm) / (1 - self.evm * wanted))

    def _lowered(self, grams: Array, powers: Array, steps: int) -> Allocation:
        prices = np.zeros(len(self.weights))
        is_met = _lower(grams[0], powers[0], self._ratios, self.evm, steps, prices)
        total = float(powers.sum())
        if not is_met:
            return Allocation(0.0, powers / total, 0 * prices)
        return Allocation(math.log1p(1 / total), powers, prices / (total * (1 + total)))


@strict_kernel
def _lower(
    gram: Array, powers: Array, wanted: Array, evm: float, steps: int, prices: Array
) -> bool:
    """Solve powers = wanted·(noise and interference), which is concave, in place.

    Tell whether that worked, and then write ∂(total power)/∂rate to `prices`.
    """
    count = len(powers)
    for _ in range(steps):
        active, error, ratios, _ = errors(gram, powers)
        rates, slopes, n = np.zeros(count), np.zeros((count, count)), active.size
        add_slopes(active, error, ratios, evm, rates, slopes)
        system, worst = np.empty((n, n + 1)), 0.0
        for i in range(n):
            ratio = ratios[i] + 1e-300
            short = wanted[active[i]] / ratio
            by_rate = short * (1 + ratio) * (1 + evm * (1 + ratio)) / ratio
            for j in range(n):
                system[i, j] = by_rate * slopes[active[i], active[j]] + (1 - short) * (i == j)
            system[i, n], worst = short - 1, max(worst, abs(short - 1))
        for i in range(n if worst < 1e-9 else 0):
            for j in range(n):
                system[i, j] = slopes[active[j], active[i]]
            system[i, n] = powers[active[i]]
        _eliminate(system)
        for i in range(n):
            if not system[i, n] > -1:
                return False
        for i in range(n):
            if worst < 1e-9:
                prices[active[i]] = system[i, n]
            else:
                powers[active[i]] *= 1 + system[i, n]
        if worst < 1e-9:
            return True
    return False


@strict_kernel
def _eliminate(system: Array) -> None:
    """Solve [A | b] in place. A is an M-matrix where the rates can be met, so needs no pivots."""
    n = len(system)
    for i in range(n):
        for j in range(n, i - 1, -1):
            system[i, j] /= system[i, i]
        for row in range(n):
            for j in range(n, i - 1 if row != i else n, -1):
                system[row, j] -= system[row, i] * system[i, j]
