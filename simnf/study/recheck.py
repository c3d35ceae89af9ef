"""Computes stored drops again, since no fingerprint sees all that a plugin may read."""

import json
import pickle
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, SimnfWarning
from simnf.core.registry import is_built_in
from simnf.results.columns import PEAK_SINR, STANDARD, TIMES
from simnf.results.convergence import LATER_TRACE
from simnf.results.record import Row, read_details
from simnf.results.store import Case, Store
from simnf.study.fingerprint import Fingerprint
from simnf.study.pools import Pool
from simnf.study.runner import Runner, Workers
from simnf.study.tasks import Task
from simnf.study.work import Finished, Job, Member
from simnf.system.work import Unit

_TOLERANCE = 1e-4  # of a figure's largest value: single precision passes
_SAMPLED_DROPS = 6
_TRIES = 3  # two throws of a coin agree too often
_MOST_VALUES = 1000
# The time, the solver's path, and decibels, which magnify the rounding of a rate near zero
_IGNORED = (*TIMES, "trace", LATER_TRACE, "sinr_db", PEAK_SINR)
_DEPENDENT = (
    "a drop comes out differently when it is computed alone, so a plugin's drops depend on each "
    "other, by state that it keeps, or it is unseeded"
)


@attrs.frozen(eq=False)
class _Figures:
    """What is compared of a drop, by name. Of a large array that is a sample, and its size."""

    columns: dict[str, Array]
    details: dict[str, Array]
    error: str = ""

    @classmethod
    def of(cls, row: Row) -> "_Figures":
        if row.failure:
            return cls({}, {}, json.loads(row.failure)["error"])
        users = {f"users' {k}": v for k, v in _counting(json.loads(row.users))}
        tables, arrays = read_details(row.details) if row.details else ({}, {})
        rows = {f"{k}.{c}": v for k, table in _counting(tables) for c, v in table.items()}
        columns = dict(_counting(json.loads(row.metrics))) | users
        return cls(_sampled(columns), _sampled(rows | arrays))

    def change_from(self, old: "_Figures") -> str | None:
        """Say what differs. Details that only `old` has may be those of the report's maps."""
        if self.error or old.error:
            return None if self.error and old.error else f"fails with {self.error or old.error}"
        before, now = old.columns | old.details, self.columns | self.details
        for name in sorted(old.columns | now, key=lambda name: name != "sum_rate"):
            if name not in before or name not in now:
                return f"{'has' if name in now else 'lacks'} {name}"
            if not _agree(before[name], now[name]):
                if all(v.size == 1 and v.dtype == float for v in (before[name], now[name])):
                    return f"gives {name} = {now[name][0]:.6g}, not {before[name][0]:.6g}"
                return f"gives other values of {name}"
        return None


def _counting(named: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    return ((name, value) for name, value in named.items() if name not in _IGNORED)


def _sampled(named: dict[str, Any]) -> dict[str, Array]:
    found = {}
    for name, value in named.items():
        flat = np.ravel(value)
        flat = flat if flat.dtype.kind in "fcUO" else flat.astype(float)
        label = name.replace(STANDARD, "the standard ")
        found[label] = flat[:: flat.size // _MOST_VALUES + 1].copy()
        if flat.size >= _MOST_VALUES and flat.dtype.kind in "fc":
            found[f"the size of {label}"] = np.abs(flat[np.isfinite(flat)]).sum(keepdims=True)
    return found


def _agree(old: Array, new: Array) -> bool:
    if old.shape != new.shape or {old.dtype.kind, new.dtype.kind} - {"f", "c"}:
        return np.array_equal(old, new)
    scale = np.abs(old[np.isfinite(old)]).max(initial=0)
    return np.allclose(new, old, rtol=0, atol=_TOLERANCE * scale, equal_nan=True)


@attrs.frozen(slots=False, eq=False)
class _Again(Job):
    """Repeats a drop while it differs from the stored one, and agrees with itself."""

    stored: dict[int, _Figures] = attrs.field(kw_only=True)

    def run(self, units: Sequence[Unit]) -> Finished:
        """Return each drop's first try, and the one that differs from it, if one does."""
        rows, seconds = list[tuple[int, Row]](), list[float]()
        for unit in units:
            first = super().run([unit])
            rows, seconds = rows + first.rows, seconds + first.seconds
            figures = _Figures.of(first.rows[0][1])
            for _ in range(_TRIES - 1 if figures.change_from(self.stored[unit[1]]) else 0):
                if _Figures.of((other := super().run([unit]).rows[0])[1]).change_from(figures):
                    rows.append(other)
                    break
        return Finished(rows, seconds, {})


class Change(NamedTuple):
    """How a stored case now comes out."""

    text: str
    is_unsteady: bool
    """Whether it also differs from one try to the next, so that nothing can be told."""


def changed_cases(
    store: Store, work: Sequence[tuple[Case, Member]], workers: Workers
) -> dict[int, Change]:
    """Return, by id, the cases in which the first, the last or a few other drops now differ.

    The drops are run where the study's are, since a plugin may work only there.
    """
    stored, tasks = dict[int, dict[int, _Figures]](), []
    for case, job in work:
        rows = store.spread_results(case, _SAMPLED_DROPS)
        own = stored[case.id] = {row.drop: _Figures.of(row) for row in rows}
        again = _Again([job._replace(first_drop_observers=())], stored=own)
        tasks.append(
            Task(again, [case.id], [np.isin(np.arange(max(own, default=0) + 1), list(own))])
        )
    tries: Counter[tuple[int, int]] = Counter()
    texts: dict[int, str] = {}

    def judge(rows: Iterable[tuple[int, Row]]) -> None:
        for case, row in rows:
            tries[case, row.drop] += 1
            if change := _Figures.of(row).change_from(stored[case][row.drop]):
                texts.setdefault(case, f"drop {row.drop}, computed again, {change}")

    Runner(tasks, judge).run(workers)
    unsteady = {case for (case, _), count in tries.items() if count > 1}
    return {case: Change(text, case in unsteady) for case, text in texts.items()}


class Witnesses:
    """Copies of the plugins from before a run, in which no drop can have left anything.

    There is one for the last case that has each variant's plugins.
    """

    def __init__(
        self, cases: Sequence[Case], work: Sequence[Member], prints: Sequence[Fingerprint]
    ) -> None:
        rows: dict[str, list[int]] = defaultdict(list)
        for row, (case, own) in enumerate(zip(cases, prints, strict=True)):
            if own.shapes_drops and case.drops > 1:
                rows[json.dumps([case.variant, own.data["code"]])].append(row)
        self._jobs = [(alike, job) for alike in rows.values() if (job := _packed(work[alike[-1]]))]

    def warnings(
        self, store: Store, cases: Sequence[Case], cluster: Pool | None
    ) -> dict[str, list[int]]:
        """Return a warning with its rows, if a last drop differs when a copy computes it alone."""
        rows = [
            row
            for alike, job in self._jobs
            if _differs_alone(store, cases[alike[-1]], job, cluster)
            for row in alike
        ]
        return {_DEPENDENT: sorted(rows)} if rows else {}


def _packed(job: Member) -> Job | None:
    """Pack a job now, without the user's observers, which would hear of a drop twice."""
    scenario = job.scenario
    own = tuple(observer for observer in scenario.observers if is_built_in(type(observer)))
    with suppress(InputError):  # a plugin that cannot be copied
        if len(own) < len(scenario.observers):
            with warnings.catch_warnings(action="ignore", category=SimnfWarning):  # given already
                scenario = attrs.evolve(scenario, observers=own)
        if (copy := Job([Member(scenario, (), job.replay, job.modules)])).packed:
            return copy
    return None


def _differs_alone(store: Store, case: Case, job: Job, cluster: Pool | None) -> bool:
    found: list[tuple[int, Row]] = []
    for row in store.spread_results(case, 1):
        with suppress(Exception):  # a copy that does not work here tells nothing
            copy = job if cluster else pickle.loads(job.packed.content)
            task = Task(copy, [case.id], [np.arange(row.drop + 1) == row.drop])
            with warnings.catch_warnings(action="ignore"):  # the stored drop has given them
                Runner([task], found.extend).run(Workers(1, False, cluster))
        for _, alone in found:
            now, old = _Figures.of(alone).columns, _Figures.of(row).columns
            return not all(_agree(old[name], now[name]) for name in now.keys() & old.keys())
    return False
