"""Where antennas and precoders meet."""

from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.analog.band import subcarrier_frequencies
from simnf.antennas import Antenna, Network
from simnf.antennas.base import as_antenna
from simnf.core import fields
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, shown, under_key
from simnf.core.options import Options
from simnf.links.link import Link
from simnf.links.reception import Reception

_WITH_ROUNDING = 1 + 1e-6


def _channels(value: ArrayLike) -> Array:
    try:
        array = np.ascontiguousarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"expected an array of numbers, got {shown(value)}") from None
    if array.ndim not in (2, 3) or not array.size:
        raise InputError(f"expected shape (users, elements) with users, got {array.shape}")
    if not np.isfinite(array.sum()):
        raise InputError("expected finite values, got NaN or infinity")
    return read_only(array if array.ndim == 3 else array[None])


def _priorities(value: ArrayLike | None) -> Array:
    return np.array(() if value is None else fields.amounts(value))


def _amounts(value: ArrayLike | None) -> Array:
    array = np.array(0 if value is None else value, dtype=float)
    if not (np.isfinite(array) & (array >= 0)).all():
        raise InputError("expected finite values of zero or more")
    return array


def _ignore(value: float) -> None:
    pass


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Problem(Options):
    """What one station must solve: M users, N elements, and K subcarriers.

    The users receive y = H·W·x + noise. Power and noise are totals over the subcarriers.
    """

    antenna: Antenna = attrs.field(converter=as_antenna)
    channels: Array = attrs.field(alias="channel", converter=_channels, repr=False)
    """H as the station knows it, always (K, M, N). It is given as `channel`, (M, N) if K = 1."""
    power: float = attrs.field(converter=fields.power)
    """The budget P, in watts."""
    noise: float = attrs.field(converter=fields.power)
    """σ² at each user, in watts."""
    seed: int = attrs.field(default=0, converter=fields.whole)
    """The seed of any randomness in a solver."""
    bandwidth: float = attrs.field(default=0.0, converter=fields.bandwidth)
    """B, in Hz, over which the subcarriers spread."""
    priorities: Array = attrs.field(default=None, converter=_priorities)
    """Each user's weight in the objective, (M,); ones by default."""
    previous: "Solution | None" = attrs.field(default=None, repr=False)
    """An earlier solution for the same users, from which a solver may start."""
    plausible: Callable[[int], Array] | None = attrs.field(default=None, repr=False)
    """If H is uncertain: given S, draws channels that could be the true ones, (K, M, S, N)."""
    neighbours: Callable[[], Array] | None = attrs.field(default=None, repr=False)
    """If there are other cells: gives the channels to their users, (K, J, N)."""
    progress: Callable[[float], None] = attrs.field(default=_ignore, repr=False)
    """An iterative solver calls this with each value that it adds to its trace."""
    evm: float = attrs.field(default=0, converter=fields.evm)
    """ε: each beam carries distortion of this share of its power. It is given in dB or in %."""
    variance: Array = attrs.field(default=None, converter=_amounts, repr=False)
    """If H has an error with no direction: its variance in one entry, for each user, (M,)."""
    interference: Array = attrs.field(default=None, converter=_amounts, repr=False)
    """What each user reports hearing from other cells, (K, M), in watts; zero by default."""

    def __attrs_post_init__(self) -> None:
        if self.channels.shape[2] != self.antenna.elements:
            raise InputError(
                f"expected shape (users, {self.antenna.elements}) for this antenna, "
                f"got {self.channels.shape[self.subcarriers == 1 :]}",
                "channel",
            )
        check_band(self.antenna, self.bandwidth, self.subcarriers)
        priorities = self.priorities if self.priorities.size else np.ones(self.users)
        if priorities.size != self.users:
            raise InputError(
                f"expected {self.users}, one a user; got {priorities.size}", "priorities"
            )
        object.__setattr__(self, "priorities", read_only(priorities))
        for key, shape in (("variance", (self.users,)), ("interference", self.channels.shape[:2])):
            if getattr(self, key).shape not in (shape, shape[1:], ()):
                raise InputError(f"expected shape {shape}, got {getattr(self, key).shape}", key)
            object.__setattr__(self, key, np.broadcast_to(getattr(self, key), shape))

    @property
    def users(self) -> int:
        """M."""
        return int(self.channels.shape[1])

    @property
    def subcarriers(self) -> int:
        """K."""
        return len(self.channels)

    @property
    def channel(self) -> Array:
        """H of a narrowband problem, (M, N)."""
        if self.subcarriers > 1:
            raise InputError(
                f"this problem has {self.subcarriers} subcarriers, so no single channel matrix; "
                "use problem.channels, (subcarriers, users, elements)"
            )
        return np.asarray(self.channels[0])

    @cached_property
    def frequencies(self) -> Array:
        """The subcarriers, (K,), in Hz."""
        return subcarrier_frequencies(self.antenna.frequency, self.bandwidth, self.subcarriers)

    @property
    def snr(self) -> float:
        """The whole power over the noise of one subcarrier: P·K/σ²."""
        return self.power * self.subcarriers / self.noise

    @property
    def undistorted_snr(self) -> float:
        """@private `snr`·(1 + ε), where an undistorted SINR₀ gives 1/SINR = ε + (1 + ε)/SINR₀."""
        return self.snr * (1 + self.evm)

    @cached_property
    def link(self) -> Link:
        """@private All that the station can shape on the way to its users."""
        return Link(self.antenna, self.frequencies, self.channels)

    def network(self, settings: Array | None = None) -> Network:
        """Return the analog network at these settings, over this problem's band."""
        return self.antenna.network(settings, self.frequencies)

    def matched_network(self) -> Network:
        """Return the analog network with chain r focused on user r mod M."""
        return self.link.matched_network(np.random.default_rng(self.seed))

    def solution(
        self,
        digital: ArrayLike,
        settings: ArrayLike | None = None,
        *,
        rescale: bool = True,
        trace: Sequence[float] | Array = (),
        stopped: str = "",
    ) -> "Solution":
        """Check an answer, and scale `digital` by one factor to the budget.

        `digital` is (R, M), or (K, R, M) on a wide band. With `rescale=False` it may use less
        than the budget, but not more.
        """
        with under_key("settings"):
            network = self.network(self._checked_settings(settings))
        with under_key("digital"):
            beams = self._checked_digital(digital)
            if rescale:
                beams = self._at_full_power(network, beams)
            elif not (used := network.power_per_beam(beams).sum()) <= self.power * _WITH_ROUNDING:
                raise InputError(f"uses {used:.4g} W, above the budget of {self.power:.4g} W")
        return Solution(self, network, read_only(beams), np.array(trace, dtype=float), stopped)

    def _at_full_power(self, network: Network, beams: Array) -> Array:
        """Scale to the budget. Where chains nearly cancel, scaling changes how the power rounds."""
        beams = beams / (np.abs(beams).max() or 1)  # so that squares neither overflow nor vanish
        used = float(network.power_per_beam(beams).sum())
        if not np.isfinite(used):
            raise InputError("the power that it radiates is not finite")
        if used <= 1e-190:
            return 0 * beams
        beams *= np.sqrt(self.power / used)
        while (used := network.power_per_beam(beams).sum()) > self.power * (1 + 1e-9):
            beams *= self.power / used
        return np.asarray(beams)

    def _checked_settings(self, settings: ArrayLike | None) -> Array | None:
        shape = self.antenna.settings_shape
        if not self.antenna.is_tunable:
            if settings is not None and np.size(settings):
                raise InputError("expected none, since this antenna has no analog network")
            return None
        if settings is None or np.shape(settings) != shape:
            found = "none" if settings is None else np.shape(settings)
            raise InputError(f"expected shape {shape}, got {found}")
        if np.iscomplexobj(settings):
            raise InputError("expected real control values, got complex ones")
        values = np.array(settings, dtype=float)
        if not np.isfinite(values).all():
            raise InputError("expected finite values, got NaN or infinity")
        if not self.antenna.controls.allow(values):
            raise InputError("are outside the hardware's range or steps; see antenna.quantise")
        return read_only(values)

    def _checked_digital(self, digital: ArrayLike) -> Array:
        beams = np.array(digital, dtype=complex, order="C")
        shape = (self.subcarriers, self.antenna.rf_chains, self.users)
        usual = shape[self.subcarriers == 1 :]
        if beams.shape not in (shape, usual):
            raise InputError(f"expected shape {usual}, got {beams.shape}")
        if not np.isfinite(beams).all():
            raise InputError("expected finite values, got NaN or infinity")
        return beams.reshape(shape)


def check_band(antenna: Antenna, bandwidth: float, subcarriers: int) -> None:
    """Refuse a band that makes no sense."""
    if subcarriers > 1 and not bandwidth:
        raise InputError(f"is needed for {subcarriers} subcarriers", "bandwidth")
    if bandwidth >= 2 * antenna.frequency:
        raise InputError(f"expected less than twice the carrier, got {bandwidth:g} Hz", "bandwidth")


@attrs.frozen(slots=False, eq=False, repr=False)
class Solution:
    """A feasible answer, made by `Problem.solution`.

    On a wide band, `digital` and `weights` have a leading axis of K subcarriers.
    """

    problem: Problem
    network: Network
    """The analog network at the settings."""
    digitals: Array
    """@private D, always (K, R, M)."""
    trace: Array
    """The objective after each iteration, in bit/s/Hz; empty for a closed form."""
    stopped: str
    """Why an iterative solver stopped."""

    @property
    def settings(self) -> Array | None:
        """The real control values; None for a fully digital antenna."""
        return self.network.settings

    @property
    def analog(self) -> Array | None:
        """What the settings do at the carrier: a hybrid's phase factors, a DMA's responses q."""
        return None if self.settings is None else self.problem.antenna.analog(self.settings)

    @property
    def digital(self) -> Array:
        """D, (R, M)."""
        return self.digitals if len(self.digitals) > 1 else np.asarray(self.digitals[0])

    @cached_property
    def weights(self) -> Array:
        """W = A·D, (N, M): what the elements radiate, in √W."""
        return self.network.radiate(self.digital)

    def received(self, channels: Array) -> Array:
        """@private Return H·W, (K, J, M), for any (K, J, N) channels."""
        return self.network.received(channels, self.digitals)

    @cached_property
    def rates(self) -> Array:
        """Each user's rate on the problem's channel, (M,), in bit/s/Hz."""
        problem = self.problem
        noise = problem.noise / problem.subcarriers + problem.interference
        received, users = self.received(problem.channels), np.arange(problem.users)
        return Reception.of_beams(received, users, noise, problem.evm).rates

    @cached_property
    def transmit_power(self) -> float:
        """What the beams take from the budget, in watts."""
        return float(self.network.power_per_beam(self.digitals).sum())

    @property
    def sum_rate(self) -> float:
        """The sum of `rates`."""
        return float(self.rates.sum())

    def alone(self) -> "Solution":
        """@private Return a copy that does not keep all the solutions before it alive."""
        return attrs.evolve(self, problem=attrs.evolve(self.problem, previous=None))

    def __repr__(self) -> str:
        return f"Solution(users={self.problem.users}, sum_rate={self.sum_rate:.4f})"
