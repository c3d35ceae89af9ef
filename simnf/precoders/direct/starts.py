"""Where both methods start: settings that serve the rows of a link, taken as users."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import phasor
from simnf.links.dual import rates_of
from simnf.precoders.direct import tuning
from simnf.precoders.direct.allocation import Allocation, Levelling
from simnf.precoders.direct.ascent import Ascent
from simnf.precoders.direct.nulls import with_nulls
from simnf.precoders.direct.reduced_objective import Iterate, ReducedObjective, best_of, by_power
from simnf.precoders.direct.sites import placed


class Starts:
    """Makes the starts of one reduced objective, from one random stream."""

    def __init__(self, reduced: ReducedObjective, rng: np.random.Generator) -> None:
        self._reduced, self._link, self._rng = reduced, reduced.link, rng

    @cached_property
    def ideal(self) -> Allocation:
        """The powers of a fully digital array."""
        allocator = self._reduced.allocator
        return (allocator.guess if self._is_dear else allocator.choose)(self._reduced.ideal_grams)

    @property
    def _is_dear(self) -> bool:
        """Whether one start is all that a race can pay for, and the digital beams are far off."""
        link = self._link
        return link.work * tuning.FEWEST_ITERATIONS > tuning.WORK and not link.is_fully_connected

    @cached_property
    def first(self) -> Iterate:
        """The network matched to the fully digital beams."""
        return self._matched(self._ideal_beams(), self.ideal.powers)

    def informed(self) -> Iterator[Iterate]:
        """Yield the starts that are not random, the likeliest first."""
        reduced, link = self._reduced, self._link
        if reduced.leakage is not None and link.is_fully_connected:
            yield reduced.at(with_nulls(reduced, self._ideal_beams(), self._rng), self.ideal.powers)
        yield from [self.placed(self.first)] if link.movers else self._on_the_channels()

    def placed(self, point: Iterate) -> Iterate:
        """Return a point with what has sites at the best of them. Sites know nothing of leakage."""
        has_sites = self._link.movers and self._reduced.leakage is None
        return placed(self._reduced, point, tuning.SWEEPS, self._rng) if has_sites else point

    def _on_the_channels(self) -> Iterator[Iterate]:
        reduced, powers = self._reduced, self.ideal.powers
        users, allocator = by_power(powers), reduced.allocator
        matched = self._matched(reduced.users[:, users], powers)
        first = matched if self._is_dear else best_of(self.first, matched)
        yield first
        strengths = np.diagonal(reduced.ideal_grams, axis1=1, axis2=2).real.mean(axis=0)
        alone = rates_of(np.maximum(strengths, 0) / len(powers), allocator.evm) * allocator.weights
        is_weak = alone.max() * len(powers) > first.allocation.value / 2
        if allocator.may_drop_users and users.size > 1 and is_weak:
            yield self._matched(reduced.users[:, [np.argmax(alone)]], None)

    def random(self, turn: int) -> Iterate:
        """Return a random start. The kinds that suit the hardware take turns."""
        reduced, link = self._reduced, self._link
        if link.movers:
            return self.placed(reduced.at(self.settings(turn)))
        if link.reshapes:
            settings, even = self.settings(turn), reduced.even_powers()
            if turn in (1, 3) and even is not None and np.count_nonzero(even[0]) > 1:
                settings = self._made_fair(settings)
            return reduced.at(settings, even)
        if (link.is_bounded or link.controls.has_levels) and turn % 4:
            users = by_power(self.ideal.powers)[: 1 if turn % 4 == 3 and link.is_bounded else None]
            return reduced.at(link.shuffled(reduced.turned_match(users, self._rng), self._rng))
        return reduced.at(self.settings(0), self.ideal.powers)

    def _made_fair(self, settings: Array) -> Array:
        """Raise the least rate first, or the sum rate would drop a user before it can gain."""
        allocator = self._reduced.allocator
        if not allocator.may_drop_users:
            return settings
        fair = self._reduced.allocating(Levelling((allocator.weights > 0) * 1.0, allocator.evm))
        ascent = Ascent(fair, fair.at(settings))
        return ascent.ascend(tuning.HEAT, 0, lambda _: None).settings

    def settings(self, turn: int, weights: Array | None = None) -> Array:
        """Return random settings that serve the rows in proportion to (J,) weights.

        Without weights, they serve the users whom a fully digital array would serve.
        """
        link, rng = self._link, self._rng
        if (scene := link.scene(rng, weights)) is not None:
            return link.shuffled(scene, self._rng)
        channels, rows = self._reduced.users, self._reduced.users.shape[1]
        if weights is None:
            weights = np.isin(range(rows), by_power(self.ideal.powers)).astype(float)
        count = self._reduced.targets_for(np.flatnonzero(weights))
        sizes = np.diagonal(self._reduced.ideal_grams, axis1=1, axis2=2).real.mean(axis=0)
        mixing = phasor(rng.uniform(0, 2 * np.pi, (count, rows))) / np.sqrt(sizes.clip(1e-200))
        if turn % 2:  # each chain has a row of its own, and not a hologram of all
            own = rng.choice(rows, count, p=weights / weights.sum())
            weights = np.where(
                own[:, None] == np.arange(rows), 1, tuning.APART * weights / weights.max()
            )
        return link.shuffled(link.focused(mixing * weights @ channels, rng), self._rng)

    def changed(self, settings: Array, other: Array) -> Array:
        """Return settings in which one chain's, or a stretch of them, are the other's."""
        shape, chains = self._link.antenna.settings_shape, self._link.chains
        axes = [axis for axis, size in enumerate(shape) if size == chains > 1]
        if axes and np.prod(shape) == settings.size:
            is_new = np.indices(shape)[axes[-1]].ravel() == self._rng.integers(chains)
        else:
            offsets = (np.arange(settings.size) - self._rng.integers(settings.size)) % settings.size
            is_new = offsets <= settings.size * tuning.CHANGED_SHARE
        mixed = np.where(is_new, other, settings)
        return mixed if self._link.allows(mixed) and self._link.permits(mixed) else other

    def _matched(self, targets: Array, powers: Array | None) -> Iterate:
        return self._reduced.at(self._link.focused(targets, self._rng), powers)

    def _ideal_beams(self) -> Array:
        """Return the beams that a fully digital array would use, as channels to match."""
        powers = self.ideal.powers
        users = by_power(powers)
        grams = self._reduced.ideal_grams[:, users[:, None], users]
        loaded = powers[:, users, None] * grams
        loaded += np.eye(users.size) * (1 + 1e-13 * loaded.real.max())
        mixing = np.zeros((*powers.shape, users.size), dtype=complex)
        mixing[:, users] = np.linalg.inv(loaded)
        return adjoint(self._reduced.ideal.matched @ mixing)
