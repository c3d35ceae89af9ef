"""Data files reach a worker that lacks them: once, and in pieces."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from simnf.core.errors import InputError, RunError
from simnf.formats.files import COPY_FOLDERS, DataFile, Reference

_PARCEL_BYTES = 2**23


class Piece(NamedTuple):
    """A part of the file with this digest and size."""

    digest: str
    size: int
    start: int
    content: bytes


def deliver(files: Sequence[DataFile], at_worker: Callable[..., Any]) -> None:
    """Send the files that a worker lacks. `at_worker(f, x)` runs `f(its folder, x)` there."""
    try:
        wanted = at_worker(lacking, [file.reference for file in files])
        for parcel in _parcels([*{f.digest: f for f in files if f.digest in wanted}.values()]):
            at_worker(keep, parcel)
    except InputError as error:
        raise RunError(str(error)) from None


def _parcels(files: Sequence[DataFile]) -> Iterator[list[Piece]]:
    parcel, size = list[Piece](), 0
    for file in files:
        for start in range(0, file.size, _PARCEL_BYTES):
            with file.reading():
                parcel.append(Piece(file.digest, file.size, start, file.read(start, _PARCEL_BYTES)))
            if (size := size + len(parcel[-1].content)) >= _PARCEL_BYTES:
                yield parcel
                parcel, size = [], 0
    if parcel:
        yield parcel


def lacking(folder: Path, references: Sequence[Reference]) -> set[str]:
    """At a worker: return the digests of the files that have not been sent to it."""
    COPY_FOLDERS.add(folder)
    return {found.digest for found in references if not found.is_at_hand()}


def keep(folder: Path, parcel: Sequence[Piece]) -> None:
    """At a worker: store pieces. A file gets its name only once it is whole."""
    folder.mkdir(parents=True, exist_ok=True)
    for digest, size, start, content in parcel:
        draft = folder / f"{digest}.part"
        with draft.open("r+b" if start else "wb") as file:
            file.seek(start)
            file.write(content)
        if start + len(content) == size:
            draft.replace(folder / digest)
