"""The CSV files and the LaTeX summary of a results folder."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from simnf.formats.tables import write_csv
from simnf.results.export import write_latex
from simnf.results.folder import Folder
from simnf.results.results import Results


def write_tables(results: Results, folder: Folder) -> None:
    """Write the CSV files and the LaTeX summary of a results folder."""
    header, rows = results.findings.user_rows()
    folder.write("users.csv", partial(_csv, header, rows))
    tables = {
        "summary.csv": results.summary,
        "differences.csv": results.findings.all_differences(),
        "failures.csv": results.failures,
    }
    for name, frame in tables.items():
        if len(frame):
            values = (
                [*map(_counted, row, row.values())] for row in results.findings.records(frame)
            )
            folder.write(name, partial(_csv, list(frame.columns), values))
    folder.write("summary.tex", partial(write_latex, results))
    folder.remove_own(lambda name: name in tables and tables[name].empty)


def _counted(column: str, value: object) -> object:
    """Return a count of drops whole, which pandas holds as a float if another row lacks it."""
    if column.endswith("drops") and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, header, rows)
