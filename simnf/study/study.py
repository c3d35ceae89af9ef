"""The Study: a scenario's variants over a sweep, stored, resumed and spread over workers."""

import copy
import math
import multiprocessing
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from simnf.core import fields, limits, summaries
from simnf.core.errors import InputError, SimnfWarning, shown, under_key
from simnf.core.listening import keep_with, listening, warnings_of
from simnf.core.options import Options, build, locate
from simnf.observers import Observer
from simnf.observers.record import Recorder
from simnf.results import Results
from simnf.results.columns import stored_names
from simnf.results.folder import OUTPUTS, open_folder
from simnf.results.notes import warn_once
from simnf.results.store import Store
from simnf.results.tables import write_tables
from simnf.study.about import parameters
from simnf.study.cases import Plan, changes, plan_cases
from simnf.study.cluster import ClusterPool
from simnf.study.curves import Curve, check_curves
from simnf.study.fingerprint import Fingerprint
from simnf.study.overrides import unfolded
from simnf.study.overview import overview_maps
from simnf.study.pools import cores
from simnf.study.privacy import without_folders
from simnf.study.recheck import Witnesses
from simnf.study.resuming import Resumption
from simnf.study.runner import Runner, Workers
from simnf.study.sharing import shared_cases
from simnf.study.sweeps import Sweep, as_sweep, as_sweeps, as_table, keys_of_sweep, label
from simnf.study.tasks import Task
from simnf.study.work import Job, Member
from simnf.system import Scenario
from simnf.system.checks.assumptions import assumptions
from simnf.system.checks.feasibility import memory_needed
from simnf.system.checks.unused_keys import require_needed_keys, warn_of_unused_keys
from simnf.system.describe import hardware_of, library_versions
from simnf.system.episode import run_drop
from simnf.system.work import sharing_scenes

_OVERVIEW_WORK = 5e7  # element-points: a few hundredths of a second
_OVERVIEW_VARIANTS = 6
_OVERVIEW_ENTRIES = 1e6


def _variants(value: object) -> dict[str, dict[str, Any]]:
    variants = {}
    for name, overrides in as_table(value).items():
        with under_key(name):
            variants[name] = as_table(overrides)
            for key in variants[name].keys() & {"drops", "seed"}:
                raise InputError("must be the same for all variants, to keep them paired", key)
            if not isinstance(text := variants[name].get("label", name), str) or (
                "label" in variants[name] and not text.strip()
            ):
                raise InputError(f"expected a text for legends, got {shown(text)}", "label")
    return variants


def _curves(value: object) -> tuple[Curve, ...]:
    return fields.listed(value, lambda item: build(Curve, item), "a list of plots")


@attrs.frozen(eq=False)
class Study(Options):
    """Variants of a scenario over a sweep, on the same users. It is checked when it is made.

    Example:
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(stations=[station], users=users, noise="-90 dBm")
        >>> variants = {name: {"station.precoder": name} for name in ("mrt", "zf")}
        >>> study = nf.Study(scenario, compare=variants, sweep={"station.power": ["1 mW", "2 mW"]})
        >>> study.run().summary["variant"].tolist()
        ['mrt', 'mrt', 'zf', 'zf']
    """

    scenario: Scenario | Mapping[str, Any]
    """The base: a `Scenario`, or a table with the keys of a scenario file."""
    compare: dict[str, dict[str, Any]] = attrs.field(
        factory=dict, converter=_variants, kw_only=True
    )
    """Named variants, each a set of overrides such as `{"station.precoder": "zf"}`.

    A `label` among them stands for the name in figures and LaTeX, and may hold mathematics.
    """
    sweep: dict[str, tuple[Any, ...]] = attrs.field(factory=dict, converter=as_sweep, kw_only=True)
    """Values by dotted key, as a list or as a range such as `{"from": 2, "to": 8, "step": 2}`.

    Their product is run. Keys that are joined by commas move together.
    """
    sweeps: dict[str, dict[str, tuple[Any, ...]]] = attrs.field(
        factory=dict, converter=as_sweeps, kw_only=True
    )
    """In place of `sweep`: several by name, over the same variants."""
    plots: tuple[Curve, ...] = attrs.field(default=(), converter=_curves, kw_only=True)
    """Extra figures for the report, as tables of `y` and the other keys of a plot."""
    name: str = attrs.field(default="study", kw_only=True)
    """The title of the results and of the report."""
    _command: str = attrs.field(default="", init=False, repr=False)
    _folder: Path = attrs.field(factory=lambda: locate(""), init=False, repr=False)
    _plans: list[Plan] = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.scenario, Scenario | Mapping):
            raise InputError(f"expected a Scenario, got {shown(self.scenario)}", "scenario")
        if self.sweep and self.sweeps:
            raise InputError("cannot stand beside sweeps; give it a name among them", "sweep")
        plans = plan_cases(unfolded(self.scenario), self.compare, self._sweeps)
        object.__setattr__(self, "_plans", plans)
        require_needed_keys(self.scenarios)
        check_curves(self.plots, plans)

    @property
    def _sweeps(self) -> dict[str, Sweep]:
        return self.sweeps or {"": self.sweep}

    def __repr__(self) -> str:
        scenarios = self.scenarios
        cases = summaries.counted(len(scenarios), "case")
        drops = summaries.counted(sum(scenario.drops for scenario in scenarios), "drop")
        rows = [("variants", summaries.first_few([*map(repr, self.compare)]))] * bool(self.compare)
        for name, sweep in self._sweeps.items():
            for key, values in sweep.items():
                listed = summaries.first_few([str(label(value)) for value in values])
                rows.append((f"sweep {name}".strip(), f"{key} = {listed}"))
        heading = f"Study {self.name!r}: {cases}, {drops} in all"
        return f"{summaries.lines(heading, rows)}\nFirst case, {scenarios[0]!r}"

    @property
    def scenarios(self) -> list[Scenario]:
        """The scenario of each case, in the order of the summary's rows."""
        return [plan.scenario for plan in self._plans]

    def run(
        self,
        out: str | PathLike[str] | None = None,
        *,
        jobs: int | None = None,
        cluster: Any = None,
        overwrite: bool = False,
        fresh: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> Results:
        """Run the drops that are missing. One that raises is counted in `Results.failures`.

        Args:
            out: The folder for the store and the tables. Running again there resumes.
            jobs: Local processes; by default all cores, if the work is long enough to gain.
            cluster: A `dask.distributed.Client`, or a scheduler's address.
            overwrite: Discard stored drops that are outdated, rather than stop.
            fresh: Discard every stored drop, and start again.
            progress: Called with the drops done and the drops in all.
        """
        local = self._workers(jobs, cluster)
        with ExitStack() as stack:
            if cluster is not None:
                stack.enter_context(limits.memory_judged_elsewhere())
            pool = None if cluster is None else stack.enter_context(closing(ClusterPool(cluster)))
            results, warned = self._run(
                stack, out, Workers(local, jobs is None, pool), overwrite, fresh, progress
            )
        for row in results.findings.computed:
            for observer in self._plans[row].scenario.observers:
                observer.on_run_end(results)
        warn_once(results.findings.cautions, warned)  # such as those of an earlier run's drops
        if results.findings.failed and not self._command:
            failures = results.failures
            message = f"{len(failures)} drops failed, the first with {failures['error'][0]}"
            message += f", so {out} keeps its earlier results" * results.findings.is_withdrawn
            warnings.warn(f"{message}; see results.failures", SimnfWarning, stacklevel=2)
        return results

    def _run(
        self,
        stack: ExitStack,
        out: str | PathLike[str] | None,
        workers: Workers,
        overwrite: bool,
        fresh: bool,
        progress: Callable[[int, int], None] | None,
    ) -> tuple[Results, set[str]]:
        """Return the results, and the topics that have been warned of."""
        with listening() as heard:
            warn_of_unused_keys(self.scenarios)
            scenarios = {id(own): own for own in self.scenarios}
            printed = {key: Fingerprint(own, self._folder) for key, own in scenarios.items()}
            folder = None if out is None else stack.enter_context(open_folder(Path(out)))
            if folder is not None:
                folder.refuse_foreign(OUTPUTS)
            store = Store() if folder is None else folder.store
            data = [printed[id(own)].data for own in self.scenarios]
            cases, rows = shared_cases(self._plans, data, store.cases(retired=True))
            scenarios_run = [self._plans[own[0]].scenario for own in rows]
            prints = [printed[id(own)] for own in scenarios_run]
            work = [self._member(own[0], each) for own, each in zip(rows, prints, strict=True)]
            resumption = Resumption(store, folder, overwrite=overwrite, fresh=fresh)
            resumption.compare(cases)
            for fingerprint, scenario in zip(prints, scenarios_run, strict=True):
                stack.callback(fingerprint.forgive_own_changes, scenario)
                for observer in scenario.observers:
                    observer.on_run_start(scenario)
            about = self._about(heard, rows)
        witnesses = Witnesses(cases, work, prints)
        checked = zip(cases, work, prints, strict=True)
        resumption.recheck([own for own in checked if own[2].has_plugin], workers)
        cases = resumption.begin(about, cases)
        stack.callback(resumption.end)
        tasks = [
            Task(
                Job([work[n] for n in own]),
                [cases[n].id for n in own],
                [~store.succeeded(cases[n]) for n in own],
            )
            for own in sharing_scenes(scenarios_run)
        ]
        total, tell = sum(case.drops for case in cases), progress or (lambda done, total: None)
        runner = Runner(tasks, resumption.keep, lambda left: tell(total - left, total))
        runner.run(workers)
        if found := witnesses.warnings(store, cases, workers.cluster):
            by_row = {text: [row for n in own for row in rows[n]] for text, own in found.items()}
            store.note("later_warnings", by_row)
        results = Results(store if folder is None else store.snapshot())
        results.findings.is_withdrawn = resumption.is_pending
        if folder is not None and not resumption.is_pending:
            write_tables(results, folder)
        return results, runner.warned | about["warnings"].keys()

    def replay(self, case: int, drop: int) -> dict[str, float]:
        """Run one drop of one row of the summary in this process, letting its error through.

        Returns the drop's metrics.
        """
        if not 0 <= case < len(self._plans) or drop < 0:
            raise InputError(
                f"expected a case from 0 to {len(self._plans) - 1}, and a drop", "replay"
            )
        record = run_drop(self.scenarios[case], drop, () if drop else self._overview(case))
        warn_once(record.warnings, set())
        return {name: record.metrics[key] for name, key in stored_names(record.metrics).items()}

    def _workers(self, jobs: int | None, cluster: Any) -> int:
        if jobs is not None and cluster is not None:
            raise InputError("cannot be given beside a cluster, which has its own workers", "jobs")
        needed = max(map(memory_needed, self.scenarios)) + 3e8
        if multiprocessing.current_process().daemon:  # which Python allows no children
            if jobs not in (None, 1):
                message = "cannot start processes inside a worker of another pool; use jobs=1"
                raise InputError(message, "jobs")
            return 1
        if jobs is None:
            return max(1, int(min(cores(), limits.machine_memory() / needed)))
        with under_key("jobs"):
            workers = min(fields.count(jobs), sum(scenario.drops for scenario in self.scenarios))
            limits.check_memory(needed * workers * (workers > 1), f"{workers} jobs")
        return workers

    def _about(self, heard: list[str], shared: list[list[int]]) -> dict[str, Any]:
        """Return what the store says of the study, with the warnings `heard` as it starts."""
        notes = assumptions(self.scenarios)
        rows: dict[str, list[int]] = {text: [] for text in (*warnings_of(self), *heard)}
        for row, scenario in enumerate(self.scenarios):
            for text in warnings_of(scenario):
                rows.setdefault(text, []).append(row)
        for row, plan in enumerate(self._plans):
            if plan.note:
                notes.setdefault(plan.note, []).append(row)
        case_of = {row: case for case, own in enumerate(shared) for row in own}
        sweeps = {name: keys_of_sweep(sweep) for name, sweep in self._sweeps.items()}
        return {
            "name": self.name,
            "keys": list(dict.fromkeys(key for keys in sweeps.values() for key in keys)),
            "sweeps": sweeps if self.sweeps else {},
            "rows": [[case_of[n], own.sweep, own.point] for n, own in enumerate(self._plans)],
            "labels": {name: own["label"] for name, own in self.compare.items() if "label" in own},
            "varied": sorted({key for own in self.compare.values() for key in changes(own)}),
            "parameters": parameters(unfolded(self.scenario)),
            "hardware": [hardware_of([s.antenna for s in own.stations]) for own in self.scenarios],
            "plots": [attrs.asdict(curve) for curve in self.plots],
            "assumptions": {without_folders(text): own for text, own in notes.items()},
            "warnings": {without_folders(text): own for text, own in rows.items()},
            "versions": library_versions(),
        }

    def _member(self, case: int, fingerprint: Fingerprint) -> Member:
        replay = f"study.replay({case}, {{drop}})"
        if self._command:
            replay = f"{self._command} --replay {case}:{{drop}}"
        modules = tuple(fingerprint.modules.values())
        return Member(self._plans[case].scenario, self._overview(case), replay, modules)

    def _overview(self, case: int) -> tuple[Observer, ...]:
        """Return what a case's first drop records unasked: the first sweep point shows more."""
        first = next(iter(self._sweeps.values()))
        variant, point = divmod(case, math.prod(map(len, first.values())))
        scenario = self._plans[case].scenario
        if point or variant >= min(max(len(self.compare), 1), _OVERVIEW_VARIANTS):
            return ()
        elements = sum(station.antenna.elements for station in scenario.stations)
        is_small = elements * scenario.placement.size * scenario.subcarriers < _OVERVIEW_ENTRIES
        return (*overview_maps(scenario, _OVERVIEW_WORK), *[Recorder()] * is_small)


def replayed_by(study: Study, command: str) -> Study:
    """Return a copy that knows its command, so that its failures can say how to replay them."""
    told = copy.copy(study)  # evolving would build every case again
    object.__setattr__(told, "_command", command)
    keep_with(told, warnings_of(study))
    return told
