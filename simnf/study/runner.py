"""Computes drops, here or on workers, and hands them over as they finish."""

import itertools
import queue
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple, cast

from simnf.core.compiling import one_blas_thread
from simnf.core.errors import RunError
from simnf.core.listening import listening
from simnf.results.notes import warn_once
from simnf.results.record import Row
from simnf.study.pools import LocalPool, Pool, WorkerDiedError
from simnf.study.privacy import without_folders
from simnf.study.tasks import BATCH_SECONDS, Batch, Task
from simnf.study.work import Finished
from simnf.study.worker import Lacking
from simnf.system.describe import engine_version
from simnf.system.work import Unit

_WORTH_WORKERS_SECONDS = 6.0  # starting them takes one or two
_SMALL_JOB_BYTES = 100_000
_BACKLOG_BYTES = 20_000_000
_DEATHS_ALLOWED = 2
_PATIENCE_SECONDS = 20.0


class Workers(NamedTuple):
    """Where drops run: on the cluster if there is one, and else here or on local workers."""

    local: int
    only_if_worth_it: bool
    cluster: Pool | None


class Runner:
    """Runs jobs in turn, so that an interrupted study has results for all of them.

    `keep` gets finished rows, each with its case. `progress` gets the number of drops left.
    """

    def __init__(
        self,
        tasks: Sequence[Task],
        keep: Callable[[list[tuple[int, Row]]], None],
        progress: Callable[[int], None] = lambda left: None,
    ) -> None:
        self._keep = keep
        self._progress = progress
        self._tasks = deque(task for task in tasks if any(task.left))
        self._left = self._total = sum(sum(task.left) for task in tasks)
        self._backlog = 0
        self._unwritten: list[tuple[int, Row]] = []
        self._written_at = time.monotonic()
        self.warned: set[str] = set()

    def run(self, workers: Workers) -> None:
        """Return when every drop is kept."""
        self._progress(self._left)
        if not self._left:
            return None
        try:
            if workers.cluster is not None:
                return self._run_on(workers.cluster)
            if workers.local == 1 or workers.only_if_worth_it:
                with one_blas_thread():  # each drop would set and lift the limit again
                    self._run_here(hand_over=workers.local > 1)
            if self._left:
                with closing(LocalPool(min(workers.local, self._left))) as pool:
                    self._run_on(pool)
        finally:
            self._write()

    def _next_batch(self, parts: int = 0) -> Batch | None:
        """With `parts`, the batch is long enough for that many to hold all that is left."""
        while self._tasks:
            share = len(self._tasks) / parts if parts else 0.0
            task = self._tasks.popleft()
            if units := task.take(share):
                self._tasks.append(task)
                return Batch(task, units)
        return None

    def _run_here(self, *, hand_over: bool) -> None:
        """Run in this process, until done or, with `hand_over`, until workers would gain."""
        spent, count, last = 0.0, 0, cast(Any, None)
        while batch := self._next_batch():
            task = batch.task
            if last not in (None, task):
                last.job.work.last_scene.clear()
            last = task
            with listening() as heard:
                for units in (
                    [batch.units] if task.job.work.abreast > 1 else [[own] for own in batch.units]
                ):
                    if (
                        not task.done[case := units[0][0]]
                        or task.seconds_each[case] > BATCH_SECONDS
                    ):
                        self._write()  # nothing that has finished waits behind a slow drop
                    finished = task.job.run(units)
                    self.warned.update(map(without_folders, heard))
                    self._accept(task, units, finished)
                    heard.clear()
                    spent, count = spent + sum(finished.seconds), count + len(units)
            if hand_over and spent > 0.5 and self._left > 1:
                unknown = spent / count
                if sum(own.seconds_left(unknown) for own in self._tasks) > _WORTH_WORKERS_SECONDS:
                    return
                spent, count = unknown, 1

    def _run_on(self, pool: Pool) -> None:
        """Keep the pool busy. When a worker dies, its drops are run alone to find the cause."""
        running: dict[Any, Batch] = {}
        answered: queue.SimpleQueue[Any] = queue.SimpleQueue()
        again: deque[Batch] = deque()
        self._backlog = pool.backlog
        while True:
            # A batch that has seen a death is alone, so the first one tells.
            while len(running) < self._room(pool) and not any(
                batch.deaths for batch in itertools.islice(running.values(), 1)
            ):
                if again and again[0].deaths and running:
                    break
                parts = self._room(pool) if pool.backlog else 0
                if (batch := again.popleft() if again else self._next_batch(parts)) is None:
                    break
                future = self._submit(pool, batch)
                running[future] = batch
                future.add_done_callback(answered.put)
            if not running:
                return
            future = self._wait(pool, answered)
            again.extend(self._collect(pool, future, running.pop(future)))

    def _room(self, pool: Pool) -> int:
        """Return how many batches may be out. A backlog waits until drops have been timed."""
        return 2 * pool.size + self._backlog * (self._total - self._left > 1)

    def _wait(self, pool: Pool, answered: queue.SimpleQueue[Any]) -> Any:
        """Return the next future that is done. If none comes, say what the pool knows of why."""
        asked_at = time.monotonic()
        while True:
            with suppress(queue.Empty):
                return answered.get(timeout=BATCH_SECONDS)
            self._write()
            self._progress(self._left)
            if time.monotonic() - asked_at > _PATIENCE_SECONDS:
                asked_at = time.monotonic()
                if reason := pool.hindrance():
                    warn_once({reason: f"the run is waiting, since {reason}"}, self.warned)

    def _submit(self, pool: Pool, batch: Batch) -> Any:
        packed = batch.task.job.packed.content
        is_small = len(packed) < _SMALL_JOB_BYTES
        # A worker that must ask for a job or its files would hand back a whole backlog.
        is_whole = is_small and not batch.deliveries
        self._backlog = min(self._backlog, is_whole * _BACKLOG_BYTES // len(packed))
        send = batch.with_job or is_small
        return pool.submit(
            batch.task.token, packed if send else None, batch.units, engine_version()
        )

    def _collect(self, pool: Pool, future: Any, batch: Batch) -> list[Batch]:
        """Take a batch's answer, and return what must be run again."""
        try:
            finished = pool.result(future)
        except WorkerDiedError:
            if batch.deaths < _DEATHS_ALLOWED:
                return [Batch(batch.task, [own], True, batch.deaths + 1) for own in batch.units]
            error = "the worker process died on this drop: a crash, or too little memory"
            case, drop = batch.units[0]
            finished = Finished(
                [(case, batch.task.job.members[case].failed(drop, error))], [0.0], {}
            )
        if isinstance(finished, Lacking):
            if batch.deliveries > 2 * pool.size + _DEATHS_ALLOWED:
                raise RunError("the data files were sent to the workers, which still lack them")
            pool.deliver(batch.task.job.packed.files, finished.worker)
            return [batch._replace(with_job=True, deliveries=batch.deliveries + 1)]
        if finished is None:
            return [batch._replace(with_job=True)]
        self._accept(batch.task, batch.units, finished)
        return []

    def _accept(self, task: Task, units: list[Unit], finished: Finished) -> None:
        self._unwritten += [(task.cases[case], row) for case, row in finished.rows]
        task.count(units, finished)
        self._left -= len(units)
        if time.monotonic() - self._written_at > BATCH_SECONDS:
            self._write()
        self._progress(self._left)
        warn_once(finished.warnings, self.warned)

    def _write(self) -> None:
        if self._unwritten:
            self._keep(self._unwritten)
            self._unwritten = []
        self._written_at = time.monotonic()
