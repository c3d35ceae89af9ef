"""A data file as it was when a scenario named it, on this machine or on a worker's."""

import functools
import glob
import hashlib
import io
import re
import threading
import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar, cast

from simnf.core.errors import InputError, from_source
from simnf.formats.text import check_file

F = TypeVar("F", bound=Callable[..., Any])

SMALL_BYTES = 64_000_000  # what is smaller is held in memory
COPY_FOLDERS: set[Path] = set()
"""Where this process finds the files that were sent to it, each named by its digest."""


class MissingFileError(FileNotFoundError):
    """A pickle refers to a data file that this machine lacks."""


def shared(make: F) -> F:
    """Give equal arguments the same object while it lives, so that a study's cases share it."""
    alive: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
    lock = threading.RLock()

    @functools.wraps(make)
    def once(*arguments: Hashable) -> Any:
        with lock:
            if (found := alive.get(arguments)) is None:
                found = alive[arguments] = make(*arguments)
            return found

    return cast(F, once)


class Stamp(NamedTuple):
    """What changes when a file is written or replaced."""

    size: int
    modified: int
    changed: int
    inode: int

    @classmethod
    def of(cls, path: Path) -> "Stamp":
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


class Reference(NamedTuple):
    """All that a pickle holds of a file."""

    path: str
    stamp: Stamp
    digest: str
    is_held: bool

    def is_at_hand(self) -> bool:
        """Tell, without reading it, that this machine has a copy or the very file."""
        with suppress(OSError):
            if Stamp.of(Path(self.path)) == self.stamp:
                return True
        return any((folder / self.digest).is_file() for folder in list(COPY_FOLDERS))

    def find(self) -> "DataFile | None":
        """Return the file if this machine has a copy of it, or the same content in its place."""
        path = Path(self.path)
        for place in (*(folder / self.digest for folder in list(COPY_FOLDERS)), path):
            with suppress(OSError, InputError):
                if (stamp := Stamp.of(place)).size == self.stamp.size:
                    file = _data_file(path, place, stamp, self.is_held)
                    if place != path or stamp == self.stamp or file.digest == self.digest:
                        file.digest = self.digest
                        return file
        return None


class DataFile:
    """A file's content. A small one is held, and a large one must not change while in use.

    It is pickled as a `Reference`, never with its content.
    """

    def __init__(self, path: Path, place: Path, stamp: Stamp, is_held: bool) -> None:
        self.path, self.size = path, stamp.size
        self._place, self._stamp = place, stamp
        self._content = place.read_bytes() if is_held else None

    def check_unchanged(self) -> None:
        """Refuse a file that is no longer the one that was checked and fingerprinted."""
        if self._content is None and Stamp.of(self._place)[:2] != self._stamp[:2]:
            raise InputError("has changed since the scenario was read; read that again")

    def open(self) -> BinaryIO:
        """Return the content as an unbuffered stream."""
        self.check_unchanged()
        if self._content is None:
            return self._place.open("rb", buffering=0)
        return io.BytesIO(self._content)

    def read(self, start: int, count: int) -> bytes:
        """Return up to `count` bytes."""
        with io.BufferedReader(cast(Any, self.open())) as stream:
            stream.seek(start)
            return stream.read(max(min(count, self.size - start), 0))

    @functools.cached_property
    def digest(self) -> str:
        """The SHA-256 of the content, which is read piece by piece."""
        with self.reading(), self.open() as stream:
            return hashlib.file_digest(cast(Any, stream), "sha256").hexdigest()

    @property
    def reference(self) -> Reference:
        """What identifies the file to another process."""
        return Reference(str(self.path), self._stamp, self.digest, self._content is not None)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn whatever goes wrong inside into one line that names the file."""
        try:
            yield
        except InputError as error:
            if not error.source.startswith(str(self.path)):
                with from_source(self.path):
                    raise
            raise
        except Exception as error:  # each library has its own errors for a damaged file
            cause = getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__
            with from_source(self.path):
                raise InputError(f"cannot be read, and may be cut or damaged: {cause}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _found_again, (self.reference,)


@shared
def _data_file(path: Path, place: Path, stamp: Stamp, is_held: bool) -> DataFile:
    return DataFile(path, place, stamp, is_held)


def _found_again(reference: Reference) -> DataFile:
    if (file := reference.find()) is None:
        raise MissingFileError(f"{reference.path} is missing, or has changed")
    return file


def data_files(paths: Sequence[Path], limit: str) -> tuple[DataFile, ...]:
    """Return files that are used together, each within the named limit."""
    for path in paths:
        with from_source(path):
            check_file(path, limit)
    stamps = [Stamp.of(path) for path in paths]
    are_small = sum(stamp.size for stamp in stamps) <= SMALL_BYTES
    try:
        return tuple(_data_file(p, p, s, are_small) for p, s in zip(paths, stamps, strict=True))
    except OSError as error:
        with from_source(error.filename):
            raise InputError(f"cannot be read: {error.strerror}") from None


def joint_digest(files: Sequence[DataFile]) -> str:
    """Return a short digest of several files' contents, in order."""
    return hashlib.sha256("".join(file.digest for file in files).encode()).hexdigest()[:16]


def is_pattern(path: Path) -> bool:
    """Tell whether a path stands for several files, by a * or a ?."""
    return bool(re.search(r"[*?]", str(path.relative_to(path.anchor)))) and not path.exists()


def matching(path: Path) -> list[Path]:
    """Return the files that a path stands for, with user9 before user10."""
    if not is_pattern(path):
        return [path]
    found = glob.glob(str(path).replace("[", "[[]"))  # noqa: PTH207  (the pattern is absolute)
    if not found:
        with from_source(path):
            raise InputError("no file matches")
    return [Path(name) for name in sorted(found, key=natural_order)]


def natural_order(name: str) -> tuple[list[str | int], str]:
    """Return a sorting key in which runs of digits count as numbers."""
    parts = re.split(r"([0-9]{1,100})", name)
    return [int(part) if n % 2 else part for n, part in enumerate(parts)], name
