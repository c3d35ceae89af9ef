"""CST's two exports: the ASCII table of a far-field plot, and the far-field source, .ffs."""

import re

import numpy as np

from simnf.core.errors import InputError
from simnf.formats.patterns.samples import (
    IMPEDANCE,
    Block,
    Samples,
    Sphere,
    numbered,
    numbers,
    refuse_rest,
    take,
)

_COLUMN = re.compile(r"([^\[\]]+)\[([^\[\]]*)\]")
_COMPONENTS = ["theta", "phi", "abs(theta)", "phase(theta)", "abs(phi)", "phase(phi)"]
_GAINS = ("abs(dir", "abs(gain", "abs(grlz", "abs(realized")
_FIELDS = ("abs(e)", "abs(v)", "abs(h)", "abs(e-pattern)")


def read_ascii(text: str) -> Samples:
    """Read θ, φ, the total, and the magnitude and phase of each component, with units on top."""
    (_, header), *lines = numbered(text)
    columns = _COLUMN.findall("".join(header.lower().split()))
    if [name for name, _ in columns[:2] + columns[3:7]] != _COMPONENTS:
        raise InputError(
            "expected the columns Theta, Phi, Abs(Theta), Phase(Theta), Abs(Phi) and Phase(Phi); "
            "export with spherical axes and linear polarisation, or as a far-field source"
        )
    if columns[3][1] != columns[5][1]:
        raise InputError("expected Abs(Theta) and Abs(Phi) in one unit")
    rows = numbers(
        [line for line in lines if line[1].strip("-")], len(columns), f"{len(columns)} numbers"
    )
    total, unit = columns[2][0], columns[3][1]
    sizes = rows[:, [3, 5]]
    if unit.startswith("db"):
        sizes = 10 ** (sizes / 20)
    elif total not in _FIELDS:  # a gain, or a density of power
        sizes = np.sqrt(sizes)
    sphere = Sphere.of(rows[:, 0], rows[:, 1], sizes * np.exp(1j * np.radians(rows[:, [4, 6]])))
    block = Block(None, sphere, 1.0 if total.startswith(_GAINS) else None)
    return Samples.of("a CST ASCII export", [block])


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
