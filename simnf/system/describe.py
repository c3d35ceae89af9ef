"""A scenario as plain data, for the store and the report."""

import hashlib
import platform
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import metadata
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from simnf.antennas import Antenna
from simnf.core.errors import InputError, PluginError
from simnf.core.options import Options, locate, values_of
from simnf.core.point_list import PointList
from simnf.core.registry import Plugin, name_of, title
from simnf.core.sources import own_digest
from simnf.core.version import __version__

_MOST_LISTED = 1000  # points; of more, a digest is kept


def describe(
    value: object, meet: Callable[[object], None] = lambda _: None, folder: Path | None = None
) -> Any:
    """Return JSON data with every option of `value` and of its parts.

    `meet` is called with each object and function found, whose code the data cannot show.
    Paths start at `folder`: by default that of the scenario file being read, or the working one.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, Path):
        return _relative(value, folder or locate(""))
    if isinstance(value, complex | range):
        return str(value)
    if isinstance(value, bytes | bytearray | memoryview):
        return f"bytes {hashlib.sha256(bytes(value)).hexdigest()[:16]}"
    if isinstance(value, PointList):
        value = value.array if len(value) > _MOST_LISTED else tuple(value)
    if isinstance(value, np.ndarray):
        content = repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
        return f"array {value.shape} {hashlib.sha256(content).hexdigest()[:16]}"
    if isinstance(value, Mapping):
        items = list(value.items())  # `meet` may add to it, if it is a namespace
        return {
            str(getattr(k, "__qualname__", k)): describe(item, meet, folder) for k, item in items
        }
    if isinstance(value, list | tuple):
        return [describe(item, meet, folder) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(describe(item, meet, folder)) for item in value)
    meet(value)
    if not isinstance(value, Options):
        return getattr(value, "__qualname__", type(value).__qualname__)
    options = values_of(value) | getattr(value, "_in_effect", {})
    if isinstance(value, Plugin):
        options = {"type": name_of(type(value)), **options, **_contents(value)}
    return describe(options, meet, folder)


def _relative(path: Path, folder: Path) -> str:
    """Return a path without the machine's folders. A digest tells those elsewhere apart."""
    if path.is_relative_to(folder) and folder.name:
        return path.relative_to(folder).as_posix()
    if not path.is_absolute():
        return path.as_posix()
    return f"<folder {hashlib.sha256(bytes(path.parent)).hexdigest()[:8]}>/{path.name}"


def _contents(plugin: Plugin) -> dict[str, object]:
    """Return a plugin's `contents()` by name, with a digest in place of each file."""
    try:
        given: object = plugin.contents()
        found = _with_files_read(given)
    except InputError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(f"{title(plugin)}: contents() failed with {cause}") from error
    if found is None:
        raise PluginError(f"{title(plugin)}: contents() must return the data, and returned None")
    return found if isinstance(found, dict) else {"contents": found}


def _with_files_read(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _with_files_read(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_files_read(item) for item in value]
    if not isinstance(value, Path):
        return value
    if value.is_dir():
        return {path.name: _with_files_read(path) for path in sorted(value.iterdir())}
    with value.open("rb") as file:
        return f"file {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


@cache
def library_versions() -> dict[str, str]:
    """Return the versions that results can depend on."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "networkx")}
    return {"simnf": __version__, "python": platform.python_version(), **libraries}


def engine_version() -> str:
    """Return simnf's version with a digest of the code that computes results."""
    return f"{__version__}+{own_digest()}"


def hardware_of(antennas: Sequence[Antenna]) -> list[dict[str, Any]]:
    """Return the different kinds among the stations' antennas, with how many stations have each."""
    keys = ("elements", "aperture", "rf_chains", "fraunhofer")
    kinds = Counter((name_of(type(own)), *attrgetter(*keys)(own)) for own in antennas)
    return [
        dict(zip(("antenna", *keys), map(describe, kind), strict=True), stations=count)
        for kind, count in kinds.items()
    ]
