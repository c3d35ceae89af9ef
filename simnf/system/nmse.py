"""The CSI error of each station's estimates."""

from typing import Protocol, cast

import numpy as np

from simnf.core.arrays import Array
from simnf.knowledge import Knowledge
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.precoders import Precoder


class _Station(Protocol):
    knowledge: Knowledge
    precoder: Precoder


def only_estimates(drop: Drop) -> bool:
    """Tell whether no station sends, so that rates have no meaning."""
    return not any(cast(_Station, station).precoder.sends for station in drop.scenario.stations)


class Estimates(Observer):
    """The `nmse` of each user whose station's CSI is not perfect.

    That is ‖ĥ − h‖²/‖h‖² over all subcarriers, as a mean over the soundings. A user whom its
    station cannot reach at all has none. Where CSI serves for several slots, `nmse_in_use` is the
    mean over all slots, against each slot's own channel.
    """

    def on_slot(self, drop: Drop) -> None:
        scenario, count = drop.scenario, drop.tracks.shape[1]
        names = ["nmse"] * (drop.slot % scenario.refresh == 0)
        names += ["nmse_in_use"] * (min(scenario.refresh, scenario.slots) > 1)
        for station, users, estimate in drop._estimates:
            knowledge = cast(_Station, scenario.stations[station]).knowledge
            own = [name for name in names if name != "nmse" or not knowledge.is_perfect]
            if not own:
                continue
            channels = drop._unshaped()[station]
            truth = channels[:, _rows(users, channels.shape[1] // count)]
            errors = np.bincount(users, _energies(estimate.channels - truth), count)
            sizes = np.bincount(users, _energies(truth), count)
            for name in own:
                totals, slots = drop.memory.setdefault((self, name), np.zeros((2, count)))
                totals += errors / np.where(sizes > 0, sizes, np.inf)
                slots += sizes > 0

    def on_drop(self, drop: Drop) -> None:
        for name in ("nmse", "nmse_in_use"):
            if (self, name) in drop.memory:
                totals, slots = drop.memory[self, name]
                if name == "nmse" or totals.any():
                    means = totals / np.where(slots > 0, slots, np.nan)
                    drop._add_standard_user_column(name, means)
                    if slots.any():
                        drop._add_standard_metric(name, np.nanmean(means))


def _rows(users: Array, elements: int) -> Array:
    """Return the channel's rows for indices that repeat each user once for each of its elements."""
    return np.asarray(users * elements + np.arange(users.size) % elements)


def _energies(channels: Array) -> Array:
    return np.asarray(np.vecdot(channels, channels).real.sum(axis=0))
