"""The ways from a station's elements to some receivers, and the model that gives them."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Protocol

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.channels.base import Channel
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.surfaces.cascade import tuned_by
from simnf.surfaces.hops import Hops
from simnf.surfaces.tuned import TunedSurface


@attrs.frozen(slots=False, eq=False)
class Ways:
    """H = `direct` + Σ outgoing·Θ·incoming, (K, J, N), before the surfaces have settings."""

    direct: Array
    surfaces: tuple[TunedSurface, ...] = ()

    def each(self, cells: Array | None) -> Iterator[tuple[TunedSurface, Array]]:
        """Yield each surface with its part of flat settings, or with its start."""
        first = 0
        for own in self.surfaces:
            size = own.surface.controls.low.size
            yield (
                own,
                own.surface.start_settings().ravel()
                if cells is None
                else cells[first : first + size],
            )
            first += size

    def total(self, cells: Array | None) -> Array:
        """Return H with the surfaces at these flat settings."""
        return sum((own.channels(part) for own, part in self.each(cells)), self.direct)

    @property
    def work(self) -> int:
        """How many numbers `total` reads."""
        return self.direct.size + sum(own.hops.work for own in self.surfaces)

    def changed(self, change: Callable[[Array], Array]) -> "Ways":
        """Return the ways with a linear change made to the receivers' (..., K, J, X) rows."""
        surfaces = (own.hops.with_rows(change(own.hops.sides)) for own in self.surfaces)
        return Ways(change(self.direct), tuple(map(TunedSurface, surfaces)))

    def joined(self, other: "Ways") -> "Ways":
        """Return the ways to these receivers and then to another's, who may hear no surface."""
        surfaces, count = [], other.direct.shape[1]
        for own, more in itertools.zip_longest(self.surfaces, other.surfaces):
            sides = own.hops.sides
            rows = more.hops.sides if more else np.zeros((*sides.shape[:2], count, sides.shape[3]))
            surfaces.append(TunedSurface(own.hops.with_rows(np.concatenate([sides, rows], axis=2))))
        return Ways(np.hstack([self.direct, other.direct]), tuple(surfaces))

    def on(self, k: int) -> "Ways":
        """Return the ways on one subcarrier."""
        return Ways(self.direct[[k]], tuple(TunedSurface(own.hops.on(k)) for own in self.surfaces))

    def rough(self) -> "Ways":
        """Return the ways with quicker hops that are good enough for a search."""
        return Ways(self.direct, tuple(TunedSurface(own.hops.rough()) for own in self.surfaces))

    def to(self, antenna: Antenna, places: Array | None = None) -> "Ways":
        """Stand in for a `Propagation` to receivers whose channel is given."""
        return self


class Reach(Protocol):
    """What gives the ways to some receivers for any geometry: a model, or an estimate."""

    @property
    def frequencies(self) -> Array: ...
    def to(self, antenna: Antenna, places: Array | None = None) -> Ways: ...
    def on(self, k: int) -> "Reach": ...


@attrs.frozen(eq=False)
class Derived:
    """The ways that a function gives for placed elements, at (K,) frequencies."""

    ways: Callable[[Antenna], Ways]
    frequencies: Array

    def to(self, antenna: Antenna, places: Array | None = None) -> Ways:
        return self.ways(antenna)

    def on(self, k: int) -> "Derived":
        return Derived(partial(_on, self.ways, k), self.frequencies[[k]])


def _on(ways: Callable[[Antenna], Ways], k: int, antenna: Antenna) -> Ways:
    return ways(antenna).on(k)


@attrs.frozen(slots=False, eq=False)
class Propagation:
    """A model from one station to some receivers, at (K,) frequencies, for any geometry."""

    model: Channel
    station: int
    receivers: Receivers
    frequencies: Array

    @cached_property
    def _parts(self) -> tuple[Channel, tuple[Hops, ...]]:
        return tuned_by(self.model, self.station)

    def to(self, antenna: Antenna, places: Array | None = None) -> Ways:
        """Return the ways from placed elements, to any (M, P, 3) places in the users' frames."""
        ends = self.receivers if places is None else self.receivers._with_places(places)
        (others, tuned), band = self._parts, self.frequencies
        surfaces = tuple(hops.tuned(antenna, ends, band) for hops in tuned)
        return Ways(others.reaching(antenna, ends, band), surfaces)

    def on(self, k: int) -> "Propagation":
        """Return the model on one subcarrier."""
        return attrs.evolve(self, frequencies=self.frequencies[[k]])
