"""Whether a key has the value that it would have if it were left out."""

import inspect
from typing import Any

import attrs

from simnf.core.fields import LeftOut
from simnf.core.options import Options, values_of


def is_default(cls: type, key: str, value: object) -> bool:
    """Tell whether a key of an attrs class has the value that it would have if left out."""
    for field in _fields(cls):
        default = field.default
        if field.alias == key and default is not attrs.NOTHING and not hasattr(default, "factory"):
            if isinstance(default, LeftOut):
                return isinstance(value, LeftOut)
            converted = field.converter(default) if inspect.isfunction(field.converter) else default
            parts = values_of(value).items() if isinstance(value, Options) else ()
            is_given = any(_overrules(type(value), name, part) for name, part in parts)
            return (converted == value) is True and not is_given
    return False


def _overrules(cls: type, key: str, value: object) -> bool:
    """Tell whether a key is given where leaving it out would give way to another part."""
    defaults = (field.default for field in _fields(cls) if field.alias == key)
    return isinstance(next(defaults, None), LeftOut) and not isinstance(value, LeftOut)


def _fields(cls: type) -> tuple[Any, ...]:
    return attrs.fields(cls) if attrs.has(cls) else ()
