"""A results folder: one run at a time, and no file overwritten that a run did not write."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import filelock

from simnf.core.errors import InputError, RunError, from_source
from simnf.formats.writing import written_whole
from simnf.results.store import STORE_NAME, Store, lacks_locks

OUTPUTS = (
    "users.csv",
    "summary.csv",
    "differences.csv",
    "failures.csv",
    "summary.tex",
    "report.html",
)
_LOCK_NAME = ".simnf-lock"


class Folder:
    """A locked results folder with its store. Made by `open_folder`."""

    def __init__(self, path: Path, store: Store) -> None:
        self.path = path
        self.store = store
        self._written = store.files()

    def is_foreign(self, name: str) -> bool:
        """Tell whether something stands under this name that no run wrote, or that was edited."""
        path = self.path / name
        with _reporting_failure(path):
            if path.is_symlink() or (path.parent.exists() and not path.parent.is_dir()):
                return True
            return path.exists() and not (path.is_file() and (name, _digest(path)) in self._written)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Raise `InputError` if one of these files could not be written."""
        for name in filter(self.is_foreign, names):
            with from_source(self.path / name):
                raise InputError(
                    "was not written by a run, or has been edited; move it, or use another folder"
                )

    def write(self, name: str, writer: Callable[[Path], object]) -> None:
        """Have `writer` fill a temporary file, and put that in place in one step."""
        self.refuse_foreign([name])
        path = self.path / name
        with _reporting_failure(path):
            path.parent.mkdir(exist_ok=True)
            with written_whole(path) as draft:
                writer(draft)
                # Noted first, so that the file is ours whenever the process is killed.
                if (name, digest := _digest(draft)) not in self._written:
                    self.store.note_file(name, digest)
                    self._written.add((name, digest))

    def remove_own(self, is_stale: Callable[[str], bool]) -> None:
        """Delete outdated files, if a run wrote them and nobody has edited them."""
        for path in self.removable(is_stale):
            with _reporting_failure(path):
                path.unlink(missing_ok=True)

    def removable(self, is_stale: Callable[[str], bool]) -> list[Path]:
        """Return the files that `remove_own` would delete, or raise if one of them is in use."""
        paths = []
        for name in sorted({name for name, _ in self._written if is_stale(name)}):
            path = self.path / name
            # The store is data, and must not be able to point outside the folder.
            inside = path.resolve().is_relative_to(self.path.resolve())
            if inside and path.exists() and not self.is_foreign(name):
                with _reporting_failure(path):
                    path.replace(path)  # Windows refuses if it is open, and then none is deleted
                paths.append(path)
        return paths


@contextmanager
def open_folder(path: Path) -> Iterator[Folder]:
    """Create or open a results folder, and keep other runs out of it meanwhile."""
    with from_source(path):
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be used as a results folder: {error.strerror}") from None
        if not os.access(path, os.W_OK):
            raise InputError("is read-only; use another folder")
        if lacks_locks(path):
            raise InputError(
                "its file system has no file locks, which a run needs; use a folder on a local "
                "disk, such as --out $TMPDIR/results, and copy it here afterwards"
            )
        with _reporting_failure(path):
            try:
                lock = filelock.FileLock(path / _LOCK_NAME).acquire(timeout=0.5)
            except filelock.Timeout:
                message = "is in use by another run; wait for it, or use another folder"
                raise InputError(message) from None
    with lock, closing(Store(path / STORE_NAME, create=True)) as store:
        yield Folder(path, store)


@contextmanager
def _reporting_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "; close it if a program such as Excel has it open"
        hint *= isinstance(error, PermissionError)
        raise RunError(f"{path}: {error.strerror or error}{hint}") from None


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
