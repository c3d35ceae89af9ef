"""Converters for attrs fields: each takes what a user typed, and returns it checked, in SI."""

import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

import attrs
import numpy as np

from simnf.core import limits, units
from simnf.core.errors import InputError, shown, suggestion, under_key
from simnf.core.geometry import Point
from simnf.core.options import NEEDS_UNIT, locate
from simnf.core.point_list import PointList

T = TypeVar("T")


def _signed(value: object, kind: str, *, zero: bool) -> float:
    result = units.parse(value, kind)
    size = getattr(result, "factor", result)
    if size < 0 or (size == 0 and not zero):
        wanted = f"a {kind} of zero or more" if zero else f"a positive {kind}"
        raise InputError(f"expected {wanted}, got {shown(value)}")
    if size and not 1e-40 < size < 1e40:  # so that no product of quantities overflows
        raise InputError(f"{units.expected(kind)}, got {shown(value)}, which is out of range")
    return result


def length(value: object) -> float:
    """A positive length, in metres."""
    return _signed(value, "length", zero=False)


def distance(value: object) -> float:
    """A length of zero or more, in metres."""
    return _signed(value, "length", zero=True)


def coordinate(value: object) -> float:
    """A length of either sign, in metres."""
    result = units.parse(value, "length")
    if abs(getattr(result, "factor", result)) > 1e12:
        raise InputError(f"expected a coordinate within 1e12 m, got {shown(value)}")
    return result


def carrier(value: object) -> float:
    """A carrier frequency, in hertz."""
    result = _signed(value, "frequency", zero=False)
    if result < 1e4:
        raise InputError(f'{result:g} Hz is too low for a carrier; did you mean "{result:g} GHz"?')
    return result


def bandwidth(value: object) -> float:
    """A span of frequencies of zero or more, in hertz."""
    return _signed(value, "frequency", zero=True)


def power(value: object) -> float:
    """A positive power, in watts."""
    return _signed(value, "power", zero=False)


def powers(value: object) -> float | tuple[float, ...]:
    """One positive power, or a list of them, in watts."""
    return (
        power(value) if isinstance(value, str | numbers.Real) else listed(value, power, "a power")
    )


def consumption(value: object) -> float:
    """A power of zero or more, in watts."""
    return _signed(value, "power", zero=True)


def duration(value: object) -> float:
    """A time of zero or more, in seconds."""
    return _signed(value, "time", zero=True)


def speed(value: object) -> float:
    """A speed of zero or more, in metres a second."""
    return _signed(value, "speed", zero=True)


def ratio(value: object) -> float:
    """A positive ratio of powers: a plain number, or decibels."""
    return _signed(value, "ratio", zero=False)


def size(value: object) -> float:
    """A positive amount of data, in bits."""
    return _signed(value, "size", zero=False)


def angle(value: object) -> float:
    """An angle, in radians."""
    return units.parse(value, "angle")


class _PowerRatio(float):
    """An EVM that has been read, and so may pass its converter again."""


def evm(value: object) -> float:
    """An error vector magnitude, typed in dB or in % of the amplitude, as a ratio of powers."""
    if isinstance(value, _PowerRatio):
        return value
    size, unit = units.split_quantity(str(value)) or (math.nan, "")
    if unit.lower() == "db" and size < 0:
        return _PowerRatio(10 ** (size / 10))
    if (unit.lower() in ("%", "percent") and 0 <= size < 100) or (size == 0 and not unit):
        return _PowerRatio((size / 100) ** 2)
    wanted = 'an EVM below 0 dB or 100 %, such as "-30 dB" or "3 %" (of the amplitude)'
    if not unit and not math.isnan(size):
        raise InputError(f"{shown(value)} needs a unit; expected {wanted}")
    raise InputError(f"expected {wanted}, got {shown(value)}")


def _unquoted(value: object) -> str:
    """Return the advice for a number or a flag that was typed as text."""
    is_plain = isinstance(value, str) and re.fullmatch(
        r"(?i)[-+]?[\d._]+(e[-+]?\d+)?|true|false", value.strip()
    )
    return "; drop the quotes" if is_plain else ""


def number(value: Any) -> float:
    """A finite number of either sign."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not -1e300 < value < 1e300:
        raise InputError(f"expected a finite number, got {shown(value)}{_unquoted(value)}")
    return float(value)


def _within(value: object, low: float, high: float, wanted: str) -> float:
    if not low <= number(value) <= high:
        raise InputError(f"expected {wanted}, got {shown(value)}")
    return number(value)


def amount(value: object) -> float:
    """A number of zero or more."""
    return _within(value, 0, math.inf, "a number of zero or more")


def positive(value: object) -> float:
    """A number above zero."""
    return _within(value, 1e-300, math.inf, "a positive number")


def fraction(value: object) -> float:
    """A number from 0 to 1."""
    return _within(value, 0, 1, "a number from 0 to 1")


def efficiency(value: object) -> float:
    """A number above 0, and at most 1."""
    return _within(value, 1e-12, 1, "a number above 0 and at most 1")


def _whole(value: Any, least: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value < 2**128 or value != int(value):
        got = shown(value) + _unquoted(value)
        raise InputError(f"expected a whole number of {least} or more, got {got}")
    return int(value)


def count(value: object) -> int:
    """A whole number of one or more."""
    return _whole(value, 1)


def whole(value: object) -> int:
    """A whole number of zero or more."""
    return _whole(value, 0)


def flag(value: object) -> bool:
    """True or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"expected true or false, got {shown(value)}{_unquoted(value)}")
    return bool(value)


def path(value: object) -> Path:
    """A path, relative to the scenario file that gives it."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {shown(value)}")
    return locate(Path(value))


def listed(
    value: Any, convert: Callable[[Any], T], wanted: str = "a list", size: int | None = None
) -> tuple[T, ...]:
    """A list whose items each pass `convert`."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    is_list = hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping)
    if not is_list or size not in (None, len(value)):
        raise InputError(f"expected {wanted}, got {shown(value)}")
    items: list[T] = []
    try:
        for item in value:
            items.append(convert(item))
    except InputError:
        with under_key(len(items)):
            raise
    return tuple(items)


def amounts(value: object) -> tuple[float, ...]:
    """A list of numbers of zero or more."""
    return listed(value, amount)


def point(value: object) -> Point:
    """A point [x, y, z], in metres."""
    x, y, z = listed(value, coordinate, "a point [x, y, z]", 3)
    return x, y, z


def direction(value: object) -> Point:
    """A vector [x, y, z] that is not zero."""
    x, y, z = listed(value, number, "a direction [x, y, z]", 3)
    if x == y == z == 0:
        raise InputError("expected a direction, got [0, 0, 0]")
    return x, y, z


def points(value: object) -> tuple[Point, ...]:
    """A list of one or more points."""
    if isinstance(value, PointList) and None not in value[0]:
        return cast(Any, value)  # type: ignore[no-any-return]
    result = listed(value, point, "a list of points [x, y, z]")
    if not result:
        raise InputError("expected at least one point [x, y, z], got none")
    return result


def _span(value: object, convert: Callable[[object], float]) -> tuple[float, float]:
    if isinstance(value, str | numbers.Real):
        return convert(value), convert(value)
    low, high = listed(value, convert, "one value, or [lowest, highest]", 2)
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise InputError(f"expected the lower end first, got {shown(value)}")
    return low, high


def distances(value: object) -> tuple[float, float]:
    """A range of positive lengths, or one length."""
    return _span(value, length)


def coordinates(value: object) -> tuple[float, float]:
    """A range of coordinates, or one coordinate."""
    return _span(value, coordinate)


def angles(value: object) -> tuple[float, float]:
    """A range of angles, or one angle."""
    return _span(value, angle)


NEEDS_UNIT[size] = "size"
NEEDS_UNIT.update(
    {power: "power", powers: "power", consumption: "power", angle: "angle", angles: "angle"}
)


class LeftOut:
    """Marks a default that gives way to what another part says, unlike the same value if given."""


class LeftOutCount(int, LeftOut):
    """A whole number that was left out."""


class LeftOutName(str, LeftOut):
    """A name that was left out."""


class LeftOutDirection(tuple[float, float, float], LeftOut):
    """A direction that was left out."""


def direction_unless_left_out(value: object) -> Point:
    """A vector that is not zero, or the mark that it was left out."""
    return value if isinstance(value, LeftOutDirection) else direction(value)


def count_unless_left_out(value: object) -> int:
    """A whole number of one or more, or the mark that it was left out."""
    return value if isinstance(value, LeftOutCount) else count(value)


def typed(default: object) -> Any:
    """Mark a default as written the way a user would type it, for the converter to read."""
    return default


def one_of(*choices: str) -> Callable[[Any, Any, Any], None]:
    """Return a validator that takes only the given words."""

    def validate(_: Any, field: Any, value: Any) -> None:
        if value not in choices:
            hint = suggestion(value, choices)
            raise InputError(f"{shown(value)} is not a choice; {hint}", field.alias)

    return validate


def at_most(what: str) -> Callable[[Any, Any, Any], None]:
    """Return a validator for a key that sets a size, which takes up to `limits.LIMITS[what]`."""
    return _up_to(limits.LIMITS[what])


def _up_to(most: float) -> Callable[[Any, Any, Any], None]:
    def validate(_: Any, field: Any, value: Any) -> None:
        if value is not None and value > most:
            raise InputError(f"expected at most {most:,}, got {shown(value)}", field.alias)

    return validate


def quantity(kind: str, default: Any = attrs.NOTHING, *, at_most: float | None = None) -> Any:
    """Declare a plugin's field that takes a unit, and holds the value in SI.

    `kind` is "length", "frequency", "power", "angle", "time", "speed" or "ratio", as in
    `radius: float = nf.quantity("length", default="5 cm")`. Without a unit, "count" is a whole
    number from 1, and "amount" a number from 0. A value above `at_most` is refused.
    """
    converters = {
        "length": coordinate, "frequency": bandwidth, "power": consumption, "angle": angle,
        "time": duration, "speed": speed, "ratio": ratio, "count": count, "amount": amount,
    }  # fmt: skip
    if kind not in converters:
        raise InputError(f"{shown(kind)} is not a quantity; {suggestion(kind, converters)}")
    validator = None if at_most is None else _up_to(at_most)
    return attrs.field(default=default, converter=converters[kind], validator=validator)
