"""What a file holds, and the lines of a scenario that would read it."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path

from simnf.core.errors import InputError
from simnf.formats import axes, containers
from simnf.formats.files import data_files, matching
from simnf.formats.nodes import Numbers
from simnf.formats.paths import RayTrace, insite, open_trace, sionna
from simnf.formats.paths.deepmimo import PARAMETERS, refuse_older_file
from simnf.formats.paths.table import looks_like_paths
from simnf.formats.positions import read_positions

_MOST_SHOWN = 200
_OF_A_REAL_TABLE = (
    "Nothing says what these real numbers are. A header would:",
    "  positions  x, y, z",
    "  a pattern  theta, phi, gain (dBi)",
    "  paths      user, delay, azimuth, elevation, gain (dB), phase (deg)",
    "  a channel  re0, im0, re1, im1, ...",
)


def inspection(path: Path) -> list[str]:
    """Return the lines that describe a file, a pattern of files, or a DeepMIMO folder."""
    if path.is_dir() or path.name == PARAMETERS or insite.has_paths(path):
        return [*_of_trace(path, open_trace(path, axes.Selection()))]
    files = data_files(matching(path), "bytes in a channel file")
    with files[0].reading():
        if path.suffix.lower() not in containers.ARRAY_SUFFIXES:
            if looks_like_paths(files[0]):
                return [*_of_trace(path, open_trace(path, axes.Selection()))]
            if lines := _of_positions(path):
                return lines
        refuse_older_file(root := containers.open_file(files[0]))
        found = dict(itertools.islice(containers.leaves(root), _MOST_SHOWN + 1))
    each = f", in each of {len(files):,} files" * (len(files) > 1)
    names = {name: name or "one array" for name in found}
    width = max(map(len, names.values()), default=0)
    lines = [f"{path} holds{each}:"]
    lines += [f"  {names[n]:<{width}}  {containers.summary(node)}" for n, node in found.items()]
    lines[_MOST_SHOWN + 1 :] = ["  and more"] * (len(found) > _MOST_SHOWN)
    if set(sionna.NEEDED) <= found.keys():
        return [*lines, "", *_of_trace(path, open_trace(files[0].path, axes.Selection()))]
    if path.suffix.lower() not in containers.ARRAY_SUFFIXES and not all(
        map(_is_complex, found.values())
    ):
        return [*lines, "", *_OF_A_REAL_TABLE]
    arrays = {name: node for name, node in found.items() if isinstance(node, Numbers)}
    return [*lines, *_of_arrays(path, arrays, len(files))] if arrays else lines


def _is_complex(node: object) -> bool:
    return isinstance(node, Numbers) and node.is_complex


def _head(kind: str, path: Path) -> list[str]:
    spelt = json.dumps(path.as_posix(), ensure_ascii=False)
    return ["", "[channel]", f'type = "{kind}"', f"path = {spelt}"]


def _of_arrays(path: Path, arrays: dict[str, Numbers], files: int) -> Iterator[str]:
    def promise(name: str) -> tuple[bool, bool, int]:
        return name.endswith("channels"), arrays[name].is_complex, arrays[name].size

    name = max(arrays, key=promise)
    shape = (files,) * (files > 1) + arrays[name].shape
    example = axes.proposed(shape, arrays[name].is_complex)
    if name.endswith("channels") and name.replace("channels", "rates") in arrays:  # an export
        example = [axis for axis in axes.AXES if axis != "user_antenna" or len(shape) > 5]
    yield from _head("file", path)
    if name:
        yield f"variable = {json.dumps(name, ensure_ascii=False)}"
    yield f"{axes.as_key(example)}  # an example: the file does not say what {shape} count"
    yield ""
    yield f"Otherwise: {axes.other_keys(example)}."


def _of_trace(path: Path, trace: RayTrace) -> Iterator[str]:
    sizes = {axis: len(picks) for axis, picks in trace.chosen.items()}
    counts = ", ".join(f"{axis} {n:,}" for axis, n in sizes.items() if n > 1 or axis == "user")
    carrier = f", traced at {trace.frequency / 1e9:g} GHz" if trace.frequency else ""
    yield f"{path} holds paths{carrier}: {counts}"
    yield from (f"  note: {message}" for message in trace.warnings)
    yield from ("", "[station]", "facing = [1, 0, 0]  # or wherever it looks", "up = [0, 0, 1]")
    yield from _head("paths", path)
    if sizes["station"] > 1:
        yield "select = { station = 0 }  # or a station in the scenario for each"
    if sizes["user"] > 64:
        yield "draw = 8  # users in each drop"
        yield 'draw_from = "reached"  # leaves out those without a path'


def _of_positions(path: Path) -> list[str]:
    try:
        rows = read_positions(path)
    except InputError:
        return []
    lines = [f"{path} holds {len(rows):,} positions", "", "[users]"]
    lines.append(f"file = {json.dumps(path.as_posix(), ensure_ascii=False)}")
    return lines + ['height = "1.5 m"  # the table has only two coordinates'] * (None in rows[0])
