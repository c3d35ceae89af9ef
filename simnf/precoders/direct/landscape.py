"""The objective as a function of the analog settings alone, with its gradient."""

import copy
import math
from typing import NamedTuple, cast

import numpy as np

from simnf.analog.network import TunableNetwork
from simnf.antennas import Network
from simnf.core.arrays import Array, adjoint
from simnf.links.dual import gram_gradient
from simnf.precoders.direct.allocation import Allocation, Objective
from simnf.precoders.direct.leakage import Leakage
from simnf.precoders.problem import Problem


class View(NamedTuple):
    """The users as one network shows them, at unit noise and power.

    `effective` is F = H·A, (K, M, R); `leaks` is L·A or None; `matched` is T⁻¹Fᴴ; and
    `grams` is G = F·T⁻¹·Fᴴ.
    """

    network: Network
    effective: Array
    leaks: Array | None
    matched: Array
    grams: Array


class Point(NamedTuple):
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
        return cast(Array, self.view.network.settings).reshape(-1)


def by_power(powers: Array) -> Array:
    """Return the users who have any of the (K, M) powers, the best supplied first; at least one."""
    share = powers.sum(axis=0)
    return np.argsort(-share, kind="stable")[: max(np.count_nonzero(share), 1)]


def best_of(*points: Point) -> Point:
    """Return the highest point; the first of equals."""
    return max(points, key=lambda point: point.value)


class Landscape:
    """Evaluates settings. The powers follow each change, so only the settings are climbed."""

    def __init__(self, problem: Problem, objective: Objective, leakage: Leakage | None) -> None:
        self.problem = problem
        self.objective = objective
        self.leakage = leakage
        self._amplitude = math.sqrt(problem.undistorted_snr)
        self.rows = problem.channels
        if leakage is not None:
            self.rows = np.concatenate([problem.channels, leakage.rows], axis=1)

    def serving(self, users: Array) -> "Landscape":
        """Return the landscape in which only the users marked in (M,) count."""
        other = copy.copy(self)
        other.objective = self.objective.weighted(self.objective.weights * users)
        return other

    def view(self, network: Network) -> View:
        """Look at the users through a network."""
        rows = network.effective(self.rows) * self._amplitude
        effective = rows[:, : self.problem.users]
        leaks = None if self.leakage is None else rows[:, self.problem.users :]
        matched = network.matched_beams(effective, leaks)
        return View(network, effective, leaks, matched, effective @ matched)

    def at(self, settings: Array, powers: Array | None = None) -> Point:
        """Evaluate settings, adapting `powers` to them, or else choosing the users anew."""
        shaped = settings.reshape(self.problem.antenna.settings_shape)
        view = self.view(self.problem.network(shaped))
        if powers is None:
            return Point(view, self.objective.choose(view.grams))
        return Point(view, self.objective.follow(view.grams, powers))

    def rechosen(self, point: Point) -> Point:
        """Return the point with its users and powers improved."""
        return Point(point.view, self.objective.rechoose(point.view.grams, point.allocation.powers))

    def sensitivity(self, point: Point) -> Array:
        """Return S, shaped as the responses, with d(value) = Re Σ S·d(responses).

        With Γ = ∂f/∂G and X = T⁻¹Fᴴ: df = 2·Re tr(X·Γ·dF) − tr(X·Γ·Xᴴ·dT).
        """
        view, (_, powers, multipliers) = point
        right = view.matched @ gram_gradient(view.grams, powers, multipliers, self.objective.evm)
        right *= 2 / (len(powers) * math.log(2))
        left = right
        if view.leaks is not None:
            left = np.concatenate([right, -right @ adjoint(view.leaks @ view.matched)], axis=2)
        network = cast(TunableNetwork, view.network)
        return network.sensitivity(self.rows, left * self._amplitude, right, view.matched)

    def gradient(self, point: Point, settings: Array | None = None) -> Array:
        """Return ∂value/∂settings, flat.

        Given other `settings`, the responses' slopes are taken there, under the point's
        sensitivity. Halfway along a long move, that predicts the move's gain.
        """
        antenna = self.problem.antenna
        at = (point.settings if settings is None else settings).reshape(antenna.settings_shape)
        parts = zip(self.problem.frequencies.tolist(), self.sensitivity(point), strict=False)
        total = antenna.gradient(at, *next(parts))
        for frequency, sensitivity in parts:
            total = total + antenna.gradient(at, frequency, sensitivity)
        return total.reshape(-1)

    def turned_match(self, users: Array, rng: np.random.Generator) -> Array:
        """Return settings matched to the users in turn, each chain at its own random phase.

        The phase is free, yet decides how well coarse or bounded settings can match.
        """
        problem = self.problem
        count = min(problem.antenna.rf_chains, max(users.size, 32))
        targets = problem.channels[:, np.resize(users, count)]
        targets *= np.exp(2j * np.pi * rng.random((count, 1)))
        return problem.antenna.focused(targets, problem.frequencies, rng)
