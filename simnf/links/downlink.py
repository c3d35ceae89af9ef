"""The downlink: one power for the station, and users who each receive by themselves."""

import math
from typing import ClassVar, cast

import attrs
import numpy as np

from simnf.analog.budget import Groups
from simnf.analog.network import Network
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint
from simnf.core.errors import InputError
from simnf.links.arrival import Air, Arrival
from simnf.links.direction import Direction, Evaluated, Judge
from simnf.links.echoes import arrived
from simnf.links.link import Link, State
from simnf.links.reception import Conditions
from simnf.links.signals import Amplitudes
from simnf.links.stage import Pull

_WITH_ROUNDING = 1 + 1e-6


@attrs.frozen(eq=False)
class Downlink(Direction):
    """The station sends within `power`, and each of its `groups` within its share of that."""

    needs: ClassVar[frozenset[str]] = frozenset()
    takes_extra_beams: ClassVar[bool] = True

    power: float
    groups: Groups | None
    interference: Array
    """What each user hears of other cells, (K, M), in watts."""
    air: Air = attrs.field(factory=Air)
    receiver: str = attrs.field(default="mmse", init=False)
    interferers: Array | None = attrs.field(default=None, init=False)

    @property
    def budgets(self) -> Array:
        return np.array([self.power])

    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        return antenna

    def user_antenna_in_use(self, antenna: Antenna) -> Antenna:
        return cast(Antenna, circuit_of(antenna).receiving)

    def digital_rows(self, chains: int, user_antennas: int) -> int:
        return chains

    def within_budget(self, network: Network, digitals: Array, rescale: bool) -> Array:
        if rescale:
            digitals = self._at_full_power(network, digitals)
        elif not (used := self.transmit_power(network, digitals)) <= self.power * _WITH_ROUNDING:
            raise InputError(f"uses {used:.4g} W, above the power constraint of {self.power:.4g} W")
        if self.groups is not None:
            load = self.groups.loads(*network.shares(digitals)).max() / self.power
            digitals = digitals / np.sqrt(max(load, 1))
        return digitals

    def settled(self, link: Link, state: State, digitals: Array) -> State:
        for own in self.air.surfaces:
            if (load := own.load(state.settings, state.network.radiate(digitals))) > _WITH_ROUNDING:
                state = link.at(own.turned_down(state.settings, load**-0.5))
        return state

    def _at_full_power(self, network: Network, beams: Array) -> Array:
        """Scale to the budget. Where chains nearly cancel, scaling changes how the power rounds."""
        if not 1e-100 < np.vdot(beams, beams).real < 1e100:  # squares would overflow or vanish
            beams = beams / (np.abs(beams).max() or 1)
        if not math.isfinite(used := self.transmit_power(network, beams)):
            raise InputError("the power that it radiates is not finite")
        if used <= 1e-190:
            return 0 * beams
        beams = beams * math.sqrt(self.power / used)
        while network.settings is not None and (
            used := self.transmit_power(network, beams)
        ) > self.power * (1 + 1e-9):
            beams *= self.power / used
        return beams

    def transmit_power(self, network: Network, digitals: Array) -> float:
        return math.fsum(network.power_per_beam(digitals).ravel().tolist())

    def radiated(self, network: Network, digital: Array) -> Array:
        return network.radiate(digital)

    def error_noise(self, variances: Array, earlier: tuple[Network, Array] | None) -> Array:
        return variances * (self.transmit_power(*earlier) if earlier else self.power)

    def heard(
        self, state: State, digitals: Array, rows: Array, conditions: Conditions, variance: Array
    ) -> Amplitudes | Arrival:
        if not self.air.is_plain:
            noise = conditions.noise + self.interference
            return Arrival(self.air, state, digitals, rows, rows.shape[1], conditions, noise)
        return self._amplitudes(state.network.received(rows, digitals), conditions)

    def _amplitudes(self, received: Array, conditions: Conditions) -> Amplitudes:
        users, noise = conditions.priorities.size, conditions.noise + self.interference
        return Amplitudes.of_beams(received, conditions.owners, users, noise, conditions.evm)

    def gradient(
        self, at: Evaluated, digitals: Array, rescale: bool, judge: Judge
    ) -> tuple[float, Array, Array]:
        state, network = at.state, at.state.network
        values, charged = network.shares(digitals)
        powers = np.vecdot(values, charged).real.sum(axis=0)
        counted = np.ones(powers.size)  # how much each row's power counts for the scaling
        if self.groups is not None:
            fullest = self.groups.loads(values, charged).argmax()
            counted = (self.groups.members == fullest) / self.groups.shares[fullest]
        used = float(counted @ powers) + 1e-300
        is_scaled = rescale or (self.groups is not None and used > self.power)
        factor = math.sqrt(self.power / used) if is_scaled else 1.0
        beams, sent = digitals * factor, float(powers.sum()) * factor**2
        state, noise = self.settled(at.link, state, beams), at.conditions.noise + self.interference
        arrival = Arrival(
            self.air, state, beams, state.channels, at.user_rows, at.conditions, noise
        )
        reception, back = arrived(arrival, state, at.places, at.conditions, sent)
        value, slopes = judge(reception)
        found, kept = back(slopes, 0 * arrival.loads), np.ones(state.settings.size)
        if state is not at.state:  # a surface that is turned down stays at its limit
            by_loads, kept = self._at_the_limits(at, state, found.pull)
            found = back(slopes, by_loads)
        radial = (np.vdot(found.by_digital, beams).real + 2 * slopes.power * sent) * is_scaled
        by_values = (2 * slopes.power * factor**2 - radial / used * counted)[:, None] * charged
        pull = found.pull
        if network.supply is None:  # the power is that of A·D, and so follows the settings too
            pull = pull.along(adjoint(by_values), digitals)
            by_values = adjoint(network.effective(adjoint(by_values)))
        return value, found.by_digital * factor + by_values, at.link.pull_back(state, pull) * kept

    def _at_the_limits(self, at: Evaluated, state: State, pull: Pull) -> tuple[Array, Array]:
        """Return the price of each surface's load, and how its settings follow the given ones."""
        slopes, kept, prices = at.link.pull_back(state, pull), np.ones(state.settings.size), []
        for own in self.air.surfaces:
            given, now = at.state.settings, state.settings
            is_turned = (given[own.place] != now[own.place]).any()
            up, down = (own.turned_down(now, 1 + step) for step in (1e-6, -1e-6))
            prices.append(-slopes @ (up - down) / 4e-6 * is_turned)
            factor = math.sqrt(
                own.load(now, nothing := 0 * state.network.radiate(pull.beams), 1.0)
                / own.load(given, nothing, 1.0)
            )
            nudged = own.turned_down(given + 1e-6, factor) - own.turned_down(given - 1e-6, factor)
            kept[own.place] = nudged[own.place] / 2e-6
        return np.array(prices), kept
