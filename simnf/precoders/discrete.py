"""Search over quantised settings."""

import itertools

import numpy as np

from simnf.arrays import Array
from simnf.precoders.ascent import Ascent
from simnf.precoders.landscape import Landscape, Point

_STAGES = 10
_STILL_FREE = 0.6  # of the free settings, after each stage
_ENUMERATED = 1024


def rounded(landscape: Landscape, point: Point) -> Point:
    """Round every setting, and solve the digital part again: the baseline."""
    settings = landscape.problem.antenna.quantise(point.settings)
    kept = landscape.rechosen(landscape.at(settings, point.allocation.powers))
    return max(kept, landscape.at(settings), key=lambda found: found.value)


def searched(landscape: Landscape, continuous: Point, effort: float) -> Point:
    """Return quantised settings that are at least as good as the rounded ones."""
    best = rounded(landscape, continuous)
    antenna = landscape.problem.antenna
    if antenna.controls.step.all() and (antenna.bits or 0) * best.settings.size <= np.log2(
        _ENUMERATED
    ):
        return max(best, _enumerated(landscape), key=lambda found: found.value)
    gradual = rounded(landscape, _fix_gradually(landscape, continuous, round(10 * effort) + 2))
    best = max(best, gradual, key=lambda found: found.value)
    return landscape.rechosen(_move_by_levels(landscape, best, round(100 * effort) + 10))


def _enumerated(landscape: Landscape) -> Point:
    antenna = landscape.problem.antenna
    low, step = antenna.controls.low, antenna.controls.step
    choices = itertools.product(range(2 ** (antenna.bits or 0)), repeat=low.size)
    return max((landscape.at(low + step * levels) for levels in choices), key=lambda p: p.value)


def _fix_gradually(landscape: Landscape, point: Point, iterations: int) -> Point:
    """Fix the settings nearest to a level first, and let the others make up for each error."""
    controls = landscape.problem.antenna.controls
    free = np.ones(point.settings.size, dtype=bool)
    for _ in range(_STAGES):
        nearest = controls.nearest(point.settings)
        waiting = np.flatnonzero(free & (controls.step > 0))
        by_error = waiting[np.argsort(np.abs(nearest - point.settings)[waiting], kind="stable")]
        free[by_error[: waiting.size - int(_STILL_FREE * waiting.size)]] = False
        point = landscape.at(np.where(free, point.settings, nearest), point.allocation.powers)
        point = Ascent(landscape, point, free).climb(iterations, 1e-6, lambda _: None)
    return point


def _move_by_levels(landscape: Landscape, point: Point, evaluations: int) -> Point:
    """Move the settings with the steepest slopes by one level, fewer at a time as moves fail."""
    controls = landscape.problem.antenna.controls
    batch = max(1, point.settings.size // 64)
    moves: Array | None = None
    for _ in range(evaluations):
        if moves is None:
            slope = landscape.gradient(point)
            moves = (
                controls.nearest(point.settings + np.sign(slope) * controls.step) - point.settings
            )
            ranked = np.argsort(-slope * moves, kind="stable")[: np.count_nonzero(moves)]
        if not ranked.size:
            break
        settings = point.settings.copy()
        settings[ranked[:batch]] += moves[ranked[:batch]]
        trial = landscape.at(settings, point.allocation.powers)
        if trial.value > point.value:
            point, moves = trial, None
        elif batch > 1:
            batch //= 2
        else:
            ranked = ranked[1:]
    return point
