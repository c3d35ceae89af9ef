"""The small problems that the checks pose, and what they all require."""

import pickle
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array
from simnf.core.registry import Plugin, title
from simnf.formats.packing import pack
from simnf.precoders import Precoder, Problem, Solution
from simnf.precoders.base import HANDLED
from simnf.system import Scenario
from simnf.system.episode import run_drop

FREQUENCY, POWER, NOISE = 28e9, 5e-5, 4e-15


def require(holds: object, plugin: Plugin, what: str) -> None:
    if not holds:
        raise AssertionError(f"{title(plugin)}: {what}")


def users_before(antenna: Antenna, count: int, seed: int = 0) -> Array:
    rng = np.random.default_rng(seed)
    reach = 4 * max(antenna.aperture, 4 * antenna.wavelength)
    local = rng.uniform([-0.5, -0.2, 0.6], [0.5, 0.2, 2.0], (count, 3)) * reach
    return antenna.pose.to_world(local)


def posed(antenna: Antenna, channel: Array, power: float = POWER) -> Problem:
    return Problem(antenna=antenna, channel=channel, power=power, noise=NOISE)


def check_reaches_workers(plugin: Plugin) -> None:
    is_bare = any(isinstance(value, type(attrs.field())) for value in vars(type(plugin)).values())
    require(not is_bare, plugin, "has fields, but lacks the decorator @attrs.frozen")
    try:
        pickle.loads(pack(plugin).content)
    except Exception as error:
        require(False, plugin, f"cannot be sent to workers: {error!r}")


def first_problem(station: Mapping[str, Any], **keys: Any) -> Problem:
    """Return the problem that a scenario with these keys poses its one station."""
    problems = []

    class Keeping(Precoder):
        handles = frozenset(HANDLED)

        def solve(self, problem: Problem) -> Solution:
            problems.append(problem)
            raise _PosedError

    stations = [{"power": POWER, **station, "precoder": Keeping()}]
    with suppress(_PosedError):
        run_drop(Scenario(stations=stations, noise=NOISE, **keys), 0)
    return problems[0]


class _PosedError(Exception):
    """Ends a drop once its problem is known."""


def surface_beside(antenna: Antenna) -> dict[str, Any]:
    """Return the pose of a surface that sees the antenna, and all of `users_before` it."""
    reach = 4 * max(antenna.aperture, 4 * antenna.wavelength)
    position = antenna.pose.to_world(np.array([reach, 0, reach]))
    return {"position": position, "facing": -antenna.pose.axes[0], "up": antenna.pose.axes[1]}
