"""What a study's first drop records unasked."""

import math

from simnf.channels import Channel, NearField
from simnf.core.registry import is_built_in
from simnf.observers import Observer
from simnf.observers.power_map import PowerMap
from simnf.system import Scenario
from simnf.system.describe import describe
from simnf.system.directions import direction_of

# What an element-point costs, over that of the near field's kernel. A cover acts through C.
_MATRIX_COST, _COUPLED_COST, _PLUGIN_COST = 4, 30, 50
_ELEMENTS_PER_LOOP = 200
_FEWEST_POINTS = 24


def overview_maps(scenario: Scenario, work: float) -> list[Observer]:
    """Return the maps that a report shows unasked, sized to about `work` element-points."""
    if scenario.system.propagation.users is not None or not direction_of(scenario).has_beams:
        return []
    if not scenario.system.traits.has_field:
        return []
    if any(scenario.system.reshapes) or not scenario.direct_path:
        return []  # no plane or grid suits them unasked: the map would show shadows and aliases
    elements = sum(station.antenna.elements for station in scenario.stations)
    fewest = _FEWEST_POINTS
    if _has_plugin(scenario.channel):  # it may loop over the points, and over the elements too
        elements, fewest = max(elements, _ELEMENTS_PER_LOOP) * _PLUGIN_COST, 2 * fewest
    elif scenario.channel != NearField():
        is_coupled = any(station.antenna.budget == "coupled" for station in scenario.stations)
        elements *= _COUPLED_COST if is_coupled else _MATRIX_COST
    points = min(math.isqrt(int(work / (elements * min(scenario.subcarriers, 3)))), 110)
    if points < fewest or any(observer._draws_maps for observer in scenario.observers):
        return []
    return [PowerMap(points=points, beams=2)]


def _has_plugin(channel: Channel) -> bool:
    """Tell whether a channel is a plugin, or is built on one."""
    parts: list[object] = []
    describe(channel, parts.append)
    return not all(is_built_in(type(part)) for part in parts if isinstance(part, Channel))
