"""Quantities as people type them, to SI numbers."""

import math
import numbers
import re
import unicodedata
from typing import NoReturn, cast

import attrs

from simnf.core.errors import InputError, shown

SPEED_OF_LIGHT = 299_792_458.0

FACTORS: dict[str, dict[str, float]] = {
    "length": {
        "m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048,
    },
    "frequency": {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "power": {"W": 1, "kW": 1e3, "mW": 1e-3, "uW": 1e-6, "nW": 1e-9, "pW": 1e-12, "fW": 1e-15},
    "angle": {"deg": math.pi / 180, "rad": 1},
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
    "speed": {"m/s": 1, "km/h": 1 / 3.6},
    "ratio": {},
    "size": {"bit": 1, "kbit": 1e3, "Mbit": 1e6, "B": 8, "kB": 8e3, "MB": 8e6},
}  # fmt: skip
_DECIBELS: dict[str, dict[str, float]] = {"power": {"dBm": 1e-3, "dBW": 1}, "ratio": {"dB": 1}}
_RELATIVE = ("lambda", "dF")
_SPELLINGS = {
    "°": "deg", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad",
    "λ": "lambda", "wavelength": "lambda", "wavelengths": "lambda", "d_f": "dF",
    "meter": "m", "meters": "m", "metre": "m", "metres": "m", "watt": "W", "watts": "W",
}  # fmt: skip
# Case is forgiven, except where it is all that separates milli from mega.
_MILLI_OR_MEGA = {"mw": "mW", "MW": "mW", "Mw": "mW", "mHz": "MHz", "Mm": "mm", "Ms": "ms"}
_EXAMPLES = {
    "length": "10 cm", "frequency": "28 GHz", "power": "-13 dBm", "angle": "60 deg",
    "time": "2 ns", "speed": "1.4 m/s", "ratio": "10 dB", "size": "0.5 MB",
}  # fmt: skip
_QUANTITY = re.compile(r"([+-]?) ?((?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?) ?([^\d^]*)", re.ASCII)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "º": "°", "˚": "°"})
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


@attrs.frozen
class RelativeLength:
    """A length in `lambda` or `dF`, waiting for the antenna that gives it a size."""

    factor: float
    unit: str

    def __float__(self) -> NoReturn:
        raise InputError(f'"{self.factor:g} {self.unit}" has no size here; give it in metres')


def plain(text: str) -> str:
    """Undo what word processors do to signs, spaces and symbols."""
    # Superscripts would fold into plain digits, and 10² would read as 102.
    kept = "".join("^" if unicodedata.category(c) == "No" else c for c in text)
    return " ".join(unicodedata.normalize("NFKC", kept.translate(_LOOKALIKES)).split())


def split_quantity(text: str) -> tuple[float, str] | None:
    """Return the number and the unit of "10 cm", or None if it has no such form."""
    match = _QUANTITY.fullmatch(plain(text))
    if match is None:
        return None
    sign, digits, unit = match.groups()
    if _THOUSANDS.fullmatch(digits):
        readings = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"{shown(text)} is ambiguous; write {readings}")
    return float(sign + digits.replace(",", ".")), unit


def units_of(kind: str) -> list[str]:
    """List the units that a kind of quantity takes."""
    return [*FACTORS[kind], *_DECIBELS.get(kind, ()), *(_RELATIVE if kind == "length" else ())]


def expected(kind: str) -> str:
    """Describe a kind of quantity for a message."""
    return f'expected {"an" if kind == "angle" else "a"} {kind} such as "{_EXAMPLES[kind]}"'


def parse(value: object, kind: str) -> float:
    """Return `value` in SI units: a number is SI already, and a string carries its unit.

    A length in `lambda` or `dF` comes back as a `RelativeLength`, which the antenna or
    the scenario that receives it replaces by metres.
    """
    if isinstance(value, RelativeLength) and kind == "length":
        return cast(float, value)
    number, unit = math.nan, ""
    if isinstance(value, str):
        number, unit = split_quantity(value) or (math.nan, "")
    try:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            number = float(value)
        unit = unit and _standard_unit(unit, kind)
        if unit in _DECIBELS.get(kind, ()):
            number = _DECIBELS[kind][unit] * 10 ** (number / 10)
        else:
            number *= FACTORS[kind].get(unit, 1)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{expected(kind)}, got {shown(value)}")
    return cast(float, RelativeLength(number, unit)) if unit in _RELATIVE else number


def _standard_unit(unit: str, kind: str) -> str:
    known = {name.lower(): name for name in units_of(kind)}
    meant = _MILLI_OR_MEGA.get(unit)
    if meant in known.values():
        raise InputError(f'"{unit}" is ambiguous: m is milli and M is mega; write "{meant}"')
    if kind == "size" and unit.endswith("b"):
        raise InputError(f'"{unit}" is ambiguous; write "{unit}it", or "{unit[:-1]}B" for bytes')
    folded = unit.replace("μ", "u").lower()
    folded = _SPELLINGS.get(folded, folded).lower()
    if folded not in known:
        raise InputError(
            f"{shown(unit)} is not a unit of {kind}; expected one of {', '.join(known.values())}"
        )
    return known[folded]
