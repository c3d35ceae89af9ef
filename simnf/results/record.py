"""What one drop leaves behind, and its stored form."""

import io
import json
import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats.numpy_files import unpacked
from simnf.results.averages import Description
from simnf.results.columns import STANDARD

Table = dict[str, Array]
LAST_POSITIONS = "last_slot_positions"
MOST_BYTES = 990_000_000  # of a drop's details: SQLite holds 10⁹ in a row


_ENCODE = json.JSONEncoder(check_circular=False).encode


class Row(NamedTuple):
    """A drop as the store holds it: JSON texts, and `.npz` bytes for the details."""

    drop: int
    metrics: str
    users: str
    failure: str | None
    details: bytes | None
    warnings: str | None
    descriptions: str | None = None

    @classmethod
    def failed(cls, drop: int, error: str, traceback: str, replay: str) -> "Row":
        """Return the row of a drop that raised."""
        failure = json.dumps({"error": error, "traceback": traceback, "replay": replay})
        return cls(drop, "{}", "{}", failure, None, None)


@attrs.define
class Record:
    """Numbers for the summary, columns with a value for each user, and details."""

    metrics: dict[str, float] = attrs.Factory(dict)
    users: dict[str, list[Any]] = attrs.Factory(dict)
    tables: dict[str, list[Table]] = attrs.Factory(dict)
    arrays: dict[str, Array] = attrs.Factory(dict)
    warnings: dict[str, str] = attrs.Factory(dict)
    descriptions: dict[str, Description] = attrs.Factory(dict)
    """Of the metrics that have a unit, a label or another average than the mean."""

    def warn(self, topic: str, text: str) -> None:
        """Say that a figure of this drop deserves a look. A run gives one warning a topic."""
        self.warnings.setdefault(topic, text)

    def add_standard_metric(self, name: str, value: float) -> None:
        """Give the drop's value of a built-in metric, which yields to a plugin's."""
        if not math.isnan(value):
            self.metrics[STANDARD + name] = float(value)

    def add_standard_user_column(self, name: str, values: ArrayLike) -> None:
        """Give a built-in column of the users' table, (M,), which yields to a plugin's."""
        self.users[STANDARD + name] = np.asarray(values).tolist()

    def add_ratio(self, name: str, sums: Array, counts: Array) -> None:
        """Give a built-in mean for each user and for them all, from (M,) sums and counts."""
        self.add_standard_user_column(name, sums / np.where(counts > 0, counts, np.nan))
        if counts.any():
            self.add_standard_metric(name, sums.sum() / counts.sum())

    def row(self, drop: int) -> Row:
        """Return the stored form."""
        metrics, users = _ENCODE(self.metrics), _ENCODE(self.users)
        warnings = json.dumps(self.warnings) if self.warnings else None
        described = {name: own._asdict() for name, own in self.descriptions.items()}
        descriptions = json.dumps(described) if described else None
        return Row(drop, metrics, users, None, self._details(), warnings, descriptions)

    def _details(self) -> bytes | None:
        entries: list[tuple[list[str], Array]] = [([k], v) for k, v in self.arrays.items()]
        for name, parts in self.tables.items():
            entries += [([name, c], np.concatenate([p[c] for p in parts])) for c in parts[0]]
        if not entries:
            return None
        if (size := sum(array.nbytes for _, array in entries)) > MOST_BYTES:
            raise InputError(
                f"a drop's tables and arrays take {size / 1e9:.2f} GB, and the store holds "
                f"{MOST_BYTES / 1e9:g} GB of each; keep less, or write them to files of your own",
                "observers",
            )
        # Names are users' text, so they are data in the archive and never its file names.
        names = np.array(json.dumps([name for name, _ in entries]))
        buffer = io.BytesIO()
        np.savez(buffer, *(array for _, array in entries), names=names)
        return buffer.getvalue()


def read_details(details: bytes) -> tuple[dict[str, Table], dict[str, Array]]:
    """Return the tables and the arrays of a stored drop."""
    tables: dict[str, Table] = {}
    arrays = {}
    archive = unpacked(details)
    for index, (name, *column) in enumerate(json.loads(str(archive["names"]))):
        if column:
            tables.setdefault(name, {})[column[0]] = archive[f"arr_{index}"]
        else:
            arrays[name] = archive[f"arr_{index}"]
    return tables, arrays
