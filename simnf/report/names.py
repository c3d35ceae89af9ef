"""What figures call a swept key: the quantity's name in the field's words, with its unit."""

import re
import tomllib
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from simnf.report.scales import prefixed
from simnf.results import Results

# The key that holds a part, and the table of names.toml that names the part's own keys
_KINDS = {
    "stations": "station",
    "surfaces": "surface",
    "observers": "observer",
    "panels": "antenna",
    "base": "channel",
    "incoming": "channel",
    "outgoing": "channel",
    "area": "users",
    "digital": "precoder",
}
_PLACES = {"incoming": "link to the RIS", "outgoing": "link from the RIS"}
_COUNTED = {"stations": "base station", "surfaces": "RIS", "panels": "panel"}
_POINTS = ("position", "center", "point", "start", "end", "facing", "up", "normal", "origin")
_OWNERS = {"knowledge": "CSI", "surface": "RIS", "users": "user", "scenario": "", "observer": ""}
_ACRONYMS = re.compile(r"\b(crb|csi|dma|evm|nmse|omp|qos|rf|ris|rms|rmse|sinr|snr|ttd|xpr)\b")
_SCHEMES = ("bd", "dma", "ml", "mmse", "mrt", "music", "rzf", "sic", "ttd", "wmmse", "zf")
_UNITS = {"lambda": "λ", "um": "µm", "uW": "µW", "us": "µs", "degrees": "deg", "°": "deg"}


class Quantity(NamedTuple):
    """A name, and the unit that a plain number has."""

    name: str
    unit: str = ""


@cache
def _names() -> dict[str, dict[str, str]]:
    text = resources.files(__package__).joinpath("names.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def known(kind: str, types: set[str], key: str) -> Quantity | None:
    """Return what a part's key is called: by all the `types` that the part has, or by its kind."""
    own = {_names().get(f"{kind}:{name}", {}).get(key) for name in types}
    found = (own.pop() if len(own) == 1 else None) or _names().get(kind, {}).get(key)
    return None if found is None else split_unit(found)


def split_unit(label: str) -> Quantity:
    """Return the two parts of a label such as "Sum rate (bit/s/Hz)"."""
    parts = re.fullmatch(r"(.*) \(([^()]*)\)", label)
    return Quantity(parts[1], parts[2]) if parts else Quantity(label)


def in_words(name: str) -> str:
    """Return a name that simnf does not know, such as a plugin's `step_size`, as a phrase."""
    words = _ACRONYMS.sub(lambda found: found[0].upper(), " ".join(name.replace("_", " ").split()))
    return words[:1].upper() + words[1:]


def inside_a_sentence(name: str) -> str:
    """Return a name without its capital, unless it begins with an acronym or a person's name."""
    is_proper = re.match(r"\w[A-Z]|Rician|Fraunhofer|Fresnel|Jain", name)
    return name if is_proper else name[:1].lower() + name[1:]


def unit_symbol(unit: str) -> str:
    """Return a typed unit as it is printed."""
    return _UNITS.get(unit, unit)


def metric_quantity(column: str) -> Quantity:
    """Return what a column of the summary stands for, going by its name."""
    return known("metric", set(), column) or Quantity(in_words(column))


def typed_value(text: str) -> str:
    """Return a swept value as it is printed."""
    if text in _SCHEMES:
        return text.upper()
    return re.sub(r"(?<=\d )\w+$", lambda unit: unit_symbol(unit[0]), text)


def quantity_of(results: Results, key: str) -> Quantity:
    """Return what a swept key stands for. A plugin's key is named after its part and itself."""
    steps = re.sub(r"^station\.", "stations.0.", key).split(".")
    component = int(steps.pop()) if steps[-1].isdigit() and steps[-2] not in _KINDS else None
    *owners, last = ["scenario", *(step for step in steps if not step.isdigit())]
    # A set of points has the user's own name, and then the keys of a placement.
    is_of_points = owners[1:2] == ["points"] and len(owners) == 3
    kind = "users" if is_of_points else _KINDS.get(owners[-1], owners[-1])
    types = {str(part.get("type")) for part in _parts(results, steps[:-1]) if "type" in part}
    found = known(kind, types, last)
    name, unit = found or Quantity(in_words(f"{_OWNERS.get(kind, kind)} {last}"))
    if is_of_points:
        name = f"{in_words(name.removeprefix('User '))} of {owners[2]}".replace("user", "point")
    places = [] if component is None else [_component(last, component)]
    places += ["at each user"] * (owners[1:3] == ["users", "antenna"])
    for depth, step in enumerate(steps[:-1]):
        places += [_PLACES[step]] if step in _PLACES else []
        is_counted = step in _COUNTED and not (depth == 0 and key.startswith("station."))
        if is_counted and _parts(results, [*steps[: depth + 1], "1"]):
            places.append(f"{_COUNTED[step]} {steps[depth + 1]}")
    return Quantity(", ".join([name, *places]), unit)


def _component(key: str, index: int) -> str:
    """Name an entry of a range, of a point, or of any other list."""
    if key in ("distance", "angle", "x", "y", "z") and index < 2:
        return ("lower end", "upper end")[index]
    return "xyz"[index] if key in _POINTS and index < 3 else f"entry {index}"


def _parts(results: Results, steps: list[str]) -> list[dict[str, Any]]:
    """Return the described part at a key, in each scenario that has one."""
    parts: list[Any] = results.scenarios
    for step in steps:
        tables = (dict(enumerate(own)) if isinstance(own, list) else own for own in parts)
        name: Any = int(step) if step.isdigit() else step
        parts = [own[name] for own in tables if isinstance(own, dict) and name in own]
    return [part for part in parts if isinstance(part, dict)]


def short_phrase(results: Results, column: str, value: Any) -> str:
    """Return `phrase`, but only the value if that is a word or has a unit."""
    if isinstance(value, str):
        return value if column == "variant" else typed_value(value)
    return phrase(results, column, value)


def phrase(results: Results, column: str, value: Any) -> str:
    """Say which value a column has, as in "8 users" or "carrier frequency 28 GHz"."""
    if column not in results.keys:
        return str(value) if column == "variant" else f"{column} {value}"
    name, unit = quantity_of(results, column)
    name, text = inside_a_sentence(name), str(value)
    if text in ("True", "False"):
        return f"{name} {'on' if value else 'off'}"
    if isinstance(value, str):
        return f"{name} {typed_value(value)}"
    if counted := re.fullmatch(r"number of (.*?)s( per .*|, .*|)", name):
        return f"{value:g} {counted[1]}{'s' * bool(value != 1)}{counted[2]}"
    scale, unit = prefixed(abs(value), unit)
    return f"{name} {value / scale:g} {unit}".strip()
