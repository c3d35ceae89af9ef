"""A range of swept values, spelt out as a user would type them."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from simnf.core import fields, limits, units
from simnf.core.errors import InputError, shown, under_key
from simnf.core.options import check_keys

RANGE_KEYS = ["from", "to", "step", "points", "log"]


def spelt_out(table: dict[str, Any]) -> tuple[Any, ...]:
    """Return the values from `from` to `to`, by a `step` or as so many `points`."""
    check_keys(table, RANGE_KEYS)
    if not {"from", "to"} <= table.keys() or ("step" in table) == ("points" in table):
        raise InputError("expected a range with from, to, and either step or points")
    typed = {key: _typed(table[key], key) for key in ("from", "to", "step") if key in table}
    unit = _common_unit([own for _, own in typed.values()])
    first, last = (_in_unit(table[key], typed[key], unit, key) for key in ("from", "to"))
    with under_key("log"):
        is_log = fields.flag(table.get("log", False))
        if is_log and ("step" in table or _is_level(unit) or not first * last > 0):
            raise InputError("expected points, between ends of one sign that are not in decibels")
    if "step" in table:
        if _is_level(unit) and typed["step"][1].lower() != "db":
            raise InputError(f'expected a step such as "5 dB", got {shown(table["step"])}', "step")
        step = typed["step"][0] if _is_level(unit) else _in_unit(table["step"], typed["step"], unit)
        count, digits = _steps(last - first, step, table) + 1, 12
    else:
        with under_key("points"):
            if (count := fields.count(table["points"])) < 2:
                raise InputError("expected 2 or more, since both ends count")
        digits = 6
    limits.check_count(count, "cases")
    values = (np.geomspace if is_log else np.linspace)(first, last, count)
    if not is_log:
        values[np.abs(values) < 1e-12 * abs(last - first)] = 0
    is_whole = not unit and all(type(table[key]) is int for key in typed)
    if is_whole and np.allclose(values, values.round(), rtol=1e-12, atol=0):
        return tuple(round(value) for value in values.tolist())
    texts = [f"{value:.{digits}g}" for value in values]
    return tuple(f"{text} {unit}" if unit else float(text) for text in texts)


def _typed(value: object, key: str) -> tuple[float, str]:
    with under_key(key):
        found = None if isinstance(value, bool) else units.split_quantity(str(value))
        if found is None or not math.isfinite(found[0]):
            raise InputError(f"expected a number, with its unit if it has one, got {shown(value)}")
    return found


def _is_level(unit: str) -> bool:
    return unit.lower() in ("dbm", "dbw", "db")


def _common_unit(typed: list[str]) -> str:
    """Return the first end's unit, or decibels if an end or the step has them."""
    if levels := [unit for unit in typed[:2] if _is_level(unit)]:
        return levels[0]
    if _is_level(typed[-1]):
        return "dBm" if typed[0] else "dB"
    return typed[0]


def _in_unit(value: object, typed: tuple[float, str], unit: str, key: str = "step") -> float:
    if typed[1] == unit:
        return typed[0]
    for kind in units.FACTORS if typed[1] and unit else ():
        with suppress(InputError, ValueError):
            one = float(units.parse(f"{int(not _is_level(unit))} {unit}", kind))
            ratio = float(units.parse(value, kind)) / one
            return 10 * math.log10(ratio) if _is_level(unit) else ratio
    wanted = f"a value in {unit}, or in a unit of that kind" if unit else "a plain number"
    raise InputError(f"expected {wanted}, got {shown(value)}", key)


def _steps(span: float, step: float, table: dict[str, Any]) -> int:
    ends = f"from {shown(table['from'])} to {shown(table['to'])}, got {shown(table['step'])}"
    if not step or (steps := span / step) < 0:
        raise InputError(f"expected a {'nega' if span < 0 else 'posi'}tive step {ends}", "step")
    if steps < 1e15 and abs(steps - round(steps)) > 1e-9 * steps:
        raise InputError(f"expected a step that leads {ends}; both ends count", "step")
    return round(min(steps, 1e15))
