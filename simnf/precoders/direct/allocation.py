"""The best uplink powers for a given network, for each objective with a `form`."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import squared, strict_kernel
from simnf.links.dual import allocate, errors, nats, rates_of
from simnf.precoders.direct import tuning
from simnf.precoders.direct.selection import drop_losses, improve_selection, select_users
from simnf.precoders.direct.tuning import Tries


class Allocation(NamedTuple):
    """Uplink powers (K, M), and the objective at them, in nats summed over subcarriers.

    To first order, the objective moves as Σ `multipliers`·rates does.
    """

    value: float
    powers: Array
    multipliers: Array


@attrs.frozen(eq=False)
class Allocator(ABC):
    """Maps Gram matrices (K, M, M) to an `Allocation`. `weights` are the priorities, (M,)."""

    may_drop_users: ClassVar[bool] = False
    starts: ClassVar[Tries] = tuning.FEW_OPTIMA
    large_gain: ClassVar[float] = np.inf
    """In bit/s/Hz, if the value itself is no measure of what counts."""

    weights: Array
    evm: float

    @abstractmethod
    def choose(self, grams: Array) -> Allocation:
        """Allocate from nothing."""

    @abstractmethod
    def follow(self, grams: Array, powers: Array) -> Allocation:
        """Adapt `powers` cheaply to a network that has changed a little."""

    @abstractmethod
    def rechoose(self, grams: Array, powers: Array) -> Allocation:
        """Improve on `powers` thoroughly."""

    def guess(self, grams: Array) -> Allocation:
        """Allocate from nothing, quickly."""
        return self.choose(grams)

    def dispensable(self, grams: Array, powers: Array) -> list[int]:
        """List the served users who might be better left out, the likeliest first."""
        return []

    def objective(self, value: float, budget: float) -> float:
        """Return the objective for a value in bit/s/Hz, and a budget in watts."""
        return value

    def saves_power(self, allocation: Allocation) -> bool:
        """Tell whether the powers are to be sent as they are, and not scaled to the budget."""
        return False


@attrs.frozen(eq=False)
class WaterFilling(Allocator):
    """Σ priorities·rates, with at most `streams` users chosen on each subcarrier."""

    may_drop_users: ClassVar[bool] = True

    streams: int
    seeds: int = tuning.USER_SEEDS
    tries: int = tuning.USER_TRIES

    def guess(self, grams: Array) -> Allocation:
        return attrs.evolve(self, seeds=0, tries=1).choose(grams)

    def dispensable(self, grams: Array, powers: Array) -> list[int]:
        served = np.flatnonzero(powers.any(axis=0))
        if served.size < 2:
            return []
        losses = drop_losses(grams, powers, self.weights, self.evm)[served]
        # Retuning the network wins back a few nats at most.
        reach = tuning.RETUNING_GAIN * len(grams) * self.weights[served].mean()
        return [int(served[i]) for i in np.argsort(losses, kind="stable") if losses[i] < reach]

    def choose(self, grams: Array) -> Allocation:
        powers = [
            select_users(
                gram, self.weights, self.evm, self.streams, seeds=self.seeds, tries=self.tries
            )
            for gram in grams / len(grams)
        ]
        return self._allocate(grams, np.array(powers) / len(grams), 50, 1e-10)

    def follow(self, grams: Array, powers: Array) -> Allocation:
        return self._allocate(grams, powers.copy(), 1, 1e-8)

    def rechoose(self, grams: Array, powers: Array) -> Allocation:
        powers = powers.copy()
        for k, share in enumerate(powers.sum(axis=1)):
            if share > 0:
                part = slice(k, k + 1)
                keys = self.weights, self.evm, self.streams, self.tries
                improve_selection(grams[part] * share, powers[part], *keys)
                powers[k] *= share
        return self._allocate(grams, powers, 50, 1e-10)

    def _allocate(self, grams: Array, powers: Array, steps: int, tolerance: float) -> Allocation:
        value, _ = allocate(grams, powers, self.weights, self.evm, False, steps, tolerance)
        return Allocation(value, powers, self.weights)


@attrs.frozen(eq=False)
class Levelling(Allocator):
    """The least rate/priority among the users who have a priority and can be reached."""

    def choose(self, grams: Array) -> Allocation:
        strength = np.diagonal(grams, axis1=1, axis2=2).real
        wanted = (self.weights > 0) & (strength.max(axis=0) > 0)
        if not wanted.any():
            return Allocation(0.0, np.zeros(strength.shape), self.weights)
        powers = np.broadcast_to(wanted / np.where(wanted, strength.sum(axis=0), 1), strength.shape)
        return self.rechoose(grams, powers / powers.sum())

    def follow(self, grams: Array, powers: Array) -> Allocation:
        return self._reshape(grams, self._balance(grams, powers), 1)

    def rechoose(self, grams: Array, powers: Array) -> Allocation:
        starts = [powers, self._in_turns(grams, powers)] if len(grams) > 1 else [powers]
        found = (self._reshape(grams, self._balance(grams, start), 30) for start in starts)
        return max(found, key=lambda allocation: allocation.value)

    def _in_turns(self, grams: Array, powers: Array) -> Array:
        """Give each subcarrier to those who have least so far, so that alike users are parted."""
        wanted, count = np.any(powers, axis=0), len(grams)
        shares, rates = np.zeros_like(powers), np.zeros(powers.shape[1])
        for k, gram in enumerate(grams / count):
            need = wanted / (rates / np.where(wanted, self.weights, 1) + 1e-2 * rates.max() + 1e-30)
            need /= need.max() or 1
            shares[k] = select_users(gram, need, self.evm, len(gram), seeds=0) / count
            active, _, ratios, _ = errors(grams[k], shares[k])
            rates[active] += rates_of(ratios, self.evm)
        return np.asarray(shares + 1e-6 * powers * (rates == 0))

    def _reshape(self, grams: Array, best: Allocation, rounds: int) -> Allocation:
        """Move each user's power between subcarriers for as long as that lifts the minimum."""
        for _ in range(rounds if len(grams) > 1 else 0):
            filled = best.powers.copy()
            allocate(grams, filled, best.multipliers, self.evm, False, 1, 0.0)
            trial = self._balance(grams, (filled + best.powers) / 2)
            if trial.value <= best.value * (1 + 1e-9):
                break
            best = trial
        return best

    def _balance(self, grams: Array, powers: Array) -> Allocation:
        """Scale each user's powers until all rate/priority are equal, by Newton's method."""
        served = np.flatnonzero(powers.any(axis=0))
        weights, count = self.weights[served], served.size
        rates, slopes = _rates_and_slopes(grams, powers, served, self.evm)
        if not count or rates.min() <= 0:
            return Allocation(0.0, powers, self.weights)
        system = np.zeros((count + 1, count + 1))
        system[:count, count] = -1
        for _ in range(60):
            levels = np.log(rates / weights)
            system[:count, :count] = slopes / rates[:, None]
            system[count, :count] = powers.sum(axis=0)[served]
            inverse = _inverse(system)
            if np.ptp(levels) < 1e-10:
                break
            step = -inverse[:count, :count] @ levels
            step *= min(1, 5 / max(np.abs(step).max(), 1e-300))
            for _ in range(20):
                trial = powers.copy()
                trial[:, served] *= np.exp(step)
                trial /= trial.sum()
                new_rates, new_slopes = _rates_and_slopes(grams, trial, served, self.evm)
                if new_rates.min() > 0 and np.ptp(np.log(new_rates / weights)) < np.ptp(levels):
                    break
                step /= 2
            else:
                break
            powers, rates, slopes = trial, new_rates, new_slopes
        value = float((rates / weights).min())
        multipliers = np.zeros(len(self.weights))
        multipliers[served] = np.maximum(-inverse[count, :count], 0) * value / rates
        return Allocation(value, powers, multipliers)


def _inverse(matrix: Array) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:  # users who cannot be told apart
        return np.linalg.pinv(matrix)


def _rates_and_slopes(
    grams: Array, powers: Array, served: Array, evm: float
) -> tuple[Array, Array]:
    """Return the served users' rates (n,), and ∂rate_i/∂ln(power_j), (n, n)."""
    rates, slopes = np.zeros(powers.shape[1]), np.zeros(grams.shape[1:])
    for gram, power in zip(grams, powers, strict=True):
        active, error, ratios, _ = errors(gram, power)
        add_slopes(active, error, ratios, evm, rates, slopes)
    return (
        (rates, slopes) if served.size == rates.size else (rates[served], slopes[served][:, served])
    )


@strict_kernel
def add_slopes(
    active: Array, error: Array, ratios: Array, evm: float, rates: Array, slopes: Array
) -> None:
    """Add what `errors` gives to the rates, (M,), and to ∂rate_i/∂ln(power_j), (M, M)."""
    for i in range(active.size):
        rates[active[i]] += nats(ratios[i], evm)
        for j in range(active.size):
            slope = (
                ratios[i] / (1 + ratios[i]) if i == j else -squared(error[i, j]) / error[i, i].real
            )
            slopes[active[i], active[j]] += slope / (1 + evm * (1 + ratios[i]))
