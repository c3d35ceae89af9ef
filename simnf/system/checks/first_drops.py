"""What the first drops' places would be refused for, found before any work starts."""

import numpy as np

from simnf.channels.near_field import refuse_points_on_elements
from simnf.core.arrays import Array
from simnf.core.errors import under_key
from simnf.strategies import Placement
from simnf.system.random_streams import Stream, generator, point_stream
from simnf.system.scene import Scene
from simnf.system.setup import Setup
from simnf.system.validity import check_places

_MOST_DROPS, _ENOUGH_PLACES = 64, 256


def check_first_drops(scenario: Setup) -> None:
    """Raise `InputError` for places at which the channel would be wrong."""
    if scenario.system.propagation.users is not None:
        return
    users = _places(scenario, scenario.placement, Stream.PLACEMENT)
    points = {
        name: _places(scenario, own, Stream.POINTS, point_stream(name))
        for name, own in scenario.points.items()
    }
    if not all(map(len, (users, *points.values()))):
        return
    for station in scenario.stations:
        with under_key("users"):
            refuse_points_on_elements(
                station.antenna.placed(None), users[: scenario.placement.size]
            )
    check_places(scenario, users, points)
    if scenario.system.has_heights:
        truth = Scene(scenario, 0).at(0)
        with under_key("channel"):
            list(truth.of_models())


def _places(scenario: Setup, placement: Placement, stream: Stream, *keys: int) -> Array:
    """Return the first drops' positions, (P, 3); none if a plugin's are wrong, as the run tells."""
    most = min(scenario.drops, _MOST_DROPS, 1 + _ENOUGH_PLACES // placement.size)
    drawn = [
        placement.place(generator(scenario.seed, drop, stream, *keys))
        for drop in range(most if placement._is_random else 1)
    ]
    is_right = getattr(drawn[0], "shape", None) == (placement.size, 3)
    return np.vstack(drawn) if is_right and np.isfinite(drawn).all() else np.zeros((0, 3))
