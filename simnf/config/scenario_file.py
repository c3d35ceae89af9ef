"""Scenario files, in TOML or Python."""

import re
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from simnf.config.code import load_plugins, run_file
from simnf.core import fields
from simnf.core.errors import InputError, SimnfWarning, from_source, shown, under_key
from simnf.core.listening import keep_with, listening
from simnf.core.options import check_keys, reading_file_in
from simnf.formats.text import read_text
from simnf.study import Study
from simnf.study.cases import SCENARIO_KEYS
from simnf.study.overrides import flattened, overridden, unfolded
from simnf.study.ranges import RANGE_KEYS
from simnf.study.sweeps import as_table, entries, held_at, linked
from simnf.system import Scenario

_STUDY_KEYS = ("compare", "sweep", "sweeps", "plots")


def read_study(
    path: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
) -> Study:
    """Read a TOML scenario file, or a `.py` file that defines `scenario` or `study`.

    `overrides` are dotted keys, as in a variant. One that is swept replaces its list, and
    `compare.…`, `sweep.…` and `sweeps.…` reach into those tables. `plugins` are files to run first.
    """
    with listening() as heard:
        study = _read(Path(path), overrides or {}, [Path(plugin) for plugin in plugins])
    keep_with(study, heard)
    return study


def _read(path: Path, overrides: Mapping[str, Any], extra: list[Path]) -> Study:
    if path.suffix.lower() == ".py":
        load_plugins(extra)
        table, folder = _read_python(path), None
    else:
        table, folder = _read_toml(path), path.absolute().parent
    with from_source(path), reading_file_in(folder):
        check_keys(table, [*SCENARIO_KEYS, *_STUDY_KEYS, "plugins"])
        if folder is not None:
            with under_key("plugins"):
                named = fields.listed(table.pop("plugins", []), fields.path, "a list of files")
                load_plugins([*named, *extra])
        parts = {key: table.pop(key) for key in _STUDY_KEYS if key in table}
        for key, value in overrides.items():
            table = _override(table, parts, key, value)
        study = Study(table, name=path.stem, **parts)
        for key in overrides if study.compare else ():
            if all(key in flattened(variant) for variant in study.compare.values()):
                instead = f"compare.{next(iter(study.compare))}.{key}"
                message = f"is set by every variant, which undoes the override; set {instead}"
                raise InputError(message, key)
    return study


def _override(table: dict[str, Any], parts: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Apply one override: to the study's `parts` in place, or else to the scenario's table."""
    head, _, rest = key.partition(".")
    if head not in _STUDY_KEYS:
        with under_key("sweep"):
            if (held := held_at(parts.get("sweep", {}), key, value)) is not None:
                parts["sweep"] = held
                return table
        with under_key("sweeps"):
            sweeps = as_table(parts.get("sweeps", {}))
            parts["sweeps"] = {n: held_at(own, key, value) or own for n, own in sweeps.items()}
        return overridden(table, {key: value})
    if not rest:
        parts[head] = value
    elif head == "sweep":
        with under_key(head):
            parts[head] = _with_entry(parts.get(head, {}), rest, value)
    elif head == "sweeps":
        name, _, inner = rest.partition(".")
        with under_key(head):
            sweeps = as_table(parts.get(head, {}))
            own = _with_entry(sweeps.get(name, {}), inner, value) if inner else value
        parts[head] = {**sweeps, name: own}
    else:
        variant, _, inner = rest.partition(".")
        variants = unfolded(parts.get(head))
        if variants and inner and variant not in variants:
            message = f"{shown(variant)} is added as a new variant, beside {', '.join(variants)}"
            warnings.warn(message, SimnfWarning, stacklevel=3)
        own = {**unfolded(variants.get(variant)), inner.strip('"'): value} if inner else value
        parts[head] = {**variants, variant: own}
    return table


def _with_entry(sweep: object, name: str, values: Any) -> dict[str, Any]:
    """Return a sweep with one entry replaced or added, or with one key of its range changed."""
    found, name = entries(sweep), name.replace('"', "")
    names = {tuple(linked(own)): own for own in found}
    stem, _, last = name.rpartition(".")
    if last in RANGE_KEYS and isinstance(
        old := found.get(names.get(tuple(linked(stem)), "")), Mapping
    ):
        other = {"step": "points", "points": "step"}.get(last)
        name, values = stem, {key: own for key, own in old.items() if key != other} | {last: values}
    return found | {names.get(tuple(linked(name)), name): values}


def parse_override(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE. The value is TOML if it can be, and else text: `power=-13 dBm`."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"expected KEY=VALUE, got {shown(text)}", "--set")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.startswith(("[", "{")):
            hint = "inside a list or table, put text and quantities in double quotes"
            raise InputError(f"is not valid TOML: {error}; {hint}", f"--set {key}") from None
        return key, value


def _read_python(path: Path) -> dict[str, Any]:
    module = run_file(path, whole_file_counts=False)
    found = getattr(module, "study", None) or getattr(module, "scenario", None)
    if isinstance(found, Scenario):
        return unfolded(found)
    if not isinstance(found, Study):
        raise InputError(
            f"{path}: expected it to define `scenario` (a Scenario) or `study` (a Study)"
        )
    return unfolded(found.scenario) | {key: getattr(found, key) for key in _STUDY_KEYS}


def _read_toml(path: Path) -> dict[str, Any]:
    text, guessed = read_text(path, "bytes in a scenario file")
    with from_source(path):
        try:
            table = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            raise InputError(f"is not valid TOML: {error}{_hint(text, str(error))}") from None
        # Code pages agree on the signs in units, and the Western one covers Western names.
        if guessed and (odd := re.search(r"[ëË�]\W|[^\x00-\x7f]{3}", repr(table))):
            raise InputError(
                f"is in an unknown code page, so {shown(odd[0])} may be misread; save it as UTF-8"
            )
    return table


def _hint(text: str, error: str) -> str:
    """Name the usual causes of a TOML error, from the line that it points at."""
    number = re.search(r"line (\d+)", error)
    lines = text.split("\n")
    line = lines[int(number[1]) - 1] if number else lines[-1]
    causes = {
        "[“”„‘’]": "use straight quotes",
        "[\xa0\u2000-\u200b\u202f\ufeff]": "the line has an invisible or non-breaking space",
        r'"[^"]*\\': "write paths with /, or in 'single quotes'",
        r"[=\[,]\s*[−–]": "write the minus as -",
        r"[=\[,]\s*[-+]?[\d.]+\s*[^\d\s,.\]}#]": 'put a number with a unit in quotes: "28 GHz"',
        r"=\s*[-+]?\d+,\d": "write decimals with a point",
        r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
        r"=\s*[A-Za-z]": "put text in quotes",
    }
    return next((f"; {fix}" for cause, fix in causes.items() if re.search(cause, line)), "")
