"""Wrap-around: a network that repeats, so that no cell is at its edge."""

from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Self

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels.base import Channel, LargeScale, Traits, on_one_subcarrier, traits_of
from simnf.channels.hop import Hop
from simnf.channels.near_field import NearField
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array


@attrs.frozen(eq=False)
class Wrapped(Channel):
    """Each receiver hears the copy of a station that is nearest to where it starts the drop."""

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True

    model: Channel
    periods: Array
    """From the network to itself and to each of its copies, (W, 3)."""
    stations: Array
    """Their positions, (S, 3)."""
    hop: Hop = attrs.Factory(Hop)

    arrays = on_one_subcarrier

    def _offsets(self, points: Array, station: int) -> Array:
        """Return what leads from a station to its copy nearest to each of (M, 3) points."""
        gaps = points[:, None] - self.stations[station] - self.periods
        return np.asarray(self.periods[np.square(gaps).sum(axis=2).argmin(axis=1)])

    def _seen(self, receivers: Receivers) -> Receivers:
        offsets = self._offsets(self.hop.starts_of(receivers), self.hop.station)
        return receivers.moved_to(receivers.centres - offsets)

    def for_hop(self, hop: Hop) -> Self:
        starts = {name: own - self._offsets(own, hop.station) for name, own in hop.starts.items()}
        model = self.model.for_hop(attrs.evolve(hop, starts=starts))
        return attrs.evolve(self, model=model, hop=hop)

    @property
    def _traits(self) -> Traits:
        return traits_of(self.model)

    def foreseeable(self) -> Channel:
        return attrs.evolve(self, model=self.model.foreseeable() or NearField())

    @property
    def sets_own_gain(self) -> bool:
        return self.model.sets_own_gain

    def _assuming(self, instead_of: Callable[[Channel], Channel]) -> Channel:
        return attrs.evolve(self, model=instead_of(self.model))

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        return self.model._large_scale(antenna, self._seen(receivers))

    def _cautions(self, antenna: Antenna, receivers: Receivers) -> Iterator[tuple[str, str]]:
        return self.model._cautions(antenna, self._seen(receivers))

    def reaching(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        return self.model.reaching(antenna, self._seen(receivers), frequencies)

    def _along(self, antenna: Antenna, ends: Sequence[Receivers], frequencies: Array) -> Array:
        return self.model._along(antenna, [self._seen(own) for own in ends], frequencies)
