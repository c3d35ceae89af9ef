"""One drop, or Monte Carlo trial, which is advanced slot by slot."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import title
from simnf.core.slot_progress import tell_of_slot
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.state import DropState
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution
from simnf.results.convergence import TRACED_DROPS
from simnf.results.notes import warn_once
from simnf.results.record import Record
from simnf.strategies.scheduling import Cell
from simnf.system.active_surfaces import within_limits
from simnf.system.answers import checked
from simnf.system.beamforming import Beamforming
from simnf.system.coupling_loss import calibration_columns
from simnf.system.csi_timeline import CsiTimeline
from simnf.system.delivery import delivery_of
from simnf.system.directions import direction_of
from simnf.system.first_drop import FirstDrop
from simnf.system.random_streams import Stream, generator
from simnf.system.scene import Scene
from simnf.system.scoring import Scoring, add_file_users
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_FIRST_DROPS = (FirstDrop(),)


class Outcome(NamedTuple):
    """What a slot has brought."""

    rates: Array
    """Each user's true rate after overhead, (M,), in bit/s/Hz."""


class Episode:
    """Owns a drop's state. It depends on nothing but the scenario, the drop and the answers.

    A slot begins when it is first asked for: the users move, and every `refresh` slots they pick
    stations, which learn their channels. It ends with `step`.
    """

    drop: Drop
    """What observers see."""

    def __init__(self, scenario: Setup, scene: Scene, extra: Sequence[Observer] = ()) -> None:
        self._scenario, self._scene = scenario, scene
        self._start = self._truth = scene.at(0)
        self._direction = direction_of(scenario, self._start)
        self._state = state = DropState(scenario, scene.index, scene.tracks, dict(scene.points))
        state.turns = scene.turns
        for s, own in enumerate(scenario.stations):
            if own.calibration is not None:
                rng = generator(scenario.seed, scene.index, Stream.CALIBRATION, s)
                state.factors[s] = own.calibration.factors(rng, own.antenna.elements)
        self.drop = Drop(state)
        self._observers = (
            *_FIRST_DROPS * (scene.index < TRACED_DROPS),
            *scenario.observers,
            *extra,
        )
        self._delivery, self._csi = delivery_of(state, self._direction), CsiTimeline(state)
        self._scoring = Scoring(self.drop, self._direction, self._delivery)
        self._follow(self._start)
        self._columns = calibration_columns(scenario, self._start)
        self._associated_on: TrueChannels | None = None
        self._beamforming: Beamforming | None = None
        self._begun = self._ended = 0
        self._warned: set[str] = set()

    @property
    def done(self) -> bool:
        """Whether the last slot has ended."""
        return self._ended == self._scenario.slots

    def cells(self) -> dict[int, Cell]:
        """Return what each station's scheduler would get; nothing between refreshes."""
        with one_blas_thread():
            return dict(design.cells) if (design := self._design()) else {}

    def problems(self, priorities: Mapping[int, ArrayLike] | None = None) -> dict[int, Problem]:
        """Return what each station must solve, given any stations' priorities for their cells.

        Where the scenario's precoders answer each other's interference, they do so here, and the
        problems are those of their last turn.
        """
        with one_blas_thread():
            design = self._design()
            given = _by_station(priorities, design.cells if design else {}, "priorities")
            if design is None:
                return {}
            if design.is_posed and given:
                raise InputError(
                    "come too late, since this slot's problems are posed", "priorities"
                )
            if not design.is_posed:
                design.pose(given)
                if design.heeding:
                    design.answer({})
            return dict(design.problems)

    def step(self, solutions: Mapping[int, Solution] | None = None) -> Outcome:
        """End the slot. The stations' own precoders solve whatever is given no solution."""
        with one_blas_thread():
            for _ in self.in_phases(solutions):
                pass
        warn_once(self._state.record.warnings, self._warned)
        return Outcome(self._state.slot_rates[self._state.slot].copy())

    def objective_value(self) -> float:
        """@private Return the one station's objective on the true channel, in the last slot."""
        return self._scoring.value()

    def in_phases(self, solutions: Mapping[int, Solution] | None = None) -> Iterator[None]:
        """@private Do what `step` does, with pauses in which other episodes may catch up."""
        design, drop = self._design(), self.drop
        yield
        if design and not design.is_posed:
            design.pose({})
            yield
        given = _by_station(solutions, design.problems if design else {}, "solutions")
        if design:
            design.answer(given)
            for transmission in self._state.transmissions:
                for observer in self._observers:
                    observer.on_solution(drop, transmission)
        yield
        self._delivery.mute(is_fresh=design is not None)
        if self._scenario.system.amplifies:
            self._follow(within_limits(self._state, self._start.shaped(self._state.transmissions)))
        self._scoring.slot(self._truth)
        self._ended += 1
        tell_of_slot(self._ended, self._scenario.slots)
        for observer in self._observers:
            observer.on_slot(drop)
        if self._ended == self._scenario.slots:
            yield
            self._finish()

    def _design(self) -> Beamforming | None:
        """Begin the slot unless that is done, and return its design if one is due."""
        if self._begun == self._ended:
            if self._ended == self._scenario.slots:
                raise InputError("this episode is done; scenario.episode starts another")
            self._begin(self._ended)
            self._begun += 1
        return self._beamforming

    def _begin(self, slot: int) -> None:
        self._state.slot, before, self._beamforming = slot, self._start, None
        if slot:
            self._start = self._scene.at(slot, before)
        if designs := not slot % self._scenario.refresh:
            self._follow(self._start)  # stations learn with the hardware at its start
            self._associate()
        elif self._start is not before:
            self._follow(self._start.shaped(self._state.transmissions))
        self._delivery.begin()
        self._csi.advance(self._start, designs=designs)
        if designs:
            self._beamforming = Beamforming(
                self.drop, self._direction, self._csi.in_use, self._reshape, self._delivery.adapted
            )

    def _follow(self, truth: TrueChannels) -> None:
        state, self._truth = self._state, truth
        state.models, state.channels = list(truth.models), list(truth.channels)
        for s, factors in state.factors.items():
            state.channels[s] = state.channels[s] * factors
        for topic, text in truth.cautions.items():
            state.record.warn(topic, text)

    def _reshape(self) -> None:
        """Put the elements, the cells and the users' networks as the transmissions have them."""
        state = self._state
        if (truth := self._start.shaped(state.transmissions)) is not self._truth:
            self._follow(truth)
        for antenna in self._scenario.system.tuned_at_users:
            shape = (self._scenario.subcarriers, len(state.serving), antenna.rf_chains)
            state.combiners = np.zeros((*shape, antenna.elements), dtype=complex)
            for sent in state.transmissions:
                networks, settings = (
                    sent.solution.problem.user_networks,
                    sent.solution.user_settings,
                )
                assert networks is not None and settings is not None
                state.combiners[:, sent.users] = networks.combiners(settings)

    def _associate(self) -> None:
        scenario, count = self._scenario, len(self._scenario.stations)
        association = scenario.association
        is_settled = association.ignores_fading and self._associated_on is not None
        if count == 1 or is_settled or self._associated_on is self._start:
            return
        gains = self._start.large_scale[0] if association.ignores_fading else self._start.gains
        heard = (gains * [self._direction.most_powers(s) for s in range(count)]).T.copy()
        serving = checked(association, association.assign(heard / scenario.noise), (len(heard),))
        if not np.isin(serving, range(count)).all():
            raise PluginError(f"{title(association)} must give stations from 0 to {count - 1}")
        self._state.serving, self._associated_on = serving.astype(int), self._start

    def _finish(self) -> None:
        record = self._state.record
        self._scoring.finish()
        self._csi.finish(record)
        add_file_users(self._state)
        for observer in self._observers:
            observer.on_drop(self.drop)
        for name, values in self._columns.items():
            record.add_standard_user_column(name, values)
        self._beamforming = None  # which refers back to the episode


def _by_station(given: object, due: Mapping[int, object], key: str) -> Mapping[int, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"expected a dict by station, such as {{0: …}}, got {type(given).__name__}", key
        )
    for s in given.keys() - due.keys():
        wanted = f"stations {list(due)}" if due else "none in this slot"
        raise InputError(f"expected {wanted}, got station {s!r}", key)
    return given


def run_drop(scenario: Setup, index: int, extra: Sequence[Observer] = ()) -> Record:
    """Run one drop with the scenario's own plugins."""
    with one_blas_thread():
        episode = Episode(scenario, Scene(scenario, index), extra)
        while not episode.done:
            list(episode.in_phases())
    return episode.drop.state.record
