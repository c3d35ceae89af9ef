"""The moves that no ascent can make: of switches, between levels, and across a range."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from simnf.core.arrays import Array
from simnf.links.moves import Proposal, likely_steps, likely_throws
from simnf.precoders.direct import tuning
from simnf.precoders.direct.race import R, Runner


def throw(runner: Runner, evaluations: int, rng: np.random.Generator) -> bool:
    """Throw switches, and take settings to the other end of their range. Tell whether any moved."""
    link, before = runner.link, runner.state
    if link.is_bounded:
        ends = link.controls.low, link.controls.high
        _jump(runner, partial(likely_steps, lambda _: ends), tuning.SWEEPS)
    if link.controls.switches.any():
        _jump(runner, likely_throws, evaluations)
        _one_by_one(runner, link.controls.switches, evaluations, rng)
    return runner.state is not before


def step(runner: Runner, evaluations: int, rng: np.random.Generator) -> None:
    """Move settings that are on their levels to those next to them, and throw switches."""
    own = runner.link.controls

    def neighbours(settings: Array) -> Proposal:
        return own.nearest(settings - own.step), own.nearest(settings + own.step)

    for _ in range(tuning.SWEEPS):
        _jump(runner, partial(likely_steps, neighbours), evaluations)
        if own.levels().sum() <= evaluations:
            _one_by_one(runner, own.step > 0, evaluations, rng)
        if not own.switches.any() or not throw(runner, evaluations, rng):
            return


def _moves_to(runner: Runner, settings: Array) -> bool:
    return (
        runner.link.permits(settings) and runner.link.allows(settings) and runner.moves_to(settings)
    )


def _jump(runner: Runner, propose: Callable[..., Proposal], evaluations: int) -> None:
    """Make the most promising moves together, and fewer as that fails."""
    batch, ranked = max(1, runner.state.settings.size // 16), None
    for _ in range(evaluations):
        if ranked is None:
            targets, gains = propose(runner.link, runner.state, runner.pull())
            ranked = np.unique(gains[np.isfinite(gains)])[::-1]
        if not ranked.size:
            return
        is_moved = (gains <= ranked[0]) & (gains >= ranked[:batch][-1])
        if _moves_to(runner, np.where(is_moved, targets, runner.state.settings)):
            ranked = None
        elif batch > 1:
            batch = min(batch, ranked.size) // 2 or 1
        else:
            ranked = ranked[1:]


def _one_by_one(runner: Runner, among: Array, evaluations: int, rng: np.random.Generator) -> None:
    """Try single settings at their other values, in a random order."""
    own, among = runner.link.controls, np.flatnonzero(among)
    ends = np.cumsum(own.levels()[among]).astype(int)
    for move in rng.choice(ends[-1], min(ends[-1], evaluations), replace=False):
        settings, at = runner.state.settings.copy(), np.searchsorted(ends, move, "right")
        n = among[at]
        settings[n] = own.low[n] + own.step[n] * (ends[at] - 1 - move)
        if settings[n] != runner.state.settings[n]:
            _moves_to(runner, settings)


def rounded(runner: R) -> R:
    """Return a runner at the nearest levels."""
    return runner.branch(runner.link.nearest(runner.state.settings))


def fixed_gradually(runner: R, iterations: int) -> R:
    """Fix the settings nearest to a level first, and let the others make up for each error."""
    controls = runner.link.controls
    free = ~controls.switches
    for _ in range(tuning.STAGES):
        settings, waiting = runner.state.settings, np.flatnonzero(free & (controls.step > 0))
        nearest = controls.nearest(settings)
        by_error = waiting[np.argsort(np.abs(nearest - settings)[waiting], kind="stable")]
        free[by_error[: waiting.size - int(tuning.STILL_FREE * waiting.size)]] = False
        runner = runner.branch(np.where(free, settings, nearest))
        runner.advance(iterations, free)
    return runner


def enumerated(runner: R) -> R | None:
    """Return a runner at the best of all levels, if those are few."""
    own = runner.link.controls
    if np.log2(own.levels()).sum() > tuning.ENUMERATED_BITS:
        return None
    every = itertools.product(*(range(int(count)) for count in own.levels()))
    permitted = filter(runner.link.permits, (own.low + own.step * levels for levels in every))
    allowed = filter(runner.link.allows, permitted)
    return max(map(runner.branch, allowed), key=lambda each: each.promise)
