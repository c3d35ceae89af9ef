"""Workers: local processes, or a dask.distributed cluster."""

import logging
import os
import shutil
import signal
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, Protocol

from simnf.core.errors import InputError, RunError
from simnf.formats.files import COPY_FOLDERS, DataFile
from simnf.study.delivery import deliver
from simnf.study.work import Finished, Lacking, run_in_worker, start_local_worker

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip
_CONNECT_SECONDS = 8


class WorkerDiedError(Exception):
    """The process that held a batch ended before it answered."""


class Pool(Protocol):
    """Runs `run_in_worker` elsewhere."""

    @property
    def size(self) -> int:
        """How many batches run at once."""

    def submit(self, *arguments: Any) -> Any:
        """Start a batch, and return a future that has `add_done_callback`."""

    def result(self, future: Any) -> Finished | Lacking | None:
        """Return the answer of a future that is done, or raise `WorkerDiedError`."""

    def deliver(self, files: Sequence[DataFile], worker: str | None) -> None:
        """Send data files to a worker that lacks some of them."""

    def close(self) -> None:
        """Abandon whatever is still running."""


def cores() -> int:
    """Return the cores that this process may use, within any container's limit."""
    import loky

    return int(loky.cpu_count())


class LocalPool:
    """Processes on this machine, each on one thread. They are replaced if one dies."""

    def __init__(self, size: int) -> None:
        self.size = size
        # Made only if a small file has changed or gone since the scenario read it
        self._copies = Path(tempfile.gettempdir()) / f"simnf-{uuid.uuid4().hex}"
        self._executor = self._start()

    def _start(self) -> Any:
        import loky

        return loky.ProcessPoolExecutor(
            self.size,
            initializer=start_local_worker,
            initargs=(os.getpid(), self._copies),
            env=dict.fromkeys(_THREAD_VARIABLES, "1"),
        )

    def submit(self, *arguments: Any) -> Any:
        import loky

        with _interrupts_held():
            try:
                return self._executor.submit(run_in_worker, *arguments)
            except loky.BrokenProcessPool:
                self._executor.shutdown(wait=True, kill_workers=True)
                self._executor = self._start()
                return self._executor.submit(run_in_worker, *arguments)

    def result(self, future: Any) -> Finished | Lacking | None:
        import loky

        try:
            answer: Finished | Lacking | None = future.result()
        except loky.BrokenProcessPool as error:
            raise WorkerDiedError from error
        except Exception as error:
            raise RunError(f"a worker could not take the work: {error!r}") from error
        return answer

    def deliver(self, files: Sequence[DataFile], worker: str | None) -> None:
        self._copies.mkdir(0o700, exist_ok=True)
        deliver(files, lambda work, given: work(self._copies, given))

    def close(self) -> None:
        self._executor.shutdown(wait=True, kill_workers=True)
        COPY_FOLDERS.discard(self._copies)
        shutil.rmtree(self._copies, ignore_errors=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in here inherit the block, so Ctrl-C cannot hit them while they load."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ClusterPool:
    """A dask.distributed cluster, given as a `Client` or as its scheduler's address."""

    def __init__(self, cluster: Any) -> None:
        self._is_own = not hasattr(cluster, "submit")
        self._client = _connect(cluster) if self._is_own else cluster
        self._futures: set[Any] = set()
        self._threads, self._counted = 1, -float("inf")

    @property
    def size(self) -> int:
        # Workers come and go, as when they wait in a batch queue.
        if time.monotonic() - self._counted > 2:
            with self._reporting_loss():
                self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    @contextmanager
    def _reporting_loss(self) -> Iterator[None]:
        try:
            yield
        except (WorkerDiedError, RunError):
            raise
        except (Exception, CancelledError) as error:
            raise RunError(f"the cluster stopped taking work: {error!r}") from error

    def submit(self, *arguments: Any) -> Any:
        with self._reporting_loss():
            future = self._client.submit(run_in_worker, *arguments, pure=False)
        self._futures.add(future)
        return future

    def result(self, future: Any) -> Finished | Lacking | None:
        from distributed import KilledWorker

        self._futures.discard(future)
        with self._reporting_loss():
            try:
                answer: Finished | Lacking | None = future.result()
            except KilledWorker as error:
                raise WorkerDiedError from error
        return answer

    def deliver(self, files: Sequence[DataFile], worker: str | None) -> None:
        def at_worker(work: Callable[..., Any], given: object) -> Any:
            return self._client.run(_in_own_folder, work, given, workers=[worker])[worker]

        with self._reporting_loss():
            try:
                deliver(files, at_worker)
            except (OSError, KeyError):
                if worker in self._client.nthreads():  # else its successor will ask
                    raise

    def close(self) -> None:
        for future in self._futures:
            future.release()
        if self._is_own:
            self._client.close(timeout=1)


def _in_own_folder(work: Callable[..., Any], given: object, dask_worker: Any = None) -> Any:
    """At a cluster's worker: dask removes this folder when the worker ends."""
    return work(Path(dask_worker.local_directory) / "simnf", given)


def _connect(cluster: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs dask.distributed; install the extra "cluster"', "cluster") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its errors are reported here
    try:
        return Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"cannot reach a dask scheduler at {cluster} ({error}); "
            "expected an address such as tcp://host:8786",
            "cluster",
        ) from None
