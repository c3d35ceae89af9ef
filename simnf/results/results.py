"""The results of a run, as pandas frames."""

from collections.abc import Collection
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simnf.core.arrays import Array
from simnf.core.copies import assembled
from simnf.core.errors import InputError, shown, suggestion
from simnf.results.convergence import LATER_TRACE
from simnf.results.dataset import export_dataset, is_dataset
from simnf.results.export import export, refuse_existing
from simnf.results.findings import Findings, frame_of
from simnf.results.notes import assumption_notes
from simnf.results.record import Table
from simnf.results.store import Case, Store, snapshot_of

if TYPE_CHECKING:
    import pandas as pd

_HARDWARE = ("antenna", "elements", "aperture", "rf_chains", "fraunhofer", "stations")
_MEANS_WITHOUT_INTERVAL = ("capacity", "fairness")


class Results:
    """What a scenario or a study found. Made by their `run`, and by `load`.

    The drops stay on disk until a table is asked for. A swept quantity is in each table twice: as
    it was typed, and as a number under the key and its unit, such as `station.power_dBm`.

    Example:
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(stations=[station], users=users, noise="-90 dBm", drops=3)
        >>> results = scenario.run()
        >>> len(results.summary), len(results.users)  # one case; two users in three drops
        (1, 6)
    """

    def __init__(self, store: Store) -> None:
        self.findings = Findings(store)
        """@private What the tables are made from."""
        self._sweeps: dict[str, Results] = {}

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self.findings.study.get("name", ""))

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return list(self.findings.study.get("keys", []))

    @property
    def variants(self) -> list[str]:
        """The variants' names, in order."""
        return list(self.findings.variants)

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """The resolved scenario, in SI units, behind each row of `summary`."""
        return [case.scenario for case in self.findings.cases]

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the libraries in the latest run."""
        return dict(self.findings.study.get("versions", {}))

    @property
    def assumptions(self) -> list[str]:
        """The idealisations that these figures rest on, naming the variants unless all do."""
        return assumption_notes(self.findings.digests, self.findings.study.get("assumptions", {}))

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row for each variant and sweep point, over its own finished drops."""
        return self.findings.of_cases(
            {own.case: own.row(self.findings.metrics) for own in self.findings.digests}
        )

    def table(self, metric: str = "sum_rate", *, sweep: str | None = None) -> "pd.DataFrame":
        """Return a column of the summary, with a row for each variant and a column for each point.

        With several sweeps, `sweep` says which. Keys that move together go by the first.
        """
        import pandas as pd

        if self.findings.sweeps and sweep is None and len(self.findings.sweeps) > 1:
            raise InputError(f"is missing; {suggestion('', self.findings.sweeps)}", "sweep")
        own = of_sweep(self, sweep)
        if metric not in own.summary:
            hint = suggestion(metric, map(str, own.summary.columns))
            raise InputError(f"{shown(metric)} is not a column of the summary; {hint}", "metric")
        keys = own.findings.axes
        points = [tuple(case.point[key] for key in keys) for case in own.findings.cases]
        columns: pd.Index = pd.Index([metric])
        if keys:
            columns = pd.MultiIndex.from_tuples(list(dict.fromkeys(points)), names=keys)
            columns = columns if len(keys) > 1 else columns.get_level_values(0)
        values = own.summary[metric].to_numpy().reshape(len(own.variants), -1)
        return pd.DataFrame(values, pd.Index(own.variants, name="variant"), columns)

    @cached_property
    def hardware(self) -> "pd.DataFrame":
        """Each variant's `antenna`, `elements`, `aperture`, `rf_chains` and `fraunhofer` distance.

        Lengths are in metres, and `stations` counts those with that hardware. A variant has more
        rows if its stations differ, or if a sweep changes them. Early stores have none.
        """
        kinds = zip(self.findings.cases, self.findings.study.get("hardware", []), strict=False)
        rows = [{"variant": case.variant, **own} for case, each in kinds for own in each]
        rows.sort(key=lambda row: self.findings.variants.index(row["variant"]))
        return frame_of(rows, ["variant", *_HARDWARE]).drop_duplicates(ignore_index=True)

    @cached_property
    def users(self) -> "pd.DataFrame":
        """A row for each variant, sweep point, drop and user."""
        header, rows = self.findings.user_rows()
        return frame_of(list(rows), header)

    def differences(
        self, baseline: str | None = None, *, metric: str = "sum_rate"
    ) -> "pd.DataFrame":
        """Return each variant's `metric` minus the baseline's, paired by drop, with 95% intervals.

        Unless named, the baseline is the first variant that has any result. `drops` counts the
        drops in which both have the metric. If any drop has failed, `failed` counts those of both.
        """
        baseline = self.findings.baseline if baseline is None else baseline
        if baseline not in self.variants:
            hint = suggestion(baseline, self.variants)
            raise InputError(f"{shown(baseline)} is not a variant; {hint}", "baseline")
        stored = {name: name for name in _MEANS_WITHOUT_INTERVAL}
        stored |= {name: found.stored for name, found in self.findings.metrics.items()}
        if metric not in stored:
            hint = suggestion(metric, stored)
            raise InputError(f"{shown(metric)} is not a metric of each drop; {hint}", "metric")
        rows = [
            (
                *case.labels.values(),
                baseline,
                *found[stored[metric]],
                *self.findings.failed_beside(case, baseline).values(),
                *self.findings.numbers[case].values(),
            )
            for case, found in self.findings.differences_from(baseline).items()
            if stored[metric] in found
        ]
        return frame_of(rows, self.findings.difference_columns())

    @cached_property
    def cdf(self) -> "pd.DataFrame":
        """The distribution of the users' `rate`: the `probability` of that rate or less."""
        return self.findings.stacked(
            [
                (d.case, {}, {"rate": d.cdf[0], "probability": d.cdf[1]})
                for d in self.findings.digests
            ]
        )

    @cached_property
    def failures(self) -> "pd.DataFrame":
        """A row for each drop that raised: its `error`, `traceback`, and how to `replay` it."""
        rows = [
            case.labels | {"drop": drop} | failure
            for case in (self.findings.cases[row] for row in self.findings.computed)
            for drop, failure in self.findings.store.failures(case)
        ]
        return frame_of(
            rows, ["variant", *self.findings.keys, "drop", "error", "traceback", "replay"]
        )

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The observers' tables by name, such as "trace", "rate_line" and "power_map".

        "trace" has the solvers' objectives in the first drop, and "convergence" their mean over
        the first 100 drops.
        """
        parts: dict[str, list[tuple[Case, dict[str, int], Table]]] = {}
        for case, drop, tables, _ in self.findings.details():
            for name in (name for name in tables if name != LATER_TRACE):
                parts.setdefault(name, []).append((case, {"drop": drop}, tables[name]))
        found = {name: self.findings.stacked(tables) for name, tables in parts.items()}
        if "trace" in found and self.findings.convergence is not None:
            found.setdefault("convergence", self.findings.convergence)
        return found

    @cached_property
    def arrays(self) -> dict[tuple[int, int], dict[str, Array]]:
        """The observers' arrays, such as channels and settings, by (row of `summary`, drop)."""
        rows = {case: row for row, case in enumerate(self.findings.cases)}
        return {
            (rows[case], drop): found for case, drop, _, found in self.findings.details() if found
        }

    def export(self, path: str | PathLike[str], *, stacked: bool = False) -> None:
        """Write all tables and arrays to `.npz` or `.mat`, or the summary to `.tex`.

        With `stacked`, and always in `.h5`, write the recorded drops as a data set instead.
        A file that exists is refused, since it may be a study's input.
        """
        refuse_existing(Path(path))
        if is_dataset(Path(path), stacked):
            export_dataset(self.findings.store, Path(path))
        else:
            export(self, Path(path))

    def __repr__(self) -> str:
        ends = [
            end for metric in self.findings.metrics.values() for end in (metric.low, metric.high)
        ]
        means = self.summary.drop(columns=ends, errors="ignore").to_string(
            index=False, max_rows=30, line_width=100, na_rep="", float_format="{:.4g}".format
        )
        return f"Results {self.name!r}; `summary` also has the 95% intervals\n{means}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(
            index=False, max_rows=60, na_rep="", float_format="{:.5g}".format
        )


def of_sweep(results: Results, name: str | None = None, keys: Collection[str] = ()) -> Results:
    """Return one sweep's results, as if it stood alone: by default the first with these keys."""
    whole = results.findings
    if name is not None and name not in list(whole.sweeps):
        raise InputError(f"{shown(name)} is not a sweep; {suggestion(name, whole.sweeps)}", "sweep")
    if not whole.sweeps:
        return results
    if name is None:
        having = {n: sum(k.startswith(tuple(own)) for k in keys) for n, own in whole.sweeps.items()}
        name = max(having, key=having.__getitem__)
    if name not in results._sweeps:
        findings = Findings(whole.store, whole, name)
        results._sweeps[name] = assembled(Results, findings=findings, _sweeps={})
    return results._sweeps[name]


def each_sweep(results: Results) -> list[Results]:
    """Return the results of each sweep, or those of a study without named ones."""
    return [of_sweep(results, name) for name in results.findings.sweeps] or [results]


def load(folder: str | PathLike[str]) -> Results:
    """Read the results in a folder, whether its run is finished, interrupted or still going."""
    return Results(snapshot_of(folder))
