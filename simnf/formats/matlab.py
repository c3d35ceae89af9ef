"""MATLAB's formats up to v7, after MathWorks' "MAT-File Format".

scipy's reader of v5 and v7 loads a variable whole, allocates whatever a header declares, and
can crash on a damaged file. This one checks every length against the bytes that are there.
"""

import functools
import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import attrs
import numpy as np

from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats import nodes
from simnf.formats.files import DataFile
from simnf.formats.nodes import CellArray, Group, Node, Numbers, Other, Picks, Shape

HEADER_BYTES = 128
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OPAQUE, _NUMERIC = 1, 2, 17, range(6, 16)
_UNREAD = {3: "an object", 4: "text", 5: "sparse; save it with full()", 16: "a function"}
_COMPLEX_FLAG = 0x800
_HEAD_BYTES = 4096  # holds any variable's flags, shape and name
_PIECE_BYTES = 2**16


class _Element(NamedTuple):
    """A tagged run of bytes, and where the next one begins."""

    type: int
    start: int
    size: int
    following: int


@attrs.frozen(eq=False)
class _Bytes:
    """The file, or one inflated variable of it, whose first bytes are at hand."""

    order: str
    opened: Callable[[], BinaryIO]
    head: bytes = b""

    def read(self, start: int, count: int) -> bytes:
        if start + count <= len(self.head):
            return self.head[start : start + count]
        with self.opened() as stream:
            is_inside = start + count <= stream.seek(0, io.SEEK_END)
            stream.seek(start)
            return stream.read(count) if is_inside else _damaged("it ends inside a variable")

    def element(self, at: int, end: int) -> _Element:
        kind, size = struct.unpack(f"{self.order}2I", self.read(at, 8))
        if kind >> 16:  # up to four bytes share their eight with the tag
            found = _Element(kind & 0xFFFF, at + 4, kind >> 16, at + 8)
            end = min(end, at + 8)
        else:
            found = _Element(kind, at + 8, size, at + 8 + size + -size % 8 * (kind != _COMPRESSED))
        if found.start + found.size > end:
            _damaged(f"a part declares {found.size:,} bytes, which the file does not hold")
        return found

    def elements(self, at: int, end: int) -> Iterator[_Element]:
        while at + 8 <= end:
            yield (found := self.element(at, end))
            at = found.following

    def content(self, element: _Element) -> bytes:
        return self.read(element.start, element.size)

    def integers(self, element: _Element) -> Shape:
        if element.size > 4 * nodes.MOST_AXES:
            _damaged("a variable's header is too long")
        return struct.unpack(f"{self.order}{element.size // 4}i", self.content(element))


def _damaged(cause: str) -> bytes:
    raise InputError(f"cannot be read, and is cut or damaged: {cause}")


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("utf-8", errors="replace")


def open_v5(file: DataFile) -> Group:
    """Return the variables of a v5 or v7 file. Those not compressed can be read in part."""
    plain = _Bytes("<" if file.read(HEADER_BYTES - 2, 2) == b"IM" else ">", file.open)
    members = {}
    for element in plain.elements(HEADER_BYTES, file.size):
        data = plain
        if element.type == _COMPRESSED:
            data = _inflating(file, element, plain.order)
            element = data.element(0, element.size * nodes.MOST_INFLATION)
        name, node = _matrix(data, element)
        if name:  # the one without holds the insides of strings, tables and dates
            members[name] = node
    return Group(lambda: members)


def _inflating(file: DataFile, element: _Element, order: str) -> _Bytes:
    def pieces() -> Iterator[bytes]:
        inflater, end = zlib.decompressobj(), element.start + element.size
        for at in range(element.start, end, _PIECE_BYTES):
            yield inflater.decompress(file.read(at, min(_PIECE_BYTES, end - at)))

    packed = file.read(element.start, min(element.size, _PIECE_BYTES))
    head = zlib.decompressobj().decompress(packed, _HEAD_BYTES)

    @functools.cache
    def inflated() -> bytes:
        declared = 8 + struct.unpack(f"{order}I", head[4:8])[0]
        limits.check_memory(2 * declared, "this compressed variable")
        content = io.BytesIO()
        for piece in pieces():
            content.write(piece)
            if content.tell() > declared + 8:
                _damaged("a variable is longer than it declares")
        return content.getvalue()

    return _Bytes(order, lambda: io.BytesIO(inflated()), head)


def _matrix(data: _Bytes, element: _Element) -> tuple[str, Node]:
    """Return the name and the content of a variable, a field or a cell."""
    if element.type != _MATRIX:
        _damaged("expected a variable")
    if not element.size:
        return "", nodes.EMPTY
    end = element.start + element.size
    first = data.element(element.start, end)
    flags, second = data.integers(first)[0], data.element(first.following, end)
    if (kind := flags & 0xFF) == _OPAQUE:  # it has a name, a type system and a class, but no shape
        named = data.element(data.element(second.following, end).following, end)
        return _text(data.content(second)), Other(f"a MATLAB {_text(data.content(named))[:40]}")
    shape, third = data.integers(second), data.element(second.following, end)
    name, at = _text(data.content(third)), third.following
    if kind in _NUMERIC:
        return name, _numbers(data, at, end, shape, bool(flags & _COMPLEX_FLAG))
    if kind not in (_CELL, _STRUCT):
        return name, Other(_UNREAD.get(kind, "of an unknown class"))
    if wrong := nodes.overstated(shape, 8 if kind == _CELL else 1, end - at):
        return name, wrong
    if kind == _CELL:
        return name, CellArray(shape, lambda: _items(data, at, end, math.prod(shape)))
    return name, _structs(data, at, end, shape)


def _items(data: _Bytes, at: int, end: int, count: int) -> list[Node]:
    items = [_matrix(data, element)[1] for element in data.elements(at, end)]
    if len(items) != count:
        _damaged(f"a cell or struct declares {count:,} entries, and has {len(items):,}")
    return items


def _structs(data: _Bytes, at: int, end: int, shape: Shape) -> Node:
    first = data.element(at, end)
    (width,), second = data.integers(first), data.element(first.following, end)
    listed = data.content(second)
    if not listed:
        return nodes.EMPTY
    names = [_text(listed[n : n + width]) for n in range(0, len(listed), width)]

    def each() -> list[Node]:
        values = _items(data, second.following, end, math.prod(shape) * len(names))
        rows = (values[n : n + len(names)] for n in range(0, len(values), len(names)))
        return [Group(dict(zip(names, row, strict=True)).copy) for row in rows]

    return CellArray(shape, each)


def _numbers(data: _Bytes, at: int, end: int, shape: Shape, is_complex: bool) -> Node:
    if wrong := nodes.overstated(shape, 1 + is_complex, end - at):
        return wrong

    def part(element: _Element) -> nodes.Take:
        # Whole numbers are stored in the smallest type that holds them, whatever their class.
        dtype = np.dtype(data.order + _TYPES.get(element.type, "V1"))
        if dtype.kind == "V" or element.size != math.prod(shape) * dtype.itemsize:
            _damaged(f"a variable declares the shape {shape}, and has {element.size:,} bytes")
        data.read(element.start + element.size - 1, 1)  # it is all there
        return nodes.reversed_axes(
            nodes.plain_bytes(data.opened, element.start, shape[::-1], dtype)
        )

    @functools.cache
    def parts() -> list[nodes.Take]:
        real = data.element(at, end)
        return [part(real), *([part(data.element(real.following, end))] if is_complex else [])]

    def take(index: Sequence[Picks]) -> Array:
        found = [read(index) for read in parts()]
        return nodes.joined(*found) if is_complex else found[0]

    return Numbers(shape, is_complex, take)


def open_v4(file: DataFile) -> Group:
    """Return the variables of a v4 file, which has only matrices and text."""
    import scipy.io

    content = file.read(0, file.size)  # in memory, a read cannot ask for more than there is
    with warnings.catch_warnings(action="error"):
        found = scipy.io.loadmat(io.BytesIO(content), variable_names=list(_v4_matrices(content)))
    members: dict[str, Node] = {
        name: nodes.in_memory(array) if array.size else nodes.EMPTY for name, array in found.items()
    }
    return Group(lambda: members)


def _v4_matrices(content: bytes) -> Iterator[str]:
    """Yield the names of the full numeric matrices, and refuse one that is not all there."""
    order, at = "<" if 0 <= struct.unpack_from("<i", content)[0] < 5000 else ">", 0
    while at < len(content):
        code, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", content, at)
        name = _text(content[at + 20 : at + 20 + length])
        parts = 1 + (is_complex == 1 and code % 10 != 2)
        at += 20 + length + rows * columns * parts * (8, 4, 4, 2, 2, 1)[code // 10 % 10]
        if at > len(content):
            _damaged(f"a variable declares the shape {rows, columns}, which the file cannot hold")
        if code % 10 == 0:
            yield name
