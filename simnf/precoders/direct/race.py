"""How both methods spend their iterations: a race of starts, in stages that effort cuts short."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from simnf.precoders.direct import tuning

T = TypeVar("T")


class Climber(Protocol):
    """A gradient ascent from one start."""

    def advance(self, iterations: int) -> None:
        """Go on for at most so many iterations."""

    def promise(self, judge: Self) -> float:
        """Return what it has reached, on the judge's scale, on which one is a large gain."""

    @property
    def ends_race(self) -> bool:
        """Whether no further start is worth trying."""


R = TypeVar("R", bound=Climber)


def race(runners: Iterable[R], heat: int) -> R:
    """Give each runner a heat, and the better ones longer heats, until one is left.

    No more are entered once most have ended alike in the lead.
    """
    field: list[R] = []
    promises = []
    for runner in runners:
        runner.advance(heat)
        if runner.ends_race:
            return runner
        field.append(runner)
        promises.append(runner.promise(field[0]))
        leaders = sum(own >= max(promises) - tuning.ALIKE for own in promises)
        if leaders >= max(tuning.AGREEING, (1 - tuning.SURVIVING_SHARE) * len(field)):
            break
    while True:
        judge = field[0]
        field.sort(key=lambda runner: -runner.promise(judge))
        if len(field := field[: round(len(field) * tuning.SURVIVING_SHARE) or 1]) == 1:
            return field[0]
        heat = round(heat * tuning.HEAT_GROWTH)
        for runner in field:
            runner.advance(heat)


class Heat(NamedTuple, Generic[T]):
    """An answer, and the effort that the search needs to go on from it."""

    answer: T
    effort_to_go_on: float

    @property
    def passes(self) -> int:
        """How many whole passes lie behind it."""
        effort = self.effort_to_go_on
        return int(min(effort, 1e6)) if effort >= AFTER_FIRST_PASS else 0


def until(effort: float, stages: Iterable[Heat[T]]) -> Iterator[T]:
    """Yield the answers that an effort pays for. More effort yields the same ones, and more."""
    for stage in stages:
        yield stage.answer
        if effort < stage.effort_to_go_on:
            return


def best_within(effort: float, stages: Iterable[Heat[T]], rank: Callable[[T], Any]) -> T:
    """Return the best of those answers, so that more effort never gives less."""
    return max(until(effort, stages), key=rank)


def further_passes() -> Iterator[tuple[int, float]]:
    """Yield the number of each pass after the first, with the effort that the next one needs."""
    for number in range(2, 10**6):
        yield number, number + 0.5


AFTER_FIRST_PASS = 1.5  # each further unit of effort, rounded, is one more pass
