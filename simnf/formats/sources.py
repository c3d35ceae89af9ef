"""One array of a file, or of a file for each user, that is read where it is needed."""

import functools
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from simnf.core import limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, shown
from simnf.core.options import Options, build
from simnf.formats import containers, nodes
from simnf.formats.files import SMALL_BYTES, DataFile, data_files, joint_digest, matching, shared
from simnf.formats.nodes import Node, Numbers, Picks

_COMPLEX_BYTES = 16


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected the name of a variable, got {shown(value)}")
    return value


@attrs.frozen(kw_only=True)
class Parts(Options):
    """The two variables that hold the real and the imaginary parts."""

    real: str = attrs.field(converter=_name)
    imag: str = attrs.field(converter=_name)


def as_variable(value: object) -> str | Parts:
    """A variable's name, or a table of `real` and `imag`."""
    if isinstance(value, str):
        return value
    if not isinstance(value, dict | Parts):
        raise InputError(
            'takes a name, such as "H" or "setup.H", or two as { real = "Hr", imag = "Hi" }; '
            f"got {shown(value)}"
        )
    return build(Parts, value)


class Source:
    """A numeric array. Several files give it a first axis. It is pickled without its numbers."""

    def __init__(self, files: tuple[DataFile, ...], variable: str | Parts | None) -> None:
        self.files, self._variable = files, variable
        self._roots: list[Node] = []
        arrays = []
        for file in files:
            with file.reading():
                self._roots.append(containers.open_file(file))
                self.name, array = _chosen(self._roots[-1], variable)
            arrays.append(_naming_its_file(file, array))
        whole = containers.side_by_side(arrays, (len(files),), [file.path.name for file in files])
        if not isinstance(whole, Numbers):
            raise InputError(f"the files' arrays are {containers.summary(whole)}", "path")
        self._numbers, self.shape, self.is_complex = whole, whole.shape, whole.is_complex
        self.is_small = _COMPLEX_BYTES * whole.size <= SMALL_BYTES

    @functools.cached_property
    def _held(self) -> Array:
        return read_only(self._numbers.whole())

    def take(self, index: Sequence[Picks]) -> Array:
        """Return every combination of the picks along the axes."""
        if self.is_small:
            return nodes.picked(self._held, index)
        needed = 3 * _COMPLEX_BYTES * np.prod([len(picks) for picks in index], dtype=float)
        limits.check_memory(float(needed), "this much of the file")
        return self._numbers.take(index)

    def whole(self) -> Array:
        """Return all of it."""
        return self.take([range(size) for size in self.shape])

    def rows(self, picks: Picks) -> Array:
        """Return some entries of the first axis, whole."""
        return self.take([picks, *map(range, self.shape[1:])])

    @functools.cached_property
    def digest(self) -> str:
        """Changes with the numbers; for a large array, with anything in its files."""
        if not self.is_small:
            return f"files {joint_digest(self.files)}"
        content = np.ascontiguousarray(self._held).reshape(-1).view(np.uint8)
        return f"array {self.shape} {hashlib.sha256(content.data).hexdigest()[:16]}"

    def listing(self) -> str:
        """Say in one line what the file holds, with shapes."""
        with self.files[0].reading():
            text = containers.listing(self._roots[0])
        return text.replace("the file", "each file", len(self.files) > 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return source_in, (self.files, self._variable)


def _chosen(root: Node, variable: str | Parts | None) -> tuple[str, Numbers]:
    if not isinstance(variable, Parts):
        return containers.choose(root, variable)
    if not isinstance(root, nodes.Group):
        raise InputError('the file has one array; name its axis of parts "part"', "variable")
    real, imaginary = (containers.choose(root, name)[1] for name in (variable.real, variable.imag))
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        raise InputError(
            f"expected two real arrays of one shape; {containers.listing(root)}", "variable"
        )

    def take(index: Sequence[Picks]) -> Array:
        return nodes.joined(real.take(index), imaginary.take(index))

    return f"{variable.real} + j·{variable.imag}", Numbers(real.shape, True, take)


def _naming_its_file(file: DataFile, array: Numbers) -> Numbers:
    def take(index: Sequence[Picks]) -> Array:
        with file.reading(), np.errstate(all="ignore"):
            return array.take(index)

    return attrs.evolve(array, take=take)


@shared
def source_in(files: tuple[DataFile, ...], variable: str | Parts | None) -> Source:
    """Return an array of some files. `variable` may be None if they hold only one."""
    return Source(files, variable)


def open_source(path: Path, variable: str | Parts | None) -> Source:
    """Return an array of a file, or of all the files that a pattern matches."""
    return source_in(data_files(matching(path), "bytes in a channel file"), variable)
