"""From what the stations learn to their beams: scheduling, solving, and answering each other."""

from functools import cache, partial

import numpy as np

from simnf.core.arrays import Array, read_only
from simnf.core.compiling import solver_clock
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.knowledge import Estimate
from simnf.links.signals import strongest_modes
from simnf.observers.drop import Transmission
from simnf.precoders import Problem
from simnf.precoders.base import solve_checked
from simnf.results.columns import NOTE
from simnf.strategies.scheduling import Cell
from simnf.system.answers import checked
from simnf.system.csi import CsiAcquisition
from simnf.system.directions import direction_of
from simnf.system.random_streams import Stream, derived_seed
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_LEFT = {
    "surfaces": "the surfaces at their starting settings",
    "motion": "the moving elements at their starting settings",
    "user-networks": (
        "the users' antennas at their start, where a network is matched to the strongest modes"
    ),
}
_MOST_TURNS = 20
_FEW_TURNS = 2  # where nothing has to be met exactly


class Beamforming:
    """Gives a drop its transmissions, and says what overhead leaves of each user's symbols."""

    def __init__(self, scenario: Setup, truth: TrueChannels) -> None:
        self._scenario, self._truth, self._drop = scenario, truth, truth.drop
        self._priorities, self._direction = scenario.system.priorities, direction_of(scenario)
        self._csi: dict[int, CsiAcquisition] = {}

    def run(self) -> None:
        """Let every station learn and schedule, and then design, knowing who else is served."""
        scenario, drop = self._scenario, self._drop
        plans, served, self._csi = [], np.zeros(len(self._priorities), dtype=bool), {}
        drop._estimates = []
        for s, station in enumerate(scenario.stations):
            if not (users := np.flatnonzero(drop.serving == s)).size:
                continue
            self._csi[s] = CsiAcquisition(scenario, self._truth, s)
            estimate = self._csi[s].estimate(users)
            drop._estimates.append((s, users.repeat(scenario.user_antennas), estimate))
            if station.precoder.sends and (priorities := self._schedule(s, users, estimate)).any():
                served[users] = priorities > 0
                plans.append((s, users, estimate, priorities))
        drop.transmissions = [self._solve(*self._pose(*plan, served, len(plans))) for plan in plans]
        self._reshape()
        if len(plans) > 1:
            self._take_turns()
        for s, csi in self._csi.items():
            drop._data_share[drop.serving == s] = csi.data_share()

    def _reshape(self) -> None:
        if self._truth.shape(self._drop.transmissions):
            self._truth.propagate()

    def _schedule(self, s: int, users: Array, estimate: Estimate) -> Array:
        scenario, drop, channels = self._scenario, self._drop, estimate.channels
        if scenario.user_antennas > 1:
            arrays = channels.reshape(len(channels), users.size, scenario.user_antennas, -1)
            channels = (strongest_modes(arrays, 1) @ arrays)[:, :, 0]
        powers = self._direction.powers(s, users)
        if (powers != (power := float(powers.max()))).any():
            channels = channels * np.sqrt(powers / power)[:, None]
        cell = Cell(
            antenna=scenario.stations[s].antenna,
            channels=read_only(channels),
            snr=power / scenario.noise,
            priorities=self._priorities[users],
            mean_rates=drop._totals[users] / max(drop.slot, 1),
            turn=drop.slot // scenario.refresh,
            evm=float(scenario.evm),
            streams=scenario.streams,
            users=users,
            memory=drop.memory.setdefault((Cell, s), {}),
            **self._direction.cell_keys(drop, s, users),
        )
        priorities = checked(scenario.scheduler, scenario.scheduler.schedule(cell), users.shape)
        if priorities.min() < 0:
            raise PluginError(f"{title(scenario.scheduler)} gave a negative priority")
        return priorities

    def _pose(
        self,
        s: int,
        members: Array,
        estimate: Estimate,
        priorities: Array,
        served: Array,
        senders: int,
    ) -> tuple[int, Array, Problem]:
        scenario, drop, station = self._scenario, self._drop, self._scenario.stations[s]
        chosen, csi, sampler = np.flatnonzero(priorities), self._csi[s], estimate.plausible
        users = members[chosen]
        rows = drop._rows(chosen)
        others = np.flatnonzero(served & (drop.serving != s))
        earlier = (
            t for t in drop.transmissions if t.station == s and np.array_equal(t.users, users)
        )
        channels = estimate.channels if priorities.all() else estimate.channels[:, rows]
        variances = (np.zeros(estimate.channels.shape[1]) + estimate.variance)[rows]
        link, reach, positions = csi.geometry(chosen)

        def progress(value: float) -> None:
            for observer in scenario.observers:
                observer.on_iteration(drop, s, value)

        problem = Problem(
            antenna=station.antenna,
            channel=channels.reshape(len(channels), users.size, scenario.user_antennas, -1),
            noise=scenario.noise,
            bandwidth=scenario.bandwidth,
            seed=derived_seed(scenario.seed, drop.index, Stream.SOLVER, drop.slot),
            priorities=priorities[chosen],
            previous=next((sent.solution._alone() for sent in earlier), None),
            plausible=None if sampler is None else lambda count: sampler(rows, count),
            neighbours=cache(lambda: csi.neighbours(others)) if others.size else None,
            progress=progress,
            evm=scenario.evm,
            variance=variances.reshape(users.size, -1).sum(axis=1) / scenario.user_antennas,
            objective=station._objective._for_users(users),
            points=csi.points(),
            streams=scenario.streams,
            diagonal=station.digital == "diagonal",
            data_share=csi.data_share(),
            cells=senders,
            positions=positions,
            link=link,
            plausible_at=None if sampler is None else partial(csi.samples_at, rows),
            **self._direction.problem_keys(s, users),
        )
        for antenna in scenario.system.tuned_at_users:
            problem = problem._behind(antenna, reach)
        return s, users, problem

    def _solve(self, s: int, users: Array, problem: Problem) -> Transmission:
        start, precoder = solver_clock(), self._scenario.stations[s].precoder
        solution = solve_checked(precoder, problem)
        self._drop.seconds += solver_clock() - start
        for part in solution._left_alone:
            note = f"The {title(precoder)} leaves {_LEFT[part]}"
            self._drop._record.warn(NOTE + note, note)
        return Transmission(s, users, solution)

    def _take_turns(self) -> None:
        """Let stations that heed the other cells' interference answer it, until it settles."""
        scenario, drop = self._scenario, self._drop
        heeding = [
            n
            for n, sent in enumerate(drop.transmissions)
            if scenario.stations[sent.station].precoder.heeds_interference(sent.solution.problem)
        ]
        objectives = [drop.transmissions[n].solution.problem.objective for n in heeding]
        must_settle = self._direction.has_beams and any(
            g._has_constraints or g.form == "least" for g in objectives
        )
        for _ in range(_MOST_TURNS if must_settle else _FEW_TURNS):
            settled = True
            for n in heeding:
                sent = drop.transmissions[n]
                share = self._csi[sent.station].data_share()  # sparing others may have cost pilots
                if (problem := self._direction.reported(drop, sent, share)) is not None:
                    drop.transmissions[n] = self._solve(sent.station, sent.users, problem)
                    settled = False
                    self._reshape()
            if settled:
                return
        if must_settle:
            drop._record.warn(
                "turns",
                f"the cells' interference had not settled after {_MOST_TURNS} turns, so the beams "
                "answer an earlier one; coordinate = true lessens it",
            )
