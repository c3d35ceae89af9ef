"""L-BFGS ascent within bounds.

SciPy's L-BFGS-B spends several times longer on its own bookkeeping than this objective takes,
and cannot carry the powers from one point to the next.
"""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array
from simnf.core.compiling import inlined, kernel

_MEMORY = 8
_FIRST_STEP = 0.3  # radians, as a root mean square
_PATIENCE = 5


class Place(Protocol):
    """A point of a terrain."""

    @property
    def settings(self) -> Array: ...
    @property
    def value(self) -> float: ...


Point = TypeVar("Point", bound=Place)


class Terrain(Protocol[Point]):
    """A function of S numbers, with its gradient."""

    @property
    def controls(self) -> Controls: ...

    def near(self, point: Point, settings: Array) -> Point | None:
        """Evaluate settings close to those of a point; None if they are not allowed."""

    def gradient(self, point: Point) -> Array: ...

    def size(self, point: Point) -> float:
        """Return the gain of which tolerances are shares."""


class Ascent(Generic[Point]):
    """A climb from one point, which can be continued. `free`, (S,), marks the settings to move."""

    def __init__(self, landscape: Terrain[Point], start: Point, free: Array | None = None) -> None:
        controls = landscape.controls
        self.landscape = landscape
        self._scale = controls.scale * (1.0 if free is None else free)
        self._bounds = None if controls.periodic.all() else controls.bounds()
        # Single precision is plenty for curvature, and halves the traffic on large arrays.
        self._history = np.empty((2, _MEMORY, self._scale.size), dtype=np.float32)
        self._curvatures = np.empty(_MEMORY)
        self.restart(start)

    def restart(self, start: Point) -> None:
        """Go on from another point, forgetting the curvature."""
        self.point = start
        self.converged = False
        self._pairs = 0
        self._gradient: Array | None = None
        self._values = [start.value]

    def climb(self, iterations: int, tolerance: float, report: Callable[[Point], None]) -> Point:
        """Take steps until the last few gain less than `tolerance` of the value, each."""
        self.converged = False
        for _ in range(iterations):
            moved = self._step(tolerance)
            if moved:
                report(self.point)
            recent = self._values[-1 - _PATIENCE :]
            slow = recent[-1] - recent[0] <= _PATIENCE * tolerance * self.landscape.size(self.point)
            if not moved or (slow and len(recent) > _PATIENCE):
                self.converged = True
                break
        return self.point

    def _slope(self, point: Point) -> Array:
        """Return the gradient in scaled units, zero where it pushes against a bound."""
        gradient = self.landscape.gradient(point) * self._scale
        if self._bounds is not None:
            low, high = self._bounds
            gradient[np.where(gradient > 0, point.settings >= high, point.settings <= low)] = 0
        return np.asarray(gradient)

    def _step(self, tolerance: float) -> bool:
        point = self.point
        gradient = self._slope(point) if self._gradient is None else self._gradient
        direction = _direction(gradient, self._history, self._curvatures, self._pairs)
        if self._bounds is not None:
            direction[gradient == 0] = 0
        promise = float(gradient @ direction)
        stride = 1.0
        while stride * promise > 1e-3 * tolerance * self.landscape.size(point) and stride > 1e-7:
            settings = point.settings + direction * self._scale * stride
            if self._bounds is not None:
                settings = np.clip(settings, *self._bounds)
            trial = self.landscape.near(point, settings)
            gain = np.nan if trial is None else trial.value - point.value
            if trial is not None and gain > 1e-4 * stride * promise:
                self._accept(trial, gradient, direction * stride)
                return True
            # The peak of the parabola through both points, within reason.
            stride *= max(0.1, 0.5 / (1 - gain / (stride * promise))) if gain == gain else 0.1
        self._gradient, had_memory, self._pairs = gradient, self._pairs > 0, 0
        return had_memory and self._step(tolerance)

    def _accept(self, trial: Point, gradient: Array, step: Array) -> None:
        if self._bounds is not None:
            step = (trial.settings - self.point.settings) / np.where(self._scale, self._scale, 1)
        self.point, self._gradient = trial, self._slope(trial)
        self._values.append(trial.value)
        change = gradient - self._gradient
        curvature = float(step @ change)
        if curvature > 0 and change @ change > 1e-60:  # or single precision would lose it
            slot = self._pairs % _MEMORY
            self._history[0, slot], self._history[1, slot] = step, change
            self._curvatures[slot] = curvature
            self._pairs += 1


@inlined
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for n in range(a.size):
        total += a[n] * b[n]
    return total


@inlined
def _add(total: Array, factor: float, vector: Array) -> None:
    for n in range(total.size):
        total[n] += factor * vector[n]


@kernel
def _direction(gradient: Array, history: Array, curvatures: Array, pairs: int) -> Array:
    """Return the two-loop product of the estimated inverse Hessian with the gradient."""
    steps, changes = history[0], history[1]
    direction = gradient.copy()
    shares = np.empty(_MEMORY)
    oldest = max(pairs - _MEMORY, 0)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot = pair % _MEMORY
        shares[slot] = _dot(steps[slot], direction) / curvatures[slot]
        _add(direction, -shares[slot], changes[slot])
    if pairs:
        slot = (pairs - 1) % _MEMORY
        scale = curvatures[slot] / _dot(changes[slot], changes[slot])
    else:
        scale = _FIRST_STEP / np.sqrt(_dot(gradient, gradient) / gradient.size + 1e-300)
    for n in range(direction.size):
        direction[n] *= scale
    for pair in range(oldest, pairs):
        slot = pair % _MEMORY
        _add(
            direction, shares[slot] - _dot(changes[slot], direction) / curvatures[slot], steps[slot]
        )
    return direction
