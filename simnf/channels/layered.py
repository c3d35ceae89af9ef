"""Channels that add an effect to another channel, and so combine by nesting."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import attrs

from simnf.antennas import Antenna
from simnf.channels.base import Channel, LargeScale, Traits, as_channel, traits_of
from simnf.channels.far_field import FarField
from simnf.channels.hop import Hop
from simnf.channels.near_field import NearField
from simnf.channels.receivers import Receivers
from simnf.core.copies import changed
from simnf.core.errors import InputError
from simnf.core.registry import built_in


@attrs.frozen(kw_only=True)
class Layered(Channel):
    """A channel built on `base`."""

    _is_random: ClassVar[bool] = False  # of this layer itself
    _reads_slot: ClassVar[bool] = False
    _needs_field: ClassVar[bool] = False  # of its base, at other places than the receivers

    base: Channel = attrs.field(default=built_in("near-field"), converter=as_channel)
    """The channel without this effect."""

    def __attrs_post_init__(self) -> None:
        if self.base.users is not None:
            raise InputError("expected a model; a recorded channel has no geometry", "base")
        if self._needs_field and not traits_of(self.base).has_field:
            raise InputError(
                "is drawn anew for each receiver, so it has no field for this layer to send on",
                "base",
            )

    @property
    def is_far_field(self) -> bool:
        return self.base.is_far_field

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        base = self.base.for_drop(seed + 1, drop, station)
        return self if base is self.base else attrs.evolve(self, base=base)

    def _base_for(self, hop: Hop) -> Channel:
        return self.base.for_hop(changed(hop, seed=hop.seed + 1))

    def for_hop(self, hop: Hop) -> Self:
        drawn, base = super().for_hop(hop), self._base_for(hop)
        return drawn if base is self.base else attrs.evolve(drawn, base=base)

    @property
    def sets_own_gain(self) -> bool:
        return self.base.sets_own_gain

    @property
    def _traits(self) -> Traits:
        below = traits_of(self.base)._replace(is_sum_of_tones=False)
        return below._replace(changes_each_slot=True) if self._reads_slot else below

    def _large_scale(self, antenna: Antenna, receivers: Receivers) -> LargeScale:
        return LargeScale(los=self.base._large_scale(antenna, receivers).los)

    def _cautions(self, antenna: Antenna, receivers: Receivers) -> Iterator[tuple[str, str]]:
        return self.base._cautions(antenna, receivers)

    def foreseeable(self) -> Channel | None:
        if self._is_random:
            return self.base.foreseeable()
        return attrs.evolve(self, base=self.base.foreseeable() or NearField())

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        below = self.base.unused_keys(scenario, station)
        if below is None:
            return None
        return self._unused() | {f"base.{key}": why for key, why in below.items()}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from super().report_notes(scenario, station)
        yield from self.base.report_notes(scenario, station)

    def _unused(self) -> dict[str, str]:
        """Return this layer's own keys that have no effect, with the reason."""
        return {}

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        self.base.check(antenna, subcarriers, drops, stations)

    def _check_receivers(self, antenna: Antenna) -> None:
        self.base._check_receivers(antenna)

    def _without_obstacles(self) -> Channel:
        base = self.base._without_obstacles()
        return self if base is self.base else attrs.evolve(self, base=base)

    def _off_station(self) -> Channel:
        return attrs.evolve(self, base=self.base._off_station())


def with_plane_waves(model: Channel) -> Channel:
    """Return the same layers, such as walls or a path loss, on the far-field channel."""
    if isinstance(model, Layered):
        return attrs.evolve(model, base=with_plane_waves(model.base))
    return FarField()
