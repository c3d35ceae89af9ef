"""Beams that are scored as they arrive: under any access, devices and amplifying surfaces."""

import math
from collections.abc import Mapping

import attrs
import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.links.arrival import Arrival
from simnf.links.echoes import arrived
from simnf.links.link import Link, State
from simnf.links.reception import Key, Slopes
from simnf.links.stage import Pull
from simnf.objectives.base import has_constraints
from simnf.precoders.direct.beams import Backward, Beamformer, flat_gradient
from simnf.precoders.direct.field_beams import FieldBeams
from simnf.precoders.problem import Problem


class AirBeams(FieldBeams):
    """x also holds, before the share of the power, the logarithms of the common beams' shares."""

    softness = 0.0

    def __init__(
        self, problem: Problem, link: Link, places: Mapping[Key, slice], samples: Array | None
    ) -> None:
        super().__init__(problem, link, places, None)
        self._air, self._samples = problem.posed.air, samples
        self.beams = problem.posed.data_beams + problem.objective.extra_beams
        self.conditions = problem.posed.conditions(self.beams)
        scheme = self._air.scheme
        is_divided = problem.objective.form != "sum" or has_constraints(problem.objective)
        self._may_share = (
            scheme.may_share
            if scheme and scheme.private and is_divided
            else np.zeros((0, problem.users), bool)
        )
        self.shares = 1 + self._may_share.size
        # What is not drawn as samples counts as noise.
        errors = problem.variance * problem.power / problem.subcarriers * (samples is None)
        self._white = self.conditions.noise + problem.interference + errors

    @property
    def _leaves_span(self) -> bool:
        devices = self._air.devices.distort or bool(self._air.surfaces)
        return super()._leaves_span or devices or self._samples is not None

    def divided(self, x: Array) -> Array | None:
        """Return how the users divide the common beams' rates, (C, M), if x says."""
        amounts = self.unpacked(x)[1][:-1].reshape(self._may_share.shape) * self._may_share
        return amounts / amounts.sum(axis=1, keepdims=True) if amounts.size else None

    def _in_use(self, state: State, x: Array) -> tuple[Array, float]:
        entries, shares = self.unpacked(x)
        digital, _ = self._digital(state, entries)
        used = state.network.power_per_beam(digital).sum()
        return digital * math.sqrt(shares[-1] / (used or 1)), float(shares[-1])

    def of_digital(self, state: State, digital: Array, share: float) -> Array:
        x = super().of_digital(state, digital, share)
        x[-self.shares : -1] = -5.0  # leaves room for each to rise
        return x

    def renewed(self, state: State, x: Array) -> tuple[Array, Array]:
        found, steps = super().renewed(state, x)
        found[-self.shares : -1] = x[-self.shares : -1]
        return found, steps

    def at(self, state: State, x: Array) -> Beamformer:
        problem, network, groups = self._problem, state.network, self._groups
        entries, shares = self.unpacked(x)
        digital, to_entries = self._digital(state, entries)
        values, charged = network.shares(digital)
        used, power = float(np.vdot(values, charged).real) + 1e-300, shares[-1] * problem.power
        beams, factor, parts = (
            digital * math.sqrt(power / used),
            math.sqrt(power / used),
            self.divided(x),
        )
        conditions = (
            self.conditions if parts is None else attrs.evolve(self.conditions, shares=parts)
        )
        given = self._users, conditions, self._white, self._samples, self.softness
        arrival = Arrival(self._air, state, beams, state.channels, *given)
        reception, back = arrived(arrival, state, self._places, conditions, power)
        loads = np.zeros(0) if groups is None else groups.loads(values, charged) * shares[-1] / used

        def gradient(slopes: Slopes, by_loads: Array) -> Backward:
            by_groups, by_surfaces = np.split(by_loads, [loads.size])
            found = back(slopes, by_surfaces)
            self._by_received = found.by_received * self._unit
            radial = np.vdot(found.by_digital, beams).real + 2 * by_groups @ loads
            prices = -radial / used
            if groups is not None:
                prices = (
                    prices
                    + (2 * shares[-1] / used * by_groups / groups.shares)[groups.members, None]
                )
            by_values = prices * charged
            elements = None if network.supply is not None else adjoint(by_values)
            by_digital = by_values if elements is None else adjoint(network.effective(elements))
            by_entries, onward = to_entries(by_digital + found.by_digital * factor)

            def pull() -> Pull:
                left, right, others = onward()
                whole = found.pull.plus(left * self.amplitude, right, others)
                return whole if elements is None else whole.along(elements, digital)

            by_parts = np.zeros(0)
            if parts is not None:
                by_parts = parts * (found.by_shares - np.vecdot(found.by_shares, parts)[:, None])
            by_shares = np.append(by_parts, radial / 2 + slopes.power * power)
            return Backward(flat_gradient(by_entries, by_shares), pull)

        return Beamformer(reception, np.append(loads, arrival.loads), gradient, lambda: beams)
