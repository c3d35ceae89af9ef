"""What happens in a worker: it keeps the jobs of a run, and runs their drops."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import OrderedDict, deque
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from simnf.core.compiling import set_threads
from simnf.core.errors import InputError, RunError, SimnfWarning
from simnf.core.limits import machine_memory
from simnf.formats.files import COPY_FOLDERS, MissingFileError
from simnf.study.work import Finished, Job
from simnf.system.checks.feasibility import memory_needed
from simnf.system.describe import engine_version
from simnf.system.work import Unit

_KEPT_JOBS = 256  # each with its cases' set-up
_ABANDONED_SECONDS = 30.0


class Lacking(NamedTuple):
    """A worker's answer when it does not have a job's data files."""

    worker: str | None
    """Its address in a cluster."""


class _Shelf:
    """The jobs used last, by run and token. They hold their data, so none outlives its run."""

    def __init__(self) -> None:
        self._jobs: OrderedDict[tuple[str, str], Job] = OrderedDict()
        self._heard_of: dict[str, float] = {}
        self._ended: deque[str] = deque(maxlen=100)
        self._lock = threading.RLock()

    def job(self, run: str, token: str, packed: bytes | None) -> Job | None:
        """Return a job, or None if it is neither here nor sent along."""
        with self._lock:
            if run in self._ended:  # a batch that was on its way
                return None
            if run not in self._heard_of:
                self._forget_abandoned()
            self._heard_of[run] = time.monotonic()
            if (run, token) not in self._jobs:
                if packed is None:
                    return None
                self._jobs[run, token] = _fitting(pickle.loads(packed))
                self._jobs.move_to_end((run, token), last=False)
            if (last := next(reversed(self._jobs))) != (run, token):
                self._jobs[last].work.last_scene.clear()
            self._jobs.move_to_end((run, token))
            if len(self._jobs) > _KEPT_JOBS:
                self._jobs.popitem(last=False)
            return self._jobs[run, token]

    def end(self, run: str) -> None:
        with self._lock:
            self._ended.append(run)
            self._forget(run)

    def _forget_abandoned(self) -> None:
        """A run that is killed cannot say that it has ended."""
        for run, heard in list(self._heard_of.items()):
            if time.monotonic() - heard > _ABANDONED_SECONDS:
                self._forget(run)

    def _forget(self, run: str) -> None:
        if self._heard_of.pop(run, None) is not None:
            self._jobs = OrderedDict(item for item in self._jobs.items() if item[0][0] != run)
            gc.collect()  # a plugin's classes and globals refer to each other


_shelf = _Shelf()


def run_in_worker(
    run: str, token: str, packed: bytes | None, units: list[Unit], version: str
) -> Finished | Lacking | None:
    """Run drops of the job with this token. None asks for the job to be sent along."""
    if version != engine_version():
        raise RunError(f"a worker has simnf {engine_version()}, and this machine {version}")
    try:
        job = _shelf.job(run, token, packed)
    except MissingFileError:
        return Lacking(getattr(_dask_worker(), "address", None))
    if job is None:
        return None
    set_threads(1)
    return job.run(units)


def end_run(run: str) -> None:
    """Let go of a run's jobs and their data."""
    _shelf.end(run)


def _dask_worker() -> Any:
    try:
        return sys.modules["distributed"].get_worker()
    except (KeyError, ValueError):
        return None


def _fitting(job: Job) -> Job:
    """Refuse a job that is too large for a cluster's worker, which its sender cannot judge."""
    if (worker := _dask_worker()) is not None:
        memory = worker.memory_manager.memory_limit or machine_memory()
        if (needed := max(memory_needed(own.scenario) for own in job.members)) > memory:
            raise InputError(
                f"a drop would need about {needed / 1e9:,.1f} GB of memory, "
                f"and the worker at {worker.address} has {memory / 1e9:,.1f} GB",
                "cluster",
            )
    return job


def start_local_worker(parent: int, lifeline: Connection, copies: Path) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it is killed.

    Windows keeps reporting a dead parent's id, so the parent also holds the far end of the
    `lifeline`. That alone would not do, since a process that it forks holds it too.
    """
    COPY_FOLDERS.add(copies)
    warnings.simplefilter("ignore", SimnfWarning)  # they go back with their drops
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(OSError):  # how Windows says that the far end is closed
            while os.getppid() == parent and not lifeline.poll(0.25):
                pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
