"""The station's end of one user's pilots: settings in, noisy measurements out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from simnf.analog.controls import Controls
from simnf.analog.network import Network, TunableNetwork
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of, focused_settings
from simnf.core.arrays import Array, gaussian
from simnf.core.copies import viewed
from simnf.core.errors import PluginError
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.unknowns import Log, Unknowns
from simnf.links.stage import Stage
from simnf.surfaces import Surface

# What a network hears in each open sounder's next symbol. It is kept here, so that nothing
# that an estimator holds, prints or copies leads to the true channel.
_ARRIVALS: dict[int, Callable[[Network, Array], Array]] = {}
Truth = Callable[[Array | None, Array], Array]
"""From the antenna's and the surfaces' settings to one user's true channel, (K, N)."""


class Turn(NamedTuple):
    """What a `Sounder` shows. `asker` names the estimator."""

    unknowns: Unknowns
    symbols: int
    variance: float
    rng: np.random.Generator
    asker: str
    user: int
    slot: int
    time: float
    memory: dict[Any, Any]


class Sounder:
    """Measures one user through the antenna's own network, for at most `symbols` symbols.

    In each, the user sends the power p and the R chains hear Aᵀ·(√p·h + n), with n ~ CN(0, σ²·I)
    at the elements. Under the coupled budget, n has the covariance σ²·C. Under the "fed" budget,
    the noise arises at the chains.

    The estimator finds h, which `measurements()` is linear in. Through surfaces, h is the direct
    channel and then, for each cell, its N values of h_out·H_in. If the incoming hops are known, it
    is the direct channel and then each outgoing hop, times its cells' rms gain to the array. For
    elements that move, the settings are their places, and h is the channel to all that they took.

    simnf makes one for each user, and hands it to `Estimator.estimate`.

    Example:
        >>> class TwoRounds(nf.Estimator):
        ...     def estimate(self, sounder):
        ...         sounder.measure(sounder.random_settings(6))
        ...         print(sounder.left, "of", sounder.symbols, "symbols left")
        ...         sounder.measure(sounder.random_settings(sounder.left))
        ...         heard = sounder.measurements()
        ...         return nf.Belief(heard.solve(heard.values))
        >>> antenna = nf.HybridPS(rows=4, columns=4, frequency="28 GHz")
        >>> csi = {"type": "measured", "estimator": TwoRounds(), "symbols": 16}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="mrt", knowledge=csi)
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        10 of 16 symbols left
    """

    def __init__(self, turn: Turn) -> None:
        self._turn, self._antenna, self._asker = turn, turn.unknowns.antenna, turn.asker
        self._received: list[Array] = []
        self._responses: list[Array] = []
        self._settings: list[tuple[Array, Array]] = []

    antenna: Antenna = viewed("_antenna", "The station's antenna.")
    frequencies: Array = viewed(
        "_turn.unknowns.frequencies", "The subcarriers, (K,), in Hz. A symbol covers them all."
    )
    surfaces: tuple[Surface, ...] = viewed(
        "_turn.unknowns.surfaces", "Those that the station tunes."
    )
    symbols: int = viewed("_turn.symbols", "How many symbols this user may take in all.")
    variance: float = viewed(
        "_turn.variance", "σ²/p: the noise at one element in one symbol, on the scale of h."
    )
    rng: np.random.Generator = viewed(
        "_turn.rng", "The estimator's own random stream, which has no bearing on the noise."
    )
    user: int = viewed("_turn.user", "Which of the scenario's users is sounded.")
    slot: int = viewed("_turn.slot", "The slot of the drop, counted from 0.")
    time: float = viewed("_turn.time", "The time since the drop's first slot, in seconds.")
    memory: dict[Any, Any] = viewed(
        "_turn.memory", "The estimator's own, for one antenna of one user. It lasts for a drop."
    )

    @property
    def left(self) -> int:
        """How many of them are left. Only those that are used are charged."""
        return self.symbols - len(self._received)

    def random_settings(self, symbols: int | None = None) -> Array:
        """Draw settings evenly over what the hardware can take, for all symbols left by default."""
        count = self.left if symbols is None else symbols
        drawn = [self._antenna.random_settings(self.rng) for _ in range(count)]
        return np.reshape(drawn, (count, *self._antenna.settings_shape))

    def focused_settings(self, channels: ArrayLike) -> Array:
        """Return one symbol's settings, with chain r focused on row r mod B of (K, B, N)."""
        antenna, targets = self._antenna, np.asarray(channels, dtype=complex)
        if targets.ndim != 3 or targets.shape[::2] != (self.frequencies.size, antenna.elements):
            shape = f"({self.frequencies.size}, B, {antenna.elements})"
            raise PluginError(f"{self._asker} must focus on shape {shape}, got {targets.shape}")
        if not antenna.is_tunable:
            return np.zeros(antenna.settings_shape)
        found = focused_settings(antenna, targets, self.frequencies, self.rng)
        return antenna.quantise(found).reshape(antenna.settings_shape)

    def measure(self, settings: ArrayLike, surfaces: ArrayLike | None = None) -> Array:
        """Spend symbols, and return what the chains hear over √p: Aᵀ·(h + n/√p).

        Settings of `antenna.settings_shape` give (K, R), and T of them, stacked, give (K, T, R).
        The noise of a user's t-th symbol is the same whoever asks, and however the calls are split.
        `surfaces` has their flat settings for each symbol. By default they go through the columns
        of a DFT, or through random settings if the incoming hops are known.
        """
        antenna, given = self._antenna, np.asarray(settings)
        is_one = given.shape == antenna.settings_shape
        checked = self._checked(given[None] if is_one else given)
        heard = np.empty((self.frequencies.size, len(checked), antenna.rf_chains), dtype=complex)
        for t, pair in enumerate(zip(checked, self._cells(surfaces, len(checked)), strict=True)):
            network = antenna.network(pair[0], self.frequencies)
            heard[:, t] = _ARRIVALS[id(self)](network, pair[1])
            self._settings.append(pair)
            self._received.append(heard[:, t].copy())
            if antenna.is_tunable:  # a copy, since a plugin may reuse its array
                self._responses.append(cast(TunableNetwork, network).responses.copy())
        return heard[:, 0] if is_one else heard

    def measurements(self) -> Measurements:
        """Return all that has been heard so far, as a linear model with white noise."""
        if not self._received:
            raise PluginError(f"{self._asker} must call measure() before measurements()")
        received = np.stack(self._received, axis=1)
        settings, cells = (np.array(own) for own in zip(*self._settings, strict=True))
        return self._turn.unknowns.model(
            Log(received, self._responses, settings, cells, self.variance)
        )

    def _cells(self, given: ArrayLike | None, count: int) -> Array:
        controls = reduce(Controls.joined, (own.controls for own in self.surfaces), Stage.controls)
        if given is None:
            turns = range(len(self._received), len(self._received) + count)
            return np.array([self._turn.unknowns.cells(own, self.rng) for own in turns])
        cells, shape = np.asarray(given), (count, controls.low.size)
        if cells.size != count * shape[1] or cells.dtype.kind not in "biuf":
            raise PluginError(
                f"{self._asker} must give the surfaces real settings of shape {shape}"
            )
        if not all(map(controls.allow, cells := cells.reshape(shape).astype(float))):
            raise PluginError(f"{self._asker} asks for settings that the surfaces cannot take")
        return cells

    def _checked(self, settings: Array) -> Array:
        asks = f"{self._asker} asks for"
        shape, controls = self._antenna.settings_shape, self._antenna.controls
        if id(self) not in _ARRIVALS:
            raise PluginError(f"{asks} a measurement outside its user's turn")
        if settings.shape[1:] != shape:
            raise PluginError(
                f"{asks} settings of shape {settings.shape}; expected {shape}, or a stack of those"
            )
        if settings.dtype.kind not in "biuf" or not np.isfinite(settings).all():
            raise PluginError(f"{asks} settings that are not finite real numbers, such as phases")
        if len(settings) > self.left:
            total = len(self._received) + len(settings)
            raise PluginError(f"{asks} {total:,} symbols, but has {self.symbols:,}")
        settings = settings.astype(float)
        if not controls.is_free and not all(map(self._antenna.allows, settings)):
            raise PluginError(
                f"{asks} settings that the hardware cannot take; antenna.quantise gives the nearest"
            )
        return settings


@contextmanager
def connected(sounder: Sounder, truth: Truth, noise: np.random.Generator) -> Iterator[None]:
    """Let a sounder hear the true channel for the length of its user's turn."""
    couplings = circuit_of(sounder.antenna).couplings(sounder.frequencies.tolist())

    def arrival(network: Network, cells: Array) -> Array:
        channel = truth(network.settings, cells)
        if circuit_of(sounder.antenna).has_noise_at_chains:
            heard = network.effective(channel[:, None])[:, 0]
            return np.asarray(heard + gaussian(noise, *heard.shape, variance=sounder.variance))
        drawn = gaussian(noise, *channel.shape, variance=sounder.variance)
        for k, coupling in enumerate(couplings):
            drawn[k] = coupling.on_rows(0.5, drawn[k, None])[0]
        return np.asarray(network.effective((channel + drawn)[:, None])[:, 0])

    _ARRIVALS[id(sounder)] = arrival
    try:
        yield
    finally:
        del _ARRIVALS[id(sounder)]
