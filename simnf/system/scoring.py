"""Scoring every station's beams on the true channels, and the columns that every run has."""

import math

import numpy as np

from simnf.channels.base import traits_of
from simnf.core.arrays import Array, band_mean
from simnf.objectives.base import has_constraints
from simnf.observers.drop import Drop
from simnf.observers.state import DropState, Transmission, user_rows
from simnf.precoders.bound import capacity_on, distortion_ceiling
from simnf.results.averages import AVERAGES, Description
from simnf.results.columns import NOTE, PEAK_SINR
from simnf.results.statistics import jain_fairness
from simnf.system.delivery import Delivery
from simnf.system.directions.base import Sending
from simnf.system.objective_scores import ObjectiveScore
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_NEAR_CEILING = 0.99


class Scoring:
    """Scores slot by slot. Stations with one objective are judged together, as one network."""

    def __init__(self, drop: Drop, direction: Sending, delivery: Delivery) -> None:
        self._delivery = delivery
        self._view, self._drop, self._direction = drop, drop.state, direction
        self._scenario: Setup = drop.scenario
        self._scores = [
            ObjectiveScore(drop.state, *own) for own in self._scenario.system.objectives
        ]
        self._streams: Array | float = 0.0
        self._times_served: Array | int = 0
        self._capacity = 0.0
        self._copies = 0.0  # of a multicast's rate, which the sum counts once
        self._last: tuple[Array, TrueChannels]
        self._decibels: Array | float = 0.0
        self._sent: Array | int = 0

    def slot(self, truth: TrueChannels) -> None:
        """Fill in the present slot's rates, and judge the objectives."""
        drop = self._drop
        drop.slot_stations[drop.slot] = drop.serving
        bits, streams, sinr, _ = heard = self._direction.received(drop)
        rates, self._last = band_mean(bits), (bits, truth)
        drop.slot_rates[drop.slot] = net = self._delivery.rates(heard, rates)
        drop.served += net
        if drop.counted < 1:
            drop.seconds = drop.cpu_seconds = 0.0
            return
        drop.gross_totals += rates
        drop.totals += net
        for sent in drop.transmissions:
            if sent.solution.problem.access.is_one_message:
                self._copies += net[sent.users].sum() - net[sent.users].max()
        self._decibels = self._decibels + np.log10(sinr + (sinr == 0)).sum(axis=(0, 2))
        self._sent = self._sent + (sinr > 0).sum(axis=(0, 2))
        self._streams = self._streams + band_mean(streams)
        self._times_served = self._times_served + (rates > 0)
        for score in self._scores:
            score.add_slot(bits, truth)
        for sent in drop.transmissions:
            self._capacity += self._bound(truth, sent)

    def value(self) -> float:
        """Return the first objective's value in the slot that was scored last."""
        return self._scores[0].value(*self._last)

    def _bound(self, truth: TrueChannels, sent: Transmission) -> float:
        """Return the sum capacity of a cell's scheduled users, as if the others were silent."""
        problem, channels = sent.solution.problem, self._drop.channels[sent.station]
        powers = problem.posed.direction.budgets.tobytes(), problem.uplink is None
        key = (
            sent.station,
            sent.users.tobytes(),
            powers,
            problem.noise,
            problem.evm,
            problem.streams,
            self._scenario.stations[sent.station].calibration,
        )
        if key not in truth.capacities:
            rows = user_rows(sent.users, self._scenario.user_antennas)
            own = channels if rows.size == channels.shape[1] else channels[:, rows]
            truth.capacities[key] = capacity_on(problem, own)
        if (bound := truth.capacities[key]) is None:
            return math.nan
        if bound >= _NEAR_CEILING * distortion_ceiling(problem):
            self._drop.record.warn(
                f"{NOTE}ceiling",
                "In some drops the capacity is within 1% of the EVM's ceiling, log2(1 + 1/EVM) "
                "for each stream, and so says nothing about the channel",
            )
        return bound

    def finish(self) -> None:
        """Give the drop its columns. The capacity is left out if a slot has no known bound."""
        scenario, drop, record = self._scenario, self._drop, self._drop.record
        if self._scores:  # else no station sends
            self._finish_objectives()
        self._average_slot_metrics()
        rates = drop.rates
        record.users.update(zip("xyz", drop.tracks[0].T.tolist(), strict=True))
        record.users["sinr_db"] = [
            _sinr_db(own / drop.counted) for own in drop.gross_totals.tolist()
        ]
        record.users |= {"rate": rates.tolist(), "station": drop.usual_stations().tolist()}
        record.metrics |= {
            "sum_rate": (total := float(rates.sum() - self._copies / drop.counted)),
            "seconds": drop.seconds,
        }
        record.add_standard_metric("cpu_seconds", drop.cpu_seconds)
        if total:
            record.metrics["fairness"] = jain_fairness(rates)
        if total and scenario.slots > 1:  # `sinr_db` hides the peaks of those who wait
            record.metrics[PEAK_SINR] = _sinr_db(drop.slot_rates.max())
        if self._scores:
            self._delivery.finish(record)
            record.add_standard_user_column(
                "stream_sinr_db", 10 * self._decibels / np.where(self._sent, self._sent, np.nan)
            )
        if self._scores and scenario.sites:
            record.add_standard_metric("cell_rate", total / len(scenario.stations))
        if self._scores and scenario.bandwidth:
            record.add_standard_metric("throughput", scenario.bandwidth * total)
            record.add_standard_user_column("throughput", scenario.bandwidth * rates)
        if self._scores and not math.isnan(self._capacity):
            record.metrics["capacity"] = self._capacity / drop.counted

    def _finish_objectives(self) -> None:
        system, record = self._scenario.system, self._drop.record
        for score in self._scores:
            if score.column not in system.observed_columns:
                record.add_standard_metric(score.column, score.figure())
        if any(has_constraints(objective) for _, objective, _ in system.objectives):
            record.add_standard_metric("feasible", all(score.is_feasible for score in self._scores))
        if self._scenario.user_antennas > 1:
            record.add_standard_metric(
                "streams", np.sum(self._streams) / max(np.sum(self._times_served), 1)
            )
        record.add_standard_user_column(
            "streams", self._streams / np.maximum(self._times_served, 1)
        )

    def _average_slot_metrics(self) -> None:
        """Average what observers gave for the slots, and keep the first drop's as a table."""
        drop, record = self._drop, self._drop.record
        metrics, drop.slot_metrics = drop.slot_metrics or {}, None
        for name, by_slot in metrics.items():
            slots, values = np.array([*by_slot]), np.array([*by_slot.values()])
            average = AVERAGES[record.descriptions.get(name, Description()).average]
            if (counted := values[slots >= self._scenario.warmup]).size:
                record.metrics[name] = average.of(counted)[0]
            if drop.index == 0 and self._scenario.slots > 1:
                times = slots * self._scenario.slot_duration
                self._view.add_rows(
                    "metric_timeline", metric=name, slot=slots, time=times, value=values
                )


def _sinr_db(rate: float) -> float:
    """Return the one SINR that would give a rate over all subcarriers and slots."""
    return 10 * math.log10(math.expm1(min(rate * math.log(2), 700))) if rate > 0 else -math.inf


def add_file_users(drop: DropState) -> None:
    """Give the column `file_user` where a file's users are drawn or selected, and its positions."""
    if (origins := drop.models[0]._origins()) is None:
        return
    (users, found), record = origins, drop.record
    if users != range(len(users)):
        record.add_standard_user_column("file_user", list(users))
    if np.isfinite(record.users["x"]).any():
        if not traits_of(drop.models[0]).drawn_from:
            return
        record.warn(
            "drawn",
            "the channel draws other users in each drop, so the positions in [users] are "
            "not theirs and are left out; file_user says who they are",
        )
    positions = np.full((len(users), 3), np.nan) if found is None else found
    record.users.update(zip("xyz", positions.T.tolist(), strict=True))
