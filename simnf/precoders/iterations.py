"""Whose iterations a solve reports, and when, for the convergence plot."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import solver_clock


class Iterations:
    """The progress of one precoder's solve, apart from that of the precoders that it calls."""

    def __init__(self, precoder: object) -> None:
        self._owner = self._solver = precoder
        self._start, self._is_borrowed = solver_clock(), False
        self._heard: list[tuple[float, float, bool]] = []
        self._of_others: list[object] = []

    def add(self, value: float) -> None:
        """Hear of an iteration."""
        self._heard.append((value, solver_clock() - self._start, self._solver is self._owner))

    def solved_by(self, solver: object, solve: Callable[[], Any]) -> Any:
        """Return what `solve` does, and put its iterations down to this solver."""
        caller, self._solver = self._solver, solver
        try:
            answer = solve()
        finally:
            self._solver = caller
        trace = getattr(answer, "trace", ())
        if solver is self._owner:
            self._is_borrowed = any(trace is other for other in self._of_others)
        elif len(trace):
            self._of_others.append(trace)
        return answer

    def curve(self, trace: Array) -> tuple[Array, Array]:
        """Return the precoder's values, given its answer's trace, and the seconds at each.

        A trace that it gave itself holds, and else its progress does. Values that it never
        reported count as found at the end.
        """
        heard = np.array(self._heard, dtype=float).reshape(-1, 3)
        own = heard[heard[:, 2] > 0]
        if self._is_borrowed or not trace.size:
            return own[:, 0], own[:, 1]
        for values, seconds, _ in (own.T, heard.T):
            for first in np.flatnonzero(values == trace[0]):
                if np.array_equal(values[first : first + trace.size], trace):
                    return trace, seconds[first : first + trace.size]
        return trace, np.full(trace.size, solver_clock() - self._start)


_current: ContextVar[Iterations | None] = ContextVar("iterations", default=None)


@contextmanager
def following(precoder: object) -> Iterator[Iterations]:
    """Collect the iterations of a solve inside."""
    token = _current.set(iterations := Iterations(precoder))
    try:
        yield iterations
    finally:
        _current.reset(token)


def report(value: float) -> None:
    """Pass an iteration's value to whoever follows the solve."""
    if (iterations := _current.get()) is not None:
        iterations.add(value)


def is_attributed(cls: type) -> bool:
    """Tell whether a class's own `solve` says whose its iterations are."""
    return getattr(vars(cls).get("solve"), "attributes", None) is _solved


def attribute_solves(cls: Any, *, on: bool) -> None:
    """Wrap a class's own `solve`, so that its iterations count as its instance's; or undo that."""
    if inspect.isfunction(solve := vars(cls).get("solve")) and on != is_attributed(cls):
        cls.solve = _attributed(solve) if on else vars(solve)["__wrapped__"]


def _attributed(solve: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(solve)
    def solving(self: object, *args: Any, **keys: Any) -> Any:
        return _solved(solve, self, args, keys)

    vars(solving)["attributes"] = _solved
    return solving


def _solved(solve: Callable[..., Any], solver: object, args: Any, keys: Any) -> Any:
    if (iterations := _current.get()) is None:
        return solve(solver, *args, **keys)
    return iterations.solved_by(solver, lambda: solve(solver, *args, **keys))
