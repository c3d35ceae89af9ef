"""How figures look: one IEEE column wide, and readable in greyscale."""

import functools
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simnf.core.errors import InputError, SimnfWarning, suggestion
from simnf.formats.tables import is_typeset
from simnf.report.names import metric_quantity, short_phrase, split_unit, unit_symbol
from simnf.results import Results
from simnf.results.results import of_sweep

At = dict[str, Any] | None
Plot = TypeVar("Plot", bound=Callable[..., Any])

COLUMN_INCHES = 3.5
POWER_LABEL = "Normalised power"
_TRUE_TYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}  # IEEE's check rejects the default, Type 3
_STYLE = {
    "font.size": 8, "axes.titlesize": 8, "legend.fontsize": 7, "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "mathtext.fontset": "stix", "axes.linewidth": 0.6, "lines.linewidth": 1.1,
    "lines.markersize": 3.5, "grid.linewidth": 0.3, "legend.framealpha": 0.85,
    "legend.edgecolor": "0.8", "legend.handlelength": 2.6, **_TRUE_TYPE,
    "savefig.dpi": 300, "text.usetex": False, "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}  # fmt: skip
_FONTS = ["STIXGeneral", "DejaVu Serif"]
_NO_GLYPH = (
    "a name in a figure has letters that no font in use has; add a font that has them to "
    "font.family, in matplotlib's settings or its matplotlibrc file"
)
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDPX"
_MOST_INSIDE, _MOST_ENTRIES = 5, 18  # of a legend
_HIDDEN, _RING = 0.005, 3  # a share of the axes within which curves coincide, and points to add
_LETTERS_ACROSS, _LETTERS_UP = 66, 42


@contextmanager
def _using(settings: dict[str, Any]) -> Iterator[None]:
    """Change these settings for a while, and put back no others.

    `rc_context` puts back all, and so undoes what a notebook's backend sets if it starts inside.
    """
    current: Any = mpl.rcParams
    before = {key: current[key] for key in settings}
    current.update(settings)
    try:
        yield
    finally:
        current.update(before)


@contextmanager
def _one_font_warning() -> Iterator[None]:
    """Matplotlib warns of each missing letter, each time that it measures or draws it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    others = [own for own in caught if not str(own.message).startswith("Glyph ")]
    for own in others:
        warnings.warn_explicit(own.message, own.category, own.filename, own.lineno)
    if len(others) < len(caught):
        warnings.warn(_NO_GLYPH, SimnfWarning, stacklevel=3)


class _PrintableFigure(Figure):
    """A figure that embeds its fonts as the report's do, wherever it is saved from."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # `PdfPages` embeds its fonts later, and their type must be that of its pages.
        with _using({} if isinstance(fname, PdfPages) else _TRUE_TYPE), _one_font_warning():
            super().savefig(fname, **options)


def styled(plot: Plot) -> Plot:
    """Draw under simnf's style, without changing the user's settings. Their fonts follow ours."""

    @functools.wraps(plot)
    def drawing(*args: Any, **options: Any) -> Any:
        fonts = list(dict.fromkeys([*_FONTS, *mpl.rcParams["font.family"]]))
        with _using(_STYLE | {"font.family": fonts}), _one_font_warning():
            return plot(*args, **options)

    return cast(Plot, drawing)


def new_figure(height: float = 2.5, columns: int = 1) -> Figure:
    """Return a figure that pyplot does not keep, one or two columns wide."""
    return Figure(figsize=(COLUMN_INCHES if columns == 1 else 7.16, height), layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    """Return the given axes, or new ones that pyplot shows."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    size = COLUMN_INCHES, 2.5
    return plt.figure(figsize=size, layout="constrained", FigureClass=_PrintableFigure).subplots()


def line_style(index: int, **changes: Any) -> dict[str, Any]:
    """Return a colour with its own dashes and marker, so that grey loses nothing."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white",
        **changes,
    }


def paired_style(first: int, second: int, **changes: Any) -> dict[str, Any]:
    """Return a colour and marker for one property of a curve, and dashes for another."""
    laps, dashes = divmod(second, len(_DASHES))
    filled = {"markerfacecolor": _COLOURS[first % len(_COLOURS)]} if laps % 2 else {}
    return line_style(first, linestyle=_DASHES[dashes], **filled, **changes)


def variant_style(results: Results, variant: object, **changes: Any) -> dict[str, Any]:
    """Return the colour, marker and dashes that a variant has in every figure."""
    return line_style(results.variants.index(str(variant)), **changes)


def literal(text: object, most: int = 48) -> str:
    """Return users' text so that matplotlib shows it as it is, and never as mathematics."""
    line = " ".join(str(text).split())
    return (line if len(line) <= most else line[: most - 1] + "…").replace("$", r"\$")


def typeset(label: str) -> str:
    """Return a user's label, which may hold mathematics between dollar signs."""
    return line if is_typeset(line := " ".join(label.split())) else literal(line, 90)


def variant_text(results: Results, variant: object) -> str:
    """Return what a figure calls a variant: its label, or else its name as plain text."""
    label = results.findings.label(str(variant))
    return literal(variant, 60) if label is None else typeset(label)


def with_unit(name: str, unit: str) -> str:
    """Return the label of an axis."""
    return literal(name, 90) + (f" ({literal(unit_symbol(unit))})" if unit else "")


def axis_label(column: str, unit: str = "") -> str:
    """Return the label of a column of the summary. `unit` replaces a known column's own."""
    name, own = metric_quantity(column)
    return with_unit(name, unit or own)


def relabelled(label: str, given: str | None) -> str:
    """Put a user's name for an axis before its unit, unless the name ends in brackets itself."""
    if given is None:
        return label
    name, unit = typeset(given), split_unit(label).unit
    return f"{name} ({unit})" if unit and not name.endswith((")", "]")) else name


def _wrapped(label: str, letters: int) -> str:
    return label if "$" in label else textwrap.fill(label, letters)


def finish(ax: Axes, x: str, y: str, entries: Sequence[tuple[Artist, str]]) -> Axes:
    """Label the axes, and add a legend for the entries that have names."""
    ax.set(xlabel=_wrapped(x, _LETTERS_ACROSS), ylabel=_wrapped(y, _LETTERS_UP))
    ax.grid(True)
    _nest_markers([line for line, _ in entries if isinstance(line, Line2D) and line.axes is ax])
    add_legend(ax, entries)
    return ax


def _nest_markers(lines: Sequence[Line2D]) -> None:
    """Enlarge the markers of a curve that later ones cover, so that they show around theirs."""
    curves = [np.asarray(line.get_xydata(), float) for line in lines[:_MOST_ENTRIES]]
    points = np.vstack([np.empty((0, 2)), *curves])
    if not len(points := points[np.isfinite(points).all(axis=1)]):
        return
    span = np.ptp(points, axis=0)
    for index, own in enumerate(curves):
        near = _HIDDEN * np.fmin(span, 2 * np.abs(own))  # on a logarithmic axis too
        covers = sum(
            own.shape == other.shape and np.allclose(own, other, 1e-9, np.nan_to_num(near), True)
            for other in curves[index + 1 :]
        )
        lines[index].set_markersize(lines[index].get_markersize() + _RING * min(covers, 2))


def add_legend(ax: Axes, entries: Sequence[tuple[Artist, str]], *, above: bool = False) -> None:
    """Add a legend: inside the axes if it is small, and else above them, where it hides nothing."""
    named = [(handle, label) for handle, label in entries if label]
    if len(named) > _MOST_ENTRIES:  # the marks come last
        rest = Line2D([], [], linestyle=""), f"and {len(named) - _MOST_ENTRIES + 1} more"
        named = [*named[: _MOST_ENTRIES - 2], rest, named[-1]]
    if not named:
        return
    handles = [handle for handle, _ in named]
    # A space keeps a name that starts with an underscore from being hidden.
    labels = [f" {label}" if label.startswith("_") else label for _, label in named]
    for handle, label in zip(handles, labels, strict=True):  # so that `ax.legend()` finds them
        handle.set_label(label)
        if handle.axes is None and not ax.get_legend():
            ax.add_artist(handle).set_in_layout(False)
    if above or len(named) > _MOST_INSIDE:
        letters = max(len(re.sub(r"\\[a-zA-Z]+|[${}_^]", "", label)) for label in labels)
        columns = min(max(_LETTERS_ACROSS // (letters + 6), 1), 3)
        place: Any = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderpad": 0}
        ax.legend(handles, labels, ncols=columns, frameon=False, columnspacing=1.2, **place)
    else:
        ax.legend(handles, labels)


def uncover(ax: Axes) -> None:
    """Move a legend above the axes, if even its best place inside them hides part of a curve."""
    if (legend := ax.get_legend()) is None or not legend.get_frame_on():
        return
    ax.get_xlim(), ax.get_ylim()  # which settles them
    box = legend.get_window_extent()
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    if any(path.intersects_bbox(box, filled=False) for path in paths):
        labels = (text.get_text() for text in legend.get_texts())
        add_legend(ax, list(zip(cast(Any, legend.legend_handles), labels, strict=True)), above=True)


def add_footnote(ax: Axes, text: str) -> None:
    """Write small print below the label of the x-axis."""
    place: Any = {"textcoords": "offset points", "ha": "center", "va": "top"}
    ax.annotate(text, (0.5, 0), (0, -3), xycoords=ax.xaxis.label, fontsize=6.5, **place)


def series(
    results: Results, frame: pd.DataFrame, columns: Sequence[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split a table by those of the columns that vary, and name each part."""
    varying = [
        column
        for column in columns
        if (len(results.variants) if column == "variant" else frame[column].nunique()) > 1
    ]
    if not varying:
        yield "", frame
        return
    for values, part in frame.groupby(varying, sort=False):
        pairs = zip(varying, cast(Any, values), strict=True)
        yield case_text(results, dict(pairs)), part


def case_text(results: Results, values: dict[str, Any]) -> str:
    """Name some columns' values for a figure, the variant first."""
    rest = [short_phrase(results, *pair) for pair in values.items() if pair[0] != "variant"]
    first = variant_text(results, values["variant"]) if "variant" in values else ""
    return ", ".join(filter(None, [first, literal(", ".join(rest), 60)]))


def picked(results: Results, at: At, sweep: str | None = None) -> tuple[Results, dict[str, Any]]:
    """Return the one sweep that a plot draws, and the rest of its choice of rows."""
    rest = dict(at or {})
    name = rest.pop("sweep", sweep) if results.findings.sweeps else sweep
    return of_sweep(results, name, rest), rest


def where(frame: pd.DataFrame, chosen: dict[str, Any] | None, first: Sequence[str]) -> pd.DataFrame:
    """Keep the rows with the chosen values, and with the first value of each column in `first`."""
    for column, value in (chosen or {}).items():
        if column not in frame:
            hint = suggestion(column, map(str, frame.columns))
            raise InputError(f"is not a column; {hint}", column)
        if not (frame[column] == value).any():
            raise InputError(f"the results have no rows with {column} = {value!r}")
        frame = frame[frame[column] == value]
    for column in first if len(frame) else ():
        frame = frame[frame[column] == frame[column].iloc[0]]
    return frame
