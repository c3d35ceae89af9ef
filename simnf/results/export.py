"""Results as files: CSV, LaTeX, `.npz` and `.mat`."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simnf.core.errors import InputError
from simnf.formats.binary import write_arrays
from simnf.formats.tables import latex_table, latex_text, write_csv
from simnf.results.folder import Folder

if TYPE_CHECKING:
    import pandas as pd

    from simnf.results.results import Results


def write_tables(results: "Results", folder: Folder) -> None:
    """Write the CSV files and the LaTeX summary of a results folder."""
    header, rows = results.user_rows()
    folder.write("users.csv", partial(_csv, header, rows))
    frames = {
        "summary.csv": results.summary,
        "differences.csv": results.all_differences(),
        "failures.csv": results.failures,
    }
    for name, frame in frames.items():
        if len(frame):
            rows = frame.itertuples(index=False, name=None)
            folder.write(name, partial(_csv, list(frame.columns), rows))
    folder.write("summary.tex", partial(export, results))
    folder.remove_own(lambda name: name in frames and frames[name].empty)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, header, rows)


def export(results: "Results", path: Path) -> None:
    """Write the file that the suffix asks for.

    A table's column becomes the variable `<table>_<column>`, and an observer's array
    `case<row of the summary>_drop<drop>_<name>`.
    """
    if path.suffix.lower() == ".tex":
        path.write_text(_latex_summary(results), encoding="utf-8")
        return
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{path}: expected a name that ends in .npz, .mat or .tex")
    frames = results.tables | {
        "summary": results.summary,
        "users": results.users,
        "differences": results.all_differences(),
    }
    arrays = {f"{name}_{c}": _plain(frame[c]) for name, frame in frames.items() for c in frame}
    for (row, drop), found in results.arrays.items():
        arrays |= {f"case{row}_drop{drop}_{name}": array for name, array in found.items()}
    write_arrays(path, arrays)


def _plain(column: "pd.Series") -> np.ndarray:
    values = column.to_numpy()
    return values.astype(str) if values.dtype == object else values


def _latex_summary(results: "Results") -> str:
    labels = ["variant", *results.keys]
    header = [*map(latex_text, labels), "drops", "sum rate (bit/s/Hz)", "capacity", "time (ms)"]
    rows = []
    for row in results.summary.to_dict("records"):
        rate = _number(row["sum_rate"])
        if not math.isnan(row["sum_rate_high"]):
            rate += rf" $\pm$ {row['sum_rate_high'] - row['sum_rate']:.2f}"
        numbers = [str(row["drops"]), rate, _number(row["capacity"]), _number(row["seconds"] * 1e3)]
        rows.append([*(latex_text(row[key]) for key in labels), *numbers])
    return latex_table(header, rows, len(labels))


def _number(value: float) -> str:
    return "--" if math.isnan(value) else f"{value:.2f}"
