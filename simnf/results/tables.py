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
    header, rows = results._user_rows()
    folder.write("users.csv", partial(_csv, header, rows))
    tables = {
        "summary.csv": results._rows,
        "differences.csv": results._difference_rows(),
        "failures.csv": results._failure_rows,
    }
    for name, own in tables.items():
        if own:
            values = ([row[column] for column in own[0]] for row in own)
            folder.write(name, partial(_csv, list(own[0]), values))
    folder.write("summary.tex", partial(write_latex, results))
    folder.remove_own(lambda name: name in tables and not tables[name])


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(file, header, rows)
