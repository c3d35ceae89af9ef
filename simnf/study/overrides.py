"""Dotted keys, such as "station.antenna.length", applied to a scenario's table of keys."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from simnf.antennas import Antenna
from simnf.core.defaults import is_default
from simnf.core.errors import InputError, shown, under_key
from simnf.core.options import Options, keys_of, values_of
from simnf.core.registry import BuiltInName, Plugin
from simnf.strategies.placement import implied_type
from simnf.system import BaseStation, Scenario
from simnf.system.station import STATION_OVER_ANTENNA

_CONDITIONS = (
    "frequency",
    "pattern",
    "exponent",
    "polarization",
    "efficiency",
    "bits",
    "power_limit",
    *STATION_OVER_ANTENNA,
)
SIZE_KEYS = ("length", "rows", "columns", "layout")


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
    table = {k: v for k, v in values_of(node).items() if not is_default(type(node), k, v)}
    return {"type": type(node), **table} if isinstance(node, Plugin) else table


def flattened(overrides: Mapping[str, Any], above: str = "") -> dict[str, Any]:
    """Spell out the tables that are merged as dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in overrides.items():
        key = f"{above}{name}"
        is_merged = isinstance(value, Mapping) and "type" not in value and key != "users"
        flat |= flattened(value, f"{key}.") if is_merged else {key: value}
    return flat


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scenario's table with the overrides applied. The original is kept.

    A table with a `type` replaces what was there, and one without is merged into it. Shorter
    keys apply first, so that a new part cannot wipe out an override of its options. A key
    under `station` or `stations` applies to every station, unless a number picks one.
    """
    result = dict(table)
    for key, value in sorted(flattened(overrides).items(), key=_order):
        head, *rest = key.split(".")
        if head == "frequency" and not rest:
            result = _with_frequency(result, value)
        elif head in ("station", "stations"):
            result = _set_on_stations(result, head, rest, value)
        else:
            result = _set(result, [head, *rest], value)
    return result


def _order(override: tuple[str, Any]) -> tuple[int, bool]:
    """A new antenna may clear keys, so it comes before the others of its length."""
    key = override[0]
    return key.count(".") - key.endswith("antenna.type"), not key.endswith(
        ("antenna", "antenna.type")
    )


def _set_on_stations(table: dict[str, Any], head: str, rest: list[str], value: Any) -> Any:
    if head == "stations" and not rest and isinstance(value, list | tuple):
        return {key: old for key, old in table.items() if key != "station"} | {head: value}
    if len(rest) > 1 and rest[-2] == "antenna" and rest[-1] in STATION_OVER_ANTENNA:
        table = _set_on_stations(table, head, [*rest[:-2], rest[-1]], None)  # or it would win
    is_new_type = rest[-1:] == ["antenna"] or rest[-2:] == ["antenna", "type"]
    if is_new_type and "budget" in _uninherited(value):  # nor the station's, which would win
        table = _set_on_stations(table, head, [*rest[: rest.index("antenna")], "budget"], None)
    if "stations" in table:
        return _set(table, ["stations", *rest], value)
    if rest and rest[0].isdecimal() and rest[0] != "0":
        raise InputError("there is only station 0", f"{head}.{rest[0]}")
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
    is_power = name == "noise" and not isinstance(node, Mapping | Options)
    node = _default_part(name) if node is None else node
    table = {} if is_power else unfolded(node)  # a noise figure takes the power's place
    if name == "noise" and head in ("figure", "snr") and head not in table:
        table = {key: own for key, own in table.items() if head == "snr" and key != "figure"}
    with under_key(head):
        table[head] = _set(table.get(head), rest, value, head)
    for key in _outdated_sizes(table, head) if name == "antenna" else ():
        table.pop(key, None)
    if (name, head) == ("antenna", "type") and value != unfolded(node).get("type"):
        table = {key: own for key, own in table.items() if key not in _uninherited(value)}
    return table


def _default_part(name: str) -> Mapping[str, Any] | None:
    """Return the table of a part that is left out, such as the precoder, to take an option."""
    known = (keys_of(BaseStation) | keys_of(Scenario)).get(name)
    is_named = known is not None and isinstance(known.default, BuiltInName)
    return unfolded(known.default) if known and is_named else None


def places_of(table: Any, key: str) -> dict[str, tuple[dict[str, Any], str]]:
    """Return the tables in which `overridden` has just set a key, or a part on the way to it.

    Each is under the whole key that an error would name, and comes with its own name for it.
    """
    head, *rest = key.split(".")
    if head in ("station", "stations"):
        head = "stations" if "stations" in table else "station"
        rest = rest[head == "station" and rest[:1] == ["0"] :]
    return dict(_places(table, [head, *rest], ""))


def _places(node: Any, path: list[str], above: str) -> Iterator[tuple[str, Any]]:
    if path and isinstance(node, list):
        is_picked = path[0].isdecimal()
        for n in [int(path[0])] if is_picked else range(len(node)):
            only = (above, len(node)) == ("stations.", 1)
            yield from _places(node[n], path[is_picked:], "station." if only else f"{above}{n}.")
    elif path and isinstance(node, dict) and path[0] in node:
        yield above + path[0], (node, path[0])
        yield from _places(node[path[0]], path[1:], f"{above}{path[0]}.")


def _outdated_sizes(antenna: Mapping[str, Any], changed: str) -> tuple[str, ...]:
    """Return the keys of the old way to give an antenna's size, once a new way is complete."""
    has_grid = "rows" in antenna and "columns" in antenna
    if changed == "layout":
        return ("length", "rows", "columns", "spacing", "row_spacing")
    if changed == "length":
        return ("layout", "rows", "columns") if has_grid else ("layout",)
    return ("layout", "length") if has_grid and changed in ("rows", "columns") else ()


def _combined(old: Any, new: Any, name: str) -> Any:
    if name == "antenna" and (isinstance(new, str) or (isinstance(new, Mapping) and "type" in new)):
        # Another architecture takes the place of the old one: under the same conditions.
        table, before = unfolded(new), unfolded(old)
        sizes = () if any(key in table for key in SIZE_KEYS) else SIZE_KEYS
        kept = {*_CONDITIONS, *sizes} - _uninherited(new) - _uninherited(old)
        return {key: before[key] for key in kept if key in before} | table
    if name != "users" or not isinstance(new, Mapping) or "type" in new:
        return new
    if old is None or implied_type(new) not in (None, _placement_type(old)):
        return new
    replaced = ("positions", "file", "height") if implied_type(new) == "fixed" else ()
    return {key: value for key, value in unfolded(old).items() if key not in replaced} | dict(new)


def _uninherited(antenna: object) -> set[str]:
    """Return the keys that mean something else to this type than to other antennas."""
    with suppress(InputError):  # an unknown type is refused where the antenna is built
        return set(Antenna._named(unfolded(antenna).get("type")).uninherited)
    return set()


def _placement_type(node: object) -> object:
    table = unfolded(node)
    given = table.get("type") or implied_type(table) or "sector"
    return getattr(given, "plugin_name", given)
