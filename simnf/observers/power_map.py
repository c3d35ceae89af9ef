"""Where the beams put their power."""

from typing import Any

import attrs
import numpy as np

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.probing import PlaneProbing


@attrs.frozen(kw_only=True)
class PowerMap(PlaneProbing, name="power-map"):
    """Each beam's normalised power on a plane, as the table "power_map".

    On a wide band it is taken at the lowest, the middle and the highest subcarrier, which
    shows beam split.
    """

    beams: int = attrs.field(default=4, converter=fields.count)
    """How many users' beams are kept: the first ones that are switched on."""

    def _rows(self, scenario: Any) -> int:
        beams = min(self.beams, scenario.placement.size + 1)
        return self._size() * beams * min(scenario.subcarriers, 3)

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        plane, band = self._plane(drop), drop.scenario.frequencies
        x, y, z = plane.T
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
