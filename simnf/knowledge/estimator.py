"""What an estimator is given, and what it must say."""

from collections.abc import Callable
from typing import ClassVar

import attrs

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.knowledge.sounder import Sounder


@attrs.frozen(eq=False)
class Belief:
    """One user's estimated channel, and how wrong it may be."""

    channel: Array
    """The best guess of h, (K, N)."""
    plausible: Callable[[int], Array] | None = None
    """Given S, draws channels that could be the true one, (K, S, N)."""
    variance: float = 0.0
    """Of a further error with no direction, in one entry of h."""


class Estimator(Plugin):
    """Learns one user's channel from measurements. A new one overrides `estimate`."""

    plugin_kind: ClassVar[str] = "estimator"

    def estimate(self, sounder: Sounder) -> Belief | Array:
        """Measure through the sounder, and return h, (K, N), or a `Belief` about it."""
        raise PluginError(f"{title(self)} must define estimate(sounder)")

    def declines(self, antenna: Antenna, symbols: int) -> str | None:
        """Give the reason why it cannot work with this antenna and so many symbols, or None."""
        return None
