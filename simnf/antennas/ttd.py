"""The hybrid array with true time delays (TTD), against beam squint."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.controls import Controls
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
    then T rows of delays τ in seconds. `bits` quantises the phases only.

    Args:
        rf_chains: R. By default it is the number of rows.
        delays: T, the delays of each chain; one for each column by default.
        max_delay: The longest delay, in seconds; the aperture over c by default.

    Example:
        >>> antenna = nf.TTD(rows=1, columns=16, rf_chains=2, delays=4, frequency="28 GHz")
        >>> antenna.settings_shape  # 16 phases and 4 delays for each chain
        (20, 2)
    """

    _delays: int | None = attrs.field(default=None, converter=optional(fields.count))
    _max_delay: float | None = attrs.field(default=None, converter=optional(fields.duration))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.delays > self.elements:
            raise InputError(f"expected at most the {self.elements} elements", "delays")

    @property
    def delays(self) -> int:
        """T, the delays of one chain; by default one for each column."""
        return self._delays or self.columns

    @property
    def max_delay(self) -> float:
        """The longest delay, in seconds; by default D/c, which suffices for any direction."""
        return self.aperture / SPEED_OF_LIGHT if self._max_delay is None else self._max_delay

    @cached_property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.elements + self.delays, self.rf_chains)

    @cached_property
    def controls(self) -> Controls:
        phases = Controls.alike(self.elements * self.rf_chains, None, self.bits)
        delays = Controls.alike(self.delays * self.rf_chains, (0, self.max_delay), None)
        # One radian at 3% off the carrier, shared by all the elements of a sub-array.
        scale = 1 / (2 * np.pi * 0.03 * self.frequency * np.sqrt(self.elements / self.delays))
        return phases.joined(attrs.evolve(delays, scale=np.full(delays.low.size, scale)))

    @cached_property
    def _subarrays(self) -> Array:
        """The delay that feeds each element, (N,): equal blocks, column by column."""
        row, column = np.divmod(np.arange(self.elements), self.columns)
        return np.asarray(
            (column * self.rows * self._radiators.copies + row) * self.delays // self.elements
        )

    def _angles(self, settings: Array, frequency: float) -> Array:
        delays = settings[self.elements :][self._subarrays]
        offset = frequency - self.frequency
        return np.asarray(settings[: self.elements] - 2 * np.pi * offset * delays)

    def response(self, settings: Array, frequency: float) -> Array:
        return phasor(self._angles(settings, frequency))

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        by_phase = -(sensitivity * phasor(self._angles(settings, frequency))).imag
        by_delay = np.array([np.bincount(self._subarrays, column) for column in by_phase.T]).T
        return np.vstack([by_phase, -2 * np.pi * (frequency - self.frequency) * by_delay])

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """For each user and sub-array, find the delay that gathers most channel over the band."""
        settings = np.zeros(self.settings_shape)
        settings[: self.elements] = rng.uniform(0, 2 * np.pi, (self.elements, self.rf_chains))
        offsets = frequencies - self.frequency
        for chain in range(min(self.rf_chains, channels.shape[1])):
            channel = channels[:, chain]
            common, delays = self._best_delays(channel, offsets)
            turns = np.outer(offsets, common + delays[self._subarrays])
            gathered = (channel * phasor(-2 * np.pi * turns)).sum(axis=0)
            settings[: self.elements, chain] = -np.angle(gathered)
            settings[self.elements :, chain] = delays
        return settings

    def _best_delays(self, channel: Array, offsets: Array) -> tuple[float, Array]:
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
                np.abs(np.fft.fft(channel[:, self._subarrays == block], points, axis=0)).sum(axis=1)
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
            "phase_shifters": self.elements * self.rf_chains,
            "delays": self.delays * self.rf_chains,
        }
