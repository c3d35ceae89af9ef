"""From the settings that a network or an agent wants to those that the hardware allows."""

import numpy as np

from simnf.core.arrays import Array
from simnf.precoders import Problem

_SWEEPS, _HALVINGS = 3, 6


def allowed(problem: Problem, wanted: Array) -> Array:
    """Return (S,) settings on their steps and in their ranges, as near as can be to those wanted.

    Where elements would collide, or switches may not stand so, each setting goes from an allowed
    start as far towards its wish as the others let it.
    """
    link = problem.posed.link
    wanted = link.controls.nearest(wanted)
    if link.allows(wanted) and link.permits(wanted):
        return wanted
    found = link.matched(problem.posed.rows, np.random.default_rng(problem.seed)).copy()
    for n in np.tile(np.arange(found.size), _SWEEPS):
        for share in 0.5 ** np.arange(1 if link.controls.switches[n] else _HALVINGS):
            trial = found.copy()
            trial[n] += share * (wanted[n] - found[n])
            trial = link.controls.nearest(trial)
            if link.allows(trial) and link.permits(trial):
                found = trial
                break
    return found
