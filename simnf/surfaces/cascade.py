"""The cascaded channel from one station: directly, and by way of each RIS."""

from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, Self

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels import Channel, Hop, NearField
from simnf.channels.base import LargeScale, Origins, Traits, on_one_subcarrier, traits_of
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.surfaces.hops import Hops


@attrs.frozen(eq=False)
class CascadedChannel(Channel):
    """H = H_direct + Σ H_out·Θ·H_in, with one bounce."""

    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True

    direct: Channel
    has_direct_path: bool
    hops: tuple[Hops, ...]
    settings: Mapping[int, Array] = attrs.Factory(dict)
    """Those of each surface that has left its start, by its index."""

    arrays = on_one_subcarrier

    @property
    def _models(self) -> list[Channel]:
        return [self.direct, *(model for own in self.hops for model in own.models.values())]

    @property
    def _recorded(self) -> Channel:
        """The first file that gives the users, or else a model, which gives none."""
        to_users = (self.direct, *(own.outgoing for own in self.hops))
        return next((own for own in to_users if own.users), self.direct)

    @property
    def users(self) -> int | None:
        return self._recorded.users

    @property
    def user_antennas(self) -> int:
        return self._recorded.user_antennas

    @property
    def drops(self) -> int | None:
        return min((model.drops for model in self._models if model.drops), default=None)

    @property
    def _traits(self) -> Traits:
        each = [traits_of(own) for own in self._models]
        to_users = [self.direct] * self.has_direct_path + [own.outgoing for own in self.hops]
        return Traits(
            changes_each_slot=any(own.changes_each_slot for own in each),
            has_field=all(traits_of(own).has_field for own in to_users),
            cells=sum(own.surface.cells for own in self.hops),
            subcarriers=max(own.subcarriers or 0 for own in each) or None,
            drawn_from=traits_of(self._recorded).drawn_from,
        )

    def _origins(self) -> Origins | None:
        return self._recorded._origins()

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        if not self.has_direct_path:
            return LargeScale(los=False)
        return self.direct._large_scale(antenna, receivers)

    def _cautions(self, antenna: Antenna, receivers: Receivers) -> Iterator[tuple[str, str]]:
        if self.has_direct_path:
            yield from self.direct._cautions(antenna, receivers)
        for own in self.hops:
            surface = Receivers.isotropic(own.cells.pose.origin[None], f"surfaces.{own.index}")
            yield from own.incoming._cautions(antenna, surface)
            yield from own.outgoing._cautions(own.cells, receivers)

    def for_hop(self, hop: Hop) -> Self:
        hops = tuple(own.drawn(hop) for own in self.hops)
        return attrs.evolve(self, direct=self.direct.for_hop(hop), hops=hops)

    def foreseeable(self) -> Channel:
        hops = tuple(own.foreseeable() for own in self.hops if own.has_pose)
        return attrs.evolve(self, direct=self.direct.foreseeable() or NearField(), hops=hops)

    @property
    def sets_own_gain(self) -> bool:
        return all(model.sets_own_gain for model in self._models[not self.has_direct_path :])

    def _assuming(self, instead_of: Callable[[Channel], Channel]) -> Channel:
        hops = tuple(own.assuming(instead_of) for own in self.hops)
        return attrs.evolve(self, direct=instead_of(self.direct), hops=hops)

    def reaching(self, antenna: Antenna, receivers: Receivers, frequencies: Array) -> Array:
        rows = len(receivers.centres) * receivers.antennas
        total = np.zeros((len(frequencies), rows, antenna.elements), dtype=complex)
        if self.has_direct_path:
            total += self.direct.reaching(antenna, receivers, frequencies)
        for own in self.hops:
            settings = self.settings.get(own.index)
            tuned = own.tuned(antenna, receivers, frequencies)
            total += tuned.channels(own.surface.start_settings() if settings is None else settings)
        return total


def tuned_by(model: Channel, station: int) -> tuple[Channel, tuple[Hops, ...]]:
    """Return a model without the surfaces that a station tunes, and the hops of those."""
    if not isinstance(model, CascadedChannel):
        return model, ()
    tuned = tuple(own for own in model.hops if own.surface.station == station)
    return attrs.evolve(model, hops=tuple(own for own in model.hops if own not in tuned)), tuned


def with_surfaces(model: Channel, settings: Mapping[int, Array]) -> Channel:
    """Return a model with some stations' surfaces at these flat settings."""
    if not isinstance(model, CascadedChannel):
        return model
    found = dict(model.settings)
    for station, flat in settings.items():
        tuned = tuned_by(model, station)[1]
        ends = np.cumsum([own.surface.controls.low.size for own in tuned], dtype=int)
        found.update(zip((own.index for own in tuned), np.split(flat, ends), strict=False))
    return attrs.evolve(model, settings=found)
