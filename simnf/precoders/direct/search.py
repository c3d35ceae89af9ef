"""The one search: starts race, the winner converges, and its settings are brought to their levels.

It is a fixed sequence of stages, and the effort only says where it stops.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple

import numpy as np

from simnf.precoders.direct import discrete, tuning
from simnf.precoders.direct.race import Method, R, Rank
from simnf.precoders.direct.tuning import Tries


class Stage(NamedTuple, Generic[R]):
    """A finished runner on settings that the hardware can take, and the effort to go on from it."""

    answer: R
    effort_to_go_on: float


def best_within(effort: float, stages: Iterable[Stage[R]], rank: Callable[[R], Rank]) -> R:
    """Return the best answer that an effort pays for, so that more effort never gives less."""
    answers = []
    for answer, effort_to_go_on in stages:
        answers.append(answer)
        if effort < effort_to_go_on:
            break
    return max(answers, key=rank)


class Search(Generic[R]):
    """Searches the continuous settings, the switches and the levels of one method's link."""

    def __init__(self, method: Method[R], seed: int) -> None:
        self._method, self._rng = method, np.random.default_rng([seed, 2])
        self._turns, self._has_levels = itertools.count(), method.link.controls.has_levels
        self._budget = max(tuning.WORK / (method.link.work or 1), tuning.FEWEST_ITERATIONS)
        self._left = self._budget

    def stages(self) -> Iterator[Stage[R]]:
        """Yield ever better answers. Each unit of effort above one, rounded, is one more race."""
        method = self._method
        for runner in (baselines := list(method.baselines())):
            yield Stage(self._rounded(runner), math.inf if runner.ends_race else 0)
        starts = method.informed()
        self._advance(leader := next(starts))
        if not leader.ends_race:
            yield Stage(self._rounded(leader), tuning.EFFORT_TO_RACE)
        ahead = (runner for runner in baselines if runner.promise > leader.promise)
        leader = self._race(self._run(leader, leader), itertools.chain(starts, ahead), method.tries)
        if not leader.ends_race:
            yield Stage(self._rounded(leader), tuning.EFFORT_TO_FINISH)
        for number in itertools.count(1):
            leader = self._finished(self._revised(leader))
            answer = self._on_levels(leader) if self._has_levels else leader
            yield Stage(answer, math.inf if answer.ends_race else number + 0.5)
            self._left, tries = self._budget, Tries(most := max(method.tries), most, most + 2)
            leader = self._race(method.finished(leader, 0), iter(()), tries)

    def _race(self, leader: R, informed: Iterator[R], tries: Tries) -> R:
        """Enter starts until enough agree with the leader. If they never do, try changes of it."""
        method = self._method
        while self._is_open(leader) and (runner := next(informed, None)):
            leader = self._winner(leader, runner)
        promises = [leader.promise]  # informed starts are too alike to bear each other out
        while self._is_open(leader) and len(promises) <= tries.random:
            leader = self._winner(leader, runner := method.random(next(self._turns)))
            promises.append(runner.promise)
            agreeing = sum(own >= leader.promise - tuning.ALIKE * leader.unit for own in promises)
            if agreeing >= max(tries.agreeing, len(promises) / 2):
                return leader
        for turn in itertools.islice(self._turns, tries.changed):
            if self._is_open(leader):
                leader = self._winner(leader, method.changed(turn, leader))
        return leader

    def _is_open(self, leader: R) -> bool:
        return self._left > 0 and not leader.ends_race

    def _winner(self, leader: R, runner: R) -> R:
        self._run(runner, leader)
        return runner if runner.promise > leader.promise or runner.ends_race else leader

    def _run(self, runner: R, leader: R) -> R:
        """Give a runner heats for as long as its pace could take it clearly past the leader."""
        for _ in range(tuning.MOST_HEATS):
            if not self._is_open(runner):
                break
            before = runner.promise
            self._advance(runner)
            behind = max(leader.promise - runner.promise, 0) + tuning.ALIKE * leader.unit
            if not tuning.HOPE * abs(runner.promise - before) > behind:
                break
        return runner

    def _advance(self, runner: R) -> None:
        self._left -= self._method.heat
        runner.advance(self._method.heat)
        discrete.throw(runner, self._method.heat, self._rng)

    def _revised(self, leader: R) -> R:
        while self._left > 0 and (rival := self._method.revised(leader)) is not None:
            if not self._run(rival, leader).promise > leader.promise:
                break
            leader = rival
        return leader

    def _finished(self, leader: R) -> R:
        iterations = int(np.clip(self._left, 1, tuning.MOST_ITERATIONS))
        leader, tries = self._method.finished(leader, iterations), min(iterations, tuning.MOVES)
        for _ in range(tuning.SWEEPS):
            rival = leader.branch(leader.state.settings) if leader.link.can_jump else None
            if rival is None or not discrete.throw(rival, tries, self._rng):
                break
            leader = max(leader, self._method.finished(rival, iterations), key=self._method.rank)
        return leader

    def _rounded(self, runner: R) -> R:
        if self._has_levels:
            return self._method.finished(discrete.rounded(runner), 0)
        return self._method.snapshot(runner)

    def _on_levels(self, leader: R) -> R:
        """Return the best of the leader brought to its levels, and of starts that are on them."""
        method = self._method
        careful = discrete.enumerated(leader) or discrete.fixed_gradually(leader, method.heat)
        starts = (method.random(next(self._turns)) for _ in range(tuning.LEVEL_STARTS))
        fields, answers = [[leader, careful], [*method.baselines(), *starts]], []
        if method.link.controls.levels().sum() <= tuning.MOVES:  # so few, that all can be moved
            fields = [[runner] for field in fields for runner in field]
        for field in fields:
            best = max(map(self._rounded, field), key=method.rank)
            discrete.step(moved := best.branch(best.state.settings), tuning.MOVES, self._rng)
            answers += [best, method.finished(moved, 0)]
        return max(answers, key=method.rank)


class Rounding(Search[R]):
    """The baseline that only rounds the continuous optimum."""

    def _on_levels(self, leader: R) -> R:
        return self._rounded(leader)
