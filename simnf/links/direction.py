"""What the downlink and the uplink each say of one cell: the budget, and what is heard."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar, NamedTuple

from simnf.analog.network import Network
from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.links.arrival import Arrival
from simnf.links.link import Link, State
from simnf.links.reception import Conditions, Key, Reception, Slopes
from simnf.links.signals import Amplitudes

Judge = Callable[[Reception], tuple[float, Slopes]]


class Evaluated(NamedTuple):
    """A link in one state, with the rows of its named points after the users' J."""

    link: Link
    state: State
    user_rows: int
    places: Mapping[Key, slice]
    conditions: Conditions


class Direction(ABC):
    """Who sends. The digital matrix is the sender's, with a column for each beam."""

    needs: ClassVar[frozenset[str]]
    """What a precoder must say that it `handles`, to be given this direction."""
    takes_extra_beams: ClassVar[bool]

    receiver: str
    """That of the uplink, real or dual."""
    interferers: Array | None
    """What each stream of other cells' users brings to the elements, (K, J, N), in √W."""

    @property
    @abstractmethod
    def budgets(self) -> Array:
        """The power of each sender, in watts."""

    @abstractmethod
    def antenna_in_use(self, antenna: Antenna) -> Antenna:
        """Return the station's antenna with the budget matrix T that this direction has."""

    @abstractmethod
    def user_antenna_in_use(self, antenna: Antenna) -> Antenna:
        """Return a user's antenna with the budget matrix T that this direction has."""

    @abstractmethod
    def digital_rows(self, chains: int, user_antennas: int) -> int:
        """Return the height of the digital matrix."""

    @abstractmethod
    def within_budget(self, network: Network, digitals: Array, rescale: bool) -> Array:
        """Return the digital matrices at full power, or check that they are not above it."""

    def settled(self, link: Link, state: State, digitals: Array) -> State:
        """Return the link with any surface turned down that would give out too much."""
        return state

    @abstractmethod
    def transmit_power(self, network: Network, digitals: Array) -> float:
        """Return what all senders use, in watts."""

    @abstractmethod
    def radiated(self, network: Network, digital: Array) -> Array:
        """Return what the station's elements radiate."""

    @abstractmethod
    def error_noise(self, variances: Array, earlier: tuple[Network, Array] | None) -> Array:
        """Return the noise that CSI errors of (M,) variances add, at full or at earlier powers."""

    @abstractmethod
    def heard(
        self, state: State, digitals: Array, rows: Array, conditions: Conditions, variance: Array
    ) -> Amplitudes | Arrival:
        """Return what is received if the users' channels are (K, M·Q, N) `rows`."""

    @abstractmethod
    def gradient(
        self, at: Evaluated, digitals: Array, rescale: bool, judge: Judge
    ) -> tuple[float, Array, Array]:
        """Return what `judge` makes of the reception, and its slopes by D and the settings."""
