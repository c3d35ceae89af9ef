"""Drops as they are run, here or in a worker: failures are caught and become rows."""

import traceback
from collections.abc import Iterable
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import attrs

from simnf.core.compiling import solver_clock
from simnf.core.errors import InputError
from simnf.core.listening import listening
from simnf.formats.packing import Packed, pack
from simnf.observers import Observer
from simnf.results.record import Row
from simnf.study.privacy import without_folders
from simnf.system import Scenario
from simnf.system.episode import run_drop


class Finished(NamedTuple):
    """Rows for the store, the seconds that they took, and their warnings by topic."""

    rows: list[Row]
    seconds: float
    warnings: dict[str, str]


@attrs.frozen(slots=False, eq=False)
class Job:
    """A case, ready to run. `replay` is a command in which `{drop}` stands for the drop."""

    scenario: Scenario
    first_drop_observers: tuple[Observer, ...]
    replay: str
    modules: tuple[ModuleType, ...] = ()

    def run(self, drops: Iterable[int]) -> Finished:
        """Run drops. One that raises gives a row with its traceback."""
        rows, start = [], solver_clock()
        warnings: dict[str, str] = {}
        for drop in drops:
            try:
                with listening() as heard:
                    extra = () if drop else self.first_drop_observers
                    record = run_drop(self.scenario, drop, extra)
                given = record.warnings | {text: text for text in heard}
                record.warnings = {without_folders(k): without_folders(v) for k, v in given.items()}
                rows.append(record.row(drop))
                warnings = record.warnings | warnings
            except (Exception, SystemExit) as error:
                rows.append(
                    self.failed(drop, f"{type(error).__name__}: {error}", traceback.format_exc())
                )
        return Finished(rows, solver_clock() - start, warnings)

    def failed(self, drop: int, error: str, trace: str = "") -> Row:
        """Return the row of a failed drop."""
        before, _, after = self.replay.rpartition("{drop}")
        error, _, trace = without_folders(f"{error}\0{trace}").partition("\0")
        return Row.failed(drop, error, trace, f"{before}{drop}{after}")

    @cached_property
    def packed(self) -> Packed:
        """The job with the code of the user's own modules, which a worker cannot import."""
        try:
            return pack(attrs.evolve(self, modules=()), self.modules)
        except InputError:  # a data file has changed
            raise
        except Exception as error:
            raise InputError(
                f"a plugin cannot be sent to workers ({error}); run it with one job"
            ) from error
