"""What a newcomer would get."""

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.observers.drop import Drop
from simnf.observers.probe import Probe
from simnf.observers.probing import PlaneProbing
from simnf.observers.state import Transmission
from simnf.precoders import Problem


@attrs.frozen(kw_only=True)
class Coverage(PlaneProbing, name="coverage"):
    """The rate that a newcomer could get at each point of a plane, as the table "coverage"."""

    def _senders(self, drop: Drop) -> list[Transmission]:
        """An idle station is there to serve a newcomer too."""
        sending = {sent.station: sent for sent in drop.transmissions}
        return [sending.get(s) or _silence(drop, s) for s in range(len(drop.models))]

    def _measure(self, drop: Drop, probe: Probe, users: Array) -> None:
        plane = self._sheet(drop).points.reshape(-1, 3)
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
