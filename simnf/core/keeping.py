"""Set-up that is the same in every drop: found by value, and kept by the cases that need it."""

import weakref
from collections.abc import Callable, Hashable, Mapping
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar, cast

import attrs
import numpy as np

from simnf.core import adapter, limits
from simnf.core.options import Options, values_of
from simnf.core.point_list import PointList

P = ParamSpec("P")
T = TypeVar("T")
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_MOST_ENTRIES = 16  # for each case, in case a plugin asks for something new in every drop


def by_value(value: Any) -> Any:
    """Return a key that is equal only for parts that were made alike."""
    kind = type(value)
    if kind in _PLAIN:
        return kind, value
    value = value.array if kind is PointList else value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return kind, *((by_value(key), by_value(item)) for key, item in value.items())
    if isinstance(value, (list, tuple, *_PLAIN)):  # subclasses may carry more
        own = tuple(map(by_value, value)) if isinstance(value, list | tuple) else value
        return kind, own, by_value(getattr(value, "__dict__", None))
    if isinstance(value, Options) and _is_its_keys(value):
        return kind, by_value(values_of(value))
    return _Same(value)


def _is_its_keys(part: Options) -> bool:
    """A plugin's own `__init__` may keep more, and so does a copy with other elements."""
    kind, state = type(part), getattr(part, "__dict__", None)
    if not attrs.has(kind):
        return state == {}
    maker = next(own for own in kind.__mro__ if adapter.defines(own, "__init__"))
    return adapter.is_generated(maker, "__init__") and "_is_copy" not in (state or ())


@attrs.frozen
class _Same:
    """Makes anything a key, by its identity."""

    thing: object = attrs.field(eq=id)


@attrs.define(eq=False)
class _Entry:
    value: Any
    size: int


class Keeper:
    """Holds the set-up that is asked for inside `with`, for as long as it lives itself."""

    def __init__(self, cases: int = 1) -> None:
        self._most = cases * _MOST_ENTRIES
        self._entries: dict[Hashable, tuple[_Entry, object]] = {}

    def __enter__(self) -> None:
        _keepers.set((*_keepers.get(), self))

    def __exit__(self, *_: object) -> None:
        _keepers.set(_keepers.get()[:-1])

    def get(self, function: Callable[..., T], *arguments: Hashable) -> T:
        """Return a function's result: this keeper's, another's, or a new one."""
        # Reading a part's value takes a while, so a keeper knows its own by their identity.
        own = function, *(id(part) if isinstance(part, Options) else part for part in arguments)
        if found := self._entries.get(own):
            return cast(T, found[0].value)
        if (entry := _entries.get(key := (function, by_value(arguments)))) is None:
            value = function(*arguments)
            entry = _entries[key] = _Entry(value, getattr(value, "nbytes", 0))
        if (
            sum(getattr(other(), "size", 0) for other in _entries.valuerefs())
            < limits.machine_memory() / 4
        ):
            self._entries = dict([*self._entries.items(), (own, (entry, arguments))][-self._most :])
        return cast(T, entry.value)


_keepers: ContextVar[tuple[Keeper, ...]] = ContextVar("keepers", default=(Keeper(),))
_entries: weakref.WeakValueDictionary[Hashable, _Entry] = weakref.WeakValueDictionary()


def kept(function: Callable[P, T]) -> Callable[P, T]:
    """Compute a function once for arguments of the same value, while any case needs the result.

    All the arrays that are kept may take a quarter of the memory.
    """

    @wraps(function)
    def keeping(*arguments: P.args, **_: P.kwargs) -> T:
        return _keepers.get()[-1].get(function, *cast(Any, arguments))

    return keeping
