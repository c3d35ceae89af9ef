"""What a search asks of a method and of its runners."""

from collections.abc import Iterator
from typing import Protocol, Self, TypeVar

from simnf.core.arrays import Array
from simnf.links.link import Link, State
from simnf.links.stage import Pull
from simnf.precoders.direct.tuning import Tries

Rank = tuple[bool, float]  # whether the constraints are met; then the objective, or else the miss


class Runner(Protocol):
    """An ascent from one start, on which the digital part follows the settings."""

    @property
    def link(self) -> Link: ...
    @property
    def state(self) -> State: ...

    @property
    def promise(self) -> float:
        """What it has reached, less what its miss of any constraints would cost."""

    @property
    def unit(self) -> float:
        """A large gain in that, such as by 3 dB."""

    @property
    def ends_race(self) -> bool:
        """Whether no other start is worth trying."""

    def advance(self, iterations: int, free: Array | None = None) -> None:
        """Go on for about so many iterations. `free`, (S,), marks the settings that may move."""

    def branch(self, settings: Array) -> Self:
        """Return a runner that goes on by itself from other settings, with beams like these."""

    def moves_to(self, settings: Array) -> bool:
        """Take other settings if they are better, and tell whether they were."""

    def pull(self) -> Pull:
        """Return how its value changes with the link."""


R = TypeVar("R", bound=Runner)


class Method(Protocol[R]):
    """A way to evaluate settings, and the starts that suit it."""

    @property
    def link(self) -> Link: ...

    @property
    def heat(self) -> int:
        """The iterations over which a runner's progress shows."""

    @property
    def tries(self) -> Tries: ...

    def baselines(self) -> Iterator[R]:
        """Yield what no answer may end below. The hardware can take their settings."""

    def informed(self) -> Iterator[R]:
        """Yield the starts that are not random, the likeliest first; at least one."""

    def random(self, turn: int) -> R:
        """Return a random start. Kinds of them take turns."""

    def changed(self, turn: int, leader: R) -> R:
        """Return a start that keeps most of the leader."""

    def revised(self, leader: R) -> R | None:
        """Return the leader with other users, if those might do better once the settings adapt."""

    def snapshot(self, runner: R) -> R:
        """Return a copy that may serve as an answer, at little cost."""

    def finished(self, runner: R, iterations: int) -> R:
        """Return a copy with the best digital part, after up to so many more iterations."""

    def rank(self, runner: R) -> Rank:
        """Sort finished runners."""
