"""The CSI error of each station's estimates."""

from collections.abc import Sequence

import numpy as np

from simnf.core.arrays import Array
from simnf.links.ways import Ways
from simnf.results.record import Record
from simnf.surfaces import TunedSurface


class CsiErrors:
    """The `nmse` of each user whose station's CSI is not perfect.

    That is ‖ĥ − h‖²/‖h‖² over all subcarriers, as a mean over the soundings. A user whom its
    station cannot reach at all has none. Where CSI serves for several slots, `nmse_in_use` is the
    mean over all slots, against each slot's own channel.
    """

    def __init__(self, users: int) -> None:
        self._users = users
        self._sums: dict[str, Array] = {}

    def add(self, names: Sequence[str], users: Array, by_row: tuple[Array, Array]) -> None:
        """Count an estimate of some users under these names, given its `row_errors`."""
        errors, sizes = (own.reshape(users.size, -1).sum(axis=1) for own in by_row)
        for name in names:
            totals, slots = self._sums.setdefault(name, np.zeros((2, self._users)))
            totals[users] += errors / np.where(sizes > 0, sizes, np.inf)
            slots[users] += sizes > 0

    def finish(self, record: Record) -> None:
        """Give a drop the columns."""
        for name, (totals, slots) in sorted(self._sums.items()):
            if name != "nmse_in_use" or totals.any():
                means = totals / np.where(slots > 0, slots, np.nan)
                record.add_standard_user_column(name, means)
                if slots.any():
                    record.add_standard_metric(name, np.nanmean(means))


def row_errors(estimate: Ways, truth: Ways) -> tuple[Array, Array]:
    """Return ‖ĥ − h‖² and ‖h‖², (J,), with the direct channel and each cell's way stacked."""
    errors, sizes = (
        np.vecdot(own, own).real for own in (estimate.direct - truth.direct, truth.direct)
    )
    for found, true in zip(estimate.surfaces, truth.surfaces, strict=True):
        whole = _overlap(true, true)
        errors += np.maximum(_overlap(found, found) - 2 * _overlap(found, true) + whole, 0)
        sizes += whole
    return errors.sum(axis=0), sizes.sum(axis=0)


def _overlap(one: TunedSurface, other: TunedSurface) -> Array:
    by_cell = np.vecdot(one.incoming, other.incoming)[:, None]
    return np.asarray(np.vecdot(one.outgoing, other.outgoing * by_cell).real)
