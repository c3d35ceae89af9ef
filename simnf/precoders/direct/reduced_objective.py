"""The objective as a function of the analog settings alone, with its gradient."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.network import Network
from simnf.core.arrays import Array, adjoint, gram
from simnf.links.dual import gram_gradient
from simnf.links.link import Link, State
from simnf.links.stage import Pull
from simnf.precoders.direct import tuning
from simnf.precoders.direct.allocation import Allocation, Allocator
from simnf.precoders.direct.leakage import Leakage


class View(NamedTuple):
    """The users as one network shows them, at unit noise and power.

    `effective` is F = H·A, (K, M, R); `leaks` is L·A or None; `matched` is T⁻¹Fᴴ; and
    `grams` is G = F·T⁻¹·Fᴴ.
    """

    state: State
    effective: Array
    leaks: Array | None
    matched: Array
    grams: Array

    @classmethod
    def of(cls, state: State, amplitude: float, users: int | None = None) -> "View":
        """Look through one state. Any rows after the first `users` are leaks."""
        rows = state.effective * amplitude
        effective, leaks = (rows, None) if users is None else (rows[:, :users], rows[:, users:])
        matched = state.network.matched_beams(effective, leaks)
        return cls(state, effective, leaks, matched, effective @ matched)

    def pull(self, by_grams: Array, amplitude: float) -> Pull:
        """Turn Γ = ∂f/∂G into a pull. With X = T⁻¹Fᴴ: df = 2·Re tr(X·Γ·dF) − tr(X·Γ·Xᴴ·dT)."""
        left = right = self.matched @ (2 * by_grams)
        if self.leaks is not None:
            left = np.concatenate([right, -right @ adjoint(self.leaks @ self.matched)], axis=2)
        return Pull(left * amplitude, right, self.matched)

    @property
    def network(self) -> Network:
        """A, with the budget behind it."""
        return self.state.network

    def among(self, mixing: Array) -> Array:
        """Return G among (K, B, M) mixtures of the users."""
        return np.ascontiguousarray(mixing @ self.grams @ adjoint(mixing))

    def mixed(self, mixing: Array) -> "View":
        """Return the view of (K, B, M) mixtures of the users."""
        matched = self.matched @ adjoint(mixing)
        return View(self.state, mixing @ self.effective, self.leaks, matched, self.among(mixing))


class Iterate(NamedTuple):
    """A network and its best powers."""

    view: View
    allocation: Allocation

    @property
    def value(self) -> float:
        """The objective, in bit/s/Hz."""
        return self.allocation.value / (len(self.view.grams) * math.log(2))

    @property
    def users(self) -> Array:
        """The users who have power, the best supplied first; at least one."""
        return by_power(self.allocation.powers)

    @property
    def settings(self) -> Array:
        """The network's settings, flat."""
        return self.view.state.settings


def by_power(powers: Array) -> Array:
    """Return the users who have any of the (K, M) powers, the best supplied first; at least one."""
    share = powers.sum(axis=0)
    return np.argsort(-share, kind="stable")[: max(np.count_nonzero(share), 1)]


def best_of(*points: Iterate) -> Iterate:
    """Return the highest point; the first of equals."""
    return max(points, key=lambda point: point.value)


class ReducedObjective:
    """Evaluates settings. The powers follow each change, so only the settings are optimised.

    `link` leads to the users, and then to the rows of `leakage`. `snr` is P·K·(1 + ε)/σ².
    """

    def __init__(
        self, link: Link, snr: float, allocator: Allocator, leakage: Leakage | None, seed: int
    ) -> None:
        self.to_users, self.users = link, link.channels
        self.link = link if leakage is None else link.with_rows(leakage.rows)
        self._exact = self.link
        self.snr = snr
        self.allocator = allocator
        self.leakage = leakage
        self.seed = seed
        self._amplitude = math.sqrt(snr)

    def serving(self, users: Array) -> "ReducedObjective":
        """Return the reduced objective in which only the users marked in (M,) count."""
        return self.allocating(attrs.evolve(self.allocator, weights=self.allocator.weights * users))

    def allocating(self, allocator: Allocator) -> "ReducedObjective":
        """Return the reduced objective with another rule for the powers."""
        other = copy.copy(self)
        other.allocator = allocator
        return other

    def rough(self) -> "ReducedObjective":
        """Return it on the link's quicker form, if that one's rounding is far below the noise."""
        if self.leakage is not None or (link := self.link.rough()) is self.link:
            return self
        is_single = link.channels.dtype != self.link.channels.dtype
        if is_single and self.ideal_grams.real.max() > tuning.MOST_SINGLE_PRECISION_SNR:
            return self
        other = copy.copy(self)
        other.link = link
        return other

    @cached_property
    def ideal(self) -> View:
        """The users as a chain for every element would see them."""
        return self.view(self._exact.ideal()[0])

    @cached_property
    def ideal_grams(self) -> Array:
        """The `ideal` view's G, (K, M, M), where possible without a copy of H."""
        is_plain = self.leakage is None and not self.link.is_coupled
        return gram(self.users) * self.snr if is_plain else self.ideal.grams

    def view(self, state: State) -> View:
        """Look at the users through the link in one state."""
        return View.of(
            state, self._amplitude, None if self.leakage is None else self.users.shape[1]
        )

    def even_powers(self) -> Array | None:
        """Return equal (K, M) powers, under which a poor start drops nobody, if all fit."""
        wanted = np.broadcast_to(self.allocator.weights > 0, self.users.shape[:2])
        return wanted / wanted.sum() if 0 < wanted[0].sum() <= self.link.chains else None

    def plain(self) -> View:
        """Look through the network that the baselines use."""
        settings = self.link.matched(self.users, np.random.default_rng(self.seed))
        return self.view(self.link.at(settings))

    def at(self, settings: Array, powers: Array | None = None) -> Iterate:
        """Evaluate settings, adapting `powers` to them, or else choosing the users anew."""
        view = self.view(self.link.at(settings))
        if powers is None:
            return Iterate(view, self.allocator.choose(view.grams))
        return Iterate(view, self.allocator.follow(view.grams, powers))

    @property
    def controls(self) -> Controls:
        """The values that the settings may take."""
        return self.link.controls

    def near(self, point: Iterate, settings: Array) -> Iterate | None:
        """Evaluate settings from the powers of a point close by, if the link allows them."""
        return self.at(settings, point.allocation.powers) if self.link.allows(settings) else None

    def size(self, point: Iterate) -> float:
        """Return a large gain, of which tolerances are shares."""
        return min(point.value * tuning.RATE_UNIT, self.allocator.large_gain)

    def rechosen(self, point: Iterate) -> Iterate:
        """Return the point with its users and powers improved."""
        return Iterate(
            point.view, self.allocator.rechoose(point.view.grams, point.allocation.powers)
        )

    def pull(self, point: Iterate) -> Pull:
        """Return how the value changes with the link."""
        view, (_, powers, multipliers) = point
        by_grams = gram_gradient(view.grams, powers, multipliers, self.allocator.evm)
        return view.pull(by_grams / (len(powers) * math.log(2)), self._amplitude)

    def gradient(self, point: Iterate) -> Array:
        """Return ∂value/∂settings, flat."""
        return self.link.pull_back(point.view.state, self.pull(point))

    def turned_match(self, users: Array, rng: np.random.Generator) -> Array:
        """Return settings matched to the users in turn, each chain at its own random phase.

        The phase is free, yet decides how well coarse or bounded settings can match.
        """
        count = self.targets_for(users)
        targets = self.users[:, np.resize(users, count)]
        targets *= np.exp(2j * np.pi * rng.random((count, 1)))
        return self.link.focused(targets, rng)

    def targets_for(self, users: Array) -> int:
        """Return how many different targets a start gives the chains."""
        return min(self.link.chains, max(users.size, tuning.MOST_TARGETS))
