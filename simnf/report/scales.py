"""The units in which columns are shown."""

from simnf.results import Results
from simnf.results.columns import STANDARD

_BIT_RATES = ((1e12, "Tbit/s"), (1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"))


def is_throughput(results: Results, column: str) -> bool:
    """Tell whether a column is the standard throughput, and not a plugin's of that name."""
    return column in results.metrics and results.metrics[column].stored == f"{STANDARD}throughput"


def scale_of(results: Results, column: str) -> tuple[float, str]:
    """Return what to divide a column by, and its unit then: 1 and none for most."""
    if not is_throughput(results, column):
        return 1.0, ""
    largest = results.summary[column].max()
    return next((scale for scale in _BIT_RATES if largest >= scale[0]), (1.0, "bit/s"))
