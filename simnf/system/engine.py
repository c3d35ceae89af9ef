"""One drop from start to end: the unit of work."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import attrs
import numpy as np

from simnf.core.arrays import Array, read_only
from simnf.core.compiling import one_blas_thread, solver_clock
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.knowledge.base import Estimate, Sounding
from simnf.links.reception import Reception
from simnf.observers.base import Observer
from simnf.observers.capacity import Capacity
from simnf.observers.drop import Drop, Transmission
from simnf.observers.estimates import Estimates
from simnf.observers.first_drop import FirstDrop
from simnf.observers.rates import Rates
from simnf.precoders import Problem
from simnf.precoders.base import solve_checked
from simnf.results.record import Record
from simnf.strategies.scheduling import Cell
from simnf.system.chance import Stream, derived_seed, generator
from simnf.system.setup import Setup

# A station spares only the other cells' users that it reaches best, so that the cost of a
# slot stays in proportion to stations × users.
_MOST_NEIGHBOURS = 48
_NEIGHBOUR_DRAWS = 6
_MOST_TURNS = 20
_SETTLED = 0.005  # the change in any user's noise and interference
_STANDARD_OBSERVERS = (Rates(), Capacity(), Estimates(), FirstDrop())


def run_drop(scenario: Setup, index: int, extra: Sequence[Observer] = ()) -> Record:
    """Simulate one drop. The result depends on nothing but the scenario and the index."""
    with one_blas_thread():
        return _Engine(scenario, index, extra).run()


class _Engine:
    def __init__(self, scenario: Setup, index: int, extra: Sequence[Observer]) -> None:
        self.scenario = scenario
        self.observers = (*_STANDARD_OBSERVERS, *scenario.observers, *extra)
        seed = derived_seed(scenario.seed, index, Stream.CHANNEL)
        models = [scenario.channel.for_drop(seed, index, s) for s in range(len(scenario.stations))]
        self.drop = Drop(scenario, index, models, self._tracks(index))
        users = scenario.placement.size
        self.priorities = np.array(scenario.placement.priorities or np.ones(users))
        self.totals = np.zeros(users)
        self.data_share = np.ones(users)
        self.soundings: dict[
            int, list[tuple[int, int | None]]
        ] = {}  # users and symbols, by station

    def run(self) -> Record:
        scenario, drop = self.scenario, self.drop
        associated_on = None
        for slot in range(scenario.slots):
            drop.slot, drop.estimates = slot, []
            if slot == 0 or (scenario.located and (drop.positions != drop.tracks[slot - 1]).any()):
                self._propagate()
            if slot % scenario.refresh == 0:
                if associated_on is not drop.channels:
                    drop.serving, associated_on = self._associate(), drop.channels
                self._design()
            self._receive()
            for observer in self.observers:
                observer.on_slot(drop)
        for observer in self.observers:
            observer.on_drop(drop)
        return drop.record

    def _tracks(self, index: int) -> Array:
        scenario, placement = self.scenario, self.scenario.placement
        start = placement.place(generator(scenario.seed, index, Stream.PLACEMENT))
        shape = (scenario.slots, placement.size, 3)
        if not scenario.located:
            return np.broadcast_to(start, shape)
        start = _checked(placement, start, shape[1:])
        if scenario.slots == 1:
            return start[None]
        times = np.arange(scenario.slots) * scenario.slot_duration
        rng = generator(scenario.seed, index, Stream.MOBILITY)
        return _checked(scenario.mobility, scenario.mobility.tracks(start, times, rng), shape)

    def _propagate(self) -> None:
        drop, scenario = self.drop, self.scenario
        drop.channels = [
            read_only(model.matrices(station.antenna, drop.positions, scenario.frequencies))
            for model, station in zip(drop.models, scenario.stations, strict=True)
        ]
        for station in scenario.stations if scenario.channel.users is None else ():
            offsets = drop.positions - station.antenna.pose.origin
            if np.vecdot(offsets, offsets).min() < station.antenna.fresnel**2:
                drop.record.warn(
                    "fresnel",
                    f"a user is closer than the Fresnel distance, {station.antenna.fresnel:.3g} m, "
                    "inside which the channel model does not hold",
                )

    def _gains(self, station: int) -> Array:
        channels = self.drop.channels[station]
        return np.asarray(np.vecdot(channels, channels).real.mean(axis=0))

    def _associate(self) -> Array:
        scenario, users = self.scenario, len(self.priorities)
        if len(scenario.stations) == 1:
            return np.zeros(users, dtype=int)
        heard = [self._gains(s) * station.power for s, station in enumerate(scenario.stations)]
        association = scenario.association
        chosen = association.assign(np.column_stack(heard) / scenario.noise)
        serving = _checked(association, chosen, (users,))
        if not np.isin(serving, range(len(heard))).all():
            raise PluginError(f"{title(association)} must give stations from 0 to {len(heard) - 1}")
        return serving.astype(int)

    def _sound(self, s: int, users: Array, stream: Stream) -> Estimate:
        scenario, drop, station = self.scenario, self.drop, self.scenario.stations[s]
        sounding = Sounding(
            antenna=station.antenna,
            channels=np.take(
                drop.channels[s], users, axis=1
            ),  # a copy: plugins cannot touch the truth
            positions=drop.positions[users],
            model=drop.models[s],
            frequencies=scenario.frequencies,
            power=station.power,
            noise=scenario.noise,
            seed=derived_seed(scenario.seed, drop.index, stream, drop.slot, s),
            users=users,
        )
        estimate = station.knowledge.estimate(sounding)
        if not isinstance(estimate, Estimate):
            raise PluginError(f"{title(station.knowledge)} must return an Estimate")
        _checked(station.knowledge, estimate.channels, sounding.channels.shape, complex)
        self.soundings.setdefault(s, []).append((users.size, estimate.symbols))
        return estimate

    def _design(self) -> None:
        """Let every station learn and schedule, and then design, knowing who else is served."""
        scenario, drop = self.scenario, self.drop
        plans = []
        served = np.zeros(len(self.priorities), dtype=bool)
        self.soundings = {}
        for s in range(len(scenario.stations)):
            if not (users := np.flatnonzero(drop.serving == s)).size:
                continue
            estimate = self._sound(s, users, Stream.KNOWLEDGE)
            drop.estimates.append((s, users, estimate))
            if not scenario.stations[s].precoder.sends:
                continue
            priorities = self._schedule(s, users, estimate)
            served[users] = priorities > 0
            if priorities.any():
                plans.append((s, users, estimate, priorities))
        drop.transmissions = [self._solve(*self._pose(*plan, served)) for plan in plans]
        self._take_turns()
        self._charge_overhead()
        for transmission in drop.transmissions:
            for observer in self.observers:
                observer.on_solution(drop, transmission)

    def _charge_overhead(self) -> None:
        """Take each station's sounding off the slots that its beams will really last."""
        scenario, drop = self.scenario, self.drop
        symbols = scenario.slot_symbols * min(scenario.refresh, scenario.slots - drop.slot)
        for s, soundings in self.soundings.items():
            station = scenario.stations[s]
            overhead = sum(counted or 0 for _, counted in soundings)
            if foreseen := sum(users for users, counted in soundings if counted is None):
                overhead += station.knowledge.overhead(station.antenna, foreseen)
            if not 0 <= overhead < math.inf:
                raise PluginError(f"{title(station.knowledge)} gave an overhead of {overhead}")
            self.data_share[drop.serving == s] = max(1 - overhead / symbols, 0)
            if overhead >= symbols and station.precoder.sends:
                drop.record.warn(
                    "overhead",
                    f"the overhead of station {s} needs {overhead:,} symbols, and leaves its users "
                    f"none of the {symbols:,} for data; raise slot_symbols, refresh or slots",
                )

    def _take_turns(self) -> None:
        """Let stations that heed the other cells' interference answer it, until it settles."""
        scenario, drop = self.scenario, self.drop
        noise = scenario.noise / scenario.subcarriers
        heeding = [
            n
            for n, sent in enumerate(drop.transmissions)
            if scenario.stations[sent.station].precoder.heeds_interference(sent.solution.problem)
        ]
        for _ in range(_MOST_TURNS):
            settled = True
            for n in heeding:
                sent = drop.transmissions[n]
                problem, heard = sent.solution.problem, self._interference(sent)
                if np.allclose(heard + noise, problem.interference + noise, _SETTLED, 0):
                    continue
                problem = attrs.evolve(problem, interference=heard, previous=sent.solution.alone())
                drop.transmissions[n] = self._solve(sent.station, sent.users, problem)
                settled = False
            if settled:
                return
        drop.record.warn(
            "turns",
            f"the cells' interference had not settled after {_MOST_TURNS} turns, so the beams "
            "answer an earlier one; coordinate = true lessens it",
        )

    def _interference(self, own: Transmission) -> Array:
        """Return what a station's users hear of the other cells, distortion included, (K, M)."""
        drop, total = self.drop, np.zeros(own.solution.problem.interference.shape)
        for sent in drop.transmissions:
            if sent is not own:
                received = sent.solution.received(drop.channels[sent.station][:, own.users])
                total += np.vecdot(received, received).real
        return total * (1 + self.scenario.evm)

    def _schedule(self, s: int, users: Array, estimate: Estimate) -> Array:
        scenario, slot = self.scenario, self.drop.slot
        cell = Cell(
            antenna=scenario.stations[s].antenna,
            channels=read_only(estimate.channels),
            snr=scenario.stations[s].power / scenario.noise,
            priorities=self.priorities[users],
            mean_rates=self.totals[users] / max(slot, 1),
            turn=slot // scenario.refresh,
            evm=float(scenario.evm),
        )
        priorities = _checked(scenario.scheduler, scenario.scheduler.schedule(cell), users.shape)
        if priorities.min() < 0:
            raise PluginError(f"{title(scenario.scheduler)} gave a negative priority")
        return priorities

    def _pose(
        self, s: int, cell: Array, estimate: Estimate, priorities: Array, served: Array
    ) -> tuple[int, Array, Problem]:
        scenario, drop, station = self.scenario, self.drop, self.scenario.stations[s]
        chosen = np.flatnonzero(priorities)
        users, others = cell[chosen], np.flatnonzero(served & (drop.serving != s))
        earlier = (t for t in drop.transmissions if t.station == s)
        previous = next(
            (t.solution.alone() for t in earlier if np.array_equal(t.users, users)), None
        )
        doubt = estimate.plausible

        def progress(value: float) -> None:
            for observer in scenario.observers:
                observer.on_iteration(drop, s, value)

        problem = Problem(
            antenna=station.antenna,
            channel=estimate.channels if priorities.all() else estimate.channels[:, chosen],
            power=station.power,
            noise=scenario.noise,
            bandwidth=scenario.bandwidth,
            seed=derived_seed(scenario.seed, drop.index, Stream.SOLVER, drop.slot),
            priorities=priorities[chosen],
            previous=previous,
            plausible=None if doubt is None else lambda count: doubt(chosen, count),
            neighbours=cache(lambda: self._neighbours(s, others)) if others.size else None,
            progress=progress,
            evm=scenario.evm,
            variance=np.broadcast_to(estimate.variance, cell.shape)[chosen],
        )
        return s, users, problem

    def _solve(self, s: int, users: Array, problem: Problem) -> Transmission:
        start = solver_clock()
        solution = solve_checked(self.scenario.stations[s].precoder, problem)
        self.drop.seconds += solver_clock() - start
        return Transmission(s, users, solution)

    def _neighbours(self, s: int, others: Array) -> Array:
        """Return what a station knows of its channels to other cells' users, (K, J, N)."""
        nearest = others[np.argsort(-self._gains(s)[others], kind="stable")[:_MOST_NEIGHBOURS]]
        estimate = self._sound(s, nearest, Stream.NEIGHBOURS)
        if estimate.plausible is None:
            return estimate.channels
        drawn = estimate.plausible(np.arange(nearest.size), _NEIGHBOUR_DRAWS)
        return np.asarray(drawn.reshape(len(drawn), -1, drawn.shape[3]) / np.sqrt(_NEIGHBOUR_DRAWS))

    def _receive(self) -> None:
        """Score every beam of every station on the true channels."""
        scenario, drop = self.scenario, self.drop
        drop.slot_stations[drop.slot] = drop.serving
        if not drop.transmissions:
            return
        sent = (
            (t.solution.received(drop.channels[t.station]), t.users) for t in drop.transmissions
        )
        shape, noise = drop.channels[0].shape[:2], scenario.noise / scenario.subcarriers
        rates = Reception.of_stations(sent, shape, noise, scenario.evm).rates
        drop.gross_rates += rates
        drop.slot_rates[drop.slot] = rates * self.data_share
        self.totals += drop.slot_rates[drop.slot]


def _checked(plugin: Plugin, answer: Any, shape: tuple[int, ...], dtype: type = float) -> Array:
    """Return a plugin's answer as a finite array of the given shape, or name the plugin."""
    if np.shape(answer) != shape:
        raise PluginError(f"{title(plugin)} gave shape {np.shape(answer)}, expected {shape}")
    array: Array = np.asarray(answer, dtype=dtype)
    if not np.isfinite(array.sum()):
        raise PluginError(f"{title(plugin)} gave NaN or infinity")
    return read_only(array)
