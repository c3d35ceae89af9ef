"""Integrated sensing and communication (ISAC): the Cramér-Rao bound (CRB) on positions."""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.links import Reception
from simnf.objectives.base import Gradient, Objective, points_name
from simnf.objectives.fisher import Information


def as_coordinates(value: object) -> tuple[str, ...]:
    """Read which coordinates are unknown."""
    names = fields.listed(value, str, 'a list such as ["x", "z"]')
    if not names or len(set(names)) < len(names) or not set(names) <= set("xyz"):
        raise InputError(f'expected some of "x", "y" and "z", each once, got {shown(value)}')
    return names


@attrs.frozen(kw_only=True)
class Sensing(Objective, name="sensing"):
    """ISAC: the root of the Cramér-Rao bound (CRB) on the `points`' positions, in metres.

    The elements get the echo β·hᵀ·h·W·x, each with its own receiver and noise. β is complex and
    unknown, the same on all subcarriers, and |β|² = 4π·cross_section/λ². Each point is bounded
    alone, and the squares are averaged. With polarised waves, a point echoes V.
    """

    column: ClassVar[str] = "position_bound"

    points: str = attrs.field(converter=points_name)
    cross_section: float = attrs.field(default=0.01, converter=fields.positive)
    """Of each target, in m²."""
    symbols: int = attrs.field(default=100, converter=fields.count)
    """How long the station listens, in samples of the whole band, however many subcarriers."""
    coordinates: tuple[str, ...] = attrs.field(default=("x", "y", "z"), converter=as_coordinates)
    """Those that are unknown."""

    def declines(self, stations: int, uplink: bool) -> str | None:
        return (
            "needs one station, since echoes between stations are not modelled"
            if stations > 1
            else None
        )

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        if station.knowledge.is_perfect and scenario.channel.foreseeable() != scenario.channel:
            yield (
                "With perfect CSI, the Cramér-Rao bound takes the scatterers' positions and gains "
                'as known; with knowledge = "positions" it does not'
            )

    @cached_property
    def _axes(self) -> Array:
        return np.array(["xyz".index(name) for name in self.coordinates])

    @lru_cache(maxsize=1)  # noqa: B019  (the value and the gradient ask in turn)
    def _information(self, reception: Reception) -> Information:
        field, slopes = reception.field(self.points), reception.slopes(self.points)
        field, echo = field[:, :: field.shape[1] // slopes.shape[1]], reception.echo(self.points)
        return Information(field, slopes, echo, self._axes, reception.wavelength)

    def _squared_bound(self, reception: Reception, floor: float) -> float:
        information = self._information(reception)
        if not floor and information.is_blind:
            return math.inf
        strength = 4 * math.pi * self.cross_section / reception.wavelength**2
        # K subcarriers share the samples, so each of them is heard symbols/K times.
        samples = self.symbols / len(reception.field(self.points))
        return information.spread(floor) * reception.noise / (2 * samples * strength)

    def figure(self, reception: Reception) -> float:
        return math.sqrt(self._squared_bound(reception, 0))

    def value(self, reception: Reception) -> float:
        return -self.figure(reception)

    def surrogate(self, reception: Reception) -> ArrayLike:
        return -math.log2(self._squared_bound(reception, 1))

    def gradient(self, reception: Reception, weights: Array) -> Gradient:
        by_field, by_slopes, by_echo = self._information(reception).gradient(
            weights[0] / math.log(2)
        )
        whole = np.zeros_like(reception.field(self.points))
        whole[:, :: whole.shape[1] // by_field.shape[1]] = by_field
        found = {"field": whole, "slopes": by_slopes, "echo": by_echo.packed()}
        return {(kind, self.points): own for kind, own in found.items()}
