"""HDF5: plain, and as MATLAB's v7.3. Links to other files are never followed."""

import functools
import itertools
import math
import weakref
from collections.abc import Sequence
from typing import Any, BinaryIO

import h5py
import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats import netcdf, nodes
from simnf.formats.files import DataFile
from simnf.formats.nodes import CellArray, Group, Node, Numbers, Other, Picks

_PART_NAMES = {("real", "imag"), ("re", "im"), ("r", "i")}
_NUMERIC_CLASSES = {"", "double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_UNWRITTEN_BYTES = 2**20  # a data set reads as zeros where nothing was written


def open_hdf5(file: DataFile, *, is_matlab: bool) -> Node:
    """Return the groups and data sets of a file. All of them can be read in part."""
    reader = _Reader(file, is_matlab)
    return reader.node(reader.handle["/"])


class _Reader:
    def __init__(self, file: DataFile, is_matlab: bool) -> None:
        self._file, self._is_matlab = file, is_matlab
        # References can lead in circles, or to one thing by countless ways.
        self._nodes_left = 2000 + file.size // 8
        stream = file.open()
        try:
            self.handle = h5py.File(stream, "r")
        except BaseException:
            stream.close()
            raise
        weakref.finalize(self, _close, self.handle, stream)

    def node(self, entry: Any) -> Node:
        self._nodes_left -= 1
        if self._nodes_left < 0:
            raise InputError("is damaged: its parts refer to each other without end")
        kind = _attribute(entry, "MATLAB_class")
        if "MATLAB_empty" in entry.attrs:  # its data is then its shape
            return nodes.EMPTY
        if "MATLAB_sparse" in entry.attrs:
            return Other("sparse; save it with full()")
        if kind not in (*_NUMERIC_CLASSES, "struct", "cell"):
            return Other("text" if kind == "char" else f"a MATLAB {kind[:40]}")
        if isinstance(entry, h5py.Group):
            return self._group(entry, kind == "struct")
        return self._data_set(entry) if isinstance(entry, h5py.Dataset) else Other("a data type")

    def _group(self, group: Any, is_struct: bool) -> Node:
        reference = group.ref

        def members() -> dict[str, Node]:
            again = self.handle[reference]
            return {
                str(name): self._linked(again, name)
                for name in again
                if not (self._is_matlab and str(name).startswith("#"))
            }

        # In an array of structs, each field is an array of references that has no class.
        name = next(iter(group), None) if is_struct else None
        first = group[name] if name and _is_inside(group, name) else None
        if isinstance(first, h5py.Dataset) and "MATLAB_class" not in first.attrs:
            like = self._data_set(first)
            if isinstance(like, CellArray):
                return CellArray(like.shape, lambda: _by_item(members()))
        return Group(members)

    def _linked(self, group: Any, name: str) -> Node:
        return self.node(group[name]) if _is_inside(group, name) else Other("a link")

    def _data_set(self, entry: Any) -> Node:
        if entry.shape is None:
            return nodes.EMPTY
        if entry.is_virtual or entry.external:
            return Other("stored in other files, which are not followed")
        dtype, reference = entry.dtype, entry.ref
        shape = entry.shape[:: -1 if self._is_matlab else 1]
        is_cell = h5py.check_ref_dtype(dtype) is h5py.Reference
        if not is_cell and not _is_numeric(dtype):
            return Other("text" if h5py.check_string_dtype(dtype) else "not plain numbers")
        stored = min(entry.id.get_storage_size(), self._file.size)
        available = _UNWRITTEN_BYTES + stored * (nodes.MOST_INFLATION if entry.chunks else 1)
        # A chunk is inflated whole, and may be far larger than a data set that can grow.
        if wrong := nodes.overstated(shape, dtype.itemsize, available) or nodes.overstated(
            entry.chunks or (), dtype.itemsize, available + 16 * _UNWRITTEN_BYTES
        ):
            return wrong
        if is_cell:
            order = "C" if self._is_matlab else "F"
            return CellArray(shape, lambda: self._referred(self.handle[reference][()], order))
        read = self._reading(entry, stored)

        def take(index: Sequence[Picks]) -> Array:
            data = read(index)
            return nodes.joined(*(data[name] for name in dtype.names)) if dtype.names else data

        is_complex = dtype.kind in "cV"
        found = Numbers(shape, is_complex, nodes.reversed_axes(take) if self._is_matlab else take)
        is_netcdf = any(name in entry.attrs for name in (*netcdf.PACKING, "DIMENSION_LIST"))
        if is_netcdf and not is_complex:
            return netcdf.unpacked(found, functools.partial(_few_numbers, entry))
        return found

    def _referred(self, references: Any, order: Any) -> list[Node]:
        listed = np.ravel(references, order)
        return [self.node(self.handle[item]) if item else nodes.EMPTY for item in listed]

    def _reading(self, entry: Any, stored: int) -> nodes.Take:
        reference, dtype = entry.ref, entry.dtype
        # The library reads 64 kB around every number of a scattered selection.
        if not entry.chunks and stored == entry.nbytes and stored > _UNWRITTEN_BYTES:
            is_as_numpy = entry.id.get_type() == h5py.h5t.py_create(dtype)
            if is_as_numpy and (start := entry.id.get_offset()):
                return nodes.plain_bytes(self._file.open, start, entry.shape, dtype)

        def read(index: Sequence[Picks]) -> Array:
            self._file.check_unchanged()
            return _scattered(self.handle[reference], index)

        return read


def _scattered(entry: Any, index: Sequence[Picks]) -> Array:
    """Read picks along any axes. h5py takes one ascending list, so the others are looped over."""
    lists = [axis for axis, picks in enumerate(index) if not isinstance(picks, range)]
    lists.sort(key=lambda axis: len(index[axis]))
    source: list[Any] = [nodes.as_slice(p) if isinstance(p, range) else None for p in index]
    target: list[Any] = [slice(None)] * len(index)
    if lists:
        longest = lists.pop()
        source[longest], target[longest] = sorted(index[longest]), np.argsort(index[longest])
    out = np.empty([len(picks) for picks in index], entry.dtype)
    for place in itertools.product(*(enumerate(index[axis]) for axis in lists)):
        for axis, (n, number) in zip(lists, place, strict=True):
            source[axis], target[axis] = slice(number, number + 1), slice(n, n + 1)
        out[tuple(target)] = entry[tuple(source)]
    return out


def _by_item(fields: dict[str, Node]) -> list[Node]:
    columns = {
        name: field.items() for name, field in fields.items() if isinstance(field, CellArray)
    }
    rows = zip(*columns.values(), strict=True)
    return [Group(dict(zip(columns, row, strict=True)).copy) for row in rows]


def _is_inside(group: Any, name: str) -> bool:
    """Tell a group's own member from a link, of which even a soft one can lead to another file."""
    return isinstance(group.get(name, getlink=True), h5py.HardLink)


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    if not dtype.names:
        return dtype.kind in "iufc"
    parts = [dtype[name] for name in dtype.names]
    is_pair = tuple(name.lower() for name in dtype.names) in _PART_NAMES
    is_packed = dtype.itemsize == sum(part.itemsize for part in parts)
    return is_pair and is_packed and all(part.kind in "iuf" for part in parts)


def _attribute(entry: Any, name: str) -> str:
    """Return a short text attribute, or "" if there is none."""
    if name not in entry.attrs:
        return ""
    about = entry.attrs.get_id(name)
    if about.dtype.itemsize * math.prod(about.shape or ()) > 256:
        return "unknown class"
    value = entry.attrs[name]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _few_numbers(entry: Any, name: str) -> Array | None:
    """Return a short numeric attribute, if there is one."""
    if name not in entry.attrs:
        return None
    about = entry.attrs.get_id(name)
    is_short = about.shape is not None and 0 < math.prod(about.shape) <= 16
    return np.asarray(entry.attrs[name]) if is_short and about.dtype.kind in "iuf" else None


def _close(handle: Any, stream: BinaryIO) -> None:
    with stream:
        handle.close()
