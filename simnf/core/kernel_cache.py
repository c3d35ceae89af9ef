"""Compiled kernels on disk, each under a digest of all the code that went into it.

numba's own cache looks only at a kernel's file, and so misses a change to what the kernel calls.
"""

import hashlib
import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import is_jitted

_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)  # a full disk, or a file cut short


class KernelCache(FunctionCache):  # type: ignore[misc]
    """One kernel's files. Where they cannot be read or written, it is only compiled again.

    The digest is in the files' names. In the index alone, a write that failed halfway would
    leave a new index that points at old code.
    """

    def __init__(self, kernel: Any, rules: bytes) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        source = Path(kernel.py_func.__code__.co_filename).read_bytes()
        self._setting = numba.__version__, rules, hashlib.sha256(source).digest()
        del self._cache_file  # made on first use, when all that the kernel names is defined

    def is_filled(self) -> bool:
        """Tell whether the kernel, as it is now, has been stored."""
        return any(Path(self.cache_path).glob(f"{self._stem}.*.nbc"))

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Finished code needs only numba's runtime. numba itself would load its whole compiler
        # here, which takes longer than all the kernels do.
        rtsys.initialize(context)
        try:
            with self._guard_against_spurious_io_errors():  # a file in use, on Windows
                return self._load_overload(signature, context)
        except _UNUSABLE:
            with suppress(OSError):
                self.flush()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_UNUSABLE):
            super().save_overload(signature, compiled)
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*nb[ic]"):
                if not path.name.startswith(self._stem):
                    path.unlink()

    @cached_property
    def _stem(self) -> str:
        content = repr([self._setting, *_ingredients(self._kernel, set())])
        return f"{self._impl.filename_base}.{hashlib.sha256(content.encode()).hexdigest()[:16]}"

    @cached_property
    def _cache_file(self) -> Any:
        return IndexDataCacheFile(self.cache_path, self._stem, source_stamp=None)


def _ingredients(value: Any, seen: set[object], names: tuple[str, ...] = ()) -> Iterator[object]:
    """Yield what the compiler takes from a value, in a form that is the same in every process."""
    if is_jitted(value):
        function = value.py_func
        options = value.targetoptions
        yield function.__qualname__, options.get("inline"), bool(options.get("fastmath"))
        if value not in seen:
            seen.add(value)
            yield from _ingredients((function.__code__, function.__defaults__), seen)
            yield from _named(function.__globals__, _names(function.__code__), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value)
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.startswith("simnf") and (value, names) not in seen:
            seen.add((value, names))
            yield from _named(vars(value), names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield getattr(value, "__name__", value)


def _named(space: dict[str, Any], names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    for name in names:
        if name in space:
            yield from _ingredients(space[name], seen, names)


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return sum(inner, code.co_names)
