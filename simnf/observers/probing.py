"""What the observers share that probe the field of a drop's last slot."""

from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import widest_axes
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.sheets import Sheet
from simnf.observers.state import Transmission

Span = tuple[float, float]


@attrs.frozen(kw_only=True)
class Probing(Observer):
    """Probes the stations' beams through the true channel."""

    _draws_maps: ClassVar[bool] = True
    _gives_rates: ClassVar[bool] = True

    drops: int = attrs.field(default=1, converter=fields.count)
    """How many of the first drops are probed."""

    def check(self, scenario: Any) -> None:
        if scenario.system.propagation.users is not None:
            raise InputError("needs a channel model; a recorded channel is known only at its users")
        if not scenario.system.traits.has_field:
            raise InputError(
                "has no meaning on a channel that is drawn anew for each receiver, since there is "
                'no field between them; use "near-field" or "scatterers"'
            )
        if scenario.direction != "downlink":
            raise InputError("maps the stations' beams, and in the uplink they send none")
        if self._gives_rates and not scenario.system.is_plain:
            raise InputError("gives the rates of linear access, ideal devices and passive surfaces")
        limits.check_count(self._size(), "probe points", "points")
        limits.check_memory(64 * self._size() * scenario.placement.size, "this probe", "points")
        # A table's row has up to eight numbers, and SQLite takes values of up to 1 GB.
        if 64 * self._rows(scenario) > 1e9:
            raise InputError("would give a table of over 1 GB; use fewer, or nf.Probe", "points")

    def on_drop(self, drop: Drop) -> None:
        if drop.index < self.drops and (sent := self._senders(drop)):
            probe = Probe([t.solution for t in sent], [drop.models[t.station] for t in sent])
            self._measure(drop, probe, np.concatenate([t.beam_users for t in sent]))

    def _senders(self, drop: Drop) -> list[Transmission]:
        return drop.transmissions

    def _size(self) -> int:
        raise NotImplementedError

    def _rows(self, scenario: Any) -> int:
        return self._size()

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class PlaneProbing(Probing):
    """Probes a plane: two of `x`, `y` and `z` are ranges, and the third a value (0 by default).

    Without any, the plane spans the stations and the users.
    """

    x: Span | None = attrs.field(default=None, converter=optional(fields.coordinates))
    y: Span | None = attrs.field(default=None, converter=optional(fields.coordinates))
    z: Span | None = attrs.field(default=None, converter=optional(fields.coordinates))
    points: int = attrs.field(default=200, converter=fields.count)
    """Points along each side."""

    def __attrs_post_init__(self) -> None:
        spans = [span for span in (self.x, self.y, self.z) if span is not None]
        if spans and sum(low != high for low, high in spans) != 2:
            raise InputError("expected ranges [from, to] for exactly two of x, y and z")
        if self.points < 2:
            raise InputError("expected at least 2", "points")

    def _size(self) -> int:
        return self.points**2

    def _sheet(self, drop: Drop) -> Sheet:
        spans = np.array([span or (0, 0) for span in (self.x, self.y, self.z)], dtype=float)
        return Sheet.spanning(spans if spans.any() else _around_everyone(drop), self.points)


def _around_everyone(drop: Drop) -> Array:
    fixed = [part.position for s in drop.scenario.stations for part in s.antenna.apertures()]
    fixed += [own.position for own in drop.scenario.surfaces if own.position and own.cells]
    everyone = np.vstack([drop.positions, fixed, *drop.points.values()])
    spans = np.repeat(drop.positions.mean(axis=0)[:, None], 2, axis=1)
    size = np.ptp(everyone, axis=0).max() or drop.scenario.stations[0].antenna.aperture
    for axis in widest_axes(everyone):
        low, high = everyone[:, axis].min(), everyone[:, axis].max()
        margin = max(0.08 * size, (0.5 * size - (high - low)) / 2)
        spans[axis] = low - margin, high + margin
    return spans
