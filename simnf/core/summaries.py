"""The pieces of a `repr`. They are for reading alone: nothing stored or compared may use them."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import attrs

from simnf.core import units
from simnf.core.defaults import is_default
from simnf.core.options import in_metres

_LENGTHS = ((1e3, "km"), (1, "m"), (1e-2, "cm"), (1e-3, "mm"))
_FREQUENCIES = [(scale, unit) for unit, scale in units.FACTORS["frequency"].items()][::-1]
_LONGEST_VALUE = 40


def counted(count: int, noun: str) -> str:
    """Return "1 user", or "1,200 users"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def length(metres: float) -> str:
    """Return a length in the unit that suits it."""
    scale, unit = next((own for own in _LENGTHS if metres >= own[0]), _LENGTHS[-1])
    return f"{float(f'{metres / scale:.3g}'):g} {unit}"


def frequency(hertz: float) -> str:
    """Return a frequency in the unit that suits it."""
    scale, unit = next((own for own in _FREQUENCIES if hertz >= own[0]), _FREQUENCIES[-1])
    return f"{hertz / scale:g} {unit}"


def power(watts: float) -> str:
    """Return a power in dBm."""
    return f"{round(10 * math.log10(watts) + 30, 1) + 0:g} dBm" if watts > 0 else "0 W"


def first_few(items: Sequence[str], most: int = 8) -> str:
    """Join the first items, and count the rest."""
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def one_line(part: Any, facts: Iterable[str], told: Collection[str]) -> str:
    """Return a part's class, its facts, and those keys that are neither `told` nor at the default.

    Debuggers and tracebacks show parts that are broken or half built, so this never raises.
    """
    cls, found, keys = type(part), [], []
    try:
        for fact in facts:
            found.append(fact)  # one by one, so that those before an error stay
    except Exception as error:
        found.append(f"then {type(error).__name__}")
    for field in attrs.fields(cls):
        value = getattr(part, field.name, None)
        is_told = field.alias in told or not (field.init and field.repr)
        if not is_told and value is not None and not _is_default(part, field, value):
            text = _briefly(value)
            keys.append(f"{field.alias}={text if len(text) <= _LONGEST_VALUE else '...'}")
    return f"<{cls.__name__}: {'; '.join(', '.join(own) for own in (found, keys) if own)}>"


def _is_default(part: Any, field: Any, value: object) -> bool:
    try:
        if isinstance(field.default, str) and field.default.endswith("lambda"):
            metres = in_metres(field.converter(field.default), {"lambda": part.wavelength}.get)
            return bool(value == metres)
        return is_default(type(part), field.alias, value)
    except Exception:  # such as arrays of two shapes
        return False


def _briefly(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_briefly, value[:_LONGEST_VALUE]))}]"
    if name := getattr(value, "plugin_name", None):
        return repr(name)
    return f"{value:.4g}" if isinstance(value, float) else " ".join(repr(value).split())


def lines(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    """Return a heading over named rows."""
    return "\n".join([heading, *(f"  {name:<9} {text}" for name, text in rows)])
