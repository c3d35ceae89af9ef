"""Scoring every station's beams on the true channels: rates, objectives and limits."""

from collections import Counter, defaultdict

import numpy as np

from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.links.reception import Conditions, Key, Reception
from simnf.links.signals import Amplitudes, Signals
from simnf.links.uplink import stream_rows
from simnf.objectives import Objective
from simnf.objectives.calls import score
from simnf.observers.drop import Drop, Transmission
from simnf.system.air import Air
from simnf.system.setup import Setup


def other_cells_streams(drop: Drop, own: Transmission) -> Array | None:
    """Return what the other cells' users bring to a station's elements in the uplink, (K, J, N)."""
    channels, others = drop.channels[own.station], [t for t in drop.transmissions if t is not own]
    streams = [stream_rows(t.solution.digitals, channels[:, drop.rows(t.users)]) for t in others]
    return np.hstack(streams) if streams else None


class Scoring:
    """Scores slot by slot. Stations with one objective are judged together, as one network."""

    def __init__(self, scenario: Setup, air: Air) -> None:
        self._scenario, self._air, self._drop = scenario, air, air.drop
        self._priorities = np.array(
            scenario.placement.priorities or np.ones(scenario.placement.size)
        )
        self._figures: dict[str, list[float]] = defaultdict(list)
        self._is_feasible = True
        self._streams, self._times_served = np.zeros((2, scenario.placement.size))

    def slot(self) -> None:
        """Fill in the present slot's rates, and judge the objectives."""
        scenario, drop = self._scenario, self._drop
        drop.slot_stations[drop.slot] = drop.serving
        bits, streams = self._received()
        rates = bits.sum(axis=0) / len(bits)
        drop.gross_rates += rates
        drop.slot_rates[drop.slot] = rates * drop.data_share
        drop.totals += drop.slot_rates[drop.slot]
        self._streams += streams.sum(axis=0) / len(bits)
        self._times_served += rates > 0
        for column, objective, stations in scenario.goals:
            self._judge(column, objective, stations, bits)

    def _received(self) -> tuple[Array, Array]:
        """Return each user's rate and its number of streams on each subcarrier, (K, M) each."""
        scenario, drop, sent = self._scenario, self._drop, self._drop.transmissions
        shape = (scenario.subcarriers, len(self._priorities))
        noise = scenario.noise / scenario.subcarriers
        heard: Signals | Amplitudes
        if scenario.is_uplink or not sent:
            bits, streams = np.zeros((2, *shape))
            for own in sent:
                rows = drop.channels[own.station][:, drop.rows(own.users)]
                heard = own.solution.heard(rows, other_cells_streams(drop, own))
                bits[:, own.users], streams[:, own.users] = heard.bits, heard.streams
            return bits, streams
        beams = (
            (own.solution.received(drop.channels[own.station]), own.beam_users) for own in sent
        )
        if scenario.user_antennas == 1:
            heard = Signals.of_stations(beams, shape, noise, scenario.evm)
        else:
            received, owners = (np.concatenate(part, axis=-1) for part in zip(*beams, strict=True))
            heard = Amplitudes.of_beams(received, owners, shape[1], noise, scenario.evm)
        return heard.bits, heard.streams

    def _judge(self, column: str, objective: Objective, stations: list[int], bits: Array) -> None:
        drop = self._drop
        own = [sent for sent in drop.transmissions if sent.station in stations]
        is_plain = objective.form == "sum" and type(objective).figure is Objective.figure
        if is_plain and own and not objective.has_limits:  # the usual case needs no reception
            rates = drop.slot_rates[drop.slot] * self._priorities
            self._figures[column].append(float(sum(rates[sent.users].sum() for sent in own)))
            return
        users = np.sort(np.concatenate([sent.users for sent in own])) if own else np.zeros(0, int)
        if objective.min_rate is not None:  # also those whom nobody scheduled have asked for it
            waiting = np.setdiff1d(np.flatnonzero(np.isin(drop.serving, stations)), users)
            self._miss(objective, np.broadcast_to(objective.min_rate, bits.shape[1])[waiting].any())
        if own:
            figure, is_met = score(objective.for_users(users), self._reception(own, users, bits))
            self._figures[column].append(figure)
            self._miss(objective, not is_met)

    def _miss(self, objective: Objective, is_missed: object) -> None:
        if is_missed:
            self._is_feasible = False
            self._drop.record.warn(
                "limits",
                f"the limits of the {title(objective)} are not met; such drops are kept in every "
                "figure, and lower `feasible`",
            )

    def _reception(self, own: list[Transmission], users: Array, bits: Array) -> Reception:
        """Return what these stations' users get, and what the points get of every station."""
        scenario, drop, air = self._scenario, self._drop, self._air
        read, first = scenario.points_read[own[0].station], own[0].solution.problem
        parts: dict[Key, list[Array]] = defaultdict(list)
        echoes, senders = {}, drop.transmissions if read else own
        for name, sent in ((name, sent) for name in {name for _, name in read} for sent in senders):
            antenna, model = air.antennas[sent.station], drop.models[sent.station]
            points = air.points(antenna, model, drop.points[name], ("slopes", name) in read)
            parts["field", name].append(sent.solution.received(points.channels))
            if points.slopes is not None and points.echo is not None:
                parts["slopes", name].append(sent.solution.received(points.slopes))
                echoes[name] = points.echo
        places = np.full(len(self._priorities) + 1, -1)  # the last stands for no user
        places[users] = np.arange(users.size)

        def components() -> dict[str, int]:
            if len(scenario.goals) == 1:  # idle stations draw power too
                return scenario.components()
            return dict(sum((Counter(t.solution.problem.link.components) for t in own), Counter()))

        conditions = Conditions(
            priorities=self._priorities[users],
            owners=places[np.concatenate([sent.beam_users for sent in senders])],
            noise=first.noise / first.subcarriers,
            evm=first.evm,
            wavelength=first.antenna.wavelength,
            bandwidth=first.bandwidth,
            components=components,
            data_share=drop.data_share[users],
            echoes=echoes,
        )
        power = sum(sent.solution.transmit_power for sent in own)
        amplitudes = {key: np.dstack(each) for key, each in parts.items()}
        return Reception(bits[:, users], power, amplitudes, conditions)

    def finish(self) -> None:
        """Give the drop its objectives' figures, as means over the slots, and `feasible`."""
        drop = self._drop
        for column, figures in self._figures.items():
            if column not in self._scenario.observed_columns:
                drop.add_standard_metric(column, sum(figures) / len(figures))
        if any(objective.has_limits for _, objective, _ in self._scenario.goals):
            drop.add_standard_metric("feasible", self._is_feasible)
        if self._scenario.goals and self._scenario.user_antennas > 1:
            drop.add_standard_metric(
                "streams", self._streams.sum() / max(self._times_served.sum(), 1)
            )
        if self._scenario.goals:
            drop.add_standard_user_column(
                "streams", self._streams / np.maximum(self._times_served, 1)
            )
