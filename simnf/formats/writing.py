"""Arrays to `.npz`, `.mat` and HDF5."""

import re
import struct
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from simnf.core.arrays import Array

HDF5_SUFFIXES = (".h5", ".hdf5")
_MOST_V5_BYTES = 2**31 - 2**10  # of one variable
_BLOCK_BYTES = 2**26
_V73_HEADER = b"MATLAB 7.3 MAT-file, Created by: simnf, HDF5 schema 1.00 .".ljust(116)
_V73_HEADER += bytes(8) + b"\x00\x02IM"
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 17, 18  # v5's types
_CELL, _CHAR = 1, 4  # and its classes
_MATLAB_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a draft to fill, which then takes the file's place in one step, or else is removed."""
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_arrays(path: Path, arrays: Mapping[str, Array], *, compress: bool) -> None:
    """Write arrays under names that MATLAB accepts. The file appears only once it is whole.

    A `.mat` is v5, unless a variable is too large for that: then it is v7.3.
    """
    named: dict[str, Any] = {}
    for key, array in arrays.items():
        name = re.sub(r"^(?=[^A-Za-z])", "v", re.sub(r"\W", "_", key, flags=re.ASCII))[:58]
        named[f"{name}_{len(named)}" if name in named else name] = array
    suffix = path.suffix.lower()
    with written_whole(path) as draft:
        if suffix in HDF5_SUFFIXES:
            _write_hdf5(draft, named)
        elif suffix == ".npz":
            with draft.open("wb") as file:
                (np.savez_compressed if compress else np.savez)(file, **named)
        elif any(array.nbytes > _MOST_V5_BYTES for array in named.values()):
            _write_v73(draft, named)
        else:
            _write_v5(draft, named, compress)


def _blocks(array: Array) -> Iterator[slice]:
    """Split the first axis, so that no copy of a large array is whole."""
    step = max(1, _BLOCK_BYTES * len(array) // max(array.nbytes, 1))
    return (slice(start, start + step) for start in range(0, len(array), step))


def _write_v5(path: Path, arrays: Mapping[str, Array], compress: bool) -> None:
    import scipy.io

    numbers = {name: array for name, array in arrays.items() if array.dtype.kind != "U"}
    with path.open("wb") as file:
        scipy.io.savemat(file, numbers, do_compression=compress, oned_as="column")
        for name in (name for name in arrays if name not in numbers):
            content = _v5_cells(name, arrays[name])
            if compress:
                content = zlib.compress(content)
                content = struct.pack("=2I", _COMPRESSED, len(content)) + content
            file.write(content)


def _v5_cells(name: str, texts: Array) -> bytes:
    """Return text as a cell array, which keeps each string's own length.

    scipy writes UTF-8 and counts letters, where Octave counts bytes and so cuts a string short.
    Units of one size leave no such doubt.
    """
    listed, order = texts.ravel(order="F").tolist(), "le" if sys.byteorder == "little" else "be"
    cells = {}
    for text in set(listed):
        kind, bits = (_UTF16, 16) if max(text, default="") <= "\uffff" else (_UTF32, 32)
        letters = _v5_element(kind, text.encode(f"utf-{bits}-{order}", errors="replace"))
        cells[text] = _v5_matrix(_CHAR, (int(bool(text)), len(text)), "", letters)
    shape = texts.shape if texts.ndim > 1 else (texts.size, 1)
    return _v5_matrix(_CELL, shape, name, b"".join(cells[text] for text in listed))


def _v5_matrix(kind: int, shape: tuple[int, ...], name: str, content: bytes) -> bytes:
    flags = _v5_element(_UINT32, struct.pack("=2I", kind, 0))
    sizes = _v5_element(_INT32, struct.pack(f"={len(shape)}i", *shape))
    return _v5_element(_MATRIX, flags + sizes + _v5_element(_INT8, name.encode()) + content)


def _v5_element(kind: int, content: bytes) -> bytes:
    return struct.pack("=2I", kind, len(content)) + content + bytes(-len(content) % 8)


def _write_hdf5(path: Path, arrays: Mapping[str, Array]) -> None:
    import h5py

    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        for name, array in arrays.items():
            is_text = array.dtype.kind == "U"
            file[name] = array.astype(h5py.string_dtype()) if is_text else array


def _write_v73(path: Path, arrays: Mapping[str, Array]) -> None:
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            matrix = array.reshape(-1, 1) if array.ndim < 2 else array
            (_put_cells if array.dtype.kind == "U" and array.size else _put)(file, name, matrix)
    with path.open("r+b") as stream:
        stream.write(_V73_HEADER)


def _put(group: Any, name: str, matrix: Array, kind: str = "") -> Any:
    """Store a matrix as MATLAB does: first axis fastest, and complex numbers as pairs."""
    part = np.dtype(float if matrix.dtype.kind == "U" else matrix.real.dtype)
    if not matrix.size:
        entry = group.create_dataset(name, data=np.array(matrix.shape, np.uint64))
        entry.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        stored = np.dtype(np.uint8) if part.kind == "b" else part
        if matrix.dtype.kind == "c":
            stored = np.dtype([("real", part), ("imag", part)])
        # Chunks of whole entries of the first axis, which is how they are written and read
        rows = min(len(matrix), max(1, 2**18 * len(matrix) // matrix.nbytes))
        chunks = (*matrix.shape[:0:-1], rows) if matrix[0].nbytes < 2**30 else True
        entry = group.create_dataset(name, matrix.shape[::-1], stored, chunks=chunks)
        for block in _blocks(matrix):
            entry[..., block] = np.ascontiguousarray(matrix[block].T).view(stored)
    entry.attrs["MATLAB_class"] = np.bytes_(kind or _MATLAB_CLASSES.get(part.name, part.name))
    if kind == "char" or part.kind == "b":
        entry.attrs["MATLAB_int_decode"] = np.int32(part.itemsize)
    return entry


def _put_cells(file: Any, name: str, texts: Array) -> None:
    import h5py

    pool = file.require_group("#refs#")
    references = {}
    for text in np.unique(texts).tolist():
        letters = np.frombuffer(text.encode("utf-16-le"), "<u2")[None]
        references[text] = _put(pool, f"t{len(pool)}", letters, "char").ref
    cells = np.array([references[text] for text in texts.T.ravel().tolist()], h5py.ref_dtype)
    entry = file.create_dataset(name, data=cells.reshape(texts.shape[::-1]))
    entry.attrs["MATLAB_class"] = np.bytes_("cell")
