"""The results of a run, as pandas frames."""

from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown, suggestion
from simnf.results.averages import Description
from simnf.results.columns import (
    STANDARD,
    USER_COLUMNS,
    Metric,
    clashes,
    labelled,
    metric_columns,
    stored_names,
)
from simnf.results.convergence import LATER_TRACE, TRACED_DROPS, mean_convergence
from simnf.results.dataset import export_dataset, is_dataset
from simnf.results.differences import Difference, paired_differences
from simnf.results.export import export, refuse_existing
from simnf.results.notes import assumption_notes, given_warnings, warning_notes
from simnf.results.record import Table, read_details
from simnf.results.store import Case, Store, snapshot_of
from simnf.results.summary import Digest, digest_of
from simnf.results.swept import number_columns

if TYPE_CHECKING:
    import pandas as pd

_MEANS_WITHOUT_INTERVAL = ("seconds", "capacity", "fairness")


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
        self._store = store
        self._is_withdrawn = False  # no drop succeeded, and the folder went back to earlier results
        self._cases = store.cases()
        self._study = store.study()
        self._differences: dict[str, dict[Case, dict[str, Difference]]] = {}

    @property
    def name(self) -> str:
        """The study's name."""
        return str(self._study.get("name", ""))

    @property
    def keys(self) -> list[str]:
        """The swept keys."""
        return list(self._study.get("keys", []))

    @property
    def variants(self) -> list[str]:
        """The variants' names, in order."""
        return list(dict.fromkeys(case.variant for case in self._cases))

    @property
    def scenarios(self) -> list[dict[str, Any]]:
        """The resolved scenario, in SI units, behind each row of `summary`."""
        return [case.scenario for case in self._cases]

    @property
    def versions(self) -> dict[str, str]:
        """The versions of Python and of the libraries in the latest run."""
        return dict(self._study.get("versions", {}))

    @property
    def _plots(self) -> list[dict[str, Any]]:
        """The extra curves that the study asked for."""
        return list(self._study.get("plots", []))

    @cached_property
    def _digests(self) -> list[Digest]:
        return [digest_of(self._store, case) for case in self._cases]

    @cached_property
    def _stored_metrics(self) -> dict[str, None]:
        return dict.fromkeys(name for digest in self._digests for name in digest.means)

    @cached_property
    def _stored_user_columns(self) -> dict[str, None]:
        return dict.fromkeys(name for digest in self._digests for name in digest.user_columns)

    @cached_property
    def _metrics(self) -> dict[str, Metric]:
        """The columns of `summary` that have an interval, the sum rate first."""
        return metric_columns(self._stored_metrics, self.keys)

    @cached_property
    def _descriptions(self) -> dict[str, list[Description]]:
        """The different descriptions of each metric, by its stored name."""
        found: dict[str, list[Description]] = {}
        for digest in self._digests:
            for name in digest.means:
                own = digest.descriptions.get(name, [Description()])
                found[name] = list(dict.fromkeys(found.get(name, []) + own))
        return found

    def _description(self, column: str) -> Description:
        """Return what an observer said of a column of the summary, if anything."""
        stored = self._metrics[column].stored if column in self._metrics else ""
        return self._descriptions.get(stored, [Description()])[0]

    def _is_standard(self, column: str, name: str) -> bool:
        """Tell whether a column is simnf's own metric of that name, and not a plugin's."""
        return column in self._metrics and self._metrics[column].stored == STANDARD + name

    def _has_standard_user_column(self, name: str) -> bool:
        """Tell whether `users` has simnf's own column of that name."""
        return stored_names(self._stored_user_columns).get(name) == STANDARD + name

    @cached_property
    def _sending(self) -> list[bool]:
        """For each row of `summary`, whether any station sends, so that it has rates."""
        return [
            any(station["precoder"]["type"] != "none" for station in scenario["stations"])
            or digest.means.get("sum_rate", (0,))[0] > 0  # a plugin has that name
            for scenario, digest in zip(self.scenarios, self._digests, strict=True)
        ]

    @property
    def assumptions(self) -> list[str]:
        """The idealisations that these figures rest on, naming the variants unless all do."""
        return assumption_notes(self._digests, self._study.get("assumptions", {}))

    @property
    def _cautions(self) -> dict[str, str]:
        """Every warning by topic: of the scenarios, of the stored drops, and of columns' names."""
        names = [*clashes(self._stored_metrics, self._metrics)]
        names += clashes(self._stored_user_columns, {})
        names += [
            f'the metric "{name}" has different units or averages, so its values do not compare'
            for name, found in self._descriptions.items()
            if len({(own.unit, own.average) for own in found}) > 1
        ]
        stored = self._study.get("warnings", {}) | self._study.get("later_warnings", {})
        given = given_warnings(self._digests, stored)
        return given | warning_notes(self._digests) | {text: text for text in names}

    @cached_property
    def _numbers(self) -> dict[Case, dict[str, float]]:
        """Each case's swept quantities as numbers. They come last, and replace no column."""
        columns = number_columns([case.point for case in self._cases])
        return dict(zip(self._cases, columns, strict=True))

    def _with_numbers(self, case: Case, columns: dict[str, Any]) -> dict[str, Any]:
        return columns | {k: n for k, n in self._numbers[case].items() if k not in columns}

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """A row for each variant and sweep point, over its own finished drops."""
        return self._of_cases({own.case: own.row(self._metrics) for own in self._digests})

    def _of_cases(self, rows: dict[Case, dict[str, Any]]) -> "pd.DataFrame":
        """Return a frame with a row for each of some cases, and last their swept numbers."""
        frame, numbers = _frame([*rows.values()]), _frame([self._numbers[case] for case in rows])
        return frame.join(numbers.drop(columns=frame.columns, errors="ignore"))

    def _records(self, frame: "pd.DataFrame") -> list[dict[Any, Any]]:
        """Return a frame's rows, with swept values as they were typed: 1, and not pandas' 1.0."""
        typed = {k: {case.point[k]: case.point[k] for case in self._cases} for k in self.keys}
        rows = frame.to_dict("records")
        return [row | {key: own[row[key]] for key, own in typed.items()} for row in rows]

    @cached_property
    def users(self) -> "pd.DataFrame":
        """A row for each variant, sweep point, drop and user."""
        header, rows = self._user_rows()
        return _frame(list(rows), header)

    def _user_rows(self) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
        """Return the header of `users`, and its rows one at a time to save memory."""
        columns = stored_names([*USER_COLUMNS[2:], *self._stored_user_columns])
        header = labelled(self._cases[0].labels, dict.fromkeys([*USER_COLUMNS[:2], *columns]))
        swept = [name for name in self._numbers[self._cases[0]] if name not in header]

        def rows() -> Iterator[tuple[Any, ...]]:
            for case in self._cases:
                labels, numbers = case.labels.values(), [self._numbers[case][n] for n in swept]
                for drop, _, users in self._store.outcomes(case):
                    unknown = [np.nan] * len(users["rate"])
                    values = zip(*(users.get(n, unknown) for n in columns.values()), strict=True)
                    for user, row in enumerate(values):
                        yield *labels, drop, user, *row, *numbers

        return [*header, *swept], rows()

    def _user_rates(self, labels: dict[str, Any], drop: int) -> list[float]:
        """Return the users' rates in one finished drop, without loading the others."""
        case = next(case for case in self._cases if case.labels == labels)
        return next(users["rate"] for n, _, users in self._store.outcomes(case) if n == drop)

    @cached_property
    def _baseline(self) -> str:
        """The first variant that has any result."""
        finished = (own.case.variant for own in self._digests if own.totals["drops"])
        return min(finished, key=self.variants.index, default=self.variants[0])

    def differences(
        self, baseline: str | None = None, *, metric: str = "sum_rate"
    ) -> "pd.DataFrame":
        """Return each variant's `metric` minus the baseline's, paired by drop, with 95% intervals.

        Unless named, the baseline is the first variant that has any result. `drops` counts the
        drops in which both have the metric. If any drop has failed, `failed` counts those of both.
        """
        baseline = self._baseline if baseline is None else baseline
        if baseline not in self.variants:
            hint = suggestion(baseline, self.variants)
            raise InputError(f"{shown(baseline)} is not a variant; {hint}", "baseline")
        stored = {name: name for name in _MEANS_WITHOUT_INTERVAL}
        stored |= {name: found.stored for name, found in self._metrics.items()}
        if metric not in stored:
            hint = suggestion(metric, stored)
            raise InputError(f"{shown(metric)} is not a metric of each drop; {hint}", "metric")
        rows = [
            (
                *case.labels.values(),
                baseline,
                *found[stored[metric]],
                *self._failed_beside(case, baseline).values(),
                *self._numbers[case].values(),
            )
            for case, found in self._differences_from(baseline).items()
            if stored[metric] in found
        ]
        numbers = self._numbers[self._cases[0]]
        failed = ["failed"] * bool(self._failed)
        columns = ["variant", *self.keys, "baseline", *Difference._fields, *failed, *numbers]
        return _frame(rows, columns)

    def _failed_beside(self, case: Case, baseline: str) -> dict[str, int]:
        """Count the drops that a case and its baseline have failed, in a study with failures."""
        keys = (case.key, (baseline, case.key[1]))
        return {"failed": sum(self._failed.get(key, 0) for key in keys)} if self._failed else {}

    @cached_property
    def _failed(self) -> dict[tuple[str, str], int]:
        """The number of failed drops of each case that has any, by its key."""
        return {d.case.key: int(d.totals["failed"]) for d in self._digests if d.totals["failed"]}

    def _all_differences(self) -> "pd.DataFrame":
        """Return `differences()`, and beside it each other metric's, as `<metric>_…`."""
        baseline, rows = self._baseline, dict[Case, dict[str, Any]]()
        for case, found in self._differences_from(baseline).items():
            row = case.labels | {"baseline": baseline}
            for name, metric in self._metrics.items():
                if metric.stored in found:
                    prefix = "" if name == "sum_rate" else f"{name}_"
                    row |= {prefix + k: v for k, v in found[metric.stored]._asdict().items()}
            rows |= {case: row | self._failed_beside(case, baseline)} if found else {}
        return self._of_cases(rows) if rows else self.differences()

    def _differences_from(self, baseline: str) -> dict[Case, dict[str, Difference]]:
        if baseline not in self._differences:
            self._differences[baseline] = paired_differences(self._store, self._digests, baseline)
        return self._differences[baseline]

    @cached_property
    def cdf(self) -> "pd.DataFrame":
        """The distribution of the users' `rate`: the `probability` of that rate or less."""
        return self._stacked(
            [(d.case, {}, {"rate": d.cdf[0], "probability": d.cdf[1]}) for d in self._digests]
        )

    @cached_property
    def failures(self) -> "pd.DataFrame":
        """A row for each drop that raised: its `error`, `traceback`, and how to `replay` it."""
        rows = [
            case.labels | {"drop": drop} | failure
            for case in self._cases
            for drop, failure in self._store.failures(case)
        ]
        return _frame(rows, ["variant", *self.keys, "drop", "error", "traceback", "replay"])

    def _details(self) -> Iterator[tuple[Case, int, dict[str, Table], dict[str, Array]]]:
        for case in self._cases:
            for drop, packed in self._store.details(case):
                yield case, drop, *read_details(packed)

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The observers' tables by name, such as "trace", "rate_line" and "power_map".

        "trace" has the solvers' objectives in the first drop, and "convergence" their mean over
        the first 100 drops.
        """
        parts: dict[str, list[tuple[Case, dict[str, int], Table]]] = {}
        for case, drop, tables, _ in self._details():
            for name in (name for name in tables if name != LATER_TRACE):
                parts.setdefault(name, []).append((case, {"drop": drop}, tables[name]))
        found = {name: self._stacked(tables) for name, tables in parts.items()}
        if "trace" in found and self._convergence is not None:
            found.setdefault("convergence", self._convergence)
        return found

    @cached_property
    def _convergence(self) -> "pd.DataFrame | None":
        """The mean of each case's traces; None without any."""
        parts = []
        for digest in self._digests:
            traces = (
                read_details(packed)[0].get(LATER_TRACE if drop else "trace")
                for drop, packed in self._store.details(digest.case, before=TRACED_DROPS)
            )
            if mean := mean_convergence(filter(None, traces)):
                parts.append((digest.case, dict[str, int](), mean))
        return self._stacked(parts) if parts else None

    def _stacked(self, tables: list[tuple[Case, dict[str, int], Table]]) -> "pd.DataFrame":
        import pandas as pd

        frames = [
            pd.DataFrame(self._with_numbers(case, labelled(case.labels | more, table)))
            for case, more, table in tables
        ]
        return pd.concat([f for f in frames if len(f)] or frames[:1], ignore_index=True)

    @cached_property
    def arrays(self) -> dict[tuple[int, int], dict[str, Array]]:
        """The observers' arrays, such as channels and settings, by (row of `summary`, drop)."""
        rows = {case.id: row for row, case in enumerate(self._cases)}
        return {(rows[case.id], drop): found for case, drop, _, found in self._details() if found}

    def export(self, path: str | PathLike[str], *, stacked: bool = False) -> None:
        """Write all tables and arrays to `.npz` or `.mat`, or the summary to `.tex`.

        With `stacked`, and always in `.h5`, write the recorded drops as a data set instead.
        A file that exists is refused, since it may be a study's input.
        """
        refuse_existing(Path(path))
        if is_dataset(Path(path), stacked):
            export_dataset(self._store, Path(path))
        else:
            export(self, Path(path))

    def __repr__(self) -> str:
        ends = [end for metric in self._metrics.values() for end in (metric.low, metric.high)]
        means = self.summary.drop(columns=ends, errors="ignore").to_string(
            index=False, max_rows=30, line_width=100, na_rep="", float_format="{:.4g}".format
        )
        return f"Results {self.name!r}; `summary` also has the 95% intervals\n{means}"

    def _repr_html_(self) -> str:
        return self.summary.to_html(
            index=False, max_rows=60, na_rep="", float_format="{:.5g}".format
        )


def load(folder: str | PathLike[str]) -> Results:
    """Read the results in a folder, whether its run is finished, interrupted or still going."""
    return Results(snapshot_of(folder))


def _frame(rows: list[Any], columns: list[str] | None = None) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)
