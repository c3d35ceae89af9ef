"""What a study's first drop records unasked."""

import math

from simnf.channels import NearField
from simnf.observers import Observer
from simnf.observers.power_map import PowerMap
from simnf.observers.probing import Probing
from simnf.system import Scenario


def overview_maps(scenario: Scenario, work: float) -> list[Observer]:
    """Return the maps that a report shows unasked, sized to about `work` element-points."""
    if scenario.channel.users is not None or scenario.is_uplink:
        return []
    if scenario.surfaces or any(station.antenna.moves for station in scenario.stations):
        return []  # no plane or grid suits them unasked: the map would show shadows and aliases
    elements = sum(station.antenna.elements for station in scenario.stations)
    if any(station.antenna.budget == "coupled" for station in scenario.stations):
        elements *= 1 if scenario.channel == NearField() else 30  # a cover then acts through C
    points = min(math.isqrt(int(work / (elements * min(scenario.subcarriers, 3)))), 110)
    if points < 24 or any(isinstance(observer, Probing) for observer in scenario.observers):
        return []
    return [PowerMap(points=points, beams=2)]
