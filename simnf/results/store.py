"""The SQLite store. Its format is described in docs/studies.md."""

import errno
import json
import os
import sqlite3
import sys
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, RunError, from_source
from simnf.results.averages import Description
from simnf.results.record import Row

FORMAT_VERSION = 4
STORE_NAME = "results.sqlite"
_COPIED_BYTES = 2**24
_APPLICATION_ID = int.from_bytes(b"SMNF", "big")
# Begins the variant of a case whose outdated drops wait for a new one to succeed
_ASIDE = "simnf:outdated:"
_IS_ASIDE = f"variant GLOB '{_ASIDE}*'"
_SUCCESSOR = f"""SELECT new.id FROM cases AS new
    WHERE new.variant = substr(cases.variant, {len(_ASIDE) + 1}) AND new.point = cases.point"""
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE cases (
    id INTEGER PRIMARY KEY, variant TEXT NOT NULL, point TEXT NOT NULL, scenario TEXT NOT NULL,
    drops INTEGER NOT NULL, position INTEGER, UNIQUE (variant, point)
);
CREATE TABLE drops (
    case_id INTEGER NOT NULL REFERENCES cases, number INTEGER NOT NULL, metrics TEXT NOT NULL,
    users TEXT NOT NULL, failure TEXT, details BLOB, warnings TEXT, descriptions TEXT,
    PRIMARY KEY (case_id, number)
);
CREATE TABLE files (path TEXT NOT NULL, digest TEXT NOT NULL, PRIMARY KEY (path, digest));
COMMIT;
"""
# What takes a store from each format to the next
_MIGRATIONS = {
    1: "ALTER TABLE drops ADD COLUMN warnings TEXT",
    2: "ALTER TABLE drops ADD COLUMN descriptions TEXT",
    3: "SELECT 1",  # the study may now have `rows`, without which a reader would misread the cases
}


def lacks_locks(folder: Path) -> bool:
    """Tell whether a folder's file system refuses SQLite's locks, as NFS and Lustre can be set to.

    SQLite would report that as a busy database, or as a disk error.
    """
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return False


def file_uri(path: PurePath) -> str:
    """Return an absolute path as SQLite reads it: a network share's host is part of the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), "/:")


@attrs.frozen(eq=False)
class Case:
    """One variant at one sweep point."""

    variant: str
    point: dict[str, Any]
    """The swept keys and their values."""
    scenario: dict[str, Any]
    """Everything that its results depend on, resolved to SI units."""
    drops: int
    id: int = 0

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that identify the case in a table."""
        return {"variant": self.variant, **self.point}

    @property
    def key(self) -> tuple[str, str]:
        """What identifies the case in the store, whatever the order of the sweep."""
        return self.variant, json.dumps(self.point, sort_keys=True)


class Store:
    """Cases and their drops, in a file or, without a path, in a private temporary database.

    The default rollback journal is kept, since write-ahead logging fails on the network
    file systems of clusters. A file of an earlier format is changed only by `begin`, and
    is read through its `snapshot`.
    """

    def __init__(self, path: Path | None = None, *, create: bool = False) -> None:
        self._name, self._path = str(path or "temporary results"), path
        self._origin: Store | None = None  # which holds the details
        mode = "rwc" if create else "rw"
        if path is not None and not create and lacks_locks(path.parent):
            mode = "ro&nolock=1"  # no run can be writing there
        address = "" if path is None else f"{file_uri(path.absolute())}?mode={mode}"
        with from_source(self._name), self._reporting_failures():
            self._db = sqlite3.connect(address, uri=True, timeout=60, check_same_thread=False)
            self.close = weakref.finalize(self, self._db.close)
            self._open(create or path is None)

    def _open(self, create: bool) -> None:
        try:
            self._db.execute("PRAGMA trusted_schema = OFF")
            is_empty = not self._value("SELECT count(*) FROM sqlite_master")
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            raise InputError("is not a simnf store, or is damaged") from None
        if is_empty and create:
            self._db.executescript(_SCHEMA)
        if self._value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError("is not a simnf store")
        if (version := self._value("PRAGMA user_version")) > FORMAT_VERSION:
            raise InputError(
                f"has format {version}, newer than the {FORMAT_VERSION} that this simnf reads; "
                "upgrade simnf"
            )
        if version < 1:
            raise InputError("is not a simnf store, or is damaged")

    def _migrate(self) -> None:
        with self._reporting_failures():
            for version in range(self._value("PRAGMA user_version"), FORMAT_VERSION):
                self._db.executescript(
                    f"BEGIN; {_MIGRATIONS[version]}; PRAGMA user_version = {version + 1}; COMMIT;"
                )

    @contextmanager
    def _reporting_failures(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            where = f" in {tempfile.gettempdir()}; TMPDIR names another folder for them"
            raise RunError(f"{self._name}: {error}{where * (self._path is None)}") from None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._reporting_failures(), self._db:
            yield self._db

    def _select(self, query: str, *values: object) -> Iterator[Any]:
        with self._reporting_failures():
            for row in self._db.execute(query, values):  # noqa: UP028  (which would close it)
                yield row

    def _value(self, query: str) -> Any:
        return self._db.execute(query).fetchone()[0]

    def snapshot(self) -> "Store":
        """Return a private copy, which later runs in the folder cannot change.

        Many tables and arrays stay in the folder's file until they are asked for. Windows could not
        delete that file meanwhile, so there they are copied too.
        """
        copy, is_large = Store(), self._path and self._path.stat().st_size > _COPIED_BYTES
        with copy._reporting_failures():
            if is_large and self._value("PRAGMA user_version") >= 3 and sys.platform != "win32":
                copy._origin = Store(self._path)
                self._copy_without_details(copy)
            else:
                self._db.backup(copy._db)
        copy._migrate()
        return copy

    def _copy_without_details(self, copy: "Store") -> None:
        mark = "CASE WHEN length(details) THEN x'' END"
        drops = f"case_id, number, metrics, users, failure, {mark}, warnings, descriptions"
        with self._transaction() as source, copy._transaction() as target:
            source.execute("BEGIN")  # so that a run that is still going cannot come between
            for table, columns in (("study", "*"), ("cases", "*"), ("drops", drops)):
                rows = source.execute(f"SELECT {columns} FROM {table}")
                marks = ", ".join("?" * len(rows.description))
                target.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)

    def study(self) -> dict[str, Any]:
        """Return the study's name, swept keys, plots, assumptions and library versions."""
        return {key: json.loads(value) for key, value in self._select("SELECT * FROM study")}

    def cases(self, *, retired: bool = False) -> list[Case]:
        """Return the cases of the latest run in order, and with `retired` the earlier ones too.

        Last come those that were set aside, under the keys that they had.
        """
        query = "SELECT variant, point, scenario, drops, id FROM cases WHERE position >= 0 OR ?"
        keys = self.study().get("keys", [])
        cases = []
        query += f" ORDER BY {_IS_ASIDE}, position"
        for variant, point, scenario, *rest in self._select(query, retired):
            variant, values = variant.removeprefix(_ASIDE), json.loads(point)
            ordered = {key: values[key] for key in keys if key in values} | values
            cases.append(Case(variant, ordered, json.loads(scenario), *rest))
        return cases

    def rows(self) -> list[Case]:
        """Return a case for each row of the summary. Those that were computed once share an `id`.

        With several sweeps, a point has the sweep's name, and None for the other sweeps' keys.
        """
        study, cases = self.study(), self.cases()
        if "rows" not in study:
            return cases
        unset = dict.fromkeys(study["keys"])
        return [
            attrs.evolve(cases[case], point=({"sweep": sweep} | unset if sweep else {}) | point)
            for case, sweep, point in study["rows"]
        ]

    def begin(
        self, study: dict[str, Any], cases: Sequence[Case], discard: Iterable[int] = ()
    ) -> list[Case]:
        """Make `cases` the current ones, and set aside the drops of the ids in `discard`.

        Those go once `add` gets a drop that replaces them. Until then, the next call restores them.
        """
        self._migrate()
        with self._transaction() as db:
            aside = db.execute(f"SELECT id, ({_SUCCESSOR}) FROM cases WHERE {_IS_ASIDE}").fetchall()
            _delete(db, [successor for _, successor in aside])
            db.execute(
                f"UPDATE cases SET variant = substr(variant, {len(_ASIDE) + 1}) WHERE {_IS_ASIDE}"
            )
            db.executemany(
                "UPDATE cases SET variant = ? || variant WHERE id = ?",
                [(_ASIDE, id_) for id_ in discard],
            )
            db.execute("DELETE FROM study")
            db.executemany(
                "INSERT INTO study VALUES (?, ?)", [(k, json.dumps(v)) for k, v in study.items()]
            )
            db.execute("UPDATE cases SET position = NULL")
            db.executemany(
                "INSERT INTO cases VALUES (NULL, ?, ?, ?, ?, ?) ON CONFLICT (variant, point) "
                "DO UPDATE SET scenario = excluded.scenario, drops = excluded.drops, "
                "position = excluded.position",
                [(*c.key, json.dumps(c.scenario), c.drops, n) for n, c in enumerate(cases)],
            )
        return self.cases()

    def note(self, key: str, value: object) -> None:
        """Add to what `study` returns."""
        with self._transaction() as db:
            db.execute("REPLACE INTO study VALUES (?, ?)", (key, json.dumps(value)))

    def add(self, rows: Sequence[tuple[int, Row]]) -> None:
        """Write finished drops, each with its case's id, all or none."""
        with self._transaction() as db:
            values = ((case, *row) for case, row in rows)
            db.executemany("REPLACE INTO drops VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)
            if succeeded := {case for case, row in rows if not row.failure}:
                aside = db.execute(f"SELECT id, ({_SUCCESSOR}) FROM cases WHERE {_IS_ASIDE}")
                _delete(db, [old for old, new in aside if new is None or new in succeeded])

    def has_results(self, case: Case) -> bool:
        """Tell whether any drop of a case has succeeded."""
        query = "SELECT 1 FROM drops WHERE case_id = ? AND failure IS NULL LIMIT 1"
        return bool(list(self._select(query, case.id)))

    def spread_results(self, case: Case, count: int) -> Iterator[Row]:
        """Yield up to `count` drops that succeeded, evenly from the last to the first."""
        where = "FROM drops WHERE case_id = ? AND failure IS NULL"
        found = [n for (n,) in self._select(f"SELECT number {where} ORDER BY number", case.id)]
        columns = "number, metrics, users, NULL, details, NULL"
        for at in np.linspace(len(found) - 1, 0, min(count, len(found))).round().astype(int):
            (row,) = self._select(f"SELECT {columns} {where} AND number = ?", case.id, found[at])
            yield Row(*row)

    def succeeded(self, case: Case) -> Array:
        """Mark the drops of a case that are done, (drops,)."""
        done = np.zeros(case.drops, dtype=bool)
        for (number,) in self._drops(case, "number", "failure IS NULL"):
            done[number] = True
        return done

    def _drops(self, case: Case, columns: str, condition: str) -> Iterator[Any]:
        where = f"case_id = ? AND number < ? AND {condition}"
        query = f"SELECT {columns} FROM drops WHERE {where} ORDER BY number"
        return self._select(query, case.id, case.drops)

    def outcomes(self, case: Case) -> Iterator[tuple[int, dict[str, float], dict[str, list[Any]]]]:
        """Yield the number, metrics and users' columns of each drop that succeeded."""
        for number, metrics, users in self._drops(
            case, "number, metrics, users", "failure IS NULL"
        ):
            yield number, json.loads(metrics), json.loads(users)

    def metrics(self, case: Case) -> Iterator[tuple[int, dict[str, float]]]:
        """Yield the number and the metrics of each drop that succeeded."""
        for number, metrics in self._drops(case, "number, metrics", "failure IS NULL"):
            yield number, json.loads(metrics)

    def warnings(self, case: Case) -> Iterator[dict[str, str]]:
        """Yield the warnings, by topic, of each drop that has any."""
        for (warnings,) in self._drops(case, "warnings", "warnings IS NOT NULL"):
            yield json.loads(warnings)

    def descriptions(self, case: Case) -> Iterator[tuple[str, Description]]:
        """Yield the metrics that any drop describes, each with every description that it has."""
        texts = self._drops(case, "descriptions", "descriptions IS NOT NULL")
        for (text,) in dict.fromkeys(texts):
            yield from ((name, Description(**own)) for name, own in json.loads(text).items())

    def details(self, case: Case, before: int | None = None) -> Iterator[tuple[int, bytes]]:
        """Yield the number and the packed tables and arrays of each drop that has any."""
        first = attrs.evolve(case, drops=min(case.drops, before or case.drops))
        query = "SELECT details FROM drops WHERE case_id = ? AND number = ? AND metrics = ?"
        for n, metrics, own in self._drops(
            first, "number, metrics, details", "details IS NOT NULL"
        ):
            if self._origin is None:
                yield n, own
            elif found := list(self._origin._select(query, case.id, n, metrics)):
                yield n, found[0][0]
            else:
                raise RunError(
                    f"{self._origin._name}: a later run has replaced these drops' arrays"
                )

    def count_details(self, case: Case) -> int:
        """Return how many drops `details` yields."""
        return int(next(self._drops(case, "count(*)", "details IS NOT NULL"))[0])

    def failures(self, case: Case) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield the number, and the error, traceback and replay command, of each failed drop."""
        for number, failure in self._drops(case, "number, failure", "failure IS NOT NULL"):
            yield number, json.loads(failure)

    def files(self) -> set[tuple[str, str]]:
        """Return the path and digest of each file that a run wrote beside the store."""
        return set(self._select("SELECT path, digest FROM files"))

    def note_file(self, path: str, digest: str) -> None:
        """Remember that a run wrote this content under this path."""
        with self._transaction() as db:
            db.execute("REPLACE INTO files VALUES (?, ?)", (path, digest))


def _delete(db: sqlite3.Connection, cases: Sequence[int]) -> None:
    for table, column in (("drops", "case_id"), ("cases", "id")):
        db.executemany(f"DELETE FROM {table} WHERE {column} = ?", [(id_,) for id_ in cases])


def snapshot_of(folder: str | os.PathLike[str]) -> Store:
    """Return a private copy of a folder's store, whether its run has finished or not."""
    path = Path(folder) if Path(folder).name == STORE_NAME else Path(folder) / STORE_NAME
    if not path.is_file():
        raise InputError(f"{folder}: holds no {STORE_NAME}; expected a folder that a run wrote")
    with closing(Store(path)) as store:
        if not store.cases():
            raise InputError(f"{folder}: holds no results yet")
        return store.snapshot()
