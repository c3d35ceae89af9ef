"""Computes the drops that a store lacks, and writes them as they finish."""

import itertools
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import attrs

from simnf.core.compiling import one_blas_thread
from simnf.core.errors import RunError
from simnf.results.notes import warn_once
from simnf.results.record import Row
from simnf.results.store import Case, Store
from simnf.study.head_start import compile_side_by_side
from simnf.study.pools import LocalPool, Pool, WorkerDiedError
from simnf.study.work import Finished, Job, Lacking
from simnf.system.describe import engine_version

Progress = Callable[[int, int], None]

_BATCH_SECONDS = 0.1  # also the longest that a finished drop waits to be written
_WORTH_WORKERS_SECONDS = 6.0  # starting them takes one or two
_SMALL_JOB_BYTES = 100_000
_DEATHS_ALLOWED = 2


@attrs.define(eq=False)
class _Task:
    """A case's missing drops, and what they have cost so far."""

    case: Case
    job: Job
    missing: Iterator[int]
    left: int
    token: str = attrs.Factory(lambda: uuid.uuid4().hex)
    done: int = 0
    seconds_each: float = 0.0

    def take(self) -> list[int]:
        """Take drops for about one batch's time, growing cautiously."""
        fitting = int(_BATCH_SECONDS / max(self.seconds_each, 1e-5))
        return list(itertools.islice(self.missing, max(1, min(fitting, 2 * self.done))))


class _Batch(NamedTuple):
    task: _Task
    drops: list[int]
    with_job: bool = False
    deaths: int = 0
    deliveries: int = 0


class Runner:
    """Runs cases in turn, so that an interrupted study has results for all of them."""

    def __init__(self, store: Store, work: Sequence[tuple[Case, Job]], progress: Progress) -> None:
        self._store = store
        self._progress = progress
        self._tasks: deque[_Task] = deque()
        self._total = self._done = sum(case.drops for case, _ in work)
        for case, job in work:
            done = store.succeeded(case)
            if left := case.drops - int(done.sum()):
                missing = itertools.compress(itertools.count(), (~done).tobytes())
                self._tasks.append(_Task(case, job, missing, left))
                self._done -= left
        self._unwritten: list[tuple[int, Row]] = []
        self._written_at = time.monotonic()
        self.warned: set[str] = set()

    def run(self, workers: int, *, only_if_worth_it: bool, cluster: Pool | None) -> None:
        """Run on the cluster if there is one, and else here or on local workers."""
        self._progress(self._done, self._total)
        try:
            if cluster is not None:
                return self._run_on(cluster)
            if workers > 1 and self._tasks:
                compile_side_by_side()
            if workers == 1 or only_if_worth_it:
                with one_blas_thread():  # each drop would set and lift the limit again
                    self._run_here(hand_over=workers > 1)
            if left := self._total - self._done:
                with closing(LocalPool(min(workers, left))) as pool:
                    self._run_on(pool)
        finally:
            self._write()

    def _next_batch(self) -> _Batch | None:
        while self._tasks:
            task = self._tasks.popleft()
            if drops := task.take():
                self._tasks.append(task)
                return _Batch(task, drops)
        return None

    def _run_here(self, *, hand_over: bool) -> None:
        """Run in this process, until done or, with `hand_over`, until workers would gain."""
        spent, count = 0.0, 0
        while batch := self._next_batch():
            if not batch.task.done or batch.task.seconds_each > _BATCH_SECONDS:
                self._write()  # nothing that has finished waits behind a slow drop
            for drop in batch.drops:
                finished = batch.task.job.run([drop])
                self._accept(batch.task, finished)
                spent, count = spent + finished.seconds, count + 1
            left = self._total - self._done
            if hand_over and spent > 0.5 and left > 1:
                unknown = spent / count
                to_come = sum(
                    t.left * (t.seconds_each if t.done > 1 else unknown) for t in self._tasks
                )
                if to_come > _WORTH_WORKERS_SECONDS:
                    return
                spent, count = unknown, 1

    def _run_on(self, pool: Pool) -> None:
        """Keep the pool busy. When a worker dies, its drops are run alone to find the cause."""
        running: dict[Any, _Batch] = {}
        answered: queue.SimpleQueue[Any] = queue.SimpleQueue()
        again: deque[_Batch] = deque()
        while True:
            while len(running) < 2 * pool.size and not any(b.deaths for b in running.values()):
                if again and again[0].deaths and running:
                    break
                if (batch := again.popleft() if again else self._next_batch()) is None:
                    break
                future = self._submit(pool, batch)
                running[future] = batch
                future.add_done_callback(answered.put)
            if not running:
                return
            try:
                future = answered.get(timeout=_BATCH_SECONDS)
            except queue.Empty:
                self._write()
                self._progress(self._done, self._total)
                continue
            again.extend(self._collect(pool, future, running.pop(future)))

    def _submit(self, pool: Pool, batch: _Batch) -> Any:
        packed = batch.task.job.packed.content
        send = batch.with_job or len(packed) < _SMALL_JOB_BYTES
        return pool.submit(
            batch.task.token, packed if send else None, batch.drops, engine_version()
        )

    def _collect(self, pool: Pool, future: Any, batch: _Batch) -> list[_Batch]:
        """Take a batch's answer, and return what must be run again."""
        try:
            finished = pool.result(future)
        except WorkerDiedError:
            if batch.deaths < _DEATHS_ALLOWED:
                return [_Batch(batch.task, [d], True, batch.deaths + 1) for d in batch.drops]
            error = "the worker process died on this drop: a crash, or too little memory"
            finished = Finished([batch.task.job.failed(batch.drops[0], error)], 0.0, {})
        if isinstance(finished, Lacking):
            if batch.deliveries > 2 * pool.size + _DEATHS_ALLOWED:
                raise RunError("the data files were sent to the workers, which still lack them")
            pool.deliver(batch.task.job.packed.files, finished.worker)
            return [batch._replace(with_job=True, deliveries=batch.deliveries + 1)]
        if finished is None:
            return [batch._replace(with_job=True)]
        self._accept(batch.task, finished)
        return []

    def _accept(self, task: _Task, finished: Finished) -> None:
        count = len(finished.rows)
        self._unwritten += [(task.case.id, row) for row in finished.rows]
        share = 1.0 if task.done < 2 else 0.3  # the first drop also draws maps
        task.seconds_each += share * (finished.seconds / count - task.seconds_each)
        task.done, task.left, self._done = task.done + count, task.left - count, self._done + count
        if time.monotonic() - self._written_at > _BATCH_SECONDS:
            self._write()
        self._progress(self._done, self._total)
        warn_once(finished.warnings, self.warned)

    def _write(self) -> None:
        if self._unwritten:
            self._store.add(self._unwritten)
            self._unwritten = []
        self._written_at = time.monotonic()
