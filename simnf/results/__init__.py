"""Results: the store, tables, statistics and exports."""

from simnf.results.results import Results, load

__all__ = ["Results", "load"]
