"""The least power of beams that were made without regard to it."""

import math

import attrs
import numpy as np

from simnf.core.arrays import read_only
from simnf.links.reception import with_bits
from simnf.objectives.calls import meets_constraints
from simnf.precoders.csi_error import DRAWS, drawn_bits, drawn_channels, is_uncertain
from simnf.precoders.solution import Solution

_LEAST_GAIN = -40.0  # ln, of the amplitude
_HALVINGS = 30
_SPARE = 1e-7  # so that rounding misses no rate


def turned_down(solution: Solution) -> Solution:
    """Scale beams by one factor until they just meet the rates, also on drawn CSI errors.

    Beams that miss the rates stay, and so do beams that have chosen to leave power unused.
    """
    problem, digitals = solution.problem, solution.digitals
    full = problem.posed.direction.within_budget(solution.network, digitals, True)
    if np.linalg.norm(digitals) < (1 - 1e-6) * np.linalg.norm(full):
        return solution
    objective = attrs.evolve(problem.objective, keep_below=())
    drawn = drawn_channels(problem, DRAWS) if is_uncertain(problem) else None

    def scaled(gain: float) -> Solution:
        return attrs.evolve(solution, digitals=read_only(digitals * math.exp(gain)))

    def is_enough(gain: float) -> bool:
        trial = scaled(gain)
        reception = trial.reception
        if drawn is not None:
            worst = drawn_bits(trial, drawn).mean(axis=1).min(axis=0)
            reception = with_bits(reception, np.minimum(worst, trial.rates)[None])
        return meets_constraints(objective, reception)

    low, high = _LEAST_GAIN, 0.0
    for _ in range(_HALVINGS if is_enough(high) else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return scaled(min(high + _SPARE, 0))
