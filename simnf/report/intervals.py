"""Curves with their 95% intervals, as bands or bars, on a linear or a logarithmic axis."""

from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown, suggestion
from simnf.results.columns import INTERVALS

_MOST_BARS, _FEW_BARS = 24, 5  # along one curve: at all its points, or else at some


def interval_kind(given: str | None, curves: int, most_bands: int = 3) -> str:
    """Return how to draw the intervals of so many curves. Many bands merge into one colour."""
    if given is not None and given not in INTERVALS:
        raise InputError(f"{shown(given)} is no kind; {suggestion(given, INTERVALS)}", "intervals")
    return given or ("band" if curves <= most_bands else "bars")


class Curves:
    """The curves of one plot. They leave out what a y-axis cannot show once it is logarithmic."""

    def __init__(self, ax: Axes, kind: str) -> None:
        self._ax, self._kind, self._is_log = ax, kind, ax.get_yscale() == "log"
        self._curves: list[tuple[Line2D, Array, Array, Array]] = []
        self._intervals: list[Artist] = []
        ax.callbacks.connect("ylim_changed", lambda _: self._follow_scale())

    def add(
        self, x: Array, values: Array, low: Array, high: Array, style: dict[str, Any]
    ) -> Line2D:
        """Draw a curve, and its interval where that is known."""
        (line,) = self._ax.plot(x, values, **style)
        self._curves.append((line, values, low, high))
        self._draw(*self._curves[-1])
        return line

    def _follow_scale(self) -> None:
        if (is_log := self._ax.get_yscale() == "log") != self._is_log:
            self._is_log = is_log
            while self._intervals:
                self._intervals.pop().remove()
            for curve in self._curves:
                self._draw(*curve)

    def _draw(self, line: Line2D, values: Array, low: Array, high: Array) -> None:
        floor = 0 if self._is_log else -np.inf
        line.set_ydata(np.where(values > floor, values, np.nan))
        x, colour = np.asarray(line.get_xdata(), float), line.get_color()
        if not (is_shown := (low > floor) & np.isfinite(high)).any():
            return
        low, high = np.where(is_shown, [low, high], np.nan)
        if self._kind == "band":
            self._intervals.append(self._ax.fill_between(x, low, high, fc=colour, alpha=0.15, lw=0))
        elif self._kind == "bars":
            some = np.arange(len(x)) if len(x) <= _MOST_BARS else _spread(self._ax, x)
            x, low, high = x[some], low[some], high[some]
            caps = self._ax.scatter([x, x], [low, high], 9, marker="_", color=colour, lw=0.6)
            self._intervals += [self._ax.vlines(x, low, high, colors=colour, lw=0.6), caps]


def _spread(ax: Axes, x: Array) -> Array:
    """Return the indices of a few places, evenly along the axis."""
    places = ax.xaxis.get_transform().transform(x)
    wanted = np.linspace(np.nanmin(places), np.nanmax(places), _FEW_BARS)
    return np.unique(np.searchsorted(places, wanted).clip(max=len(x) - 1))


def make_logarithmic(ax: Axes, name: Literal["x", "y"]) -> None:
    """Give an axis a logarithmic scale, with ticks from which values can be read."""
    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    low, high = axis.get_view_interval()
    if low >= 1e-3 and high < min(1e5, 1e3 * low):  # too few powers of ten to read a value from
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("" if high > 5 * low else "{x:g}")
