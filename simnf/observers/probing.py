"""Observers that probe the field of a drop's last slot: along a line, and on a plane."""

import math
from typing import TYPE_CHECKING

import attrs
import numpy as np
from attrs.converters import optional

from simnf.channels import NearField
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.geometry import Point, widest_axes
from simnf.observers.base import Observer
from simnf.observers.drop import Drop, Transmission
from simnf.observers.probe import Probe
from simnf.precoders import Problem

if TYPE_CHECKING:
    from simnf.system.scenario import Scenario

Span = tuple[float, float]


@attrs.frozen(kw_only=True)
class Probing(Observer):
    """Probes the stations' beams through the true channel."""

    drops: int = attrs.field(default=1, converter=fields.count)
    """How many of the first drops are probed."""

    def check(self, scenario: "Scenario") -> None:
        if scenario.channel.users is not None:
            raise InputError("needs a channel model; a recorded channel is known only at its users")
        limits.check_count(self._size(), "probe points", "points")
        limits.check_memory(64 * self._size() * scenario.placement.size, "this probe", "points")
        # A table's row has up to eight numbers, and SQLite takes values of up to 1 GB.
        if 64 * self._rows(scenario) > 1e9:
            raise InputError("would give a table of over 1 GB; use fewer, or nf.Probe", "points")

    def on_drop(self, drop: Drop) -> None:
        if drop.index < self.drops and (sent := self._senders(drop)):
            probe = Probe([t.solution for t in sent], [drop.models[t.station] for t in sent])
            self._measure(drop, probe, np.concatenate([t.users for t in sent]))

    def _senders(self, drop: Drop) -> list[Transmission]:
        return drop.transmissions

    def _size(self) -> int:
        raise NotImplementedError

    def _rows(self, scenario: "Scenario") -> int:
        return self._size()

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        raise NotImplementedError


@attrs.frozen(kw_only=True)
class RateLine(Probing, name="rate-line"):
    """The rate that each user would get along a line, as the table "rate_line"."""

    start: Point = attrs.field(converter=fields.point)
    end: Point = attrs.field(converter=fields.point)
    points: int = attrs.field(default=400, converter=fields.count)

    def _size(self) -> int:
        return self.points

    def _rows(self, scenario: "Scenario") -> int:
        return self.points * scenario.placement.size

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        line = np.linspace(self.start, self.end, self.points)
        # The users' own spots are included, where the peaks are too sharp for any grid.
        span = line[-1] - line[0]
        along = (drop.positions - line[0]) @ span / max(span @ span, 1e-300)
        off = np.linalg.norm(line[0] + along[:, None] * span - drop.positions, axis=1)
        line = np.vstack([line, drop.positions[(off < 1e-9) & (along > 0) & (along < 1)]])
        line = line[np.argsort(line @ span, kind="stable")]
        x, y, z = line.T
        drop.add_rows("rate_line", user=users[:, None], x=x, y=y, z=z, rate=probe.rates(line).T)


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

    def _plane(self, drop: Drop) -> Array:
        spans = np.array([span or (0, 0) for span in (self.x, self.y, self.z)], dtype=float)
        if not spans.any():
            spans = _around_everyone(drop)
        ticks = [np.linspace(low, high, self.points if high > low else 1) for low, high in spans]
        return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, 3)


def _around_everyone(drop: Drop) -> Array:
    everyone = np.vstack([drop.positions, [s.antenna.position for s in drop.scenario.stations]])
    spans = np.repeat(drop.positions.mean(axis=0)[:, None], 2, axis=1)
    size = np.ptp(everyone, axis=0).max() or drop.scenario.stations[0].antenna.aperture
    for axis in widest_axes(everyone):
        low, high = everyone[:, axis].min(), everyone[:, axis].max()
        margin = max(0.08 * size, (0.5 * size - (high - low)) / 2)
        spans[axis] = low - margin, high + margin
    return spans


@attrs.frozen(kw_only=True)
class PowerMap(PlaneProbing, name="power-map"):
    """Each beam's normalised power on a plane, as the table "power_map".

    On a wide band it is taken at the lowest, the middle and the highest subcarrier, which
    shows beam split.
    """

    beams: int = attrs.field(default=4, converter=fields.count)
    """How many users' beams are kept: the first ones that are switched on."""

    def _rows(self, scenario: "Scenario") -> int:
        beams = min(self.beams, scenario.placement.size)
        return self._size() * beams * min(scenario.subcarriers, 3)

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        plane, band = self._plane(drop), drop.scenario.frequencies
        x, y, z = plane.T
        on = np.concatenate([t.solution.digitals.any(axis=(0, 1)) for t in drop.transmissions])
        kept = np.lexsort((users, ~on))[: min(self.beams, max(on.sum(), 1))]
        for k in sorted({0, len(band) // 2, len(band) - 1}):
            power = probe.power(plane, k)[:, kept].T
            drop.add_rows(
                "power_map",
                user=users[kept, None],
                subcarrier_frequency=band[k],
                x=x,
                y=y,
                z=z,
                power=power,
            )


@attrs.frozen(kw_only=True)
class Coverage(PlaneProbing, name="coverage"):
    """The rate that a newcomer could get at each point of a plane, as the table "coverage"."""

    def _senders(self, drop: Drop) -> list[Transmission]:
        """An idle station is there to serve a newcomer too."""
        sending = {sent.station: sent for sent in drop.transmissions}
        return [sending.get(s) or _silence(drop, s) for s in range(len(drop.models))]

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        plane = self._plane(drop)
        x, y, z = plane.T
        drop.add_rows("coverage", x=x, y=y, z=z, rate=probe.coverage(plane))


def _silence(drop: Drop, s: int) -> Transmission:
    scenario, station = drop.scenario, drop.scenario.stations[s]
    problem = Problem(
        antenna=station.antenna,
        channel=drop.channels[s][:, :1],
        power=station.power,
        noise=scenario.noise,
        bandwidth=scenario.bandwidth,
        evm=scenario.evm,
    )
    nothing = np.zeros((scenario.subcarriers, station.antenna.rf_chains, 1))
    return Transmission(
        s, np.array([-1]), problem.solution(nothing, problem.matched_network().settings)
    )


def overview_maps(scenario: "Scenario", work: float) -> list[Observer]:
    """Return the maps that a report shows unasked, sized to about `work` element-points."""
    if scenario.channel.users is not None:
        return []
    elements = sum(station.antenna.elements for station in scenario.stations)
    if any(station.antenna.budget == "coupled" for station in scenario.stations):
        elements *= 1 if scenario.channel == NearField() else 30  # a cover then acts through C
    points = min(math.isqrt(int(work / (elements * min(scenario.subcarriers, 3)))), 110)
    if points < 24 or any(isinstance(observer, Probing) for observer in scenario.observers):
        return []
    return [PowerMap(points=points, beams=2)]
