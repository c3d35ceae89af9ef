"""Models that draw each link at random, and so have no field between the receivers."""

import copy
import zlib
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels.base import Channel, Traits
from simnf.channels.hop import Hop
from simnf.channels.receivers import Receivers
from simnf.core import adapter
from simnf.core.arrays import Array, is_finite
from simnf.core.errors import PluginError
from simnf.core.registry import title

UNDRAWN = Hop()
"""The hop of a model that is called by hand, outside any drop."""


class Statistical(Channel):
    """Draws a link once for the whole band. Each panel of an antenna has links of its own."""

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True
    _reads_slot: ClassVar[bool] = False  # it changes only as the users move
    _hop: Hop

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if adapter.defines(cls, "matrix", "arrays"):  # which `reaching` here would skip
            adapter.disinherit(cls, Channel, ["reaching"])

    def for_hop(self, hop: Hop) -> Self:
        drawn = copy.copy(self)
        object.__setattr__(drawn, "_hop", hop)
        return drawn

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        return self.for_hop(Hop(seed=seed, drop=drop, station=station))

    @property
    def _traits(self) -> Traits:
        return super()._traits._replace(has_field=False)

    def _from_panel(
        self, panel: Antenna, index: int, receivers: Receivers, frequencies: Array
    ) -> Array:
        """Return H, (K, M·Q, N), from the antenna's panel of that index."""
        raise NotImplementedError

    def _on_band(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        if self._hop is UNDRAWN and not receivers.name:  # their places say who they are
            keys = [zlib.crc32(own.tobytes()) for own in receivers.centres + 0.0]
            receivers = attrs.evolve(receivers, indices=receivers.indices + np.array(keys, int))
        parts = [
            self._from_panel(panel, index, receivers, frequencies)
            for index, panel in enumerate(antenna.apertures())
        ]
        channels = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        if not is_finite(channels):
            raise PluginError(f"{title(self)} gave NaN or infinity")
        return receivers._with_white_noise(channels, frequencies)

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        band = np.array([frequency or antenna.frequency])
        return np.asarray(self._on_band(antenna, receivers, band)[0])

    def reaching(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        return self._on_band(antenna, receivers, frequencies)
