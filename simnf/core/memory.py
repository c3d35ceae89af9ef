"""How much memory this process may use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

_ROOT = Path("/")
# By the controller that /proc names: none in version 2 of cgroups, and "memory" in version 1.
_LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


@cache
def machine_memory() -> float:
    """Return the bytes of this machine, or of its container or batch job."""
    return min([psutil.virtual_memory().total, *_allotted()])


def _allotted() -> Iterator[int]:
    """Yield the limits of this process's cgroup and of those above it, where SLURM sets its own."""
    groups = dict.fromkeys(_LIMIT_FILES, "/")
    with suppress(OSError, ValueError):
        for line in os.fsdecode((_ROOT / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for controller, name in _LIMIT_FILES.items():
        own = PurePosixPath(groups[controller].lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # not mounted here, or "max"
                yield int((_ROOT / "sys/fs/cgroup" / controller / group / name).read_text())
