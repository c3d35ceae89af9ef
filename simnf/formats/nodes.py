"""What a file of arrays holds, as a tree whose parts are read only when they are asked for."""

import functools
import io
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO, TypeAlias, cast

import attrs
import numpy as np

from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError

Shape: TypeAlias = tuple[int, ...]
Picks: TypeAlias = range | tuple[int, ...]
"""The entries that are wanted along one axis."""
Take: TypeAlias = Callable[[Sequence[Picks]], Array]

MOST_INFLATION = 1100  # deflate cannot pass 1032 to 1
MOST_AXES = 32
_READ_THROUGH_BYTES = 32_768  # reading this much costs less than seeking past it


def _remembering(read: Callable[[], Any]) -> Callable[[], Any]:
    return functools.cache(read)


@attrs.frozen(eq=False)
class Numbers:
    """A numeric array, with the axes that the program that wrote it shows."""

    shape: Shape
    is_complex: bool
    take: Take
    """Reads every combination of the picks along the axes."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def whole(self) -> Array:
        """Read all of it."""
        limits.check_memory(32 * self.size, "this variable")
        return self.take([range(size) for size in self.shape])


@attrs.frozen(eq=False)
class Group:
    """Named members: a file, a struct or an HDF5 group."""

    members: Callable[[], dict[str, "Node"]] = attrs.field(converter=_remembering)


@attrs.frozen(eq=False)
class CellArray:
    """A cell array or an array of structs. Its items are listed with the first axis fastest."""

    shape: Shape
    items: Callable[[], list["Node"]] = attrs.field(converter=_remembering)


@attrs.frozen
class Other:
    """Anything that is not read, with a few words on what it is."""

    kind: str


Node: TypeAlias = Numbers | Group | CellArray | Other
EMPTY = Other("empty")


def overstated(shape: Shape, item_bytes: int, available: int) -> Other | None:
    """Describe an array that is empty, or that declares more bytes than can be there."""
    if len(shape) > MOST_AXES or min(shape, default=1) < 0:
        return Other("damaged: its shape is impossible")
    if math.prod(shape) * item_bytes > available:
        return Other(f"cut or damaged: it declares the shape {shape}, which the file cannot hold")
    return EMPTY if 0 in shape else None


def picked(array: Array, index: Sequence[Picks]) -> Array:
    """Return every combination of the picks along an array's axes."""
    slices: Any = (*(as_slice(p) if isinstance(p, range) else slice(None) for p in index), ...)
    array = array[slices]
    for axis, picks in enumerate(index):
        if not isinstance(picks, range):
            listed: Any = (*[slice(None)] * axis, list(picks))
            array = array[listed]
    return np.asarray(array)


def corner(row: Any, shape: Shape) -> Any:
    """Return the index of the part of a row, or of rows, that a smaller array fills."""
    return (row, *map(slice, shape))


def as_slice(picks: range) -> slice:
    """Return the slice of an ascending range."""
    return slice(picks.start, picks.stop, picks.step)


def in_memory(array: Array) -> Numbers:
    """Wrap an array that has been read."""
    return Numbers(array.shape, array.dtype.kind == "c", functools.partial(picked, array))


def reversed_axes(take: Take) -> Take:
    """Adapt a reader to an array that is stored with its first axis fastest, as MATLAB's are."""
    return lambda index: take(index[::-1]).T


def joined(real: Array, imaginary: Array) -> Array:
    """Return complex numbers from their parts, without arithmetic that NaN would spread by."""
    out = np.empty(real.shape, dtype=complex)
    with np.errstate(all="ignore"):
        out.real, out.imag = real, imaginary
    return out


def plain_bytes(
    opened: Callable[[], BinaryIO], start: int, shape: Shape, dtype: np.dtype[Any]
) -> Take:
    """Return a reader of an uncompressed array, last axis fastest, that reads only what it must.

    A memory map would count every page that it has touched against the process.
    """
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]

    def fill(stream: BinaryIO, at: int, index: Sequence[Picks], out: Array) -> None:
        axis = len(shape) - len(index)
        low, high = _bounds(index[0])
        span = (high - low) * strides[axis]
        if span <= max(_READ_THROUGH_BYTES, 2 * out.nbytes):
            block = np.empty((high - low, *shape[axis + 1 :]), dtype)
            _read_into(stream, at + low * strides[axis], block)
            out[...] = picked(block, [_shifted(index[0], low), *index[1:]])
        elif len(index) > 1:
            for row, number in zip(out, index[0], strict=True):
                fill(stream, at + number * strides[axis], index[1:], row)
        else:
            for n, number in enumerate(index[0]):
                _read_into(stream, at + number * strides[axis], out[n : n + 1])

    def take(index: Sequence[Picks]) -> Array:
        out = np.empty([len(picks) for picks in index], dtype)
        with opened() as stream:
            if all(picks == range(size) for picks, size in zip(index, shape, strict=True)):
                _read_into(stream, start, out)
            else:
                fill(stream, start, index, out)
        return out

    return take


def _bounds(picks: Picks) -> tuple[int, int]:
    return (picks[0], picks[-1] + 1) if isinstance(picks, range) else (min(picks), max(picks) + 1)


def _shifted(picks: Picks, by: int) -> Picks:
    if isinstance(picks, range):
        return range(picks.start - by, picks.stop - by, picks.step)
    return tuple(number - by for number in picks)


def _read_into(stream: BinaryIO, start: int, array: Array) -> None:
    stream.seek(start)
    left = array.reshape(-1).view(np.uint8).data
    while len(left):  # one call reads at most 2 GB
        if not (count := cast(io.RawIOBase, stream).readinto(left)):
            raise InputError("is cut short: it ends inside an array")
        left = left[count:]


def stacked(items: Sequence[Numbers], outer: Shape) -> Numbers:
    """Put arrays of one shape side by side along leading axes, of which the first runs fastest."""
    is_complex = any(item.is_complex for item in items)

    def take(index: Sequence[Picks]) -> Array:
        lead, rest = index[: len(outer)], index[len(outer) :]
        out = np.empty([len(picks) for picks in index], complex if is_complex else float)
        for place in itertools.product(*(range(len(picks)) for picks in lead)):
            at = [picks[n] for picks, n in zip(lead, place, strict=True)]
            number = sum(n * math.prod(outer[:axis]) for axis, n in enumerate(at))
            out[place] = items[number].take(rest)
        return out

    return Numbers((*outer, *items[0].shape), is_complex, take)
