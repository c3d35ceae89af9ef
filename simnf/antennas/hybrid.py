"""The hybrid array of phase shifters."""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import attrs
import numpy as np

from simnf.analog.band import at_carrier
from simnf.analog.controls import Controls
from simnf.antennas.base import Antenna
from simnf.antennas.connections import CONNECTIONS, Full
from simnf.antennas.fully_connected import FullyConnected
from simnf.core import fields
from simnf.core.arrays import Array


@attrs.frozen(kw_only=True, slots=False)
class HybridPS(FullyConnected, name="hybrid"):
    """Hybrid beamforming, with RF chains behind phase shifters: every entry of A is e^{jθ}.

    Settings are the phases: (N, R) when fully connected, and (N,) for subarrays. Dynamic subarrays
    have (2, N): the phases, and then the chain that each element's switch selects.

    Args:
        rf_chains: R. By default it is the number of rows, or ⌊√N⌋ off a grid.

    Example:
        >>> antenna = nf.HybridPS(rows=4, columns=4, rf_chains=2, frequency="28 GHz")
        >>> antenna.settings_shape
        (16, 2)
    """

    frequency_flat: ClassVar[bool] = True

    connection: str = attrs.field(default="full", validator=fields.one_of(*CONNECTIONS))
    """With "subarray", each chain feeds its own block of consecutive elements. With "dynamic", a
    switch takes each element to any one chain."""

    @cached_property
    def _connection(self) -> Full:
        return CONNECTIONS[self.connection](self.elements, self.rf_chains)

    def feeds(self) -> Array | None:
        return self._connection.feeds()

    @cached_property
    def settings_shape(self) -> tuple[int, ...]:
        return self._connection.shape or super().settings_shape

    @cached_property
    def controls(self) -> Controls:
        return self._connection.controls(super().controls)

    def response(self, settings: Array, frequency: float) -> Array:
        return self._connection.response(settings)

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        return self._connection.gradient(settings, sensitivity)

    def match(self, channels: Array, frequencies: Array, rng: np.random.Generator) -> Array:
        """Match each chain to its user's phases. Dynamic subarrays start as fixed ones."""
        return self._connection.match(at_carrier(channels), rng)

    def special_case(self) -> tuple[Antenna, Callable[[Array], Array]] | None:
        if (simpler := self._connection.special_case) is None:
            return None
        return attrs.evolve(self, connection=simpler), self._connection.embedded

    def components(self) -> dict[str, int]:
        return self._connection.components(self.controls.low.size)

    def supply(self) -> Array | None:
        return self._connection.supply(super().supply)
