"""Sweeps: lists and ranges of values, for single keys and for keys that move together."""

import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simnf.core import fields, limits
from simnf.core.errors import InputError, shown, under_key
from simnf.core.options import Options
from simnf.core.registry import name_of
from simnf.study.overrides import unfolded
from simnf.study.ranges import spelt_out
from simnf.system.describe import describe

Sweep = dict[str, tuple[Any, ...]]
"""The values of each key. Keys that move together are joined by commas, and have rows of values."""


def as_table(value: object) -> dict[str, Any]:
    """Return a table whose keys are text."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a table of keys, got {shown(value)}")
    return {str(key): item for key, item in value.items()}


def linked(name: str) -> list[str]:
    """Return the keys that a sweep's entry moves."""
    return [key.strip() for key in name.split(",")]


def entries(given: object) -> dict[str, Any]:
    """Return a sweep's entries by their whole keys, which TOML reads as tables without quotes."""
    found: dict[str, Any] = {}
    for name, values in as_table(given).items():
        is_range = isinstance(values, Mapping) and (
            {"from", "to"} & values.keys()
            or (
                values
                and not any(isinstance(own, list | tuple | Mapping) for own in values.values())
                and {"step", "points"} & values.keys()
            )
        )
        if isinstance(values, Mapping) and not is_range:
            found |= {f"{name}.{inner}": own for inner, own in entries(values).items()}
        else:
            found[name] = values
    return found


def as_sweep(given: object) -> Sweep:
    """Check a sweep, and spell out its ranges."""
    sweep: Sweep = {}
    for name, values in entries(given).items():
        with under_key(name):
            keys, taken = linked(name), keys_of_sweep(sweep)
            if "drops" in keys:
                raise InputError("cannot be swept")
            if not all(keys) or len({*keys, *taken}) < len(keys) + len(taken):
                raise InputError("expected keys with commas between them, each once in a sweep")
            sweep[name] = _values(values, len(keys))
    return sweep


def as_sweeps(given: object) -> dict[str, Sweep]:
    """Check several sweeps, by their names."""
    sweeps = {}
    for name, sweep in as_table(given).items():
        with under_key(name):
            if not name.strip():
                raise InputError("expected a name for each sweep")
            sweeps[name] = as_sweep(sweep)
    return sweeps


def _values(given: Any, keys: int) -> tuple[Any, ...]:
    listed = spelt_out(dict(given)) if isinstance(given, Mapping) else given
    limits.check_count(len(listed) if hasattr(listed, "__len__") else 0, "cases")
    values = fields.listed(listed, lambda item: item, "a list of values, or a range")
    if keys > 1:
        is_row = [isinstance(own, list | tuple | np.ndarray) for own in values]
        for own in values if any(is_row) else ():
            if not isinstance(own, list | tuple | np.ndarray) or len(own) != keys:
                raise InputError(
                    f"expected {keys} values at each point, one a key, got {shown(own)}"
                )
        values = tuple(tuple(own) if any(is_row) else (own,) * keys for own in values)
    labels = {tuple(map(label, own)) if keys > 1 else label(own) for own in values}
    if not values or len(labels) < len(values):
        raise InputError(f"expected one or more values, all different, got {shown(given)}")
    return values


def keys_of_sweep(sweep: Sweep) -> list[str]:
    """Return the swept keys, one by one."""
    return [key for name in sweep for key in linked(name)]


def points(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Yield each combination of the entries' values, by key."""
    keys = keys_of_sweep(sweep)
    rows = ([own if "," in name else (own,) for own in values] for name, values in sweep.items())
    for chosen in itertools.product(*rows):
        yield dict(zip(keys, itertools.chain(*chosen), strict=True))


def held_at(sweep: object, key: str, value: object) -> dict[str, Any] | None:
    """Return a sweep in which a key has one value, or None if it is not swept.

    Keys that move with it take their values at that point.
    """
    found = entries(sweep)
    if (name := next((name for name in found if key in linked(name)), None)) is None:
        return None
    rows = [value]
    if len(keys := linked(name)) > 1:
        with under_key(name):
            every = _values(found[name], len(keys))
        rows = [row for row in every if label(row[keys.index(key)]) == label(value)]
        if not rows and all(len(set(map(label, row))) == 1 for row in every):
            rows = [(value,) * len(keys)]
        if not rows:
            raise InputError(f'expected one of its values in the sweep "{name}"', key)
    return found | {name: rows}


def label(value: object) -> Any:
    """Return a swept value as tables show it: numbers and text as typed, the rest spelt out."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if not isinstance(value, Mapping | Options):
        return json.dumps(describe(value), ensure_ascii=False)
    table = unfolded(value)
    kind = table.pop("type", "")
    options = ", ".join(f"{key}={label(item)}" for key, item in table.items())
    name = name_of(kind) if isinstance(kind, type) else kind
    return f"{name}({options})" if options else name
