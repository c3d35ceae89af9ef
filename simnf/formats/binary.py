"""Arrays in `.npy`, `.npz` and `.mat` (v5 and v7.3) files. Nothing is ever unpickled."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from simnf.core import limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, from_source, shown, suggestion
from simnf.formats.text import check_file

_HDF5_MAGIC = b"\x89HDF"
_MATLAB_HEADER_BYTES = 512


def read_array(path: Path, variable: str | None) -> Array:
    """Return a numeric array, with the axes that the program that wrote it shows.

    `variable` may be None if the file holds only one.
    """
    with from_source(path):
        check_file(path, "bytes in a channel file")
    status = path.stat()
    return _read_once(path, variable, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=4)  # the variants of a study share one copy
def _read_once(path: Path, variable: str | None, stamp: tuple[int, ...]) -> Array:
    readers = {".npy": _read_numpy, ".npz": _read_numpy, ".mat": _read_matlab}
    with from_source(path):
        if path.suffix.lower() not in readers:
            raise InputError("expected a .npy, .npz or .mat file")
        limits.check_memory(3 * path.stat().st_size, "this file")
        try:
            array = readers[path.suffix.lower()](path, variable)
        except InputError:
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            raise InputError(f"cannot be read as plain numbers in {path.suffix}: {error}") from None
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iufc":
            raise InputError("expected a full numeric array, not a cell, struct or text")
    return read_only(array)


def _choose(names: list[str], variable: str | None) -> str:
    if variable is None and len(names) == 1:
        return names[0]
    if variable is None:
        raise InputError(
            f"say which to read; the file has {', '.join(names) or 'none'}", "variable"
        )
    if variable not in names:
        raise InputError(
            f"{shown(variable)} is not in the file; {suggestion(variable, names)}", "variable"
        )
    return variable


def _read_numpy(path: Path, variable: str | None) -> Any:
    with path.open("rb") as file:
        content = np.load(file, allow_pickle=False)
        if isinstance(content, np.ndarray):
            return content
        return content[_choose(content.files, variable)]


def _read_matlab(path: Path, variable: str | None) -> Any:
    with path.open("rb") as file:
        head = file.read(_MATLAB_HEADER_BYTES + 4)
    if head.startswith(_HDF5_MAGIC) or head.endswith(_HDF5_MAGIC):
        return _read_hdf5(path, variable)
    import scipy.io

    name = _choose([entry[0] for entry in scipy.io.whosmat(path)], variable)
    return scipy.io.loadmat(path, variable_names=[name])[name]


def _read_hdf5(path: Path, variable: str | None) -> Any:
    import h5py

    with h5py.File(path, "r") as file:
        entry = file[_choose([name for name in file if not name.startswith("#")], variable)]
        if not isinstance(entry, h5py.Dataset) or entry.attrs.get("MATLAB_class") == b"char":
            return None
        limits.check_memory(48 * entry.size, "this variable")
        data = entry[()]
    if data.dtype.names == ("real", "imag"):
        data = data["real"] + 1j * data["imag"]
    return data.T  # MATLAB stores columns first


def write_arrays(path: Path, arrays: Mapping[str, Array]) -> None:
    """Write arrays to `.npz` or `.mat`, under names that MATLAB accepts."""
    named: dict[str, Any] = {}
    for key, array in arrays.items():
        name = re.sub(r"^(?=[^A-Za-z])", "v", re.sub(r"\W", "_", key, flags=re.ASCII))[:58]
        named[f"{name}_{len(named)}" if name in named else name] = array
    with path.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, **named)
            return
        import scipy.io

        # Text becomes a cell array, which keeps each string's own length.
        cells = {k: v.astype(object) if v.dtype.kind == "U" else v for k, v in named.items()}
        scipy.io.savemat(file, cells, do_compression=True, oned_as="column")
