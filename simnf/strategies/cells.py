"""Users spread over the cells of a layout of sites."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.core.geometry import ground_axes
from simnf.strategies.placement import Placement
from simnf.strategies.sites import Lattice, along
from simnf.strategies.surroundings import Surrounded, Surroundings

_TRIES = 64  # over a quarter of them fall in the cell
_STOREY = 3.0  # metres
_MOST_FLOORS = 200


def _floors(value: object) -> tuple[float, float]:
    fewest, most = fields.listed(value, fields.count, "[fewest, most], such as [4, 8]", 2)
    if not fewest <= most <= _MOST_FLOORS:
        raise InputError(f"expected [fewest, most] up to {_MOST_FLOORS}, got {shown(value)}")
    return fewest, most


@attrs.frozen(kw_only=True, slots=False)
class Cells(Surrounded, Placement, name="cells"):
    """Uniform over the cells of the scenario's `sites`, whose sectors get users in turn."""

    _is_random: ClassVar[bool] = True

    height: float = attrs.field(default=1.5, converter=fields.coordinate)
    """Above the ground, in metres."""
    nearest: float | None = attrs.field(default=None, converter=optional(fields.distance))
    """The least distance from a site along the ground, in metres; by default the channel's."""
    floors: tuple[float, float] | None = attrs.field(default=None, converter=optional(_floors))
    """The range of the buildings' storeys. The channel's `indoor` users are on any of them."""

    def _among(self, around: Surroundings) -> Self:
        if not isinstance(sites := around.sites, Lattice):
            raise InputError('"cells" needs the top-level key sites, as a lattice', "type")
        placed = super()._among(around)
        if placed._nearest >= sites.distance / 2:
            most = f"{sites.distance / 2:g} m"
            raise InputError(f"expected less than half of the sites' distance, {most}", "nearest")
        return placed

    @property
    def _nearest(self) -> float:
        return self._around.shortest_link if self.nearest is None else self.nearest

    @property
    def _indoor_share(self) -> float:
        return self._around.indoor

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return {} if self._indoor_share else {"floors": "the channel has no indoor users"}

    def _draw(self, rng: np.random.Generator) -> Array:
        """Return each user's numbers: three for its building, then two for each try."""
        return rng.random((self.count, 3 + 2 * _TRIES))

    def _indoors(self, stream: Callable[[], np.random.Generator]) -> Array | None:
        return self._draw(stream())[:, 0] < self._indoor_share if self._indoor_share else None

    def place(self, rng: np.random.Generator) -> Array:
        if not isinstance(sites := self._around.sites, Lattice):
            raise InputError('"cells" places only the users or the points of a scenario with sites')
        vertical, indoor, draws = self._around.vertical, self._around.indoor, self._draw(rng)
        users = np.arange(self.count)
        site, sector = users % sites.count, users // sites.count % sites.sectors
        area, turn = draws[:, 3::2], draws[:, 4::2]
        corner = sites.distance / (2 * np.cos(np.pi / sites.sides))
        radii = np.sqrt(self._nearest**2 + area * (corner**2 - self._nearest**2))
        bearings = sites.bearings()[sector, None] + (turn - 0.5) * 2 * np.pi / sites.sectors
        wedge = 2 * np.pi / sites.sides
        off_neighbour = (bearings - sites.first_neighbour + wedge / 2) % wedge - wedge / 2
        first = np.argmax(radii * np.cos(off_neighbour) <= sites.distance / 2, axis=1)
        ground = sites.centres()[site] + radii[users, first, None] * along(bearings[users, first])
        (lot, building, floor), (fewest, most) = draws.T[:3], self.floors or (1, 1)
        storeys = fewest + np.floor(building * (most - fewest + 1))
        heights = self.height + (lot < indoor) * _STOREY * np.floor(floor * storeys)
        return np.asarray(np.column_stack([ground, heights]) @ ground_axes(vertical))
