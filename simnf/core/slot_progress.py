"""How far the drop that runs in this process has come."""

from collections.abc import Callable
from contextvars import ContextVar

LISTENER: ContextVar[Callable[[int, int], None] | None] = ContextVar("slots", default=None)


def tell_of_slot(ended: int, slots: int) -> None:
    """Tell any listener that so many of a drop's slots have ended."""
    if listener := LISTENER.get():
        listener(ended, slots)
