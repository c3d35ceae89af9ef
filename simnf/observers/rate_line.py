"""Rates along a line."""

from typing import Any

import attrs
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import Point
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.probing import Probing


@attrs.frozen(kw_only=True)
class RateLine(Probing, name="rate-line"):
    """The rate that each user would get along a line, as the table "rate_line"."""

    start: Point = attrs.field(converter=fields.point)
    end: Point = attrs.field(converter=fields.point)
    points: int = attrs.field(default=400, converter=fields.count)

    def check(self, scenario: Any) -> None:
        super().check(scenario)
        if scenario.user_antennas > 1 or scenario.system.tuned_at_users:
            raise InputError(
                "moves a one-antenna user; for users with arrays, sweep their distance"
            )

    def _size(self) -> int:
        return self.points

    def _rows(self, scenario: Any) -> int:
        return self.points * int(scenario.placement.size)

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        line = np.linspace(self.start, self.end, self.points)
        # The users' own spots are included, where the peaks are too sharp for any grid.
        span = line[-1] - line[0]
        along = (drop.positions - line[0]) @ span / max(span @ span, 1e-300)
        off = np.linalg.norm(line[0] + along[:, None] * span - drop.positions, axis=1)
        line = np.vstack([line, drop.positions[(off < 1e-9) & (along > 0) & (along < 1)]])
        line = line[np.argsort(line @ span, kind="stable")]
        x, y, z = line.T
        drop.add_rows(
            "rate_line",
            user=users[users >= 0, None],
            x=x,
            y=y,
            z=z,
            rate=_rates(drop, probe, users, line).T[users >= 0],
        )


def _rates(drop: Drop, probe: Probe, users: Array, line: Array) -> Array:
    """Return the rate of each beam's user, who takes its own antenna along, (P, B)."""
    if (array := drop.scenario.system.user_array) is None:
        return probe.rates(line)

    def carried(turns: Array | None) -> Array:
        return probe._rates_at(attrs.evolve(array.at(line, turns), name=""))

    if drop.state.turns is None:
        return carried(None)
    turns = np.repeat(drop.state.turns[users, None], len(line), axis=1)
    return np.column_stack([carried(own)[:, beam] for beam, own in enumerate(turns)])
