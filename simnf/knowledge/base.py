"""What a way to acquire CSI is given, and what it must return."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels import Channel, NearField
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, gaussian
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.knowledge.measurements import Measurements
from simnf.links.ways import Propagation, Ways
from simnf.surfaces import Surface, TunedSurface
from simnf.surfaces.cascade import tuned_by


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Sounding:
    """The truth about M users, from which a station learns. A user's antennas count as users.

    `Knowledge.estimate` gets one, and should use only what a real station could measure.

    Example:
        >>> class Noisy(nf.Knowledge):
        ...     def estimate(self, sounding):
        ...         print(sounding.channels.shape, sounding.positions.tolist())
        ...         variance = sounding.noise / sounding.power
        ...         error = np.sqrt(variance) * sounding.unit_noise()
        ...         return nf.Estimate(sounding.channels + error, variance=variance)
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", knowledge=Noisy())
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        (1, 1, 16) [[0.0, 0.0, 1.0]]
    """

    antenna: Antenna
    """The station's antenna, of N elements."""
    channels: Array
    """The true H, (K, M, N)."""
    positions: Array
    """The true positions, (M, 3)."""
    model: Channel
    """The channel model that gave H."""
    frequencies: Array
    """The subcarriers, (K,), in Hz."""
    power: float
    """The station's power, in watts."""
    noise: float
    """σ² over the whole band, in watts."""
    seed: int
    """The seed of `rng`."""
    users: Array
    """Which of the scenario's users these are, (M,)."""
    _receivers: Receivers | None = None
    _station: int = 0
    _others: Callable[[], tuple[Array, Array]] | None = None
    pilot_power: float = attrs.field(default=attrs.Factory(lambda own: own.power, takes_self=True))
    """What a user sends unless a key says, in watts: `power`, but no more than a handset can."""

    streams: int = 1
    """The most streams of one user."""
    slot: int = 0
    """The slot of the drop, counted from 0."""
    time: float = 0.0
    """The time since the drop's first slot, in seconds."""
    memory: dict[Any, Any] = attrs.field(factory=dict, repr=False)
    """For the knowledge to keep things in. Each station's starts empty, and lasts for one drop."""

    @property
    def arrays(self) -> Receivers:
        """The users with their arrays, or else as isotropic points, for `model.reaching`."""
        return self._receivers or Receivers.isotropic(self.positions)

    @cached_property
    def _ways(self) -> Ways:
        if not tuned_by(self.model, self._station)[1]:
            return Ways(self.channels)
        model = Propagation(self.model, self._station, self.arrays, self.frequencies)
        return model.to(self.antenna.placed())

    @property
    def surfaces(self) -> tuple[TunedSurface, ...]:
        """The surfaces that the station tunes, with their true hops."""
        return self._ways.surfaces

    @property
    def apertures(self) -> tuple[Antenna, ...]:
        """The cells of each of those as an array, for a `Dictionary`."""
        return tuple(own.cells for own in tuned_by(self.model, self._station)[1])

    @property
    def direct(self) -> Array:
        """All of the true H that does not pass those surfaces, (K, M, N)."""
        return self._ways.direct

    def others(self) -> tuple[Array, Array]:
        """Return the true H to the other cells' J users, and each one's place in its own cell."""
        return self._others() if self._others else (self.channels[:, :0], np.zeros(0, dtype=int))

    @cached_property
    def rng(self) -> np.random.Generator:
        """The only source of randomness that keeps a study reproducible."""
        return np.random.default_rng(self.seed)

    def unit_noise(self, *shape: int) -> Array:
        """Draw CN(0, 1) noise of the given shape."""
        return gaussian(self.rng, *shape)


@attrs.frozen(slots=False, eq=False)
class Estimate:
    """A station's channel state information (CSI), which a `Knowledge` returns.

    The true channel is H = `channels` + E. The CSI error E is described by posterior samples
    (`plausible`), by the `variance` of a white error, or by both.

    Example:
        >>> estimate = nf.Estimate(np.ones((1, 2, 16), complex), variance=0.01)
        >>> estimate.channels.shape  # one subcarrier, two users, 16 elements
        (1, 2, 16)
    """

    channels: Array
    """The estimate of H, (K, M, N)."""
    plausible: Callable[[Array, int], Array] | None = None
    """Given m users' indices and S, draws posterior samples of their channels, (K, m, S, N)."""
    variance: Array | float = 0.0
    """Of a white CSI error, in one entry of H: for all users, or for each, (M,)."""
    symbols: int | None = None
    """What this sounding took away from data, if that is not what `overhead` foresaw."""
    measurements: Sequence[Measurements] = ()
    """What was heard of each of the M users, for those who learn from the pilots themselves."""
    hops: Sequence[tuple[Array | None, Array]] = ()
    """For each surface that the station tunes, its incoming hop, (K, S, N), or None if that is
    known, and its outgoing one, (K, M, S). `channels` is then all that does not pass them."""
    at: Callable[[Antenna], Array] | None = None
    """For elements that move: gives H, (K, M, N), for the antenna as `placed` anywhere."""
    columns: Mapping[str, Array] = attrs.Factory(dict)
    """Figures for each of the M users, (M,), that the results get in place of `nmse`."""


class Knowledge(Plugin):
    """How a station gets its channel state information (CSI). A new one overrides `estimate`.

    Example:
        >>> class PhasesOnly(nf.Knowledge):
        ...     def estimate(self, sounding):
        ...         h = sounding.channels
        ...         return nf.Estimate(abs(h).mean() * np.exp(1j * np.angle(h)))
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", knowledge=PhasesOnly())
        >>> scenario = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm")
        >>> print(scenario.run().summary["sum_rate"].round(1).item())
        16.1
    """

    plugin_kind: ClassVar[str] = "knowledge"
    is_geometric: ClassVar[bool] = False
    """Whether `locate` says all that is known, of surfaces and moving elements too."""
    is_perfect: ClassVar[bool] = False
    """Whether the station knows the true channel to every point, scatterers included."""
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {"_gives_samples": None}

    def estimate(self, sounding: Sounding) -> Estimate:
        """Return what the station learns."""
        raise PluginError(f"{title(self)} must define estimate(sounding)")

    def locate(self, sounding: Sounding) -> tuple[Channel, Array]:
        """Return the model and the (M, 3) positions by which the station reckons.

        It serves for named points, which send no pilots. By default their positions are known.
        """
        return sounding.model.foreseeable() or NearField(), sounding.arrays.centres

    def overhead(self, antenna: Antenna, users: int) -> int:
        """Return the symbols that one sounding takes away from data."""
        return 0

    def declines(self, antenna: Antenna, surfaces: Sequence[Surface]) -> str | None:
        """Give the reason why it cannot serve moving elements, or these surfaces, or None.

        It is asked only where a station has such. A knowledge that is not geometric overrides it,
        and gives an `Estimate` with `hops` or with `at`.
        """
        if self.is_geometric:
            return None
        return 'learns the channel at one setting only; use "measured", "positions" or "perfect"'

    @property
    def _knows_each_hop(self) -> bool:
        """Else only the hops' product is known, which says nothing of other places."""
        return True

    @property
    def _gives_samples(self) -> bool | None:
        """Whether estimates come with posterior samples; None if that is not known."""
        return False

    @property
    def _reckons(self) -> bool:
        """Whether the CSI is computed from positions, and so lacks what a drop draws."""
        return self.is_geometric and not self.is_perfect

    @property
    def _assumed_model(self) -> Channel | None:
        """The model that the station reckons by, where that is a key."""
        return None

    def _check_in(self, scenario: Any, station: Any) -> None:
        """Raise `InputError` if it does not fit a whole scenario."""

    def check(self, channel: Channel, located: bool) -> None:
        """Raise `InputError` if it cannot work on this channel, or without positions."""
