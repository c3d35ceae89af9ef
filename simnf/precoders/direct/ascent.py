"""L-BFGS ascent within bounds.

SciPy's L-BFGS-B spends several times longer on its own bookkeeping than this objective takes,
and cannot carry the powers from one point to the next.
"""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array
from simnf.core.compiling import kernel
from simnf.precoders.direct import tuning


class Sample(Protocol):
    """A point of a function."""

    @property
    def settings(self) -> Array: ...
    @property
    def value(self) -> float: ...


T = TypeVar("T", bound=Sample)


class Differentiable(Protocol[T]):
    """A function of S numbers, with its gradient."""

    @property
    def controls(self) -> Controls: ...

    def near(self, point: T, settings: Array) -> T | None:
        """Evaluate settings close to those of a point; None if they are not allowed."""

    def gradient(self, point: T) -> Array: ...

    def size(self, point: T) -> float:
        """Return the gain of which tolerances are shares."""


class Ascent(Generic[T]):
    """A gradient ascent from one point, which can be continued.

    `free`, (S,), marks the settings to move, or scales their first step.
    """

    def __init__(self, function: Differentiable[T], start: T, free: Array | None = None) -> None:
        controls = function.controls
        self.function = function
        self._scale = np.array(controls.scale * (1.0 if free is None else free), dtype=float)
        self._bounds = np.array(controls.bounds(), dtype=float)
        size = self._scale.size
        memory = np.clip(
            tuning.MEMORY_VALUES // max(size, 1), tuning.FEWEST_PAIRS, tuning.MOST_PAIRS
        )
        # Single precision is plenty for curvature, and halves the traffic on large arrays.
        history = np.empty((2, memory, size), dtype=np.float32)
        self._learnt = (history, np.empty((2, memory)), np.empty(size))  # as `_remember` has them
        self._pairs = 0
        self.restart(start)

    def restart(self, start: T, *, forget: bool = True) -> None:
        """Go on from another point, or from the same one under a slightly changed function."""
        self.point = start
        self.converged = False
        self._pairs *= not forget
        self._gradient: Array | None = None
        self._values = [start.value]

    def ascend(self, iterations: int, tolerance: float, report: Callable[[T], None]) -> T:
        """Take steps until the last few gain less than `tolerance` of the value, each."""
        self.converged = False
        for _ in range(iterations):
            moved = self._step(tolerance)
            if moved:
                report(self.point)
            recent = self._values[-1 - tuning.PATIENCE :]
            slow = recent[-1] - recent[0] <= tuning.PATIENCE * tolerance * self.function.size(
                self.point
            )
            if not moved or (slow and len(recent) > tuning.PATIENCE):
                self.converged = True
                break
        return self.point

    def _slope(self, point: T) -> Array:
        gradient = np.array(self.function.gradient(point), dtype=float)
        _project(gradient, np.array(point.settings), self._scale, self._bounds)
        return gradient

    def _step(self, tolerance: float) -> bool:
        point = self.point
        gradient = self._slope(point) if self._gradient is None else self._gradient
        direction, now = gradient.copy(), np.array(point.settings)
        promise = _direct(direction, gradient, *self._learnt, self._pairs)
        stride, least = 1.0, 1e-3 * tolerance * self.function.size(point)
        while stride * promise > least and stride > 1e-7:
            settings = now.copy()
            _move(settings, direction, stride, self._scale, self._bounds)
            trial = self.function.near(point, settings)
            gain = np.nan if trial is None else trial.value - point.value
            if trial is not None and gain > 1e-4 * stride * promise:
                self.point, self._gradient = trial, self._slope(trial)
                self._values.append(trial.value)
                changes = trial.settings - now, gradient - self._gradient
                self._pairs += _remember(*changes, self._scale, *self._learnt, self._pairs)
                return True
            # The peak of the parabola through both points, within reason.
            stride *= max(0.1, 0.5 / (1 - gain / (stride * promise))) if gain == gain else 0.1
        self._gradient, had_memory, self._pairs = gradient, self._pairs > 0, 0
        return had_memory and self._step(tolerance)


@kernel
def _project(gradient: Array, at: Array, scale: Array, bounds: Array) -> None:
    """Bring a gradient to scaled units in place, with zeros where it pushes against a bound."""
    for n in range(gradient.size):
        is_held = at[n] >= bounds[1, n] if gradient[n] > 0 else at[n] <= bounds[0, n]
        gradient[n] = 0.0 if is_held else gradient[n] * scale[n]


@kernel
def _move(at: Array, direction: Array, stride: float, scale: Array, bounds: Array) -> None:
    for n in range(at.size):
        at[n] = min(max(at[n] + stride * direction[n] * scale[n], bounds[0, n]), bounds[1, n])


@kernel
def _remember(
    step: Array,
    change: Array,
    scale: Array,
    history: Array,
    curvatures: Array,
    diagonal: Array,
    pairs: int,
) -> int:
    """Store a step s and the gradient's change y, if they show curvature. Return how many pairs.

    The inverse Hessian's `diagonal` follows by the update of Gilbert and Lemaréchal (1989).
    """
    curvature = size = 0.0
    for n in range(step.size):
        step[n] = step[n] / scale[n] if scale[n] > 0 else 0.0
    for n in range(step.size):
        curvature += step[n] * change[n]
        size += change[n] * change[n]
    if not (curvature > 0 and size > 1e-60):  # or single precision would lose it
        return 0
    slot = pairs % history.shape[1]
    for n in range(step.size):
        history[0, slot, n], history[1, slot, n] = step[n], change[n]
    curvatures[0, slot], along, across = curvature, 0.0, 0.0
    for n in range(step.size):
        diagonal[n] = diagonal[n] if pairs else 1.0
    for n in range(step.size):
        along += change[n] * change[n] * diagonal[n]
        across += step[n] * step[n] / diagonal[n]
    for n in range(step.size):
        kept = 1 - step[n] * step[n] / (diagonal[n] * across)
        diagonal[n] = curvature / (along * max(kept, 1e-3) / diagonal[n] + change[n] * change[n])
    return 1


@kernel
def _direct(
    direction: Array,
    gradient: Array,
    history: Array,
    curvatures: Array,
    diagonal: Array,
    pairs: int,
) -> float:
    """Multiply a gradient, in place, by the inverse Hessian that the latest `pairs` estimate.

    `history` holds the steps s and the gradient's changes y, and `curvatures` s·y and
    a row of scratch. Return the gain that the direction promises.
    """
    memory, size = history.shape[1], len(direction)
    count = min(pairs, memory)
    for turn in range(2 * count):  # from the newest pair to the oldest, and back
        side = turn // count
        slot = (pairs - 1 - turn if side == 0 else pairs - 2 * count + turn) % memory
        share = 0.0
        for n in range(size):
            share += history[side, slot, n] * direction[n]
        share /= curvatures[0, slot]
        if side == 0:
            curvatures[1, slot], share = share, -share
        else:
            share = curvatures[1, slot] - share
        for n in range(size):
            direction[n] += share * history[1 - side, slot, n]
        for n in range(size if turn == count - 1 else 0):
            direction[n] *= diagonal[n]
    promise = 0.0
    for n in range(size):
        direction[n] = direction[n] if gradient[n] != 0 else 0.0
    for n in range(size):
        promise += gradient[n] * direction[n]
    first = 1.0 if count else tuning.FIRST_STEP / np.sqrt(promise / max(size, 1) + 1e-300)
    for n in range(0 if count else size):
        direction[n] *= first
    return promise * first
