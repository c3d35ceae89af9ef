"""An objective's figure and constraints over one drop, on the true channels."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from simnf.channels import NearField
from simnf.channels.waves import waves_of
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.links.points import Echo, Points
from simnf.links.reception import Conditions, Key, Reception, replaced, value_under
from simnf.objectives import Objective
from simnf.objectives.base import for_users, has_constraints, without_rates
from simnf.objectives.calls import answer, figure_of, meets_constraints
from simnf.observers.state import DropState, Transmission
from simnf.precoders.solution import received_of
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels


class ObjectiveScore:
    """Scores the stations that share an objective as one network, with all of their users.

    A figure that reads only rates and powers is taken once, on their means over the slots: the
    least rate of a drop is not the mean of each slot's least. Any other is a mean over the slots.
    """

    def __init__(
        self, drop: DropState, column: str, objective: Objective, stations: list[int]
    ) -> None:
        scenario: Setup = drop.scenario
        self.column, self.is_feasible = column, True
        self._scenario, self._drop = scenario, drop
        self._truth: TrueChannels
        self._objective, self._stations = objective, stations
        self._averaged = scenario.system.averaged[column]
        self._figures: list[float] = []
        self._totals: dict[Key, Array | float] = defaultdict(float)

    def add_slot(self, bits: Array, truth: TrueChannels) -> None:
        """Score the present slot, given each user's rate on each subcarrier, (K, M)."""
        objective, drop, self._truth = self._objective, self._drop, truth
        powers = [key for key in self._averaged or () if key != "rates"]
        if self._averaged is not None and not powers and not has_constraints(objective):
            return
        users = self._users(drop.serving, bits.sum(axis=0) > 0)
        reception = self._reception(users, bits)
        for key in powers:
            self._totals[key] += value_under(reception, key)
        if self._averaged is None and not math.isnan(figure := self._figure(users, reception)):
            self._figures.append(figure)
        if not meets_constraints(self._for_users(users), reception):
            self.is_feasible = False
            drop.record.warn(
                "limits",
                f"the constraints of the {title(objective)} are not met in some drops; `feasible` "
                "is the share of the others",
            )

    def value(self, bits: Array, truth: TrueChannels) -> float:
        """Return what the objective makes of the present slot."""
        self._truth = truth
        users = self._users(self._drop.serving, bits.sum(axis=0) > 0)
        return float(answer(self._for_users(users), "value", self._reception(users, bits))[0])

    def figure(self) -> float:
        """Return the drop's figure, or NaN if it has none."""
        if self._objective.form == "power" and not self.is_feasible:
            return math.inf  # what was sent says nothing of what the rates would need
        if self._scenario.system.sums_all_rates:
            return float(self._scenario.system.priorities @ self._drop.totals) / self._drop.counted
        if self._averaged is None:
            return math.fsum(self._figures) / len(self._figures) if self._figures else math.nan
        drop, slots = self._drop, self._drop.counted
        users = self._users(drop.usual_stations(), drop.gross_totals > 0)
        means = {key: np.asarray(total / slots) for key, total in self._totals.items()}
        conditions = self._conditions(users, np.zeros(0, dtype=int), {})
        reception = Reception(drop.gross_totals[None, users] / slots, 0.0, {}, conditions)
        return self._figure(users, replaced(reception, means | {"rates": drop.rates[users]}))

    def _users(self, serving: Array, has_rate: Array) -> Array:
        """Return the users of these stations, scheduled or not, but for those who do not count."""
        return np.flatnonzero(
            np.isin(serving, self._stations) & ((self._scenario.system.priorities > 0) | has_rate)
        )

    def _for_users(self, users: Array) -> Objective:
        return for_users(self._objective, users) if users.size else without_rates(self._objective)

    def _figure(self, users: Array, reception: Reception) -> float:
        return figure_of(self._for_users(users), reception)

    def _reception(self, users: Array, bits: Array) -> Reception:
        """Return what these stations' users get, and what the points get of every station."""
        drop, read = self._drop, self._scenario.system.points_read[self._stations[0]]
        own = [sent for sent in drop.transmissions if sent.station in self._stations]
        senders = drop.transmissions if read else own
        places = np.full(len(drop.serving) + 1, -1)  # the last stands for no user
        places[users] = np.arange(users.size)
        owners = places[np.concatenate([np.zeros(0, int), *(sent.beam_users for sent in senders)])]
        power = float(sum(sent.solution.transmit_power for sent in own))
        fields: dict[Key, Array] = {
            ("field", name): self._field(name, senders) for _, name in sorted(read)
        }
        echoes: dict[str, Echo] = {}
        conditions = self._conditions(users, owners, echoes)
        reception = Reception(bits[:, users], power, fields, conditions)
        delivered: dict[Key, Array] = {"rates": drop.slot_rates[drop.slot, users]}
        if not (targets := [name for kind, name in read if kind == "slopes"]):
            return replaced(reception, delivered)
        amplitudes, true = dict(fields), delivered
        for name in targets:
            amplitudes["field", name], amplitudes["slopes", name], echoes[name] = self._echo(name)
            true["power", name] = reception.power(name)
            true["overheard", name] = reception.overheard(name)
        return replaced(Reception(bits[:, users], power, amplitudes, conditions), true)

    def _field(self, name: str, senders: list[Transmission]) -> Array:
        """Return what the points of that name get of the senders' beams, (K, J, B)."""
        truth, points = self._truth, self._truth.named(name)
        parts = [np.zeros((self._scenario.subcarriers, len(points.points), 0), dtype=complex)]
        for sent in senders:
            antenna, model = truth.antennas[sent.station], self._drop.models[sent.station]
            rows = truth.points(antenna, model, points, False).channels
            parts.append(received_of(sent.solution, rows * self._drop.factors.get(sent.station, 1)))
        return np.dstack(parts)

    def _echo(self, name: str) -> tuple[Array, Array, Echo]:
        """Return the field, its slopes and the echo, along the paths that the station knows.

        An echo by way of a scatterer says where a target is only if that scatterer is known.
        """
        drop = self._drop

        def known(s: int) -> Points:
            model = drop.models[s]
            if not self._scenario.stations[s].knowledge.is_perfect:
                model = model.foreseeable() or NearField()
            return self._truth.points(self._truth.antennas[s], model, self._truth.named(name), True)

        own = known(self._stations[0])
        assert own.slopes is not None and own.echo is not None
        fields, slopes = [own.channels[..., :0]], [own.slopes[..., :0]]
        for sent in drop.transmissions:
            points = own if sent.station == self._stations[0] else known(sent.station)
            assert points.slopes is not None
            fields.append(received_of(sent.solution, points.channels))
            slopes.append(received_of(sent.solution, points.slopes))
        return np.dstack(fields), np.dstack(slopes), own.echo

    def _conditions(self, users: Array, owners: Array, echoes: Mapping[str, Echo]) -> Conditions:
        scenario = self._scenario
        return Conditions(
            priorities=scenario.system.priorities[users],
            owners=owners,
            noise=scenario.noise / scenario.subcarriers,
            evm=scenario.evm,
            wavelength=scenario.stations[0].antenna.wavelength,
            bandwidth=scenario.bandwidth,
            components=lambda: scenario.components(self._stations),
            data_share=self._drop.data_share[users],
            echoes=echoes,
            ports=waves_of(scenario.stations[0].antenna).ports,
        )
