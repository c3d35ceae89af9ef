"""The users' columns by which networks are calibrated: coupling loss, geometry, line of sight."""

import numpy as np

from simnf.core.arrays import Array
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels


def calibration_columns(scenario: Setup, truth: TrueChannels) -> dict[str, Array]:
    """Return the columns of a scenario with sites, each for a user's strongest station."""
    if scenario.sites is None:
        return {}
    gains, sights = truth.large_scale
    best, power = (gains.argmax(axis=0), np.arange(gains.shape[1])), scenario.stations[0].power
    own, others = gains[best], gains.copy()
    others[best] = 0
    with np.errstate(divide="ignore"):
        columns = {"coupling_loss_db": -10 * np.log10(own)}
        if power:  # which the uplink does without
            columns["geometry_db"] = 10 * np.log10(own / (others.sum(0) + scenario.noise / power))
    return columns | {"los": sights[best]}
