"""Beams as an uplink, real or dual, for objectives that read nothing but rates and power.

Each user weighs its Q antennas by a block S_m, (d, Q). With E = (I + S·G·Sᴴ)⁻¹, it gets
−log2 det((ε + E_mm)/(1 + ε)). The digital part is then at its best for any settings.
"""

import math

import numpy as np

from simnf.core.arrays import Array, adjoint, block_diagonal, squared_size
from simnf.links.block_rates import uplink_rates
from simnf.links.link import State
from simnf.links.reception import Reception, Slopes
from simnf.links.uplink import as_precoders
from simnf.precoders.direct.allocation import Allocation
from simnf.precoders.direct.beams import Backward, Beamformer, Beams, flat_gradient
from simnf.precoders.direct.downlink import downlink_beams
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective, View
from simnf.precoders.problem import Problem

_NO_LOADS = np.zeros(0)


class DualBeams(Beams):
    """x holds S, (K, M, d, Q). The downlink has one share of power, the uplink one a user."""

    def __init__(self, problem: Problem, reduced: ReducedObjective) -> None:
        self.link, self.reduced, self._problem = reduced.link, reduced, problem
        self.shape = (problem.subcarriers, problem.users, problem.streams, problem.antennas)
        self.conditions = problem.posed.conditions(problem.users * problem.streams)
        direction = problem.posed.direction
        self.shares, self._budgets = direction.budgets.size, direction.budgets / problem.power
        self._receiver = direction.receiver
        self.amplitude = math.sqrt(reduced.snr)
        self._view: View | None = None

    def view(self, state: State) -> View:
        if self._view is None or self._view.state is not state:
            self._view = self.reduced.view(state)
        return self._view

    def _totals(self, values: Array) -> Array:
        """Sum (K, M, d, Q) over all that shares a budget."""
        return np.asarray(values.sum(axis=(0, 2, 3)) if self.shares > 1 else values.sum()[None])

    def blocks(self, x: Array) -> Array:
        """Return S, at its powers."""
        entries, shares = self.unpacked(x)
        return np.asarray(entries.reshape(self.shape) * self._factors(entries, shares))

    def shares_of(self, blocks: Array) -> Array:
        """Return how much of each budget S uses."""
        return np.asarray(self._totals(squared_size(blocks)) / self._budgets)

    def _factors(self, entries: Array, shares: Array) -> Array:
        sizes = self._totals(squared_size(entries.reshape(self.shape))) + 1e-300
        return np.asarray(np.sqrt(shares * self._budgets / sizes)[:, None, None])

    def renewed(self, state: State, x: Array) -> tuple[Array, Array]:
        blocks = self.blocks(x)
        steps = np.linalg.norm(blocks, axis=3, keepdims=True)
        return self.packed(blocks, self.unpacked(x)[1]), np.broadcast_to(steps, self.shape).ravel()

    def at(self, state: State, x: Array) -> Beamformer:
        view, (entries, shares), evm = self.view(state), self.unpacked(x), self._problem.evm
        factors = self._factors(entries, shares)
        blocks = entries.reshape(self.shape) * factors
        rates = uplink_rates(view.grams, blocks, self._receiver, evm)
        powers = self._totals(squared_size(blocks)) * self._problem.power

        def gradient(slopes: Slopes, _: Array) -> Backward:
            by_blocks, by_grams = rates.slopes(slopes.bits)
            radial = self._totals((by_blocks.conj() * blocks).real)
            inward = radial / (shares * self._budgets)
            by_x = flat_gradient(
                (by_blocks - inward[:, None, None] * blocks) * factors,
                radial / 2 + slopes.power * powers,
            )
            return Backward(by_x, lambda: view.pull(by_grams(), self.amplitude), by_grams)

        reception = Reception(rates.bits, float(powers.sum()), {}, self.conditions)
        return Beamformer(reception, _NO_LOADS, gradient, lambda: self._digital(view, blocks))

    def separated(self, view: View, blocks: Array) -> tuple[Array, Array]:
        """Turn the blocks so that a user's streams do not mix, the best first, and give E_ii."""
        rates = uplink_rates(view.grams, blocks, self._receiver, self._problem.evm)
        values, vectors = np.linalg.eigh(rates.own_errors)
        turned = adjoint(vectors) @ blocks
        powers = squared_size(turned).sum(axis=3, keepdims=True)
        return turned * (powers > 1e-12 * powers.max(axis=2, keepdims=True)), values

    def _digital(self, view: View, blocks: Array) -> Array:
        """Each separated stream is a one-antenna user, for whom the usual duality holds."""
        blocks, problem = self.separated(view, blocks)[0], self._problem
        if problem.uplink is not None:
            return as_precoders(blocks * np.sqrt(problem.power))
        powers = squared_size(blocks).sum(axis=3, keepdims=True)
        streams = view.mixed(block_diagonal(blocks / np.sqrt(np.where(powers > 0, powers, 1))))
        flat = powers.reshape(len(powers), -1)
        leakage = self.reduced.leakage
        point = Iterate(streams, Allocation(0.0, flat, flat[0]))
        digital = downlink_beams(point, leakage and leakage.shared())
        used = view.network.power_per_beam(digital).sum()
        return np.asarray(digital * np.sqrt(problem.power * flat.sum() / (used or 1)))
