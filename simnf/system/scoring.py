"""Scoring every station's beams on the true channels: the users' rates."""

import numpy as np

from simnf.system.directions import direction_of
from simnf.system.objective_scores import ObjectiveScore
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels


class Scoring:
    """Scores slot by slot. Stations with one objective are judged together, as one network."""

    def __init__(self, scenario: Setup, truth: TrueChannels) -> None:
        self._scenario, self._drop = scenario, truth.drop
        self._direction = direction_of(scenario)
        self._scores = [
            ObjectiveScore(scenario, truth, *objective) for objective in scenario.system.objectives
        ]
        self._streams, self._times_served = np.zeros((2, scenario.placement.size))

    def slot(self) -> None:
        """Fill in the present slot's rates, and judge the objectives."""
        drop = self._drop
        drop.slot_stations[drop.slot] = drop.serving
        bits, streams = self._direction.received(drop)
        rates = bits.sum(axis=0) / len(bits)
        drop._gross_rates += rates
        drop.slot_rates[drop.slot] = rates * drop._data_share
        drop._totals += drop.slot_rates[drop.slot]
        self._streams += streams.sum(axis=0) / len(bits)
        self._times_served += rates > 0
        for score in self._scores:
            score.add_slot(bits)

    def finish(self) -> None:
        """Give the drop its objectives' figures, `feasible` and the streams in use."""
        drop = self._drop
        for score in self._scores:
            if score.column not in self._scenario.system.observed_columns:
                drop._add_standard_metric(score.column, score.figure())
        if any(objective._has_constraints for _, objective, _ in self._scenario.system.objectives):
            drop._add_standard_metric("feasible", all(score.is_feasible for score in self._scores))
        if self._scenario.system.objectives and self._scenario.user_antennas > 1:
            drop._add_standard_metric(
                "streams", self._streams.sum() / max(self._times_served.sum(), 1)
            )
        if self._scenario.system.objectives:
            drop._add_standard_user_column(
                "streams", self._streams / np.maximum(self._times_served, 1)
            )
