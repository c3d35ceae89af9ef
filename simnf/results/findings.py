"""What tables, exports and the report need of a store, each computed once."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.results.averages import Description
from simnf.results.columns import (
    STANDARD,
    TIMES,
    USER_COLUMNS,
    Metric,
    clashes,
    labelled,
    metric_columns,
    stored_names,
)
from simnf.results.convergence import LATER_TRACE, TRACED_DROPS, mean_convergence, mean_in_time
from simnf.results.differences import Difference, paired_differences
from simnf.results.notes import given_warnings, warning_notes
from simnf.results.record import Table, read_details
from simnf.results.store import Case, Store
from simnf.results.summary import Digest, digest_of
from simnf.results.swept import number_columns

if TYPE_CHECKING:
    import pandas as pd


class Findings:
    """The inside of `Results`: of a whole study, or of one of its sweeps as if it stood alone."""

    def __init__(self, store: Store, whole: "Findings | None" = None, sweep: str = "") -> None:
        self.store, self.sweep = store, sweep
        self.is_withdrawn = False  # no drop succeeded, and the folder went back to earlier results
        self.study: dict[str, Any] = whole.study if whole else store.study()
        self.cases: list[Case] = whole.cases if whole else store.rows()
        self._digests: dict[int, Digest] = whole._digests if whole else {}
        self._differences: dict[str, dict[Case, dict[str, Difference]]] = {}
        if whole:
            self._keep_one_sweep()
        every = whole.study["keys"] if whole else []
        self.keys_of_other_sweeps = [key for key in every if key not in self.study["keys"]]
        self.sweeps: dict[str, list[str]] = self.study.get("sweeps", {})
        self.keys = ["sweep"] * bool(self.sweeps) + list(self.study.get("keys", []))
        self.variants = list(dict.fromkeys(case.variant for case in self.cases))

    def _keep_one_sweep(self) -> None:
        keys, study = self.study["sweeps"][self.sweep], self.study
        kept = [n for n, case in enumerate(self.cases) if case.point["sweep"] == self.sweep]
        rows = {old: new for new, old in enumerate(kept)}
        self.cases = [
            attrs.evolve(case, point={key: case.point[key] for key in keys})
            for case in (self.cases[n] for n in kept)
        ]
        self.study = study | {"keys": keys, "sweeps": {}}
        self.study["hardware"] = [study["hardware"][n] for n in kept]
        for name in study.keys() & {"assumptions", "warnings", "later_warnings"}:
            notes = study[name].items()
            self.study[name] = {text: [rows[n] for n in own if n in rows] for text, own in notes}

    @cached_property
    def computed(self) -> list[int]:
        """The rows that are the first of their case. The others repeat one of them."""
        return sorted({case.id: row for row, case in reversed([*enumerate(self.cases)])}.values())

    def label(self, variant: str) -> str | None:
        """Return what figures and LaTeX call a variant, if that is not its name."""
        return cast(str | None, self.study.get("labels", {}).get(variant))

    def following(self, key: str) -> list[str]:
        """Return the other swept keys that have one value for each of this key's."""
        values = {case.point[key] for case in self.cases}
        pairs = {own: {(c.point[key], c.point[own]) for c in self.cases} for own in self.keys}
        return [own for own in self.keys if own != key and len(pairs[own]) == len(values)]

    @cached_property
    def axes(self) -> list[str]:
        """The swept keys that it takes to tell the points apart."""
        found, left = [], list(self.keys)
        while left:
            found.append(key := left.pop(0))
            left = [own for own in left if own not in self.following(key)]
        return found

    @property
    def plots(self) -> list[dict[str, Any]]:
        """The extra curves that the study asked for."""
        return list(self.study.get("plots", []))

    @cached_property
    def digests(self) -> list[Digest]:
        for case in self.cases:
            if case.id not in self._digests:
                self._digests[case.id] = digest_of(self.store, case)
        return [attrs.evolve(self._digests[case.id], case=case) for case in self.cases]

    @cached_property
    def stored_metrics(self) -> dict[str, None]:
        return dict.fromkeys(name for digest in self.digests for name in digest.means)

    @cached_property
    def stored_user_columns(self) -> dict[str, None]:
        return dict.fromkeys(name for digest in self.digests for name in digest.user_columns)

    @cached_property
    def metrics(self) -> dict[str, Metric]:
        """The columns of `summary` that have an interval, the sum rate first."""
        return metric_columns(self.stored_metrics, self.keys)

    @cached_property
    def descriptions(self) -> dict[str, list[Description]]:
        """The different descriptions of each metric, by its stored name."""
        found: dict[str, list[Description]] = {}
        for digest in self.digests:
            for name in digest.means:
                own = digest.descriptions.get(name, [Description()])
                found[name] = list(dict.fromkeys(found.get(name, []) + own))
        return found

    def description(self, column: str) -> Description:
        """Return what an observer said of a column of the summary, if anything."""
        stored = self.metrics[column].stored if column in self.metrics else ""
        return self.descriptions.get(stored, [Description()])[0]

    def is_standard(self, column: str, name: str) -> bool:
        """Tell whether a column is simnf's own metric of that name, and not a plugin's."""
        return column in self.metrics and self.metrics[column].stored == STANDARD + name

    def has_standard_user_column(self, name: str) -> bool:
        """Tell whether `users` has simnf's own column of that name."""
        return stored_names(self.stored_user_columns).get(name) == STANDARD + name

    @cached_property
    def sending(self) -> list[bool]:
        """For each row of `summary`, whether any station sends, so that it has rates."""
        return [
            any(station["precoder"]["type"] != "none" for station in scenario["stations"])
            or digest.means.get("sum_rate", (0,))[0] > 0  # a plugin has that name
            for scenario, digest in zip(
                (case.scenario for case in self.cases), self.digests, strict=True
            )
        ]

    @property
    def cautions(self) -> dict[str, str]:
        """Every warning by topic: of the scenarios, of the stored drops, and of columns' names."""
        names = [*clashes(self.stored_metrics, self.metrics)]
        names += clashes(self.stored_user_columns, {})
        names += [
            f'the metric "{name}" has different units or averages, so its values do not compare'
            for name, found in self.descriptions.items()
            if len({(own.unit, own.average) for own in found}) > 1
        ]
        stored = self.study.get("warnings", {}) | self.study.get("later_warnings", {})
        given = given_warnings(self.digests, stored)
        of_drops = warning_notes([self.digests[row] for row in self.computed])
        return given | of_drops | {text: text for text in names}

    @cached_property
    def numbers(self) -> dict[Case, dict[str, float]]:
        """Each case's swept quantities as numbers. They come last, and replace no column."""
        columns = number_columns([case.point for case in self.cases])
        return dict(zip(self.cases, columns, strict=True))

    def with_numbers(self, case: Case, columns: dict[str, Any]) -> dict[str, Any]:
        return columns | {k: n for k, n in self.numbers[case].items() if k not in columns}

    def of_cases(self, rows: dict[Case, dict[str, Any]]) -> "pd.DataFrame":
        """Return a frame with a row for each of some cases, and last their swept numbers."""
        frame, numbers = frame_of([*rows.values()]), frame_of([self.numbers[case] for case in rows])
        return frame.join(numbers.drop(columns=frame.columns, errors="ignore"))

    def records(self, frame: "pd.DataFrame") -> list[dict[Any, Any]]:
        """Return a frame's rows, with swept values as they were typed: 1, and not pandas' 1.0."""
        typed = {k: {case.point[k]: case.point[k] for case in self.cases} for k in self.keys}
        rows = frame.to_dict("records")
        return [row | {key: own.get(row[key]) for key, own in typed.items()} for row in rows]

    def user_rows(self) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
        """Return the header of `users`, and its rows one at a time to save memory."""
        columns = stored_names([*USER_COLUMNS[2:], *self.stored_user_columns])
        header = labelled(self.cases[0].labels, dict.fromkeys([*USER_COLUMNS[:2], *columns]))
        swept = [name for name in self.numbers[self.cases[0]] if name not in header]

        def rows() -> Iterator[tuple[Any, ...]]:
            for case in self.cases:
                labels, numbers = case.labels.values(), [self.numbers[case][n] for n in swept]
                for drop, _, users in self.store.outcomes(case):
                    unknown = [np.nan] * len(users["rate"])
                    values = zip(*(users.get(n, unknown) for n in columns.values()), strict=True)
                    for user, row in enumerate(values):
                        yield *labels, drop, user, *row, *numbers

        return [*header, *swept], rows()

    def user_rates(self, labels: dict[str, Any], drop: int) -> list[float]:
        """Return the users' rates in one finished drop, without loading the others."""
        case = next(case for case in self.cases if case.labels == labels)
        return next(users["rate"] for n, _, users in self.store.outcomes(case) if n == drop)

    @cached_property
    def baseline(self) -> str:
        """The first variant that has any result."""
        finished = (own.case.variant for own in self.digests if own.totals["drops"])
        return min(finished, key=self.variants.index, default=self.variants[0])

    def failed_beside(self, case: Case, baseline: str) -> dict[str, int]:
        """Count the drops that a case and its baseline have failed, in a study with failures."""
        keys = (case.key, (baseline, case.key[1]))
        return {"failed": sum(self.failed.get(key, 0) for key in keys)} if self.failed else {}

    @cached_property
    def failed(self) -> dict[tuple[str, str], int]:
        """The number of failed drops of each case that has any, by its key."""
        return {d.case.key: int(d.totals["failed"]) for d in self.digests if d.totals["failed"]}

    def all_differences(self) -> "pd.DataFrame":
        """Return `differences()`, and beside it each other metric's, as `<metric>_…`."""
        baseline, rows = self.baseline, dict[Case, dict[str, Any]]()
        for case, found in self.differences_from(baseline).items():
            row = case.labels | {"baseline": baseline}
            for name, metric in self.metrics.items():
                if metric.stored in found and metric.stored not in TIMES:
                    prefix = "" if name == "sum_rate" else f"{name}_"
                    row |= {prefix + k: v for k, v in found[metric.stored]._asdict().items()}
            rows |= {case: row | self.failed_beside(case, baseline)} if found else {}
        if not rows:
            return frame_of([], self.difference_columns())
        return self.of_cases(rows)

    def difference_columns(self) -> list[str]:
        """Return the header of `differences`."""
        failed, numbers = ["failed"] * bool(self.failed), self.numbers[self.cases[0]]
        return ["variant", *self.keys, "baseline", *Difference._fields, *failed, *numbers]

    def differences_from(self, baseline: str) -> dict[Case, dict[str, Difference]]:
        if baseline not in self._differences:
            self._differences[baseline] = paired_differences(self.store, self.digests, baseline)
        return self._differences[baseline]

    def details(self) -> Iterator[tuple[Case, int, dict[str, Table], dict[str, Array]]]:
        for case in self.cases:
            for drop, packed in self.store.details(case):
                yield case, drop, *read_details(packed)

    @cached_property
    def convergence(self) -> "pd.DataFrame | None":
        """The mean of each case's traces at each iteration; None without any."""
        return self._averaged(mean_convergence)

    @cached_property
    def convergence_in_time(self) -> "pd.DataFrame | None":
        """The same at each time."""
        return self._averaged(mean_in_time)

    def _averaged(self, mean: Callable[[list[Table]], Table | None]) -> "pd.DataFrame | None":
        parts = []
        for case in self.cases:
            traces = (
                read_details(packed)[0].get(LATER_TRACE if drop else "trace")
                for drop, packed in self.store.details(case, before=TRACED_DROPS)
            )
            if found := mean([own for own in traces if own]):
                parts.append((case, dict[str, int](), found))
        return self.stacked(parts) if parts else None

    def stacked(self, tables: list[tuple[Case, dict[str, int], Table]]) -> "pd.DataFrame":
        import pandas as pd

        frames = [
            pd.DataFrame(self.with_numbers(case, labelled(case.labels | more, table)))
            for case, more, table in tables
        ]
        return pd.concat([f for f in frames if len(f)] or frames[:1], ignore_index=True)


def frame_of(rows: list[Any], columns: list[str] | None = None) -> "pd.DataFrame":
    """Return a frame, and import pandas only now."""
    import pandas as pd

    return pd.DataFrame(rows, columns=columns)
