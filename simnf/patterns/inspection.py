"""What a pattern file holds, and the line of a scenario that would read it."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simnf.core.arrays import Array
from simnf.formats.files import data_files
from simnf.formats.patterns import read_patterns
from simnf.formats.patterns.samples import Sphere, unit_vectors
from simnf.patterns.file import FilePattern, likely_broadside

_STEP = 0.1  # degrees
_MOST_SHOWN = 12


def inspection(path: Path) -> Iterator[str]:
    """Yield the lines that describe a pattern file."""
    found, *others = read_patterns(data_files([path], "bytes in a table")[0])
    broadside = likely_broadside(found)
    yield f"{path} holds an element's pattern, as {found.layout}:"
    every = -(-len(found.spheres) // _MOST_SHOWN)
    for index in range(0, len(found.spheres), every):
        sphere = found.spheres[index]
        at = f"{found.frequencies[index] / 1e9:g} GHz" if found.frequencies else "any frequency"
        theta, phi = sphere.peak
        widths = " and ".join(_beamwidth(sphere, side) for side in unit_vectors(theta, phi)[1:])
        yield (
            f"  {at}: peak gain {10 * np.log10(sphere.gains.max()):.2f} dBi at theta "
            f"{np.degrees(theta):g} deg, phi {np.degrees(phi):g} deg; half-power beamwidths "
            f"{widths}, along theta and across it"
        )
    if every > 1:
        yield f"  and more, of {len(found.spheres):,} frequencies"
    pattern = FilePattern(path=path, broadside=broadside, index=0)
    if polarisation := pattern._polarisation(min(found.frequencies, default=1.0)):
        advice = '; polarization = "H" makes it vertical' * (polarisation == "horizontal")
        yield f"  polarisation along its {broadside}: {polarisation}{advice}"
    if found.own_frame:
        yield f"  note: it is read in its own frame ({found.own_frame}), and not in its model's"
    yield from (f"  note: it {note}" for note in (*found.notes, *found.warnings))
    if others:
        yield f"  note: this is the first of {len(others) + 1} patterns, and index picks one"
    spelt = json.dumps(path.as_posix(), ensure_ascii=False)
    choice = ", index = 0" * bool(others)
    yield from ("", "[station.antenna]")
    yield f'pattern = {{ type = "file", path = {spelt}, broadside = "{broadside}"{choice} }}'


def _beamwidth(sphere: Sphere, side: Array) -> str:
    """Return the width of the main lobe on the great circle from its peak towards `side`."""
    turns = np.radians(np.arange(0, 360, _STEP))[:, None]
    circle = np.cos(turns) * unit_vectors(*sphere.peak)[0] + np.sin(turns) * side
    gains = np.sum(np.abs(sphere.towards(circle)) ** 2, axis=1)
    weak = np.flatnonzero(gains < sphere.gains.max() / 2)
    if not weak.size:
        return "none (omnidirectional)"
    return f"{_STEP * (weak[0] + len(gains) - weak[-1] - 1):.1f} deg"
