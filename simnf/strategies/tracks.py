"""Users who follow the rows of a table."""

from collections.abc import Sequence

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.core.geometry import Point
from simnf.formats.positions import PositionTable

_ROUNDING = 1e-9


def rows_by_user(table: PositionTable) -> list[list[int]]:
    """Return each user's rows in the order of time. In a crowd, each row is a user."""
    users: dict[str, list[int]] = {}
    if len(set(table.times)) > 1:
        for row in range(len(table.rows)):
            users.setdefault(table.ids[row] if table.ids else "", []).append(row)
    if all(len(rows) == 1 for rows in users.values()):
        return [[row] for row in range(len(table.rows))]
    first, column = min(table.times), "frame" if table.in_frames else "time"
    for name, rows in users.items():
        rows.sort(key=table.times.__getitem__)
        times, whose = np.take(table.times, rows), f" for the id {shown(name)}" * bool(table.ids)
        for twice in times[1:][np.diff(times) == 0][:1]:
            advice = "; several users need a column id" * (not table.ids)
            raise InputError(f"has two rows{whose} at the {column} {twice:g}{advice}")
        if times[0] > first:
            raise InputError(
                f"has no row{whose} at the first {column}, {first:g}; all tracks start together"
            )
    return list(users.values())


@attrs.frozen(eq=False)
class Tracks:
    """Each user's (T,) times from 0 and its (T, 3) positions. It goes straight between them."""

    times: list[Array]
    points: list[Array]
    in_frames: bool

    @classmethod
    def of(cls, table: PositionTable, points: Sequence[Point], users: list[list[int]]) -> "Tracks":
        """Gather these users' rows."""
        times, places = np.array(table.times) - min(table.times), np.array(points, dtype=float)
        return cls([times[own] for own in users], [places[own] for own in users], table.in_frames)

    def slots(self, slot_duration: float) -> float:
        """Return how many slots start before the shortest track ends."""
        step = 1.0 if self.in_frames else slot_duration
        end = min(own[-1] for own in self.times)
        return 1 + np.floor(end / step + _ROUNDING) if step else np.inf

    def positions(self, slots: int, slot_duration: float) -> Array:
        """Return where the users are at the start of each slot, (T, M, 3)."""
        when = np.arange(slots) * (1.0 if self.in_frames else slot_duration)
        each = [
            [np.interp(when, times, axis) for axis in points.T]
            for times, points in zip(self.times, self.points, strict=True)
        ]
        return np.transpose(each, (2, 0, 1))
