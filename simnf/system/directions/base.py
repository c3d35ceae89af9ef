"""What a direction must say of a scenario."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.observers.state import DropState, Transmission
from simnf.precoders import Problem
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels


class Heard(NamedTuple):
    """What all M users' links truly carry on K subcarriers."""

    bits: Array
    """Shannon's rates, (K, M)."""
    streams: Array
    """How many streams carry those, (K, M)."""
    sinr: Array
    """Each stream's, after a linear receiver, (K, M, d); zero if it is not sent."""
    from_others: Any
    """What the receivers measure of the other cells."""


class Sending(ABC):
    """Who sends in a scenario: what that rules out, what a station is posed, and what arrives."""

    has_beams: ClassVar[bool]
    """Whether the stations send beams, which can be mapped, and whose interference can settle."""

    def __init__(self, scenario: Setup, start: TrueChannels | None = None) -> None:
        self.scenario, self._start = scenario, start
        self._reported: Any = None

    @abstractmethod
    def check_users(self) -> None:
        """Raise `InputError` if the users lack what this direction needs."""

    @abstractmethod
    def check_station(self, index: int) -> None:
        """Raise `InputError` for a station's key that has no meaning in this direction."""

    @abstractmethod
    def unused_keys(self) -> Iterator[tuple[str, str]]:
        """Yield the keys that have no effect in this direction, with the reason."""

    @abstractmethod
    def report_notes(self, index: int) -> Iterator[str]:
        """Yield the idealisations that a station's figures rest on."""

    @abstractmethod
    def user_notes(self, antenna: Antenna) -> Iterator[str]:
        """Yield the idealisations of a users' antenna that has settings."""

    @abstractmethod
    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        """Return a station's antenna with the budget that this direction has."""

    @abstractmethod
    def powers(self, station: int, users: Array | slice) -> Array:
        """Return the power that each of some users' links has to itself alone, in watts."""

    @abstractmethod
    def problem_keys(self, station: int, users: Array) -> dict[str, Any]:
        """Return the keys of a `Problem` that say who sends."""

    @abstractmethod
    def cell_keys(self, drop: DropState, station: int, users: Array) -> dict[str, Any]:
        """Return the keys of a `Cell` that say who sends, and what its users have reported."""

    @abstractmethod
    def received(self, drop: DropState) -> Heard:
        """Return what the true channels carry."""

    @abstractmethod
    def predicted(self, own: Transmission) -> Array:
        """Return the SINRs, (K, users, d), that a station expects from its CSI and the reports."""

    def take_reports(self, heard: Heard) -> None:
        """End a slot: the next one's predictions count on the same interference."""
        self._reported = heard.from_others

    def most_powers(self, station: int) -> Array:
        """Return `powers` for all users, before any power control."""
        return self.powers(station, slice(None))

    @abstractmethod
    def reported(self, drop: DropState, own: Transmission, data_share: float) -> Problem | None:
        """Return a station's problem with the other cells' interference, or None if it has that."""

    def _of_arrays(self, index: int) -> Iterator[str]:
        precoder = self.scenario.stations[index].precoder
        if (
            precoder.sends
            and self.scenario.system.user_chains > 1
            and "arrays" not in precoder.handles
        ):
            yield f"The {title(precoder)} takes each stream for a user"
