"""The hybrid array with true time delays (TTD), against beam squint."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.controls import Controls
from simnf.antennas.connections import CONNECTIONS
from simnf.antennas.fully_connected import FullyConnected
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.core.units import SPEED_OF_LIGHT

_OVERSAMPLING = 16


@attrs.frozen(kw_only=True, slots=False)
class TTD(FullyConnected, name="ttd"):
    """A hybrid array with true time delays against beam squint, each feeding a sub-array's phases.

    A[n,r] = e^{jθ}·e^{−j2π(f−fc)τ}, with τ the delay of chain r for the block of adjacent
    columns that holds element n. Settings are (N + T, R): N rows of phases θ in radians,
    then T rows of delays τ in seconds. With subarrays they are flat: N phases, and then the (T, R)
    delays. `bits` quantises the phases only.

    Args:
        rf_chains: R. By default it is the number of rows.
        delays: T, the delays of each chain; by default one for each column that it feeds.
        max_delay: The longest delay, in seconds; the aperture over c by default.

    Example:
        >>> antenna = nf.TTD(rows=1, columns=16, rf_chains=2, delays=4, frequency="28 GHz")
        >>> antenna.settings_shape  # 16 phases and 4 delays for each chain
        (20, 2)
    """

    _delays: int | None = attrs.field(default=None, converter=optional(fields.count))
    _max_delay: float | None = attrs.field(default=None, converter=optional(fields.duration))

    connection: str = attrs.field(default="full", validator=fields.one_of("full", "subarray"))
    """With "subarray", each chain feeds its own block of consecutive elements."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.delays > (fewest := min(map(len, self._fed))):
            raise InputError(f"expected at most the {fewest} elements of a chain", "delays")

    def feeds(self) -> Array | None:
        return CONNECTIONS[self.connection](self.elements, self.rf_chains).feeds()

    @cached_property
    def _fed(self) -> list[Array]:
        """The elements of each chain, column by column."""
        order, feeds = (
            np.argsort(np.arange(self.elements) % self.columns, kind="stable"),
            self.feeds(),
        )
        return [order if feeds is None else order[feeds[order] == r] for r in range(self.rf_chains)]

    @cached_property
    def delays(self) -> int:
        """T, the delays of one chain; by default one for each column that it feeds."""
        return self._delays or min(self.columns, *map(len, self._fed))

    @property
    def max_delay(self) -> float:
        """The longest delay, in seconds; by default D/c, which suffices for any direction."""
        return self.aperture / SPEED_OF_LIGHT if self._max_delay is None else self._max_delay

    @cached_property
    def settings_shape(self) -> tuple[int, ...]:
        chains = self._delay_of.shape[1:]
        return (self.elements + self.delays * self.rf_chains // math.prod(chains), *chains)

    @cached_property
    def controls(self) -> Controls:
        phases = Controls.alike(self._delay_of.size, None, self.bits)
        delays = Controls.alike(self.delays * self.rf_chains, (0, self.max_delay), None)
        # One radian at 3% off the carrier, shared by all the elements behind a delay.
        scale = 1 / (2 * np.pi * 0.03 * self.frequency * np.sqrt(phases.low.size / delays.low.size))
        return phases.joined(attrs.evolve(delays, scale=np.full(delays.low.size, scale)))

    @cached_property
    def _delay_of(self) -> Array:
        """Which of the flat (T, R) delays feeds each response. A chain's have equal blocks."""
        found = np.zeros((self.elements, self.rf_chains), dtype=int)
        for chain, own in enumerate(self._fed):
            found[own, chain] = (
                np.arange(own.size) * self.delays // own.size * self.rf_chains + chain
            )
        return found if self.feeds() is None else found.sum(axis=1)

    def response(self, settings: Array, frequency: float) -> Array:
        delays = settings[self.elements :].ravel()[self._delay_of]
        return phasor(settings[: self.elements] - 2 * np.pi * (frequency - self.frequency) * delays)

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        by_phase = -(sensitivity * TTD.response(self, settings, frequency)).imag
        offset = frequency - self.frequency
        by_delay = -2 * np.pi * offset * np.bincount(self._delay_of.ravel(), by_phase.ravel())
        return np.append(by_phase, by_delay).reshape(settings.shape)

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """For each user and block, find the delay that gathers most channel over the band."""
        phases = rng.uniform(0, 2 * np.pi, self._delay_of.shape).reshape(self.elements, -1)
        delays, offsets = np.zeros((self.delays, self.rf_chains)), frequencies - self.frequency
        # Spare chains of a full network stay random, or they would be copies of the others.
        for chain, own in enumerate(
            self._fed[: channels.shape[1] if phases.shape[1] > 1 else None]
        ):
            channel = channels[:, chain % channels.shape[1], own]
            blocks = np.arange(own.size) * self.delays // own.size
            common, delays[:, chain] = self._best_delays(channel, blocks, offsets)
            turns = np.outer(offsets, common + delays[blocks, chain])
            gathered = (channel * phasor(-2 * np.pi * turns)).sum(axis=0)
            phases[own, chain % phases.shape[1]] = -np.angle(gathered)
        return np.append(phases, delays).reshape(self.settings_shape)

    def _best_delays(self, channel: Array, blocks: Array, offsets: Array) -> tuple[float, Array]:
        """Return a delay common to all, which the digital part absorbs, and the T others.

        Delays that differ by 1/(subcarrier spacing) are equivalent, so an FFT over the
        subcarriers searches one such period. The common delay places the range in it.
        """
        if len(offsets) == 1 or offsets[1] == offsets[0]:
            return 0.0, np.zeros(self.delays)
        points = _OVERSAMPLING * len(offsets)
        step = 1 / (points * (offsets[1] - offsets[0]))
        gathered = np.array(
            [
                np.abs(np.fft.fft(channel[:, blocks == block], points, axis=0)).sum(axis=1)
                for block in range(self.delays)
            ]
        )
        reach = min(int(self.max_delay / step) + 1, points)
        unrolled = np.hstack([gathered, gathered[:, : reach - 1]])
        windows = np.lib.stride_tricks.sliding_window_view(unrolled, reach, axis=1)
        totals = windows.max(axis=2).sum(axis=0)
        ties = np.flatnonzero(totals >= totals.max() * (1 - 1e-12))
        # Of equally good placements, take the one that leaves most room at both ends.
        chosen = windows[:, ties].argmax(axis=2)
        best = np.argmax(np.minimum(chosen.min(axis=0), reach - 1 - chosen.max(axis=0)))
        return float(ties[best] * step), np.minimum(chosen[:, best] * step, self.max_delay)

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        keys = ["max_delay"] if "energy_efficiency" in scenario.metrics else ["max_delay", "delays"]
        return dict.fromkeys(
            keys if scenario.subcarriers == 1 else [], "there is only one subcarrier"
        )

    def components(self) -> dict[str, int]:
        return {
            "phase_shifters": self._delay_of.size,
            "delays": self.delays * self.rf_chains,
        }
