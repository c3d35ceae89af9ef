"""The Scenario: a set-up that has been checked, and can run."""

import itertools
import re
from typing import TYPE_CHECKING, Any, cast

import attrs

from simnf.core import fields, summaries
from simnf.core.compiling import one_blas_thread
from simnf.core.drawing import draw
from simnf.core.errors import InputError, under_key
from simnf.core.listening import listening, warnings_of
from simnf.core.options import values_of
from simnf.core.registry import built_in
from simnf.results import Results
from simnf.results.notes import warn_once
from simnf.results.store import Case, Store
from simnf.system import summary
from simnf.system.batch import Batch, Drops, sampled
from simnf.system.checks.assumptions import assumptions
from simnf.system.checks.feasibility import check_scenario
from simnf.system.checks.unused_keys import require_needed_keys, warn_of_unused_keys
from simnf.system.describe import describe, hardware_of, library_versions
from simnf.system.episode import Episode, run_drop
from simnf.system.items import of_one_station
from simnf.system.scene import Scene
from simnf.system.setup import Setup
from simnf.system.work import Work

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_VARIANT = "default"


@attrs.frozen(kw_only=True, slots=False)
class Scenario(Setup):
    """Everything that a simulation depends on. It is checked when it is made.

    Each drop places the users, and then runs `slots` slots. Every `refresh` slots the
    stations learn their channels, schedule users and design beams.

    It takes the top-level keys of a scenario file. `stations`, `users` and `noise` (σ², in watts)
    are required.

    Example:
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="mrt")
        >>> scenario = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm")
        >>> print(scenario.run().summary["sum_rate"].round(1).item())  # log2(1 + P·‖h‖²/σ²)
        16.1
    """

    def __attrs_post_init__(self) -> None:
        try:
            super().__attrs_post_init__()
            check_scenario(self)
        except InputError as error:
            if self.sites:  # the stations are copies, and the file has only the one
                error.key = re.sub(r"^stations\.\d+", "station", error.key)
            raise

    def __repr__(self) -> str:
        return summaries.lines(f"Scenario: {summary.heading(self)}", summary.rows(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the layout of the first drop, on `ax` or on new axes, and return those.

        It is the report's figure, but no beams are designed, so moving elements are at their start.
        """

        if not self.system.located:
            raise InputError("come from the channel's file, with no positions to draw", "users")
        silent = [
            attrs.evolve(
                own, precoder=built_in("none"), knowledge=built_in("perfect"), objective=None
            )
            for own in self._stations
        ]
        setup = Setup(**values_of(self) | {"stations": silent, "observers": ()})
        store = Store()
        (case,) = store.begin({}, [Case(DEFAULT_VARIANT, {}, describe(setup), 1)])
        store.add([(case.id, run_drop(setup, 0).row(0))])
        return cast("Axes", draw("layout", Results(store), ax))

    def episode(self, drop: int = 0) -> Episode:
        """Return a drop, just as a study runs it, to be advanced slot by slot with own answers.

        Example:
            >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
            >>> station = nf.BaseStation(antenna=antenna, power="0 dBm")
            >>> episode = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise=1e-12).episode(0)
            >>> problem = episode.problems()[0]
            >>> matched = problem.solution(problem.channel.conj().T)
            >>> episode.step({0: matched}).rates.round(1).tolist()
            [16.1]
        """
        with under_key("drop"):
            index, held = fields.whole(drop), self.system.propagation.drops
            if held is not None and index >= held:
                raise InputError(f"expected one of the file's {held:,} drops, got {index}")
        require_needed_keys([self])
        with one_blas_thread():
            return Episode(self, Scene(self, index))

    def sample(self, size: int, *, seed: int, start: int = 0) -> Batch:
        """Return the first slots of `size` drops from `start` on, as arrays for learning.

        Item i is drop `start` + i of a study with that `seed`, before scheduling.
        """
        given = {"size": (fields.count, size), "seed": (fields.whole, seed)}
        for key, (check, value) in (given | {"start": (fields.whole, start)}).items():
            with under_key(key):
                check(value)
        if (held := self.system.propagation.drops) is not None and start + size > held:
            raise InputError(f"expected to end within the file's {held:,} drops", "size")
        require_needed_keys([self])
        return sampled(Drops(of_one_station(self, seed), range(start, start + size)))

    def run(self) -> Results:
        """Run every drop here and now, raising any error. A `Study` stores, resumes and spreads."""
        require_needed_keys([self])
        with listening() as heard:
            warn_of_unused_keys([self])
            about: dict[str, Any] = {"name": "scenario", "versions": library_versions()}
            about["hardware"] = [hardware_of([own.antenna for own in self.stations])]
            about["assumptions"] = assumptions([self])
            for observer in self.observers:
                observer.on_run_start(self)
        about["warnings"] = {text: [0] for text in (*warnings_of(self), *heard)}
        store, warned = Store(), set(about["warnings"])
        (case,) = store.begin(about, [Case(DEFAULT_VARIANT, {}, describe(self), self.drops)])
        work, units = Work([self], [()]), ((0, index) for index in range(self.drops))
        while some := list(itertools.islice(units, work.abreast)):
            with listening() as heard:
                done = work.run(some)
            warned.update(heard)
            rows = []
            for (_, index), (record, _) in zip(some, done, strict=True):
                if isinstance(record, BaseException):
                    raise record
                rows.append((case.id, record.row(index)))
                warn_once(record.warnings, warned)
            store.add(rows)
        results = Results(store)
        warn_once(results.findings.cautions, warned)
        for observer in self.observers:
            observer.on_run_end(results)
        return results
