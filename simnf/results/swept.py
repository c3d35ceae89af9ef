"""Swept quantities, which are typed as text such as "10 cm", as numbers in one unit."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from simnf.core import fields, units
from simnf.core.arrays import Array
from simnf.core.errors import InputError

_KINDS = ("length", "frequency", "time", "speed", "angle")


def as_numbers(values: Sequence[Any]) -> tuple[Array, str] | None:
    """Return values as numbers in one unit, or None if they are not quantities of one kind.

    The unit is the typed one. Of several it is dBm, dB, or else that of the largest value.
    """
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return np.array(values), ""
    try:
        parts = [units.split_quantity(str(value)) or (np.nan, "") for value in values]
    except InputError:
        return None
    numbers, found = np.array([number for number, _ in parts]), [unit for _, unit in parts]
    if np.isnan(numbers).any():
        return None
    if len(set(found)) == 1:  # a name such as "3gpp" has the form of a quantity too
        return (numbers, found[0]) if _is_unit(found[0]) else None
    with suppress(InputError):
        return 10 * np.log10([fields.power(value) / 1e-3 for value in values]), "dBm"
    with suppress(InputError), np.errstate(divide="ignore"):
        return 10 * np.log10([fields.ratio(value) for value in values]), "dB"
    for kind in _KINDS:
        with suppress(InputError):
            si = np.array([units.parse(value, kind) for value in values], dtype=float)
            unit = found[int(si.argmax())] or units.units_of(kind)[kind == "angle"]
            return si / float(units.parse(f"1 {unit}", kind)), unit
    return None


def _is_unit(unit: str) -> bool:
    for kind in (*_KINDS, "power", "ratio"):
        with suppress(InputError):
            units.parse(f"1 {unit}", kind)
            return True
    return unit in ("%", "percent")


def number_columns(points: Sequence[dict[str, Any]]) -> list[dict[str, float]]:
    """Return each sweep point's quantities as numbers, by names such as `station.power_dBm`."""
    columns: list[dict[str, float]] = [{} for _ in points]
    for key in points[0] if points else ():
        values = list(dict.fromkeys(point[key] for point in points if point[key] is not None))
        if (found := as_numbers(values)) and found[1]:
            numbers = dict(zip(values, found[0].tolist(), strict=True))
            name = f"{key}_{found[1].replace('/', '_per_').replace('%', 'percent')}"
            for own, point in zip(columns, points, strict=True):
                own[name] = numbers.get(point[key], np.nan)
    return columns
