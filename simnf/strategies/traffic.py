"""What the users have to be sent."""

from typing import ClassVar

import attrs
import numpy as np

from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title


class Traffic(Plugin):
    """Gives each user its files. A new one overrides `files`.

    Example:
        >>> class Video(nf.Traffic):  # a frame of 1 Mbit, 60 times a second
        ...     def files(self, user, duration, rng):
        ...         times = np.arange(rng.uniform(0, 1 / 60), duration, 1 / 60)
        ...         return times, np.full(times.size, 1e6)
        >>> Video().files(0, 1.0, np.random.default_rng(0))[0].size
        60
    """

    plugin_kind: ClassVar[str] = "traffic"
    _is_endless: ClassVar[bool] = False

    def files(self, user: int, duration: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return when one user's F files arrive, in seconds, and their sizes in bits, (F,) each."""
        raise PluginError(f"{title(self)} must define files(user, duration, rng)")


@attrs.frozen
class FullBuffer(Traffic, name="full-buffer"):
    """Every user always has something to be sent."""

    _is_endless: ClassVar[bool] = True


@attrs.frozen(kw_only=True)
class Ftp(Traffic, name="ftp"):
    """3GPP's FTP model 3: files of one size arrive at each user as a Poisson process."""

    size: float = attrs.field(converter=fields.size)
    """Of a file, in bits."""
    arrivals: float = attrs.field(converter=fields.positive)
    """Files a second, for each user."""

    def files(self, user: int, duration: float, rng: np.random.Generator) -> tuple[Array, Array]:
        expected = self.arrivals * duration
        limits.check_memory(100 * expected, f"{expected:.3g} files of one user", "traffic.arrivals")
        times = (
            rng.exponential(size=int(expected + 10 * expected**0.5 + 20)).cumsum() / self.arrivals
        )
        return times[times < duration], np.full(np.count_nonzero(times < duration), self.size)
