"""The ways in which a hybrid array's RF chains reach its elements through phase shifters."""

import math
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array
from simnf.core.compiling import phasor


@attrs.frozen
class Full:
    """Every chain feeds every element. Settings are the phases, (N, R)."""

    special_case: ClassVar[str | None] = None
    """A simpler connection that this one contains."""

    elements: int
    chains: int

    def embedded(self, settings: Array) -> Array:
        """Return the settings that do what those of the `special_case` do."""
        return settings

    def feeds(self) -> Array | None:
        """Say which chain feeds each element, if that is one and always the same."""
        return None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of the settings, if it is not that of the responses."""
        return None

    def controls(self, phases: Controls) -> Controls:
        """Return the controls, given those that the settings would have if all were phases."""
        return phases

    def response(self, settings: Array) -> Array:
        """Return A, or with `feeds` its one entry for each element."""
        return phasor(settings)

    def gradient(self, settings: Array, sensitivity: Array) -> Array:
        """Return Re Σ sensitivity·∂response/∂settings."""
        return np.asarray(-(sensitivity * phasor(settings)).imag)

    def match(self, channel: Array, rng: np.random.Generator) -> Array:
        """Match each of (M, N) users' phases, and with a spare chain its amplitudes too.

        Two phasors at φ ± arccos(a) sum to 2a·e^{jφ}, so a pair of chains spans a user's
        channel exactly. Random signs keep the pair apart. Further chains start at random.
        """
        channel = channel[: self.chains].T
        users = channel.shape[1]
        if not (pairs := min(users, self.chains - users)):
            return np.asarray(np.arctan2(-channel.imag, channel.real, order="C"))
        phases = rng.uniform(0, 2 * np.pi, (self.elements, self.chains))
        phases[:, :users] = -np.angle(channel)
        size = np.abs(channel[:, :pairs])
        split = np.arccos(size / (math.sqrt(2) * size.max(axis=0) + 1e-300))
        split[phases[:, users : users + pairs] < np.pi] *= -1
        phases[:, users : users + pairs] = phases[:, :pairs] - split
        phases[:, :pairs] += split
        return phases

    def components(self, settings: int) -> dict[str, int]:
        """Count the parts that consume power, given how many settings there are."""
        return {"phase_shifters": settings}

    def supply(self, usual: Callable[[], Array | None]) -> Array | None:
        """Return `Antenna.supply`, given what makes that of fixed splitters."""
        return usual()


class Subarrays(Full):
    """Each chain feeds its own block of consecutive elements. Settings are the phases, (N,)."""

    @property
    def _blocks(self) -> Array:
        return np.arange(self.elements) * self.chains // self.elements

    def feeds(self) -> Array | None:
        return self._blocks

    def match(self, channel: Array, rng: np.random.Generator) -> Array:
        return np.asarray(-np.angle(channel[self._blocks % len(channel), np.arange(self.elements)]))


class DynamicSubarrays(Subarrays):
    """A switch takes each element to one chain. Settings are (2, N): the phases, and the chains."""

    special_case: ClassVar[str | None] = "subarray"

    def embedded(self, settings: Array) -> Array:
        return np.array([settings, self._blocks])

    def feeds(self) -> Array | None:
        return None

    @property
    def shape(self) -> tuple[int, ...]:
        return 2, self.elements

    def controls(self, phases: Controls) -> Controls:
        return attrs.evolve(phases, choices=np.repeat([0, self.chains], self.elements))

    def response(self, settings: Array) -> Array:
        matrix = np.zeros((self.elements, self.chains), dtype=complex)
        matrix[self._connected(settings)] = phasor(settings[0])
        return matrix

    def gradient(self, settings: Array, sensitivity: Array) -> Array:
        slopes = np.zeros(settings.shape)
        slopes[0] = super().gradient(settings[0], sensitivity[self._connected(settings)])
        return slopes

    def _connected(self, settings: Array) -> tuple[Array, Array]:
        return np.arange(self.elements), np.rint(settings[1]).astype(int) % self.chains

    def match(self, channel: Array, rng: np.random.Generator) -> Array:
        return self.embedded(super().match(channel, rng))

    def components(self, settings: int) -> dict[str, int]:
        return {"phase_shifters": self.elements, "switches": self.elements}

    def supply(self, usual: Callable[[], Array | None]) -> Array | None:
        return None


CONNECTIONS = {"full": Full, "subarray": Subarrays, "dynamic": DynamicSubarrays}
