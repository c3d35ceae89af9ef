"""What a channel model must say."""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title

_BLOCK_ENTRIES = 2**20


class Channel(Plugin):
    """How waves travel from the elements to points: y = H·W·x + noise.

    A new model overrides `matrix`, and `for_drop` if it is random.
    """

    plugin_kind: ClassVar[str] = "channel"

    def matrix(self, antenna: Antenna, points: ArrayLike, frequency: float | None = None) -> Array:
        """Return H, (M, N), for (M, 3) points in the world, at `frequency` or the carrier."""
        raise PluginError(f"{title(self)} must define matrix(antenna, points, frequency)")

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        """Return the model as it is in one drop. `seed` is the drop's own, for all stations."""
        return self

    def foreseeable(self) -> "Channel | None":
        """Return the part of the model that positions reveal: all but what a drop draws at random.

        A model with its own `for_drop` gives None, which stands for free space, unless it
        overrides this too.
        """
        return self if type(self).for_drop is Channel.for_drop else None

    def matrices(self, antenna: Antenna, points: Array, frequencies: Array) -> Array:
        """Return H at each of (K,) frequencies, (K, M, N), checked."""
        shape = (len(points), antenna.elements)
        out = np.empty((len(frequencies), *shape), dtype=complex)
        for k, frequency in enumerate(frequencies.tolist()):
            matrix = self.matrix(antenna, points, frequency)
            if np.shape(matrix) != shape:
                raise PluginError(f"{title(self)} gave shape {np.shape(matrix)}, expected {shape}")
            out[k] = matrix
        if not np.isfinite(out.sum()):
            raise PluginError(f"{title(self)} gave NaN or infinity")
        return out

    def field(
        self, antenna: Antenna, points: Array, weights: Array, frequency: float
    ) -> tuple[Array, Array]:
        """Return H·weights, (P, M), and each point's channel gain ‖h‖², (P,).

        Only a block of the rows of H is held at a time.
        """
        received = np.empty((len(points), weights.shape[1]), dtype=complex)
        gains = np.empty(len(points))
        block = max(1, _BLOCK_ENTRIES // antenna.elements)
        for start in range(0, len(points), block):
            rows = self.matrix(antenna, points[start : start + block], frequency)
            received[start : start + block] = rows @ weights
            gains[start : start + block] = np.vecdot(rows, rows).real
        return received, gains

    @property
    def users(self) -> int | None:
        """@private The users of a recorded channel; None for a model that takes any points."""
        return None

    @property
    def drops(self) -> int | None:
        """@private The drops that a recorded channel holds; None if it is the same in all."""
        return None

    @property
    def user_antennas(self) -> int:
        """@private Q of a recorded channel, whose `matrices` are then (K, M·Q, N), user by user."""
        return 1

    def fitted(self, antenna: Antenna) -> Self:
        """@private Return the channel with whatever it leaves open settled by the antenna."""
        return self

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        """Raise `InputError` before any work if the channel does not fit the scenario."""


def as_channel(given: object) -> Channel:
    """Build a channel from a name or a table; near-field unless `type` says otherwise."""
    return Channel.create(given, "near-field")
