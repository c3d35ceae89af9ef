"""Drops that are to be run, and how they are cut into batches."""

import itertools
import math
import uuid
from collections.abc import Sequence
from typing import NamedTuple

from simnf.core.arrays import Array
from simnf.study.work import Finished, Job
from simnf.system.work import Unit

BATCH_SECONDS = 0.1  # also the longest that a finished drop waits to be written
_LONGEST_BATCH_SECONDS = 5.0  # dask asks for one more worker for this much waiting work


class Task:
    """A job's missing drops, drop by drop, and what they have cost so far.

    `cases` has each member's id in the store, and `missing` marks its drops.
    """

    def __init__(self, job: Job, cases: Sequence[int], missing: Sequence[Array]) -> None:
        self.job, self.cases, self.token = job, cases, uuid.uuid4().hex
        self.left = [int(own.sum()) for own in missing]
        self.done, self.seconds_each = [0] * len(cases), [0.0] * len(cases)
        self._scene_seconds = 0.0
        marks = enumerate(itertools.zip_longest(*(own.tobytes() for own in missing)))
        self._units = (
            (case, drop) for drop, own in marks for case, is_missing in enumerate(own) if is_missing
        )
        self._next = next(self._units, None)

    def seconds_left(self, unknown: float) -> float:
        """Estimate the time to come, with `unknown` for a drop of a case that is not timed yet."""
        each = zip(self.left, self.done, self.seconds_each, strict=True)
        return sum(left * (seconds if done > 1 else unknown) for left, done, seconds in each)

    def take(self, share: float = 0.0) -> list[Unit]:
        """Take drops for about one batch's time, growing cautiously.

        With a `share` of what is left, take that much, as far as a batch may last. The cases of a
        drop are parted only if they take far longer than their scene.
        """
        most, limit = 2.0 * sum(self.done), BATCH_SECONDS
        if share and min(self.done) > 1:
            most, limit = (
                math.inf,
                min(max(share * self.seconds_left(0), limit), _LONGEST_BATCH_SECONDS),
            )
        units, seconds = list[Unit](), 0.0
        while unit := self._next:
            seconds += (
                max(self.seconds_each[unit[0]], 1e-5) if self.done[unit[0]] else BATCH_SECONDS
            )
            is_sharing = units and unit[1] == units[-1][1] and seconds < 10 * self._scene_seconds
            if units and not is_sharing and (seconds > limit or len(units) >= most):
                break
            units.append(unit)
            self._next = next(self._units, None)
        return units

    def count(self, units: Sequence[Unit], finished: Finished) -> None:
        """Note that drops have finished."""
        for (case, _), seconds in zip(units, finished.seconds, strict=True):
            weight = 1.0 if self.done[case] < 2 else 0.3  # the first drop also draws maps
            self.seconds_each[case] += weight * (seconds - self.seconds_each[case])
            self.done[case] += 1
            self.left[case] -= 1
        self._scene_seconds = finished.scene_seconds


class Batch(NamedTuple):
    """Drops that run together, and what has befallen them."""

    task: Task
    units: list[Unit]
    with_job: bool = False
    deaths: int = 0
    deliveries: int = 0
