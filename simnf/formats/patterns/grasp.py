"""GRASP's .cut: for each cut a line of text, a line of seven numbers, and the samples.

The seven are the first angle, its step, the count, the other angle, the kind of components, the
kind of cut, and the number of components. Fields are scaled so that their square is the gain.
"""

import re

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats.patterns.samples import Block, Samples, Sphere, from_ludwig, numbered, take

_SPHERICAL, _CIRCULAR, _LUDWIG = 1, 2, 3
_SEVEN = re.compile(r"(?:[-+\d.,eE\"]+(?:[\s;]+|$)){7}|(?:[-+\d.eE\"]+(?:, *|$)){7}")
_NUMBERS = re.compile(r"[-+\d.,;eE\s\"]*\d[\s,;]+[-+\d.,;eE\s\"]+")
_LONG_EXPONENT = re.compile(r"(?<=\d{4})(?=[-+]\d{3}\b)")  # Fortran leaves out its E


def read(text: str) -> list[Samples]:
    """Read the text of a .cut. A cut at an angle that has come before begins a further pattern."""
    lines = [(n, line.strip(",; \t")) for n, line in numbered(_LONG_EXPONENT.sub("E", text))]
    sets: list[dict[float, tuple[Array, Array, Array]]] = []
    while lines:
        number, line = lines[0]
        if not _SEVEN.fullmatch(line):
            if _NUMBERS.fullmatch(line):
                raise InputError(f"line {number}: expected the seven numbers that begin a cut")
            if len(lines) == 1 and sets:
                raise InputError(f"is cut short: line {number} begins a cut that has no samples")
            del lines[0]
            continue
        first, step, count, other, kind, way, parts = take(lines, 1, 7, "a cut's seven numbers")[0]
        if parts != 2 or way not in (1, 2) or kind not in (_SPHERICAL, _CIRCULAR, _LUDWIG):
            raise InputError(
                f"line {number}: expected a far field on polar or conical cuts, with theta and "
                "phi, circular, or linear co and cross components"
            )
        fields = take(lines, count, 4, "Re and Im of two components").view(complex)
        running = first + step * np.arange(count)
        theta, phi = np.broadcast_arrays(*((running, other) if way == 1 else (other, running)))
        if not sets or other in sets[-1]:
            sets.append({})
        sets[-1][other] = theta, phi, _spherical(int(kind), phi, fields)
    if not sets:
        raise InputError("expected cuts that each begin with a line of seven numbers, found none")
    spheres = (Sphere.of(*map(np.concatenate, zip(*own.values(), strict=True))) for own in sets)
    return [Samples.of("a GRASP .cut", [Block(None, own, 1.0)]) for own in spheres]


def _spherical(kind: int, phi: Array, fields: Array) -> Array:
    first, second = fields.T
    if kind == _CIRCULAR:  # right-handed first
        first, second = (first + second) / np.sqrt(2), 1j * (second - first) / np.sqrt(2)
    return fields if kind == _SPHERICAL else from_ludwig(phi, first, second)
