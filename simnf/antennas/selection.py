"""Antenna selection: fewer RF chains than elements, and only switches between them."""

from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.antennas.fully_connected import FullyConnected
from simnf.core.arrays import Array


@attrs.frozen(kw_only=True, slots=False)
class Selection(FullyConnected, name="selection"):
    """Antenna selection: a switch takes each RF chain to one element of its own.

    Settings are the chosen elements, (R,), counted from 0.

    Args:
        rf_chains: R. By default it is the number of rows, or ⌊√N⌋ off a grid.

    Example:
        >>> antenna = nf.Selection(rows=1, columns=3, rf_chains=2, frequency="28 GHz")
        >>> antenna.analog(np.array([2, 0])).tolist()
        [[0.0, 1.0], [0.0, 0.0], [1.0, 0.0]]
    """

    frequency_flat: ClassVar[bool] = True

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (self.rf_chains,)

    @cached_property
    def controls(self) -> Controls:
        return attrs.evolve(super().controls, choices=self.elements)

    def response(self, settings: Array, frequency: float) -> Array:
        return np.asarray(np.arange(self.elements)[:, None] == np.rint(settings), dtype=float)

    def allows(self, settings: Array) -> bool:
        return len(set(settings.ravel().tolist())) == self.rf_chains and super().allows(settings)

    def random_settings(self, rng: np.random.Generator) -> Array:
        return rng.choice(self.elements, self.rf_chains, replace=False).astype(float)

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Take in turn the element that adds most to the log-determinant of the users' channels.

        That is the greedy rule of Gharavi-Alkhansari and Gershman (2004), at a high SNR.
        """
        sizes = np.linalg.norm(channels, axis=2, keepdims=True)
        rows, chosen = channels / (sizes + 1e-300), np.zeros(0, dtype=int)
        left = rows * 1e3 * self.elements
        for _ in range(self.rf_chains):
            gains = np.vecdot(rows.mT, left.mT).real.clip(0)
            scores = np.log1p(gains).sum(axis=0)
            scores[chosen] = -1
            chosen = np.append(chosen, n := np.argmax(scores > scores.max() - 1e-9))
            column = left[..., n, None]
            left = left - column @ (column.conj().mT @ rows) / (1 + gains[:, n, None, None])
        return chosen.astype(float)

    def supply(self) -> Array:
        return np.ones(self.rf_chains)

    def unused_keys(self, scenario: object, station: object) -> dict[str, str]:
        return {"bits": "a switch has no resolution"}

    def components(self) -> dict[str, int]:
        return {"switches": self.rf_chains}
