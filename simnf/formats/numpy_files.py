"""numpy's `.npy` and `.npz`. Nothing is ever unpickled."""

import functools
import io
import math
import struct
import warnings
import zipfile
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from simnf.core import limits
from simnf.core.errors import InputError
from simnf.formats import nodes
from simnf.formats.files import SMALL_BYTES, DataFile
from simnf.formats.nodes import Group, Node, Numbers, Other, Shape

_MOST_HEADER_BYTES = 10_012
_ZIP_HEADER_BYTES = 30


class Header(NamedTuple):
    """What stands before an array's bytes, which begin at `length`."""

    shape: Shape
    is_fortran: bool
    dtype: np.dtype[Any]
    length: int


def read_header(head: bytes) -> Header:
    """Parse the header with which `head` begins."""
    width = 2 if head[6:7] == b"\x01" else 4
    length = 8 + width + int.from_bytes(head[8 : 8 + width], "little")
    if length > min(len(head), _MOST_HEADER_BYTES):
        raise InputError("cannot be read: the array's header is cut or damaged")
    return _parsed(head[:length])


@functools.lru_cache(maxsize=256)  # a store's drops repeat the same few
def _parsed(head: bytes) -> Header:
    stream = io.BytesIO(head)
    is_first = npy.read_magic(stream) == (1, 0)
    with warnings.catch_warnings(action="ignore"):  # about the spelling of old or damaged ones
        found = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    return Header(*found, len(head))


def open_npy(file: DataFile) -> Node:
    """Return the array of a `.npy` file."""
    return _array(file.read(0, _MOST_HEADER_BYTES), file.size, file.open, 0)


def open_npz(file: DataFile) -> Group:
    """Return the arrays of a `.npz` file. Those that are not compressed can be read in part."""
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        members = {
            entry.filename.removesuffix(".npy"): _member(file, archive, entry)
            for entry in archive.infolist()
        }
    return Group(lambda: members)


def _member(file: DataFile, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Node:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return Other("compressed in a way that numpy does not use")
    with archive.open(entry) as member:
        head = member.read(_MOST_HEADER_BYTES)
    if not head.startswith(npy.MAGIC_PREFIX):
        return Other("not an array")
    is_plain = entry.compress_type == zipfile.ZIP_STORED
    most = min(entry.compress_size, file.size) * (1 if is_plain else nodes.MOST_INFLATION)
    size = min(entry.file_size, most)
    if is_plain and size > SMALL_BYTES:  # a small one is read whole, which checks its CRC
        lengths = struct.unpack("<2H", file.read(entry.header_offset + _ZIP_HEADER_BYTES - 4, 4))
        return _array(head, size, file.open, entry.header_offset + _ZIP_HEADER_BYTES + sum(lengths))

    @functools.cache
    def inflated() -> bytes:
        limits.check_memory(2 * size, "this compressed variable")
        content = io.BytesIO()
        with file.open() as stream, zipfile.ZipFile(stream) as again, again.open(entry) as member:
            while piece := member.read(2**22):
                content.write(piece)
        return content.getvalue()

    return _array(head, size, lambda: io.BytesIO(inflated()), 0)


def _array(head: bytes, size: int, opened: Callable[[], BinaryIO], start: int) -> Node:
    shape, is_fortran, dtype, length = read_header(head)
    if dtype.kind == "O":
        return Other("pickled Python objects, not plain numbers")
    if dtype.kind not in "iufc":
        kinds = {"U": "text", "S": "text", "M": "dates", "b": "booleans", "V": "records"}
        return Other(kinds.get(dtype.kind, "not plain numbers"))
    if wrong := nodes.overstated(shape, dtype.itemsize, size - length):
        return wrong
    take = nodes.plain_bytes(opened, start + length, shape[:: -1 if is_fortran else 1], dtype)
    return Numbers(shape, dtype.kind == "c", nodes.reversed_axes(take) if is_fortran else take)


def unpacked(content: bytes) -> dict[str, Any]:
    """Return the arrays of a small `.npz` in memory, at a third of `numpy.load`'s cost."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for entry in archive.infolist():
            data = archive.read(entry)
            shape, is_fortran, dtype, length = read_header(data[:_MOST_HEADER_BYTES])
            flat = np.frombuffer(data, dtype, math.prod(shape), length)  # refuses objects
            array = flat.reshape(shape, order="F" if is_fortran else "C")
            arrays[entry.filename.removesuffix(".npy")] = array.copy("K")
    return arrays
