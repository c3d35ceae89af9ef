"""Quick copies of frozen objects whose values have been checked before, and views of objects."""

from functools import cache
from operator import attrgetter
from typing import Any, TypeVar, cast

import attrs

T = TypeVar("T")


def assembled(cls: type[T], /, **values: Any) -> T:
    """Return an attrs instance without slots from all its fields, by name, as they are."""
    made = object.__new__(cls)
    object.__setattr__(made, "__dict__", values)
    return made


def changed(original: T, /, **changes: Any) -> T:
    """Return `assembled` with the fields of another instance, and none of its cached values."""
    cls: Any = type(original)
    values, made = vars(original), object.__new__(cls)
    vars(made).update({name: values[name] for name in _names(cls)}, **changes)
    return cast(T, made)


@cache
def _names(cls: type) -> tuple[str, ...]:
    return tuple(attrs.fields_dict(cls))


def viewed(path: str, meaning: str) -> Any:
    """Return a property that shows a member of an inner object, with `meaning` as its docstring."""
    return property(attrgetter(path), doc=meaning)
