"""What an agent controls: what it sees, and what its action means."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.learning.allowed import allowed
from simnf.precoders import Precoder, Problem, Solution
from simnf.precoders.base import HANDLED, solve_checked
from simnf.strategies.scheduling import Cell, Scheduler
from simnf.system.episode import Episode
from simnf.system.setup import Setup

_BITS = 10  # a rate or a log2 of an SNR that counts as 1
Policy = Callable[[Any], Array]
"""From a `Cell` or a `Problem` to an action."""


def _rows(channels: Array, snr: float) -> list[Array]:
    """Return (K, J, X) channels with each row at unit power, and the rows' SNRs on a log scale."""
    gains = np.vecdot(channels, channels).real.mean(axis=0)
    scaled = channels * np.sqrt(channels.shape[2] / np.where(gains > 0, gains, np.inf))[:, None]
    return [scaled.real, scaled.imag, np.log2(1 + gains * snr) / _BITS]


def _flat(parts: list[Array]) -> Array:
    return np.concatenate([np.ravel(own) for own in parts])


@attrs.frozen
class Control(ABC):
    """The part of a scenario's one station that an agent takes over."""

    scenario: Setup

    @abstractmethod
    def view(self, episode: Episode) -> Any:
        """Return what the agent is to decide on."""

    @abstractmethod
    def features(self, view: Any) -> Array:
        """Return that as real, flat values of about 1."""

    @abstractmethod
    def actions(self, view: Any) -> int:
        """Return the length of an action."""

    @abstractmethod
    def act(self, episode: Episode, view: Any, action: Array) -> None:
        """End the present slot."""

    @abstractmethod
    def plugin(self, policy: Policy) -> Precoder | Scheduler:
        """Return what acts in a study as the policy does here."""


@attrs.frozen(eq=False)
class PolicyScheduler(Scheduler):
    """A policy gives each user's priority."""

    policy: Policy

    def schedule(self, cell: Cell) -> Array:
        return np.maximum(self.policy(cell), 0)


class Priorities(Control):
    """A priority for each user, where 0 or less leaves one out."""

    def view(self, episode: Episode) -> Cell:
        return episode.cells()[0]

    def features(self, view: Cell) -> Array:
        *shapes, snrs = _rows(view.channels, view.snr)
        weights = view.priorities / view.priorities.max()
        return _flat([snrs, view.mean_rates / _BITS, weights, *shapes])

    def actions(self, view: Cell) -> int:
        return view.users.size

    def act(self, episode: Episode, view: Cell, action: Array) -> None:
        episode.problems({0: np.maximum(action, 0)})
        episode.step()

    def plugin(self, policy: Policy) -> Scheduler:
        return PolicyScheduler(policy)


@attrs.frozen(eq=False)
class PolicyPrecoder(Precoder):
    """A policy gives the action, and `solution` turns that into beams."""

    handles: ClassVar[frozenset[str]] = frozenset(HANDLED)

    policy: Policy
    solution: Callable[[Problem, Array], Solution]

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        return self.solution(problem, self.policy(problem))


class Settings(Control):
    """All analog settings, from the low end of each range to the high one."""

    def view(self, episode: Episode) -> Problem:
        if self.scenario.scheduler._takes_turns is not False:
            raise InputError('expected "all", since an action is for the same users', "scheduler")
        return episode.problems()[0]

    def features(self, view: Problem) -> Array:
        ways, snr = view.posed.link.ways, view.power / view.noise
        parts = _rows(ways.direct, snr)
        for own in ways.surfaces:
            gain = np.vecdot(own.incoming, own.incoming).real.sum(axis=1).mean()
            lit = own.incoming * math.sqrt(own.incoming[0].size / (gain or math.inf))
            parts += [*_rows(own.outgoing, snr * gain), lit.real, lit.imag]
        return _flat(parts)

    def actions(self, view: Problem) -> int:
        return int(view.posed.link.controls.low.size)

    def _hardware(self, problem: Problem, action: Array) -> dict[str, Any]:
        link = problem.posed.link
        controls, shares = link.controls, (action[: link.controls.low.size] + 1) / 2
        return link.hardware(
            allowed(problem, controls.low + shares * (controls.high - controls.low))
        )

    def solution(self, problem: Problem, action: Array) -> Solution:
        """The station's own precoder finishes the digital part."""
        fixed = problem.fixed(**self._hardware(problem, action))
        return solve_checked(self.scenario.stations[0].precoder, fixed)

    def act(self, episode: Episode, view: Problem, action: Array) -> None:
        episode.step({0: self.solution(view, action)})

    def plugin(self, policy: Policy) -> Precoder:
        return PolicyPrecoder(policy, self.solution)


class Beams(Settings):
    """The settings, and then the real and the imaginary parts of the digital matrix."""

    def _free(self, problem: Problem) -> Array:
        """Return which entries of D an action sets, (K, R or Q, B)."""
        direction = problem.posed.direction
        rows = direction.digital_rows(problem.antenna.rf_chains, problem.antennas)
        beams = problem.posed.data_beams + problem.objective.extra_beams
        is_free = np.eye(rows, beams, dtype=bool) | (not problem.diagonal)
        return np.broadcast_to(is_free, (problem.subcarriers, rows, beams))

    def actions(self, view: Problem) -> int:
        return super().actions(view) + 2 * int(self._free(view).sum())

    def solution(self, problem: Problem, action: Array) -> Solution:
        real, imaginary = action[super().actions(problem) :].reshape(2, -1)
        digital = np.zeros((is_free := self._free(problem)).shape, dtype=complex)
        digital[is_free] = real + 1j * imaginary
        return problem.solution(digital, **self._hardware(problem, action))


CONTROLS: dict[str, type[Control]] = {"hardware": Settings, "scheduler": Priorities, "beams": Beams}
