"""Results as one file: LaTeX, `.npz` and `.mat`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import numpy as np

from simnf.core.errors import InputError
from simnf.formats.tables import latex_label, latex_table, latex_text
from simnf.formats.writing import write_arrays, written_whole
from simnf.results.columns import FAILED_NOTE, OBJECTIVE_COLUMNS
from simnf.results.digits import with_interval
from simnf.results.findings import Findings

if TYPE_CHECKING:
    import pandas as pd


class Exportable(Protocol):
    """What an export reads of `Results`."""

    @property
    def summary(self) -> "pd.DataFrame": ...
    @property
    def findings(self) -> Findings: ...
    @property
    def users(self) -> "pd.DataFrame": ...
    @property
    def tables(self) -> dict[str, "pd.DataFrame"]: ...
    @property
    def arrays(self) -> dict[tuple[int, int], dict[str, np.ndarray]]: ...


def refuse_existing(path: Path) -> None:
    """Refuse to export over a file."""
    if path.exists():
        raise InputError(f"{path}: exists already; remove it, or give another name")


def export(results: Exportable, path: Path) -> None:
    """Write the file that the suffix asks for.

    A table's column becomes the variable `<table>_<column>`, and an observer's array
    `case<row of the summary>_drop<drop>_<name>`.
    """
    if path.suffix.lower() == ".tex":
        with written_whole(path) as draft:
            write_latex(results, draft)
        return
    if path.suffix.lower() not in (".npz", ".mat"):
        raise InputError(f"{path}: expected a name that ends in .npz, .mat, .h5 or .tex")
    frames = results.tables | {
        "summary": results.summary,
        "users": results.users,
        "differences": results.findings.all_differences(),
    }
    arrays = {f"{name}_{c}": _plain(frame[c]) for name, frame in frames.items() for c in frame}
    for (row, drop), found in results.arrays.items():
        arrays |= {f"case{row}_drop{drop}_{name}": array for name, array in found.items()}
    write_arrays(path, arrays, compress=True)


def _plain(column: "pd.Series") -> np.ndarray:
    values = column.to_numpy()
    if values.dtype != object:
        return values
    return np.where(column.isna(), "", values).astype(str)


def write_latex(results: Exportable, path: Path) -> None:
    """Write the summary's main columns as a table."""
    labels = ["variant", *results.findings.keys]
    aims = {name: unit for name, unit in OBJECTIVE_COLUMNS.items() if name in results.summary}
    header = [*map(latex_text, labels), "drops", "sum rate (bit/s/Hz)", "capacity", "time (ms)"]
    header += [f"{name.replace('_', ' ')} ({unit})" for name, unit in aims.items()]
    rows = []
    for row in results.findings.records(results.summary):
        names = [latex_text("" if row[key] is None else row[key]) for key in labels]
        names[0] = latex_variant(results.findings, row["variant"])
        names[0] += r"$^\ddagger$" * bool(row["failed"])
        rate = with_interval(row["sum_rate"], row["sum_rate_high"] - row["sum_rate"])
        numbers = [rate, with_interval(row["capacity"]), with_interval(row["seconds"] * 1e3)]
        numbers += ["" if math.isnan(row[name]) else f"{row[name]:.4g}" for name in aims]
        rows.append([*names, str(row["drops"]), *map(_typeset, numbers)])
    notes = [rf"$^\ddagger${FAILED_NOTE}"] * bool(results.summary["failed"].any())
    path.write_text(latex_table(header, rows, len(labels), notes), encoding="utf-8")


def latex_variant(findings: Findings, variant: str) -> str:
    """Return a variant's label for LaTeX, or else its name."""
    return latex_text(variant) if (label := findings.label(variant)) is None else latex_label(label)


def _typeset(number: str) -> str:
    return number.replace("±", r"$\pm$").replace("inf", r"$\infty$") or "--"
