"""The check of a locator."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from simnf.antennas import Antenna, FullyDigital, HybridPS
from simnf.core.registry import title
from simnf.locators import Locator
from simnf.observers.locate import Locate
from simnf.system import Scenario
from simnf.system.episode import run_drop
from simnf.testing.cases import FREQUENCY, POWER, check_reaches_workers, require

_SYMBOLS = 64
_LARGEST_ERROR = 0.25  # of the distance, which the nearest point of the grid meets


def check_locator(locator: Locator | str, antennas: Iterable[Antenna] | None = None) -> None:
    """Check that a locator answers in the right form, repeats, and finds a strong source.

    By default it is tried on a line of 64 elements, fully digital and behind a hybrid network,
    unless it declines: for a user and for an echo, with one subcarrier and with two. It must also
    run with two users.
    """
    locator = Locate(locator=locator).locator
    check_reaches_workers(locator)
    if antennas is None:
        line: dict[str, Any] = {"rows": 1, "columns": 64, "frequency": FREQUENCY}
        antennas = [FullyDigital(**line), HybridPS(**line, rf_chains=32)]
    taken = [own for own in antennas if not locator.declines(own.rf_chains, 1, _SYMBOLS // 2)]
    require(taken, locator, "declines every antenna; pass antennas that it takes")
    for antenna in taken:
        for subcarriers in (1, 2):
            for targets in (None, "target"):
                _check_case(locator, antenna, subcarriers, targets, 1)
        if not locator.declines(antenna.rf_chains, 2, _SYMBOLS):
            _check_case(locator, antenna, 1, None, 2)


def _check_case(
    locator: Locator, antenna: Antenna, subcarriers: int, targets: str | None, sources: int
) -> None:
    who = "an echo" if targets else "a user" if sources == 1 else "two users"
    case = (
        f"for {who} on the {title(antenna)} with {subcarriers} subcarrier{'s' * (subcarriers > 1)}"
    )
    distance = max(0.06 * antenna.fraunhofer, 1.5 * antenna.fresnel)
    points = antenna.pose.to_world(distance * np.array([[0.28, 0, 0.96], [-0.6, 0, 1.2]])[:sources])
    # A line cannot see the coordinate that turns round it.
    blind = int(np.abs(antenna.pose.axes[1]).argmax()) if antenna.rows == 1 else None
    observer = Locate(
        locator=locator,
        symbols=_SYMBOLS,
        targets=targets,
        coordinates=[name for axis, name in enumerate("xyz") if axis != blind],
        known={} if blind is None else {"xyz"[blind]: points[0, blind]},
    )
    gain = (antenna.wavelength / (4 * np.pi * distance)) ** 2
    keys: dict[str, Any] = {
        "stations": [{"antenna": antenna, "power": POWER, "precoder": "mrt"}],
        "users": points,
        "points": {"target": points},
        "noise": 1e-4 * POWER * gain * (1e-3 if targets else 1),
        "bandwidth": 1e6,
        "subcarriers": subcarriers,
    }
    scenario = Scenario(**keys, observers=[observer])
    try:
        first, second = (run_drop(scenario, 0).metrics["position_rmse"] for _ in range(2))
    except Exception as error:
        raise AssertionError(f"{title(locator)}: fails {case}: {error}") from error
    repeats = np.isclose(first, second, rtol=1e-6, atol=0)
    require(repeats, locator, f"is not repeatable {case}; take randomness from snapshots.rng")
    is_near = sources > 1 or first < _LARGEST_ERROR * distance
    require(is_near, locator, f"is {first:.2g} m off, at {distance:.2g} m and a high SNR, {case}")
