"""A pattern as a table, with a row for each direction and perhaps each frequency."""

import contextlib
import re

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source, shown
from simnf.core.units import parse
from simnf.formats import delimited
from simnf.formats.delimited import UNIT, Columns
from simnf.formats.patterns.msi import DIPOLE_DBI
from simnf.formats.patterns.samples import Block, Samples, Sphere

_PARTS = {
    f"{part}_{axis}": rf"{word}[ _(]*(?:r?e[ _]?)?{axis}\)?|(?:r?e[ _]?)?{axis}[ _]{word}"
    for axis in ("theta", "phi")
    for part, word in (("re", "re(?:al)?"), ("im", "im(?:ag)?"))
}
_NAMES = _PARTS | {
    "theta": "theta|θ", "phi": "phi|φ|ϕ", "gain": "gain|directivity", "phase": "phase",
    "frequency": "frequency|freq",
}  # fmt: skip
_COLUMN = {name: re.compile(f"(?:{words}){UNIT}", re.IGNORECASE) for name, words in _NAMES.items()}
_KINDS = {"theta": "angle", "phi": "angle", "phase": "angle", "frequency": "frequency"}
_VOLTS = {"kV": 1e3, "V": 1.0, "mV": 1e-3, "uV": 1e-6, "μV": 1e-6, "nV": 1e-9, "pV": 1e-12}
_DECIBELS = {"dbi": 0.0, "db": 0.0, "dbd": DIPOLE_DBI}
_EXPECTED = (
    "expected an .ffd, .ffs, .ffe or .msi, CST's ASCII export, or a table with the columns theta, "
    "phi, and either gain (dBi) or re_theta, im_theta, re_phi and im_phi"
)


def has_header(head: str) -> bool:
    """Tell whether the first lines of a file name a pattern's columns."""
    lines = head.lower().splitlines()[:20]
    return any(
        all(
            re.search(word, line)
            for word in ("theta", "phi", r"gain *[(\[_]d|(?<![a-z])im(ag)?(?![a-z])")
        )
        and not re.search("delay|tau", line)
        for line in lines
    )


def _columns(cells: list[str], line: int) -> Columns | None:
    columns: Columns = {}
    for index, cell in enumerate(cells):
        for name, pattern in _COLUMN.items():
            if match := pattern.fullmatch(cell):
                if name in columns:
                    raise InputError(f"line {line}: expected one column for {name}, found two")
                columns[name] = index, next(filter(None, match.groups()), "")
                break
    has_values = "gain" in columns or _PARTS.keys() <= columns.keys()
    return columns if has_values and {"theta", "phi"} <= columns.keys() else None


def read(text: str) -> Samples:
    """Read the text of a table. Angles are in degrees unless the header says otherwise."""
    lines = delimited.lines_of(text)
    table = delimited.under_header(lines, _columns) if lines else None
    if table is None or not table.rows:
        raise InputError(_EXPECTED)
    records = table.records()
    units = {name: unit for name, (_, unit) in table.columns.items()}
    found = {name: np.array([_number(n, own[name]) for n, own in records]) for name in units}
    for name in _KINDS.keys() & units.keys():
        with from_source(f"column {name}"):
            found[name] *= _factor(units[name], _KINDS[name])
    gains = _gains(found["gain"], units["gain"].lower()) if "gain" in units else None
    if has_fields := _PARTS.keys() <= units.keys():
        parts = np.column_stack([found[name] for name in _PARTS])
        values = (parts * _field_scales([units[name] for name in _PARTS])).view(complex)
    elif _PARTS.keys() & units.keys() or gains is None:
        raise InputError(_EXPECTED)
    else:
        values = (np.sqrt(gains) * np.exp(1j * np.radians(found.get("phase", 0))))[:, None]
    frequencies, blocks = found.get("frequency", np.zeros(len(values))), []
    for frequency in np.unique(frequencies).tolist():
        own, to_gain = frequencies == frequency, None
        if gains is not None:
            to_gain = gains[own].sum() / np.sum(np.abs(values[own]) ** 2) if has_fields else 1.0
        sphere = Sphere.of(found["theta"][own], found["phi"][own], values[own])
        blocks.append(Block(frequency if "frequency" in units else None, sphere, to_gain))
    return Samples.of("a table", blocks)


def _number(line: int, cell: str) -> float:
    with contextlib.suppress(ValueError):
        if (value := float(cell)) < np.inf:  # a null may be −∞ dB
            return value
    raise InputError(f"line {line}: expected a number, got {shown(cell)}")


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
