"""CST's two exports: the ASCII table of a far-field plot, and the far-field source, .ffs."""

import re

import numpy as np

from simnf.core.errors import InputError
from simnf.formats import delimited
from simnf.formats.delimited import Columns, Line, Table
from simnf.formats.files import DataFile
from simnf.formats.patterns.samples import (
    IMPEDANCE,
    Block,
    Samples,
    Sphere,
    from_ludwig,
    numbered,
    refuse_rest,
    take,
)
from simnf.formats.patterns.table import plain_number

_COLUMN = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")
_PAIRS = (("theta", "phi"), ("horiz", "verti"), ("cross", "copol"))
_GAINS = ("abs(dir", "abs(gain", "abs(grlz", "abs(realized")
_FIELDS = ("abs(e)", "abs(v)", "abs(h)", "abs(e-pattern)")
_EXPECTED = (
    "expected the columns Theta and Phi, and Abs and Phase of Theta and Phi, Horiz and Verti, or "
    "Cross and Copol; export with spherical or Ludwig 3 axes and linear polarisation, or as a "
    "far-field source"
)
_SLANT = "is read with Copol along its y and Cross along its x, since it gives no slant angle"


def _columns(cells: list[str], line: int) -> Columns | None:
    found = _COLUMN.findall("".join("".join(cells).lower().split()))
    names = [name for name, _ in found]
    if names[:2] != ["theta", "phi"] or len(names) != len(cells):
        return None
    if names[3:7] not in (
        [f"{part}({c})" for c in pair for part in ("abs", "phase")] for pair in _PAIRS
    ):
        raise InputError(_EXPECTED)
    return {name: (index, unit) for index, (name, unit) in enumerate(found)}


def _table(lines: list[Line]) -> Table:
    table = delimited.under_header(lines, _columns)
    if table is None or not table.rows:
        raise InputError(_EXPECTED)
    return table


def read_ascii(file: DataFile) -> Samples:
    """Read θ, φ, the total, and the magnitude and phase of each component, with units on top."""
    table = delimited.read_table(file, _table)
    names, units = list(table.columns), [unit for _, unit in table.columns.values()]
    if units[3] != units[5]:
        raise InputError(f"expected {names[3].title()} and {names[5].title()} in one unit")
    theta, phi, _, first, turn, second, other_turn, *_ = table.values(plain_number).values()
    sizes = np.column_stack([first, second])
    if units[3].startswith("db"):
        sizes = 10 ** (sizes / 20)
    elif names[2] not in _FIELDS:  # a gain, or a density of power
        sizes = np.sqrt(sizes)
    fields = sizes * np.exp(1j * np.radians(np.column_stack([turn, other_turn])))
    if names[3] != "abs(theta)":
        at_pole = fields[theta == 0]
        if np.abs(at_pole - at_pole[:1]).max(initial=0) > 0.1 * sizes.max():
            raise InputError(
                f"changes with phi at theta = 0, as no Ludwig 3 field does; {_EXPECTED}"
            )
        fields = from_ludwig(phi, *fields.T)
    block = Block(None, Sphere.of(theta, phi, fields), 1.0 if names[2].startswith(_GAINS) else None)
    return Samples.of("a CST ASCII export", [block], notes=[_SLANT] * (names[5] == "abs(copol)"))


def read_source(text: str) -> Samples:
    """Read a header with each frequency's powers, and then lines of φ, θ, E_θ and E_φ for each."""
    lines = numbered(re.sub(r"//.*", "", text))
    if len(lines) < 2 or not lines[0][1].startswith("3") or lines[1][1].lower() != "farfield":
        raise InputError('expected a far-field source of version 3, with the data type "Farfield"')
    del lines[:2]
    count = take(lines, 1, 1, "the number of frequencies").item()
    _, z, x = take(lines, 3, 3, "the position or an axis")
    powers = take(lines, 4 * count, 1, "a power or a frequency").reshape(-1, 4)
    blocks = []
    for radiated, accepted, _, frequency in powers.tolist():
        size = take(lines, 1, 2, "the numbers of phi and theta samples").prod()
        rows = take(lines, size, 6, "phi, theta, and Re and Im of E_theta and E_phi")
        sphere = Sphere.of(rows[:, 1], rows[:, 0], rows[:, 2:].copy().view(complex))
        # Fields are peak values, and a power of −1 is not known. A radiated power of 1 is how
        # measured fields, of any scale, come with their efficiency.
        to_gain = 2 * np.pi / (IMPEDANCE * accepted) if accepted > 0 and radiated != 1 else None
        efficiency = radiated / accepted if min(radiated, accepted) > 0 else None
        blocks.append(Block(frequency, sphere, to_gain, efficiency))
    refuse_rest(lines)
    is_turned = not np.allclose([z, x], [[0, 0, 1], [1, 0, 0]], atol=1e-6)
    return Samples.of("a CST far-field source", blocks, own_frame="zAxis and xAxis" * is_turned)
