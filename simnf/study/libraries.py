"""Which files belong to Python, simnf and installed packages, and not to the user."""

import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib import resources
from pathlib import Path, PurePath


@cache
def is_library(file: str) -> bool:
    """Tell whether a file lies in a folder of installed code."""
    return lies_in(Path(file), library_folders())


def lies_in(path: PurePath, folders: Iterable[PurePath]) -> bool:
    """Compare whole names, by the platform's rules for case and separators."""
    return any(path.is_relative_to(folder) for folder in folders)


@cache
def library_folders() -> set[Path]:
    """Return the folders of installed code."""
    names = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    listed = {Path(name) for name in (*names, *site.getsitepackages(), site.getusersitepackages())}
    # Windows lists the environment's root too, which may hold the user's project, and keeps
    # Python's compiled modules in a folder of their own.
    own = Path(str(resources.files("simnf")))
    return listed - {Path(sys.prefix)} | {Path(sys.base_prefix, "DLLs"), own}
