"""Drops as they are run, here or in a worker: failures are caught and become rows."""

import traceback
from collections.abc import Sequence
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import attrs

from simnf.core.errors import InputError
from simnf.formats.packing import Packed, pack
from simnf.observers import Observer
from simnf.results.record import Row
from simnf.study.privacy import without_folders
from simnf.system import Scenario
from simnf.system.work import Unit, Work


class Finished(NamedTuple):
    """Rows for the store with their cases, and their warnings by topic."""

    rows: list[tuple[int, Row]]
    seconds: list[float]
    """What each unit took."""
    warnings: dict[str, str]
    scene_seconds: float = 0.0


class Member(NamedTuple):
    """A case, ready to run. `replay` is a command in which `{drop}` stands for the drop."""

    scenario: Scenario
    first_drop_observers: tuple[Observer, ...]
    replay: str
    modules: tuple[ModuleType, ...] = ()

    def failed(self, drop: int, error: str, trace: str = "") -> Row:
        """Return the row of a failed drop."""
        before, _, after = self.replay.rpartition("{drop}")
        error, _, trace = without_folders(f"{error}\0{trace}").partition("\0")
        return Row.failed(drop, error, trace, f"{before}{drop}{after}")


@attrs.frozen(slots=False, eq=False)
class Job:
    """Cases whose drops have the same scenes."""

    members: Sequence[Member]

    @cached_property
    def work(self) -> Work:
        """What runs them, with their set-up."""
        return Work(*list(zip(*self.members, strict=True))[:2])

    def run(self, units: Sequence[Unit]) -> Finished:
        """Run drops. One that raises gives a row with its traceback."""
        rows, seconds = list[tuple[int, Row]](), list[float]()
        warnings: dict[str, str] = {}
        while some := units[len(rows) : len(rows) + self.work.abreast]:
            for (case, drop), (result, spent) in zip(some, self.work.run(some), strict=True):
                try:
                    if isinstance(result, BaseException):
                        raise result
                    given = result.warnings.items()
                    result.warnings = {without_folders(k): without_folders(v) for k, v in given}
                    row, warnings = result.row(drop), result.warnings | warnings
                except (Exception, SystemExit) as error:
                    what = f"{type(error).__name__}: {error}"
                    row = self.members[case].failed(drop, what, traceback.format_exc())
                rows.append((case, row))
                seconds.append(spent)
        return Finished(rows, seconds, warnings, self.work.scene_seconds)

    @cached_property
    def packed(self) -> Packed:
        """The job with the code of the user's own modules, which a worker cannot import."""
        bare = attrs.evolve(self, members=[own._replace(modules=()) for own in self.members])
        try:
            return pack(bare, {module for own in self.members for module in own.modules})
        except InputError:  # a data file has changed
            raise
        except Exception as error:
            raise InputError(
                f"a plugin cannot be sent to workers ({error}); run it with one job"
            ) from error
