"""The channels of users who go straight, from a few exact ones for each wavelength of their way."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy

from simnf.core.arrays import Array, read_only
from simnf.core.units import SPEED_OF_LIGHT
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

_ERROR = 5e-5  # of a channel, were all its power in the fastest tone
_MOST_NODES, _FEWEST_NODES, _MOST_BYTES = 24, 8, 2**29
_WORTH_IT = 0.7  # nodes for each slot
_AT_ONCE = 4  # slots, which then share one reading of the nodes


def _span(nodes: int) -> float:
    """Return the phase, to each side of the middle, over which so many nodes follow a tone."""
    return float(scipy.optimize.brentq(lambda x: 4 * scipy.special.jv(nodes, x) - _ERROR, 0, nodes))


def most_nodes(scenario: Setup) -> int:
    """Return how many exact channels are held at once, in single precision."""
    if not (scenario.system.traits.is_sum_of_tones and scenario.system.has_moving_users):
        return 0
    rows = scenario.subcarriers * scenario.placement.size * scenario.user_antennas
    size = 8 * rows * sum(own.antenna.elements for own in scenario.stations)
    return min(max(_MOST_BYTES // size, _FEWEST_NODES), _MOST_NODES)


class Stretch:
    """Slots `first` to `last`, interpolated between the channels at Chebyshev's points."""

    def __init__(
        self,
        first: int,
        last: int,
        nodes: int,
        tracks: Array,
        exact: Callable[[Array], TrueChannels],
    ) -> None:
        self.first, self.last = first, last
        self._nodes = (1 - np.cos(np.linspace(0, np.pi, nodes))) / 2
        truths = [
            exact(tracks[first] + own * (tracks[last] - tracks[first])) for own in self._nodes
        ]
        self._held, self.cautions = truths[-1].along([own.receivers for own in truths])
        self._ready: dict[int, list[Array]] = {}

    @classmethod
    def starting(
        cls, first: int, scenario: Setup, tracks: Array, exact: Callable[[Array], TrueChannels]
    ) -> Self | None:
        """Return the longest stretch from a slot on, or None if it would save too little."""
        most = most_nodes(scenario)
        if not most or first + 2 >= len(tracks) or scenario.system.traits.changes_each_slot:
            return None
        wavenumber = 2 * math.pi * scenario.frequencies.max() / SPEED_OF_LIGHT
        stride = tracks[first + 1] - tracks[first]
        if not (turn := wavenumber * np.linalg.norm(stride, axis=1).max()):
            return None
        ahead = tracks[first : first + 1 + int(min(2 * _span(most) / turn, len(tracks)))]
        off = np.abs(ahead - ahead[0] - np.arange(len(ahead))[:, None, None] * stride).max(
            axis=(1, 2)
        )
        slots = int(np.append(off * wavenumber > _ERROR / 10, True).argmax())
        nodes = next(
            n for n in range(3, most + 1) if n == most or 2 * _span(n) >= turn * (slots - 1)
        )
        return (
            cls(first, first + slots - 1, nodes, tracks, exact)
            if nodes <= _WORTH_IT * slots
            else None
        )

    def at(self, slot: int) -> list[Array]:
        """Return each station's channels."""
        if slot not in self._ready:
            slots = np.arange(slot, min(slot + _AT_ONCE, self.last + 1))
            gaps = ((slots - self.first) / (self.last - self.first))[:, None] - self._nodes
            signs = (-1.0) ** np.arange(self._nodes.size) * np.where(self._nodes % 1, 1, 0.5)
            weights = signs / np.where(gaps, gaps, 1e-100)  # the barycentric formula
            weights = (weights / weights.sum(axis=1, keepdims=True)).round(20).astype(np.float32)
            found = [weights @ own.reshape(len(own), -1).view(np.float32) for own in self._held]
            self._ready = {own: [part[n] for part in found] for n, own in enumerate(slots.tolist())}
        pairs = zip(self._ready.pop(slot), self._held, strict=True)
        return [
            read_only(own.astype(float).view(complex).reshape(like.shape[1:]))
            for own, like in pairs
        ]
