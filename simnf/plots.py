"""Every figure of the report, as a function that takes results and axes, and returns the axes.

Without axes, each makes a figure one IEEE column wide, which saves with TrueType fonts. `at` picks
rows by their values, such as `{"users.count": 8}`; what it leaves open is the first. With
several sweeps it may name one, as `{"sweep": "users"}`. The plots of a pattern and of beams take an
antenna or a solution in place of results, and `power_map` takes results or a solution.
"""

from simnf.report.beams import beam_over_angle, beam_over_distance, pattern
from simnf.report.comparisons import comparison, sweep
from simnf.report.curves import cdf, convergence, rate_line, timeline
from simnf.report.planes import coverage, layout, power_map
from simnf.report.spectra import spectrum

__all__ = [
    "beam_over_angle",
    "beam_over_distance",
    "cdf",
    "comparison",
    "convergence",
    "coverage",
    "layout",
    "pattern",
    "power_map",
    "rate_line",
    "spectrum",
    "sweep",
    "timeline",
]
