"""The capacity column."""

import math
from statistics import fmean

import numpy as np

from simnf.observers.base import Observer
from simnf.observers.drop import Drop, Transmission
from simnf.observers.estimates import only_estimates
from simnf.precoders.bound import capacity_on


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
            drop.record.metrics["capacity"] = float(mean)

    def _bound(self, drop: Drop, sent: Transmission) -> float | None:
        channels = drop.channels[sent.station]
        bound: float | None
        seen, users, bound = drop.memory.get((self, sent.station), (None, None, None))
        if seen is not channels or not np.array_equal(users, sent.users):
            rows = drop.rows(sent.users)
            own = channels if rows.size == channels.shape[1] else channels[:, rows]
            bound = capacity_on(sent.solution.problem, own)
            drop.memory[self, sent.station] = channels, sent.users, bound
        return bound
