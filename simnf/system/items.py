"""The items of a batch: the first slot of a drop, before scheduling."""

from functools import cached_property

import numpy as np

from simnf.core.arrays import Array
from simnf.core.copies import changed
from simnf.core.errors import InputError
from simnf.knowledge.base import Knowledge
from simnf.knowledge.perfect import Perfect
from simnf.observers.drop import Drop
from simnf.observers.state import DropState
from simnf.precoders import Problem
from simnf.system.beamforming import Beamforming
from simnf.system.csi import CsiAcquisition
from simnf.system.directions import direction_of
from simnf.system.scene import Scene
from simnf.system.setup import Setup

UNSEEN = 10**9
"""The first drop for training, which no study reaches."""


def of_one_station(scenario: Setup, seed: int) -> Setup:
    """Return the scenario with another seed. Refuse several stations."""
    if len(scenario.stations) > 1:
        raise InputError(
            'expected one station; join arrays that share users as "panels", or drive several '
            "cells through scenario.episode",
            "stations",
        )
    other = object.__new__(type(scenario))  # keeps all that has been worked out
    vars(other).update(vars(scenario), seed=seed)
    return other


def held_drop(scenario: Setup, drop: int) -> int:
    """Return the drop, or with a channel file the one that it comes round to."""
    held = scenario.system.propagation.drops
    return drop % held if held else drop


class Item:
    """One drop of a scenario with one station. Its problems are posed only if they are needed."""

    def __init__(self, scenario: Setup, index: int) -> None:
        self._scenario, self._scene = scenario, Scene(scenario, index)
        self.truth = self._scene.at(0)

    @property
    def positions(self) -> Array:
        """The users' true positions, (M, 3)."""
        return np.asarray(self._scene.tracks[0])

    @cached_property
    def problem(self) -> Problem:
        """What the station must solve, with all its users."""
        return self._posed(None)

    @cached_property
    def true_problem(self) -> Problem:
        """The same on the true channel, after the overhead of the station's own CSI."""
        if self._scenario.stations[0].knowledge.is_perfect:
            return self.problem
        true = changed(self._posed(Perfect()), data_share=self.problem.data_share)
        true.posed.air = true.posed.air._replace(scheme=self.problem.posed.air.scheme)
        return true

    def _posed(self, knowledge: Knowledge | None) -> Problem:
        scenario, scene = self._scenario, self._scene
        state = DropState(scenario, scene.index, scene.tracks, dict(scene.points))
        state.models, state.channels = self.truth.models, self.truth.channels
        csi = CsiAcquisition(state, self.truth, 0, np.arange(scenario.placement.size), knowledge)
        design = Beamforming(
            Drop(state), direction_of(scenario, self.truth), {0: csi}, lambda: None
        )
        return design.for_everyone(0)
