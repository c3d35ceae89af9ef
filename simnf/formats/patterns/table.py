"""A pattern as a table, such as a report of HFSS: a row for each direction and frequency."""

import contextlib
import re
from collections import defaultdict

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source, shown
from simnf.core.units import parse, split_quantity
from simnf.formats import delimited
from simnf.formats.containers import PATTERNS
from simnf.formats.delimited import UNIT, Columns, Line, Table
from simnf.formats.files import DataFile
from simnf.formats.patterns.msi import DIPOLE_DBI
from simnf.formats.patterns.samples import Block, Samples, Sphere

_WORDS = {
    "re": "re(?:al)?",
    "im": "im(?:ag)?",
    "abs": "mag|abs",
    "arg": "c?ang(?:_deg|_rad)?",
}
_OF_FIELDS = {
    f"{part}_{axis}": rf"(?:{word})[ _(]*(?:r?e[ _]?)?{axis}\)?|(?:r?e[ _]?)?{axis}[ _](?:{word})"
    for axis in ("theta", "phi")
    for part, word in _WORDS.items()
}
_PARTS = ("re_theta", "im_theta", "re_phi", "im_phi")
_POLAR = ("abs_theta", "arg_theta", "abs_phi", "arg_phi")
# HFSS's totals, the one that counts the most losses first
_TOTALS = {
    f"{total}{'_db' * in_db}": rf"db(?:10)?\({total}total\)"
    if in_db
    else rf"(?:abs|mag)\({total}total\)|{total}total"
    for total in ("realizedgain", "gain", "dir")
    for in_db in (True, False)
}
_NAMES = _OF_FIELDS | {f"total {name}": words for name, words in _TOTALS.items()} | {
    "theta": "theta|θ", "phi": "phi|φ|ϕ", "gain": "gain|directivity", "phase": "phase",
    "frequency": "frequency|freq",
}  # fmt: skip
_COLUMN = {name: re.compile(f"(?:{words}){UNIT}", re.IGNORECASE) for name, words in _NAMES.items()}
_KINDS = dict.fromkeys(("theta", "phi", "phase", "arg_theta", "arg_phi"), "angle")
_KINDS["frequency"] = "frequency"
# HFSS heads each trace of a family with the values that it holds: - Freq='28GHz' Phi='0deg'
_TRACE = re.compile(r"(.*?) - ((?:[\w$]+='[^']*' ?)+)")
_VOLTS = {"kV": 1e3, "V": 1.0, "mV": 1e-3, "uV": 1e-6, "μV": 1e-6, "nV": 1e-9, "pV": 1e-12}
_DECIBELS = {"dbi": 0.0, "db": 0.0, "dbd": DIPOLE_DBI}
_EXPECTED = f"expected {PATTERNS}"


def has_header(head: str) -> bool:
    """Tell whether the first lines of a file name a pattern's columns."""
    lines = head.lower().splitlines()[:20]
    return any(
        all(
            re.search(word, line)
            for word in (
                "theta",
                "phi",
                r"gain *[(\[_][dl]|(gain|dir)total|(?<![a-z])(im(ag)?|c?ang)(?![a-z])",
            )
        )
        and not re.search("delay|tau", line)
        for line in lines
    )


def _named(cell: str) -> tuple[str, str, str] | None:
    """Return what a column holds, its unit, and the values that HFSS's trace is for."""
    text, held = match.groups() if (match := _TRACE.fullmatch(cell)) else (cell, "")
    text = re.sub(r"(?<=\))_\d+| *\[ *\]$", "", text)
    for name, pattern in _COLUMN.items():
        if match := pattern.fullmatch(text):
            unit = next(filter(None, match.groups()), "rad" * ("_rad" in text.lower()))
            return name, unit, held
    return None


def _columns(cells: list[str], line: int) -> Columns | None:
    columns: Columns = {}
    for index, found in enumerate(map(_named, cells)):
        if found:
            name = f"{found[0]}@{found[2]}".rstrip("@")
            if name in columns:
                raise InputError(f"line {line}: expected one column for {found[0]}, found two")
            columns[name] = index, found[1]
    names = {name.partition("@")[0] for name in columns}
    names |= {key.lower() for name in columns for key in re.findall(r"(\w+)='", name)}
    has_values = any(name.startswith(("gain", "total")) for name in names)
    has_values |= names >= {*_PARTS} or names >= {*_POLAR}
    return columns if has_values and {"theta", "phi"} <= names else None


def _table(lines: list[Line]) -> Table:
    table = delimited.under_header(lines, _columns) if lines else None
    if table is None or not table.rows:
        raise InputError(_EXPECTED)
    return table


def _stacked(table: Table) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the columns in degrees and hertz, with the traces below each other; and units."""
    traces, units = defaultdict[str, dict[str, Array]](dict), {}
    for key, column in table.values(plain_number).items():
        name, _, held = key.partition("@")
        units[name] = table.columns[key][1]
        with from_source(f"column {name}"):
            column *= _factor(units[name], _KINDS[name]) if name in _KINDS else 1
        traces[held][name] = column
    shared, size = traces.pop("", {}), len(column)
    for held, own in traces.items():
        for key, value in re.findall(r"(\w+)='([^']*)'", held):
            if (name := key.lower().replace("freq", "frequency")) in _KINDS:
                number, unit = split_quantity(value) or (np.nan, "")
                own[name] = np.full(size, number * _factor(unit, _KINDS[name]))
        own |= shared
    if not traces:
        return shared, units
    if len({frozenset(own) for own in traces.values()}) > 1:
        raise InputError("expected the same quantities in every trace of the report")
    return {name: np.concatenate([t[name] for t in traces.values()]) for name in own}, units


def read(file: DataFile) -> Samples:
    """Read a table. Angles are in degrees unless the header says otherwise."""
    found, units = _stacked(delimited.read_table(file, _table))
    gains = _gains(found["gain"], units["gain"].lower()) if "gain" in found else None
    if total := next((name for name in _TOTALS if f"total {name}" in found), None):
        gains = _gains(found[f"total {total}"], "db" if total.endswith("_db") else "linear")
    has_fields = True
    if found.keys() >= {*_PARTS}:
        parts = np.column_stack([found.pop(name) for name in _PARTS])
        parts *= _field_scales([units[name] for name in _PARTS])
        values = parts.view(complex)
    elif found.keys() >= {*_POLAR}:
        sizes, turns = (np.column_stack([found[name] for name in _POLAR[n::2]]) for n in (0, 1))
        scales = _field_scales([units[name] for name in _POLAR[::2]])
        values = sizes * scales * np.exp(1j * np.radians(turns))
    elif found.keys() & {*_PARTS} or gains is None:
        raise InputError(_EXPECTED)
    else:
        values = (np.sqrt(gains) * np.exp(1j * np.radians(found.get("phase", 0))))[:, None]
        has_fields = False
    frequencies, blocks = np.unique(found.get("frequency", 0)).tolist(), []
    for frequency in frequencies:
        own, to_gain = (
            found["frequency"] == frequency if len(frequencies) > 1 else slice(None),
            None,
        )
        if gains is not None:
            to_gain = gains[own].sum() / np.sum(np.abs(values[own]) ** 2) if has_fields else 1.0
        sphere = Sphere.of(found["theta"][own], found["phi"][own], values[own])
        blocks.append(Block(frequency if "frequency" in found else None, sphere, to_gain))
    return Samples.of("a table", blocks)


def plain_number(name: str, cell: str, unit: str) -> float:
    """Return a cell's number, which may be −∞ for a null in decibels."""
    with contextlib.suppress(ValueError):
        if (value := float(cell)) < np.inf:
            return value
    raise InputError(f"expected a number, got {shown(cell)}")


def _factor(unit: str, kind: str) -> float:
    """Return what turns a column into degrees or hertz, which it is in if it has no unit."""
    if not unit:
        return 1.0
    size = parse(f"1 {unit.rstrip('.').replace('mhz', 'MHz')}", kind)
    return size / parse("1 deg", kind) if kind == "angle" else size


def _field_scales(units: list[str]) -> list[float]:
    """Return what brings the field's four columns to one unit."""
    volts = [_VOLTS.get(unit.removesuffix("/m"), 0) for unit in units]
    if all(volts):
        return volts
    if len(set(units)) > 1 or units[0].lower().startswith("db"):
        raise InputError(
            f"expected {', '.join(_PARTS)} in one linear unit, or each in one such as V or mV; "
            f"got {', '.join(map(shown, units))}"
        )
    return [1.0] * len(units)


def _gains(column: Array, unit: str) -> Array:
    if unit in _DECIBELS:
        return np.asarray(10 ** ((column + _DECIBELS[unit]) / 10))
    if unit != "linear":
        raise InputError('column gain needs a unit; name it "gain (dBi)" or "gain (linear)"')
    return column
