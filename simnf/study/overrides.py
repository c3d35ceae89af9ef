"""Dotted keys, such as "station.antenna.length", applied to a scenario's table of keys."""

import inspect
from collections.abc import Mapping
from typing import Any

import attrs

from simnf.errors import InputError, shown, under_key
from simnf.options import Options, values_of
from simnf.registry import Plugin
from simnf.system.placement import implied_type
from simnf.system.station import STATION_OVER_ANTENNA

_SIZE_KEYS = ("length", "rows", "columns", "layout")


def unfolded(node: object) -> dict[str, Any]:
    """Return a new table of keys for a table, a name, an object, or nothing."""
    if node is None:
        return {}
    if isinstance(node, Mapping):
        return dict(node)
    if isinstance(node, str | type):
        return {"type": node}
    if not isinstance(node, Options):
        raise InputError(f"is {shown(node)}, which has no keys")
    table = {k: v for k, v in values_of(node).items() if not _is_default(type(node), k, v)}
    return {"type": type(node), **table} if isinstance(node, Plugin) else table


def _is_default(cls: type, key: str, value: object) -> bool:
    for field in getattr(cls, "__attrs_attrs__", ()):
        default = field.default
        if field.alias == key and default is not attrs.NOTHING and not hasattr(default, "factory"):
            converted = field.converter(default) if inspect.isfunction(field.converter) else default
            return (converted == value) is True
    return False


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scenario's table with the overrides applied in order. The original is kept.

    A table with a `type` replaces what was there, and one without is merged into it. A key
    under `station` or `stations` applies to every station, unless a number picks one.
    """
    result = dict(table)
    for key, value in overrides.items():
        head, *rest = str(key).split(".")
        if head == "frequency" and not rest:
            result = _with_frequency(result, value)
        elif head in ("station", "stations"):
            result = _set_on_stations(result, head, rest, value)
        else:
            result = _set(result, [head, *rest], value)
    return result


def _set_on_stations(table: dict[str, Any], head: str, rest: list[str], value: Any) -> Any:
    if head == "stations" and not rest and isinstance(value, list | tuple):
        return {key: old for key, old in table.items() if key != "station"} | {head: value}
    if len(rest) > 1 and rest[-2] == "antenna" and rest[-1] in STATION_OVER_ANTENNA:
        table = _set_on_stations(table, head, [*rest[:-2], rest[-1]], None)  # or it would win
    if "stations" in table:
        return _set(table, ["stations", *rest], value)
    return _set(table, ["station", *rest[rest[:1] == ["0"] :]], value)


def _with_frequency(table: dict[str, Any], frequency: object) -> dict[str, Any]:
    """Set the carrier, over any that the antennas have of their own."""

    def inheriting(station: object) -> dict[str, Any]:
        keys = unfolded(station)
        if "antenna" in keys:
            keys["antenna"] = unfolded(keys["antenna"])
            keys["antenna"].pop("frequency", None)
        return keys

    result = table | {"frequency": frequency}
    if "station" in table:
        result["station"] = inheriting(table["station"])
    if isinstance(table.get("stations"), list | tuple):
        result["stations"] = [inheriting(station) for station in table["stations"]]
    return result


def _set(node: Any, path: list[str], value: Any, name: str = "") -> Any:
    if not path:
        return _combined(node, value, name)
    head, *rest = path
    if isinstance(node, list | tuple):
        if not head.isdecimal():
            return [_set(item, path, value, name) for item in node]
        if int(head) >= len(node):
            raise InputError(f"has {len(node)} entries, counted from 0, so none is number {head}")
        with under_key(head):
            return [_set(x, rest, value) if n == int(head) else x for n, x in enumerate(node)]
    table = unfolded(node)
    with under_key(head):
        table[head] = _set(table.get(head), rest, value, head)
    return table


def _combined(old: Any, new: Any, name: str) -> Any:
    if name == "antenna" and (isinstance(new, str) or (isinstance(new, Mapping) and "type" in new)):
        # Another architecture takes the place of the old one: its carrier, pose and size.
        table, before = unfolded(new), unfolded(old)
        sizes = () if any(key in table for key in _SIZE_KEYS) else _SIZE_KEYS
        kept = ("frequency", "position", "facing", "up", *sizes)
        return {key: before[key] for key in kept if key in before} | table
    if not isinstance(new, Mapping) or "type" in new or old is None:
        return new
    if name == "users" and implied_type(new) not in (None, _placement_type(old)):
        return new
    if name == "users" and implied_type(new) == "fixed":
        old = {k: v for k, v in unfolded(old).items() if k not in ("positions", "file")}
    for key, value in new.items():
        old = _set(old, str(key).split("."), value)
    return old


def _placement_type(node: object) -> object:
    table = unfolded(node)
    given = table.get("type") or implied_type(table) or "sector"
    return getattr(given, "plugin_name", given)
