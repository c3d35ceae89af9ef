"""Decides which stored drops still hold, so that new results never mix with outdated ones."""

import json
from collections.abc import Sequence
from typing import Any

from simnf.core.errors import InputError, shown
from simnf.results.folder import Folder
from simnf.results.record import Row
from simnf.results.store import Case, Store
from simnf.study.fingerprint import Fingerprint, first_difference
from simnf.study.recheck import changed_cases
from simnf.study.runner import Workers
from simnf.study.work import Member


class Resumption:
    """Finds the outdated cases, and refuses unless their drops may be discarded.

    They go only once a new drop has succeeded.
    """

    def __init__(
        self, store: Store, folder: Folder | None, *, overwrite: bool, fresh: bool
    ) -> None:
        self._store, self._folder, self._may_discard = store, folder, overwrite or fresh
        self._stored = {case.key: case for case in store.cases(retired=True)}
        self._earlier = store.study(), [self._stored[case.key] for case in store.cases()]
        self.outdated = {case.id for case in self._stored.values() if fresh}
        self.is_pending = False
        """Whether earlier results still wait for a new drop to succeed."""

    def compare(self, cases: Sequence[Case]) -> None:
        """Find the cases whose fingerprints have changed."""
        for case in cases:
            old = self._stored.get(case.key)
            if old and (change := first_difference(old.scenario, case.scenario)):
                self._discard(old, change)

    def recheck(self, work: Sequence[tuple[Case, Member, Fingerprint]], workers: Workers) -> None:
        """Among these, find the cases in which a stored drop now comes out differently."""
        found = ((self._stored.get(case.key), job, own) for case, job, own in work)
        kept = [(old, job, own) for old, job, own in found if old and old.id not in self.outdated]
        changes = changed_cases(self._store, [(old, job) for old, job, _ in kept], workers)
        for old, _, fingerprint in kept:
            if (change := changes.get(old.id)) and not change.is_unsteady:
                self._discard(old, f"{change.text}, so something that a plugin reads has changed")
            elif change and not fingerprint.names_all_contents:
                self._discard(
                    old,
                    "a plugin gives other results each time, so they cannot be checked, unless it "
                    "is seeded or each plugin has contents()",
                )

    def begin(self, about: dict[str, Any], cases: Sequence[Case]) -> list[Case]:
        """Make these the store's cases, and return them with their ids."""
        old = (case for case in self._stored.values() if case.id in self.outdated)
        self.is_pending = any(map(self._store.has_results, old))
        if self._folder and self.is_pending:
            self._folder.removable(lambda name: True)
        elif self._folder and self._changes_anything(about, cases):
            self._folder.remove_own(lambda name: True)  # they describe an earlier run
        return self._store.begin(about, cases, self.outdated)

    def keep(self, rows: Sequence[tuple[int, Row]]) -> None:
        """Store finished drops."""
        if self._folder and self.is_pending and not all(row.failure for _, row in rows):
            self._folder.remove_own(lambda name: True)
            self.is_pending = False
        self._store.add(rows)

    def end(self) -> None:
        """Bring back the earlier run, if nothing has taken its place."""
        if self.is_pending:
            self._store.begin(*self._earlier)

    def _changes_anything(self, about: dict[str, Any], cases: Sequence[Case]) -> bool:
        """Tell whether the run will leave other results than those that are stored."""
        study, before = self._store.study(), self._store.cases()
        return (
            bool(self.outdated)
            or json.dumps(about) != json.dumps({key: study.get(key) for key in about})
            or [(c.key, c.drops) for c in before] != [(c.key, c.drops) for c in cases]
            or not all(self._store.succeeded(case).all() for case in before)
        )

    def _discard(self, old: Case, change: str) -> None:
        if self._store.has_results(old) and not self._may_discard:
            folder = self._folder and self._folder.path
            raise InputError(
                f"{folder}: holds other results for variant {shown(old.variant)}: {change}; "
                "use another folder, or discard them with --overwrite (overwrite=True)"
            )
        self.outdated.add(old.id)
