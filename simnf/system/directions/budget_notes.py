"""What a power budget leaves out, for an antenna's network and spacing."""

from collections.abc import Iterator

import numpy as np
import scipy

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.system.budget_choice import is_left_out, overstatement

_SLACK = 0.02  # a spacing or a gain this near to the ideal one counts as ideal


def is_lossy(antenna: Antenna) -> bool:
    """Tell whether any connection of an analog network passes less than it gets."""
    return antenna.is_tunable and _least_gain(antenna) < 1 - _SLACK


def budget_notes(antenna: Antenna) -> Iterator[str]:
    """Yield what the antenna's budget makes free."""
    # Without a network, what is fed is what is radiated.
    budget = "uncoupled" if antenna.budget == "fed" and not antenna.is_tunable else antenna.budget
    if antenna.is_tunable and budget in ("uncoupled", "fed"):
        passed = circuit_of(antenna).passed
        is_lossless_split = np.allclose(passed, 1, atol=_SLACK)
        if budget == "uncoupled" and is_lossy(antenna) and not is_lossless_split:
            yield 'The "uncoupled" power constraint makes the analog network\'s losses free'
        if budget == "fed" and passed.max() > 1 + _SLACK:
            yield (
                'The "fed" power constraint overstates the gain of an analog network that does not '
                "split its power, and so radiates more than it is fed"
            )
    if budget in ("uncoupled", "supplied"):
        ignores = (
            f'The "{antenna.budget}" power constraint ignores mutual coupling, which overstates'
        )
        if _gap(antenna) < (1 - _SLACK) * antenna.wavelength / 2:
            yield f"{ignores} the gain of an array denser than λ/2"
        elif not is_left_out(antenna) and overstatement(antenna):
            yield f"{ignores} the gain of elements with this pattern or these slants"


def _least_gain(antenna: Antenna) -> float:
    gains = circuit_of(antenna).power_gains
    return float(gains.min(initial=np.inf, where=gains > 0)) if gains.any() else 0.0


def _gap(antenna: Antenna) -> float:
    """Return the usual distance from an element to its nearest neighbour."""
    if radiators(antenna).has_grid:
        sides = ((antenna.spacing, antenna.columns), (antenna.row_spacing, antenna.rows))
        return min((spacing for spacing, count in sides if count > 1), default=np.inf)
    points = np.unique(antenna.local_positions, axis=0)  # slants share a place
    return float(np.median(scipy.spatial.KDTree(points).query(points, [2])[0]))
