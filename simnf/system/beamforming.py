"""From what the stations learn to their beams: scheduling, solving, and answering each other."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array, read_only
from simnf.core.compiling import processor_clock, solver_clock
from simnf.core.copies import assembled
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.links.signals import strongest_modes
from simnf.links.stage import Hardware
from simnf.objectives.base import for_users, has_constraints
from simnf.observers.drop import Drop
from simnf.observers.state import Transmission, user_rows
from simnf.precoders import Problem
from simnf.precoders.base import Precoder, rebuilt, solve_checked
from simnf.precoders.iterations import following, report
from simnf.precoders.solution import Solution, alone
from simnf.precoders.subbands import solve_on_subbands
from simnf.results.columns import NOTE
from simnf.results.convergence import TRACED_DROPS
from simnf.strategies.scheduling import Cell, Everyone, Scheduler
from simnf.system.answers import checked
from simnf.system.csi import CsiAcquisition
from simnf.system.directions.base import Sending
from simnf.system.random_streams import Stream, derived_seed
from simnf.system.setup import Setup

_LEFT = {
    "surfaces": "the surfaces at their starting settings",
    "access": "its beams as they are for linear access, and simnf adds any common one",
    "motion": "the moving elements at their starting settings",
    "user-networks": (
        "the users' antennas at their start, where a network is matched to the strongest modes"
    ),
}
_MOST_TURNS = 20
_FEW_TURNS = 2  # where nothing has to be met exactly


class Beamforming:
    """One design of a drop's beams, in steps: its `cells`, its `problems`, and its answers.

    `reshape` is called whenever the drop has new transmissions, and `adapted` on each precoder's.
    """

    def __init__(
        self,
        drop: Drop,
        direction: Sending,
        acquired: Mapping[int, CsiAcquisition],
        reshape: Callable[[], None],
        adapted: Callable[[Transmission], Transmission] = lambda sent: sent,
    ) -> None:
        self._view, self._drop, self._direction = drop, drop.state, direction
        self._scenario: Setup = drop.scenario
        self._acquired, self._reshape, self._adapted = acquired, reshape, adapted
        self._by_subband: dict[int, Array] = {}
        self.senders = [s for s in acquired if self._scenario.stations[s].precoder.sends]
        self.problems: dict[int, Problem] = {}
        self.is_posed = self._is_answered = False
        self._users: dict[int, Array] = {}
        self._sent: dict[int, Transmission] = {}

    @cached_property
    def cells(self) -> dict[int, Cell]:
        """What the scheduler gets at each station that sends."""
        return {s: self._cell(s) for s in self.senders}

    def _cell(self, s: int) -> Cell:
        scenario, drop = self._scenario, self._drop
        users, channels = self._acquired[s].users, self._acquired[s].estimate.channels
        if scenario.user_antennas > 1:
            arrays = channels.reshape(len(channels), users.size, scenario.user_antennas, -1)
            channels = read_only((strongest_modes(arrays, 1) @ arrays)[:, :, 0])
        powers = self._direction.powers(s, users).tolist()
        if min(powers) < (power := max(powers)):
            channels = read_only(channels * np.sqrt(np.divide(powers, power))[:, None])
        return assembled(
            Cell,
            antenna=scenario.stations[s].antenna,
            channels=channels,
            snr=power / scenario.noise,
            priorities=scenario.system.priorities[users] * (drop.backlog[users] > 0),
            backlog=drop.backlog[users],
            mean_rates=drop.served[users] / max(drop.slot, 1),
            turn=drop.slot // scenario.refresh,
            evm=float(scenario.evm),
            streams=scenario.streams,
            users=read_only(users),
            **drop.moment(Scheduler, s),
            **{"interference": 0.0, "receiver": None} | self._direction.cell_keys(drop, s, users),
        )

    def pose(self, given: Mapping[int, ArrayLike]) -> None:
        """Schedule the stations that are given no priorities, and pose those that serve anyone."""
        wanted = {
            s: self._priorities(f"the caller of station {s}", own, s) for s, own in given.items()
        }
        wanted |= {s: self._scheduled(s) for s in self.senders if s not in given}
        wanted = {
            s: own * (self._drop.backlog[self._acquired[s].users] > 0) for s, own in wanted.items()
        }
        for s in [s for s, own in wanted.items() if own.ndim > 1]:
            self._by_subband[s], wanted[s] = (
                wanted[s][:, wanted[s].any(axis=0)],
                wanted[s].max(axis=0),
            )
        chosen = {s: own for s in self.senders if (own := wanted[s].nonzero()[0]).size}
        self._users = {s: self._acquired[s].users[own] for s, own in chosen.items()}
        self.problems = {s: self._problem(s, own, wanted[s][own]) for s, own in chosen.items()}
        self.is_posed = True

    def for_everyone(self, s: int) -> Problem:
        """Return a station's problem before any scheduling."""
        users = self._users[s] = self._acquired[s].users
        return self._problem(s, np.arange(users.size), self._scenario.system.priorities[users])

    def _scheduled(self, s: int) -> Array:
        if type(scheduler := self._scenario.scheduler) is Everyone:  # who needs no cell
            return self._scenario.system.priorities[self._acquired[s].users]
        if not self._drop.backlog[self._acquired[s].users].any():
            return np.zeros(self._acquired[s].users.size)
        return self._priorities(scheduler, scheduler.schedule(self.cells[s]), s)

    def _priorities(self, who: Plugin | str, answer: ArrayLike, s: int) -> Array:
        bands = np.shape(answer)[:1] if np.ndim(answer) == 2 else ()
        if not all(0 < count <= self._scenario.subcarriers for count in bands):
            raise PluginError(
                f"{title(who)} gave {bands[0]} sub-bands, and each needs a subcarrier"
            )
        if (priorities := checked(who, answer, (*bands, self._acquired[s].users.size))).min() < 0:
            raise PluginError(f"{title(who)} gave a negative priority")
        return priorities

    def _problem(self, s: int, chosen: Array, priorities: Array) -> Problem:
        scenario, drop, station = self._scenario, self._drop, self._scenario.stations[s]
        csi, users, each = self._acquired[s], self._users[s], scenario.user_antennas
        rows, sampler = user_rows(chosen, each), csi.estimate.plausible
        channels, variance = csi.estimate.channels, cast(Array, csi.estimate.variance)
        if chosen.size < csi.users.size:
            channels, variance = channels[:, rows], variance[rows]
        others = [own for other, own in self._users.items() if other != s]
        earlier = (
            t for t in drop.transmissions if t.station == s and np.array_equal(t.users, users)
        )
        link, model, positions = csi.geometry(chosen)
        shape = (len(channels), users.size, each, -1)
        problem = assembled(
            Problem,
            antenna=station.antenna,
            arrays=read_only(np.ascontiguousarray(channels).reshape(shape)),
            noise=scenario.noise,
            bandwidth=scenario.bandwidth,
            seed=derived_seed(scenario.seed, drop.index, Stream.SOLVER, drop.slot),
            priorities=read_only(priorities),
            previous=next((alone(sent.solution) for sent in earlier), None),
            plausible=sampler and partial(sampler, rows),
            neighbours=_Neighbours(csi, np.sort(np.concatenate(others))) if others else None,
            progress=partial(_tell_of_iteration, self._view, s) if scenario.observers else report,
            evm=scenario.evm,
            variance=variance if each == 1 else variance.reshape(-1, each).sum(axis=1) / each,
            interference=np.zeros(shape[:2]),
            objective=for_users(station._objective, users),
            points=csi.points(),
            streams=scenario.streams,
            diagonal=station.digital == "diagonal",
            data_share=csi.data_share(drop.record),
            cells=len(self._users),
            access=station.access,
            amplifier=station.amplifier,
            positions=positions,
            frequencies=scenario.frequencies,
            _given_link=link,
            _plausible_at=sampler and partial(csi.samples_at, rows),
            _pilots=partial(_picked, heard, rows) if (heard := csi.estimate.measurements) else None,
            **drop.moment(Precoder, s),
            **self._direction.problem_keys(s, users),
        )
        for antenna in scenario.system.tuned_at_users:
            problem = problem._behind(antenna, model)
        return problem

    @cached_property
    def heeding(self) -> list[int]:
        """The stations whose precoders answer the other cells' interference."""
        stations, problems = self._scenario.stations, self.problems.items()
        return [
            s
            for s, own in problems
            if len(problems) > 1 and stations[s].precoder.heeds_interference(own)
        ]

    def answer(self, given: Mapping[int, Solution]) -> None:
        """Send these solutions, and let the other stations' precoders design around them."""
        answers = {
            s: rebuilt(self.problems[s], own, f"the caller of station {s}")
            for s, own in given.items()
        }
        if self._is_answered and all(_agree(self._sent[s].solution, answers[s]) for s in answers):
            return
        self._sent |= {s: Transmission(s, self._users[s], own) for s, own in answers.items()}
        for s in self.problems:
            if s not in self._sent:
                self._solve(s)
        self._send()
        if len(self.problems) > 1:
            self._take_turns([s for s in self.heeding if s not in given])
        for csi in self._acquired.values():
            self._drop.data_share[csi.users] = csi.data_share(self._drop.record)
        self._is_answered = True

    def _solve(self, s: int) -> None:
        drop, problem, precoder = self._drop, self.problems[s], self._scenario.stations[s].precoder
        is_traced = not drop.slot and drop.index < TRACED_DROPS and s not in self._by_subband
        # What a precoder reports of the reciprocal downlink is not the objective.
        is_traced = is_traced and problem.posed.direction.needs <= precoder.handles
        start, used = solver_clock(), processor_clock()
        with following(precoder) if is_traced else nullcontext() as iterations:
            if s in self._by_subband:
                solution = solve_on_subbands(precoder, problem, self._by_subband[s])
            else:
                solution = solve_checked(precoder, problem)
        drop.seconds += solver_clock() - start
        drop.cpu_seconds += max(processor_clock() - used, 0)
        if iterations is not None:
            drop.curves[s] = iterations.curve(solution.trace)
        for part in solution.left_alone:
            note = f"The {title(precoder)} leaves {_LEFT[part]}"
            self._drop.record.warn(NOTE + note, note)
        self._sent[s] = self._adapted(Transmission(s, self._users[s], solution))

    def _send(self) -> None:
        self._drop.transmissions = [self._sent[s] for s in self.problems]
        self._reshape()

    def _take_turns(self, stations: list[int]) -> None:
        """Let these stations answer the other cells' interference, until it settles."""
        drop, objectives = self._drop, (self.problems[s].objective for s in stations)
        must_settle = self._direction.has_beams and any(
            has_constraints(own) or own.form == "least" for own in objectives
        )
        for _ in range(_MOST_TURNS if must_settle else _FEW_TURNS):
            settled = True
            for s in stations:
                share = self._acquired[s].data_share(drop.record)  # sparing others may cost pilots
                if (problem := self._direction.reported(drop, self._sent[s], share)) is not None:
                    self.problems[s], settled = problem, False
                    self._solve(s)
                    self._send()
            if settled:
                return
        if must_settle:
            drop.record.warn(
                "turns",
                f"the cells' interference had not settled after {_MOST_TURNS} turns, so the beams "
                "answer an earlier one; coordinate = true lessens it",
            )


class _Neighbours:
    """Sounds the other cells' users when it is first called, since that costs pilots."""

    def __init__(self, csi: CsiAcquisition, others: Array) -> None:
        self._csi, self._others = csi, others

    @cached_property
    def _channels(self) -> Callable[[Hardware], Array]:
        return self._csi.neighbours(self._others)

    def __call__(self, hardware: Hardware | None = None) -> Array:
        return self._channels(hardware or Hardware())


def _picked(items: Sequence[object], rows: Array) -> list[object]:
    return [items[row] for row in rows.tolist()]


def _agree(one: Solution, other: Solution) -> bool:
    shares = [np.zeros(0) if own.shares is None else own.shares for own in (one, other)]
    pairs = (one.digitals, other.digitals), (one.state.settings, other.state.settings)
    return all(np.array_equal(*pair) for pair in pairs) and np.array_equal(shares[0], shares[1])


def _tell_of_iteration(drop: Drop, station: int, value: float) -> None:
    report(value)
    for observer in drop.scenario.observers:
        observer.on_iteration(drop, station, value)
