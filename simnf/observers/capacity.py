"""The capacity column."""

import math
from statistics import fmean

import numpy as np

from simnf.observers.base import Observer
from simnf.observers.drop import Drop, Transmission
from simnf.precoders.bound import capacity_on, distortion_ceiling
from simnf.results.columns import NOTE
from simnf.system.nmse import only_estimates

_NEAR_CEILING = 0.99


class Capacity(Observer):
    """The sum capacity of each cell's scheduled users, as if the other cells were silent.

    It is averaged over the slots, and left out if a slot has no known bound.
    """

    def on_slot(self, drop: Drop) -> None:
        bounds = [self._bound(drop, sent) for sent in drop.transmissions]
        drop.memory.setdefault(self, []).append(
            sum(math.nan if bound is None else bound for bound in bounds)
        )

    def on_drop(self, drop: Drop) -> None:
        if not math.isnan(mean := fmean(drop.memory[self])) and not only_estimates(drop):
            drop._record.metrics["capacity"] = float(mean)

    def _bound(self, drop: Drop, sent: Transmission) -> float | None:
        channels = drop.channels[sent.station]
        bound: float | None
        seen, users, bound = drop.memory.get((self, sent.station), (None, None, None))
        if seen is not channels or not np.array_equal(users, sent.users):
            rows = drop._rows(sent.users)
            own = channels if rows.size == channels.shape[1] else channels[:, rows]
            bound = capacity_on(sent.solution.problem, own)
            if bound and bound >= _NEAR_CEILING * distortion_ceiling(sent.solution.problem):
                drop._record.warn(
                    f"{NOTE}ceiling",
                    "In some drops the capacity is within 1% of the EVM's ceiling, log2(1 + 1/EVM) "
                    "for each stream, and so says nothing about the channel",
                )
            drop.memory[self, sent.station] = channels, sent.users, bound
        return bound
