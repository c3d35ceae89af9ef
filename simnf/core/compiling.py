"""How kernels are compiled and threaded, and the sine and cosine that they share."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it can be limited)
from numba.core import event
from threadpoolctl import ThreadpoolController

from simnf.core.arrays import Array
from simnf.core.cache_folder import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "nogil": True}
# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "nsz", "arcp"}
# sin(πt)/t and cos(πt) as polynomials in t², highest power first: their Taylor series, shortened
# by Chebyshev economisation. The error is about 2e-15 for |t| ≤ ½.
_SINE = (
    -2.1133714397960313e-05, 0.0004659870919775174, -0.007370364352718201, 0.08214587882077493,
    -0.5992645288256148, 2.550164039861884, -5.167712780049786, 3.1415926535897927,
)  # fmt: skip
_COSINE = (
    -0.00010041698903468992, 0.0019278705119639258, -0.025806532133815882, 0.23533058834009699,
    -1.3352627661841194, 4.058712126333393, -4.934802200543688, 0.9999999999999981,
)  # fmt: skip

_threads = int(numba.config.NUMBA_NUM_THREADS)
_holders: list[Any] = []
_holders_lock = threading.Lock()
_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


class _SharedOperators(event.Listener):  # type: ignore[misc]
    """Compiles complex products and powers strictly, before any kernel needs them.

    numba compiles each of them once in a process, under the rules of whichever kernel asks
    first. Left to that, rounding would depend on the order of a first run.
    """

    _done = False

    def on_start(self, _: object) -> None:
        if not self._done:
            self._done = True
            operators = numba.njit(fastmath=False, **_OPTIONS)(lambda z, x: (z * z / z, x**2))
            operators(1j, 1.0)

    def on_end(self, _: object) -> None:
        pass


class _NoCollections(event.Listener):  # type: ignore[misc]
    """Holds the garbage collector, whose passes would take a tenth of the compiler's time."""

    def __init__(self) -> None:
        self._were_enabled: list[bool] = []

    def on_start(self, _: object) -> None:
        self._were_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._were_enabled.pop():
            gc.enable()


event.register("numba:compile", _NoCollections())
event.register("numba:compile", _SharedOperators())


def _compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    if folder := cache_folder():
        with suppress(Exception), _caching_in(folder):  # no fault of the cache may stop a run
            return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """numba picks a function's folder as it decorates, so other code keeps its own."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile with reordered arithmetic. It must call no kernel, and no kernel may call it.

    A kernel that another calls is optimised again as part of the caller. With reordering, its
    rounding would then depend on what was cached and what was loaded first. Keep sums out of loops
    that write to an array: such a loop runs unvectorised, and so rounds otherwise, whenever its
    arrays happen to lie side by side in memory.
    """
    return _compiled(function, fastmath=_REORDERING)


def strict_kernel(function: Function) -> Function:
    """Compile with the arithmetic as written, so that such kernels may call each other."""
    return _compiled(function, fastmath=False)


def inlined(function: Function) -> Function:
    """Paste into each calling kernel, under that kernel's rules."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@inlined
def cos_sin(turns: float) -> tuple[float, float]:
    """Return the cosine and sine of 2π·turns, from polynomials for half the angle."""
    t = turns - np.rint(turns)
    square = t * t
    sine, cosine = _SINE[0], _COSINE[0]
    for n in range(1, 8):
        sine = sine * square + _SINE[n]
        cosine = cosine * square + _COSINE[n]
    sine *= t
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inlined
def squared(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@kernel
def _phasors(angles: Array, out: Array) -> None:
    for n in range(angles.size):
        out[2 * n], out[2 * n + 1] = cos_sin(angles[n] / (2 * np.pi))


def phasor(angles: Array) -> Array:
    """Return e^{j·angles}, several times faster than `numpy.exp`."""
    flat = np.array(angles, dtype=float, order="C").reshape(-1)
    out = np.empty(2 * flat.size)
    _phasors(flat, out)
    return out.view(complex).reshape(angles.shape)


def set_threads(count: int) -> int:
    """Set how many threads `in_blocks` uses in this process, and return the old number."""
    global _threads
    old, _threads = _threads, count
    return old


def in_blocks(work: Callable[[slice], None], count: int, block: int) -> None:
    """Run `work` on slices of range(count), on threads.

    The slices do not depend on the number of threads, so neither do the results.
    """
    blocks = [slice(start, start + block) for start in range(0, count, block)]
    if _threads == 1 or len(blocks) == 1:
        for part in blocks:
            work(part)
        return
    with ThreadPoolExecutor(_threads) as pool:
        list(pool.map(work, blocks))


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread: solvers amplify rounding, which depends on the thread count.

    The limit is the whole process's, so it lasts until the last thread inside has left.
    """
    with _holders_lock:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _holders_lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def solver_clock() -> float:
    """Return seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - (_compiling.duration if _compiling.done else 0.0)


def processor_clock() -> float:
    """Return the processor seconds that this process has used, less those of compiling."""
    return time.process_time() - (_compiling.duration if _compiling.done else 0.0)
