"""Where the beams put their power."""

from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.channels.waves import waves_of
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.probing import PlaneProbing, Span
from simnf.observers.sheets import PolarSheet, Sheet, mapped
from simnf.results.columns import DISTORTION


@attrs.frozen(kw_only=True)
class PowerMap(PlaneProbing, name="power-map"):
    """Each beam's normalised power on a plane, as the table "power_map".

    On a wide band it is taken at the lowest, the middle and the highest subcarrier, which
    shows beam split. Each beam's grid passes through its focus.
    """

    _gives_rates: ClassVar[bool] = False

    beams: int = attrs.field(default=4, converter=fields.count)
    """How many users' beams are kept: the first ones that are switched on."""
    polar: bool = attrs.field(default=False, converter=fields.flag)
    """Whether the grid is of the angle and the distance from the first station's array."""
    angle: Span | None = attrs.field(default=None, converter=optional(fields.angles))
    """The polar map's range from broadside; around the users by default."""
    distance: Span | None = attrs.field(default=None, converter=optional(fields.distances))
    """Its range from the array's centre."""
    decibels: bool = attrs.field(default=False, converter=fields.flag)
    """Whether the map is drawn in dB. The table then has `power_db` too."""
    distortion: bool = attrs.field(default=False, converter=fields.flag)
    """Whether to map the distortion of the first station's devices too, as the user −2."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for key in "xyz" if self.polar else ("angle", "distance"):
            if getattr(self, key) is not None:
                wanted = "takes angle and distance" if self.polar else "needs polar = true"
                raise InputError(f"is not for this map, which {wanted}", key)
        for key in ("angle", "distance"):
            if (span := getattr(self, key)) is not None and span[0] == span[1]:
                raise InputError("expected a range [from, to]", key)

    def _sheet(self, drop: Drop) -> Sheet:
        if not self.polar:
            return super()._sheet(drop)
        antenna, spans = drop.scenario.stations[0].antenna, (self.angle, self.distance)
        return PolarSheet.around(antenna, drop.positions, spans, self.points)

    def _rows(self, scenario: Any) -> int:
        beams = min(self.beams, scenario.placement.size + 1) + self.distortion
        return self._size() * beams * min(scenario.subcarriers, 3)

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        sheet, band = self._sheet(drop), drop.scenario.frequencies
        antennas = [t.solution.antenna for t in drop.transmissions for _ in t.beam_users]
        powers = np.concatenate(
            [
                t.solution.network.power_per_beam(t.solution.digitals).sum(axis=0)
                for t in drop.transmissions
            ]
        )
        # Each user's strongest beam, and then the strongest of those that carry no data
        order = np.lexsort((-powers, users, users < 0))
        order = order[np.diff(users[order], prepend=-2) != 0]
        on = powers[order] > 1e-12 * powers.max()
        kept = order[np.argsort(~on, kind="stable")][: min(self.beams, max(on.sum(), 1))]
        for k in sorted({0, len(band) // 2, len(band) - 1}):

            def power(points: Array, k: int = k) -> Array:
                return probe.power(points, k)[:, kept]

            maps = mapped(sheet, power, [antennas[beam] for beam in kept], drop.positions)
            owners, maps = users[kept].tolist(), list(maps)
            if self.distortion and (sent := drop.transmissions[0]).solution.distortion.size:
                maps += mapped(
                    sheet, partial(_distortion, drop, k), [sent.solution.antenna], drop.positions
                )
                owners.append(DISTORTION)
            for user, (grid, values) in zip(owners, maps, strict=True):
                columns = dict(
                    zip("xyz", np.moveaxis(grid.points, 2, 0), strict=True), power=values
                )
                if self.polar:
                    columns |= {"angle": grid.ticks[0][:, None], "distance": grid.ticks[1]}
                if self.decibels:
                    columns["power_db"] = 10 * np.log10(np.maximum(values, 1e-30))
                drop.add_rows("power_map", user=user, subcarrier_frequency=band[k], **columns)
        if self.polar:
            angle, distance = sheet.coordinates(drop.positions).T
            drop.add_rows("power_map_users", user=range(len(angle)), angle=angle, distance=distance)


def _distortion(drop: Drop, k: int, points: Array) -> Array:
    """Return the share of the first sender's distortion that is focused on each point, (P, 1)."""
    sent = drop.transmissions[0]
    modes, antenna = sent.solution.distortion[k], sent.solution.antenna
    powers, frequency = np.linalg.norm(modes, axis=0) ** 2, float(drop.scenario.frequencies[k])
    each = waves_of(antenna).focus(drop.models[sent.station], antenna, points, modes, frequency)
    return np.asarray(each @ powers[:, None] / powers.sum())
