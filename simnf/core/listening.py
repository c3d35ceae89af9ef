"""Every `SimnfWarning` is heard, whatever Python's filters do with it, so that a run can store it.

An object keeps those that were given while it or its parts were built.
"""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_kept: dict[int, list[str]] = {}


def announce(text: str) -> None:
    """Tell all who listen in this thread."""
    for heard in _listeners.get():
        heard.append(text)


@contextmanager
def listening() -> Iterator[list[str]]:
    """Gather the texts of the warnings that this thread gives inside."""
    heard: list[str] = []
    token = _listeners.set((*_listeners.get(), heard))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def keep_with(owner: object, texts: Iterable[str]) -> None:
    """Add to the warnings of an object, for as long as it lives."""
    if texts := list(dict.fromkeys([*_kept.get(id(owner), ()), *texts])):
        with suppress(TypeError):  # a class without weak references
            weakref.finalize(owner, _kept.pop, id(owner), None)
            _kept[id(owner)] = texts


def warnings_of(value: object) -> list[str]:
    """Return the warnings of an object, or of those in a list or a table."""
    if not _kept:
        return []
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [text for item in value if type(item) is not float for text in warnings_of(item)]
    return list(_kept.get(id(value), ()))
