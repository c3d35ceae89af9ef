"""Many drops as arrays, for learning."""

import pickle
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread
from simnf.core.errors import InputError
from simnf.formats.packing import pack
from simnf.links.ways import Ways
from simnf.precoders import Problem
from simnf.system.items import Item
from simnf.system.setup import Setup

ARRAYS = (
    "channels", "true_channels", "positions", "direct", "incoming", "outgoing", "measurements",
    "sensing", "scale",
)  # fmt: skip


class Drops:
    """Where a batch's items come from. It travels as a recipe, with the code of its plugins."""

    def __init__(
        self, scenario: Setup, indices: Sequence[int], modules: Sequence[Any] = ()
    ) -> None:
        self.scenario, self.indices, self.modules = scenario, indices, modules

    @cached_property
    def items(self) -> list[Item]:
        return [Item(self.scenario, index) for index in self.indices]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked_drops, (pack(self.scenario, self.modules).content, self.indices)


def _unpacked_drops(content: bytes, indices: Sequence[int]) -> Drops:
    return Drops(_unpacked(content), indices)


_unpacked = lru_cache(maxsize=4)(pickle.loads)


class Batch:
    """B drops of one station, with the item first in each array. `Scenario.sample` makes one.

    An array that the scenario does not have is None. In `simnf.torch`, the arrays are tensors.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=8, frequency="28 GHz")
        >>> users = nf.Sector(count=3, distance=["1 m", "3 m"])
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm")
        >>> batch = nf.Scenario(stations=[station], users=users, noise=1e-12).sample(5, seed=1)
        >>> len(batch), batch.channels.shape, batch.problem(4).users
        (5, (5, 1, 3, 8), 3)
    """

    channels: Any
    """The station's CSI, (B, K, M·Q, N), with all hardware at its start."""
    true_channels: Any = None
    """The true H, in the same shape. A precoder in a study is not given it."""
    positions: Any = None
    """The true positions, (B, M, 3), in metres. In a study, those that the station knows."""
    direct: Any = None
    """With one surface, the CSI of all that does not pass it, (B, K, M·Q, N)."""
    incoming: Any = None
    """With one surface, the CSI from the elements to its cells, (B, K, S, N)."""
    outgoing: Any = None
    """With one surface, the CSI from its cells to the users, (B, K, M·Q, S)."""
    measurements: Any = None
    """Under `measured` CSI, what was heard of the pilots, (B, M·Q, K, L), padded with zeros."""
    sensing: Any = None
    """Their matrices Φ, (B, M·Q, K, L, N): measurements = Φ·h + white noise."""
    scale: Any
    """A change of each of the antenna's settings that matters about as much as one radian."""
    data_share: Any
    """What overhead leaves of the symbols, for all items or for each, (B, 1)."""
    power: float
    """The power constraint P, in watts."""
    noise: float
    """σ² at each user, in watts."""

    def __init__(self, source: Drops | Problem, arrays: dict[str, Any]) -> None:
        self._source = source
        vars(self).update(arrays)

    @property
    def antenna(self) -> Antenna:
        """The station's antenna."""
        source = self._source
        return (source if isinstance(source, Problem) else source.scenario.stations[0]).antenna

    def __len__(self) -> int:
        return len(self.channels)

    def __repr__(self) -> str:
        return f"Batch of {len(self):,}, with channels of shape {tuple(self.channels.shape)}"

    def problem(self, index: int) -> Problem:
        """Return what the station must solve in one item, with all its users."""
        if not -len(self) <= index < len(self):
            raise InputError(f"expected one of {len(self):,} items, got {index}", "index")
        with one_blas_thread():
            source = self._source
            return source if isinstance(source, Problem) else source.items[index].problem


def is_drawn(batch: Batch) -> bool:
    """Tell a batch of drops from the one that a precoder gets."""
    return isinstance(batch._source, Drops)


def drops_of(batch: Batch) -> Drops:
    """Return a batch's drops, which hold the truth."""
    if isinstance(batch._source, Problem):
        raise InputError("a precoder's batch has no true channel; use problem.gradient", "batch")
    return batch._source


def converted(batch: Batch, convert: Callable[[Any], Any]) -> Batch:
    """Return the batch with a function applied to each of its arrays."""
    values = {key: own for key, own in vars(batch).items() if key != "_source"}
    arrays = {key: convert(own) for key, own in values.items() if key in ARRAYS}
    return Batch(batch._source, values | arrays)


def sampled(drops: Drops) -> Batch:
    """Draw a batch."""
    scenario, station = drops.scenario, drops.scenario.stations[0]
    with one_blas_thread():
        items = drops.items
        truth = np.array([own.truth.channels[0] for own in items])
        arrays = {"true_channels": truth, "positions": np.array([own.positions for own in items])}
        if station.knowledge.is_perfect and len(scenario.system.hops) != 1:
            known = _shared(items[0].problem) | {"channels": truth.copy(), "data_share": 1.0}
            return Batch(drops, known | arrays)
        arrays |= _known([own.problem for own in items])
    return Batch(drops, arrays)


def batch_of(problem: Problem) -> Batch:
    """Return a batch of one, with no more than the station knows."""
    known = {} if problem.positions is None else {"positions": problem.positions[None]}
    return Batch(problem, known | _known([problem]))


def hops_of(ways: Sequence[Ways]) -> dict[str, Array]:
    """Return `direct`, `incoming` and `outgoing` with the item first, if there is one surface."""
    if len(ways[0].surfaces) != 1:
        return {}
    return {
        "direct": np.array([own.direct for own in ways]),
        "incoming": np.array([own.surfaces[0].incoming for own in ways]),
        "outgoing": np.array([own.surfaces[0].outgoing for own in ways]),
    }


def _shared(problem: Problem) -> dict[str, Any]:
    antenna = problem.antenna
    scale = np.array(antenna.controls.scale).reshape(antenna.settings_shape)
    return {"power": problem.power, "noise": problem.noise, "scale": scale}


def _known(problems: Sequence[Problem]) -> dict[str, Any]:
    ways = [own.posed.link.ways for own in problems]
    arrays = {
        "channels": np.array([own.total(None) for own in ways]),
        "data_share": np.array([[own.data_share] for own in problems]),
    }
    return _shared(problems[0]) | arrays | hops_of(ways) | _pilots(problems)


def _pilots(problems: Sequence[Problem]) -> dict[str, Array]:
    heard = [own._pilots() for own in problems if own._pilots]
    if not heard:
        return {}
    longest = max(own.values.shape[1] for item in heard for own in item)
    subcarriers, _, width = heard[0][0].matrix.shape
    sensing = np.zeros((len(heard), len(heard[0]), subcarriers, longest, width), dtype=complex)
    values = np.zeros(sensing.shape[:4], dtype=complex)
    for b, m in np.ndindex(values.shape[:2]):
        own = heard[b][m]
        values[b, m, :, : own.values.shape[1]] = own.values
        sensing[b, m, :, : own.values.shape[1]] = own.matrix
    return {"measurements": values, "sensing": sensing}
