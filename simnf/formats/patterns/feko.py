"""FEKO's .ffe: for each frequency, lines of "#Key: value", the columns' names, and the samples."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from simnf.core.errors import InputError
from simnf.formats.delimited import Line
from simnf.formats.patterns.samples import Block, Samples, Sphere, numbered, refuse_rest, take

_NEEDED = ("theta", "phi", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)")
_TOTAL = re.compile(r"(gain|directivity|reali[sz]ed ?gain)\(total\)")
_MODELS_FRAME = {"Origin": (0, 0, 0), "U-Vector": (1, 0, 0), "V-Vector": (0, 1, 0)}
_FRAME = re.compile(rf"#\s*({'|'.join(_MODELS_FRAME)})\s*:(.*)", re.IGNORECASE)


def read(text: str) -> Samples:
    """Read the text of an .ffe."""
    lines = [line for line in numbered(text) if not line[1].startswith(("##", "**"))]
    runs = [list(run) for _, run in itertools.groupby(lines, lambda line: line[1][0] == "#")]
    pairs = itertools.zip_longest(runs[::2], runs[1::2], fillvalue=list[Line]())
    own_frame = ", ".join(dict.fromkeys(_departures(lines)))
    return Samples.of("a FEKO .ffe", [_block(*pair) for pair in pairs], own_frame=own_frame)


def _departures(lines: list[Line]) -> Iterator[str]:
    """Yield the keys by which the request's frame differs from the model's."""
    for number, line in lines:
        if found := _FRAME.match(line):
            key, value = found[1].title(), found[2].strip(" \t()")
            point = take([(number, value)], 1, 3, f"x, y and z after {key}")[0]
            size = 1 if key == "Origin" else np.linalg.norm(point)
            if not np.allclose(point / size, _MODELS_FRAME[key], atol=1e-6):
                yield f"#{key}"


def _block(header: list[Line], lines: list[Line]) -> Block:
    keys = {}
    for number, line in header:
        key, _, value = line[1:].lower().partition(":")
        keys[key.strip()] = number, value

    def stated(key: str) -> float:
        if key.lower() not in keys:
            raise InputError(f'line {header[0][0]}: expected a block with "#{key}:" above it')
        return float(take([keys[key.lower()]], 1, 1, f"a number after {key}").item())

    frequency, count = (
        stated("Frequency"),
        stated("No. of Theta Samples") * stated("No. of Phi Samples"),
    )
    names = next(
        (re.findall(r'"([^"]*)"', line.lower()) for _, line in header if '"theta' in line.lower()),
        [],
    )
    if not set(_NEEDED) <= set(names):
        raise InputError(
            f"line {header[-1][0]}: expected the columns Theta, Phi, and Re and Im of Etheta and "
            "Ephi; export a far field in spherical coordinates"
        )
    rows = take(lines, count, len(names), f"{len(names)} numbers")
    refuse_rest(lines)
    own = rows[:, [names.index(name) for name in _NEEDED]]
    fields, to_gain = np.ascontiguousarray(own[:, 2:]).view(complex), None
    for column in (n for n, name in enumerate(names) if _TOTAL.fullmatch(name)):
        to_gain = float(np.sum(10 ** (rows[:, column] / 10)) / np.sum(np.abs(fields) ** 2))
    return Block(frequency, Sphere.of(own[:, 0], own[:, 1], fields), to_gain)
