"""Where numba keeps simnf's compiled kernels.

numba looks only at a kernel's own file, and so misses a change to what the kernel calls. The
folder is therefore named after all of the numerical code.
"""

import os
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

from simnf.core.sources import PACKAGE, own_digest

_ROOM_BYTES = 2**20  # more than the largest kernel takes
_KEPT_FOLDERS = 8


@cache
def cache_folder() -> Path | None:
    """Return the first of the usual places that can be written, or None."""
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (which never raises)
    for place in filter(None, (numba.config.CACHE_DIR, PACKAGE / "__pycache__", users)):
        folder = Path(place, "simnf-kernels", own_digest()).absolute()
        with suppress(OSError):
            if not folder.is_dir():
                _remove_oldest(folder.parent)
                folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as trial:  # numba would raise on a full disk
                trial.write(bytes(_ROOM_BYTES))
            return folder
    return None


def _remove_oldest(parent: Path) -> None:
    folders = sorted(parent.glob("*"), key=lambda folder: folder.stat().st_mtime)
    for folder in folders[:-_KEPT_FOLDERS]:
        shutil.rmtree(folder, ignore_errors=True)
