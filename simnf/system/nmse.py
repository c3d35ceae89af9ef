"""The CSI error of each station's estimates."""

from collections.abc import Sequence

import numpy as np

from simnf.core.arrays import Array
from simnf.observers.state import user_rows
from simnf.results.record import Record


class CsiErrors:
    """The `nmse` of each user whose station's CSI is not perfect.

    That is ‖ĥ − h‖²/‖h‖² over all subcarriers, as a mean over the soundings. A user whom its
    station cannot reach at all has none. Where CSI serves for several slots, `nmse_in_use` is the
    mean over all slots, against each slot's own channel.
    """

    def __init__(self, users: int) -> None:
        self._users = users
        self._sums: dict[str, Array] = {}

    def add(self, names: Sequence[str], users: Array, estimate: Array, channels: Array) -> None:
        """Count an estimate of some users under these names, given the true channels to all."""
        truth = channels[:, user_rows(users, channels.shape[1] // self._users)]
        errors, sizes = (_energies(own, users.size) for own in (estimate - truth, truth))
        for name in names:
            totals, slots = self._sums.setdefault(name, np.zeros((2, self._users)))
            totals[users] += errors / np.where(sizes > 0, sizes, np.inf)
            slots[users] += sizes > 0

    def finish(self, record: Record) -> None:
        """Give a drop the columns."""
        for name, (totals, slots) in sorted(self._sums.items()):
            if name == "nmse" or totals.any():
                means = totals / np.where(slots > 0, slots, np.nan)
                record.add_standard_user_column(name, means)
                if slots.any():
                    record.add_standard_metric(name, np.nanmean(means))


def _energies(channels: Array, users: int) -> Array:
    return np.asarray(np.vecdot(channels, channels).real.sum(axis=0).reshape(users, -1).sum(axis=1))
