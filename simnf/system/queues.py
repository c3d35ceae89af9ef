"""The users' queues of files, and the columns that come of them."""

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.results.record import Record
from simnf.system.answers import checked
from simnf.system.random_streams import Stream, generator
from simnf.system.setup import Setup

_ROUNDING = 1e-3  # bits
_FEWEST_LEFT, _GROWING = 5, 0.2


class FullBuffers:
    """Queues that never end."""

    def __init__(self, scenario: Setup, index: int) -> None:
        self.backlog: Array = np.full(scenario.placement.size, np.inf)
        """The bits that each user is still owed, (M,)."""

    def begin(self, slot: int) -> None:
        """Take in the files that have arrived before a slot."""

    def serve(self, slot: int, bits: Array) -> None:
        """Count the bits that have reached each user, (M,), for its files in order."""

    def finish(self, record: Record) -> None:
        """Give a drop the columns."""


class Queues(FullBuffers):
    """A file is served from the slot after its arrival. Those of the warm-up are not counted."""

    def __init__(self, scenario: Setup, index: int) -> None:
        self._scenario, users, parts = scenario, scenario.placement.size, []
        duration, traffic = scenario.slots * scenario.slot_duration, scenario.traffic
        for m in range(users):
            times, sizes = traffic.files(
                m, duration, generator(scenario.seed, index, Stream.TRAFFIC, m)
            )
            times, sizes = (checked(traffic, own, (np.size(times),)) for own in (times, sizes))
            if (sizes <= 0).any() or (times < 0).any():
                raise PluginError(f"{title(traffic)} must give positive sizes, and times from 0")
            order = np.argsort(times, kind="stable")[: np.count_nonzero(times < duration)]
            parts.append([times[order], sizes[order], sizes[order].cumsum(), 0 * order + m])
        whole = np.hstack(parts)
        self._times, self._sizes, self._ends, owners = whole[:, np.argsort(whole[0], kind="stable")]
        self._owners, self._done = owners.astype(int), np.full(owners.size, np.nan)
        self._open, self._taken = np.zeros(0, dtype=int), 0
        self.arrived, self.delivered, self.backlog = np.zeros((3, users))

    def begin(self, slot: int) -> None:
        first, self._taken = (
            self._taken,
            int(np.searchsorted(self._times, slot * self._scenario.slot_duration)),
        )
        new = np.arange(first, self._taken)
        np.add.at(self.arrived, self._owners[new], self._sizes[new])
        self._open = np.append(self._open, new)
        left = self.arrived - self.delivered
        self.backlog = left * (left > _ROUNDING)

    def serve(self, slot: int, bits: Array) -> None:
        self.delivered += bits
        is_done = self.delivered[self._owners[self._open]] >= self._ends[self._open] - _ROUNDING
        self._done[self._open[is_done]] = (slot + 1) * self._scenario.slot_duration
        self._open = self._open[~is_done]

    def finish(self, record: Record) -> None:
        scenario, users = self._scenario, self.backlog.size
        counts = self._times >= scenario.warmup * scenario.slot_duration
        owners, latencies = self._owners[counts], (self._done - self._times)[counts]
        is_done = np.isfinite(latencies)
        columns = {
            "latency": (owners[is_done], latencies[is_done]),
            "user_throughput": (owners[is_done], (self._sizes[counts] / latencies)[is_done]),
            "unfinished": (owners, ~is_done),
        }
        for name, (whose, values) in columns.items():
            sums, files = np.bincount(whose, values, users), np.bincount(whose, None, users)
            record.add_ratio(name, sums, files)
        if (~is_done).sum() >= max(_FEWEST_LEFT, _GROWING * is_done.size):
            record.warn(
                "queues",
                "the queues keep growing, so latency and user_throughput, which count only the "
                "finished files, are too good; lower the traffic, or give more slots",
            )
