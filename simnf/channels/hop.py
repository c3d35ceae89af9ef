"""Which link a channel model is asked to draw."""

import math
import zlib
from collections.abc import Mapping

import attrs
import numpy as np

from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.geometry import Point


@attrs.frozen(kw_only=True, slots=False)
class Hop:
    """One link in one slot of one drop: from a station or a surface, to the users or a surface.

    A random `Channel` gets one in `for_hop`, and draws from its random streams.

    Example:
        >>> direct, into_ris = nf.Hop(seed=1), nf.Hop(seed=1, to_surface=0)
        >>> direct.is_direct, into_ris.is_direct
        (True, False)
        >>> direct.rng().random() == into_ris.rng().random()  # no two hops share their fading
        False
    """

    seed: int = 0
    """The drop's seed, the same for all of its hops. A model of one scene draws from it."""
    drop: int = 0
    """The drop, or Monte Carlo trial, counted from 0."""
    slot: int = 0
    """The slot of that drop, counted from 0."""
    time: float = 0.0
    """The time since the drop's first slot, in seconds."""
    station: int = 0
    """The station that sends; 0 if a surface does."""
    from_surface: int | None = None
    """The surface that sends, or None if a station does."""
    to_surface: int | None = None
    """The surface that receives. With None it is the users, or named points, or a map's."""
    vertical: Point = (0.0, 1.0, 0.0)
    """The direction, (x, y, z), in which heights count from the origin."""
    starts: Mapping[str, Array] = attrs.field(factory=dict, eq=False, repr=False)
    """Where the receivers that can move stood in the first slot, (M, 3), in metres, by name."""
    site: int | None = None
    """The first station that stands where this one does, as sectors do; None for this one."""
    indoors: Array | None = attrs.field(default=None, eq=False, repr=False)
    """Which users are in buildings, (M,), if their placement says."""
    _band: float = attrs.field(default=math.inf, eq=False, repr=False)
    """The width of the band that the subcarriers sample, in Hz; any, outside a scenario."""

    @property
    def is_direct(self) -> bool:
        """Whether no surface is at either end."""
        return self.from_surface is None and self.to_surface is None

    def rng(self, *keys: int | str) -> np.random.Generator:
        """Return a generator that no other drop, hop or keys share. It is the same in all slots."""
        return _generator(self._entropy(len(keys)) + _words(*keys))

    def _entropy(self, keys: int) -> list[int]:
        """Return what a `SeedSequence` makes of the seed, and of the hop as a `spawn_key`."""
        ends = (0 if end is None else end + 1 for end in (self.from_surface, self.to_surface))
        seed = _words(self.seed)
        return [*seed, *[0] * (4 - len(seed)), self.station, *ends, keys]

    def generators(self, receivers: Receivers, *keys: int | str) -> list[np.random.Generator]:
        """Return a generator for each of M receivers, which does not depend on who else is there.

        Pass `slot` among the keys for other draws in each slot.
        """
        first, last = self._entropy(2 + len(keys)) + _words(receivers.name), _words(*keys)
        return [_generator(first + _words(index) + last) for index in receivers.indices.tolist()]

    def starts_of(self, receivers: Receivers) -> Array:
        """Return where M receivers stood in the drop's first slot, (M, 3), in metres."""
        starts = self.starts.get(receivers.name)
        return receivers.centres if starts is None else starts.take(receivers.indices, axis=0)


def _words(*keys: int | str) -> list[int]:
    """Return keys in words of 32 bits, which numpy reads several times as fast as numbers."""
    words = []
    for key in keys:
        number = zlib.crc32(key.encode()) if isinstance(key, str) else int(key)
        while number >= 2**32:
            number, word = divmod(number, 2**32)
            words.append(word)
        words.append(number)
    return words


def _generator(words: list[int]) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.array(words, dtype=np.uint32)))
