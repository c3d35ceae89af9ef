"""A figure as a PNG and as a PDF."""

import io
import warnings
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simnf.report.style import styled

_MAP_DPI = 150  # of the maps inside a PDF, which is finer than their grids
_PNG_EFFORT = 3  # of 9: quicker than the default, for files that are a tenth larger


class Files(NamedTuple):
    """A figure in both formats."""

    png: bytes
    pdf: bytes


@styled
def rendered(figure: Figure) -> Files:
    """Return a figure's files."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        return _files(figure)


def _files(figure: Figure) -> Files:
    figure.set_dpi(dpi := mpl.rcParams["savefig.dpi"])
    canvas, png, pdf = FigureCanvasAgg(figure), io.BytesIO(), io.BytesIO()
    canvas.draw()  # type: ignore[no-untyped-call]
    image = Image.fromarray(np.asarray(canvas.buffer_rgba()))  # type: ignore[no-untyped-call]
    image.convert("RGB").save(png, "png", dpi=(dpi, dpi), compress_level=_PNG_EFFORT)
    _settle(figure)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None}, dpi=_MAP_DPI)
    return Files(png.getvalue(), pdf.getvalue())


def _settle(figure: Figure) -> None:
    """Keep everything where it has been drawn, so that the next file need not measure it again."""
    figure.set_layout_engine(None)
    for ax in figure.axes:
        inside = ax.transAxes.inverted()
        for axis in (ax.xaxis, ax.yaxis):
            place = axis.label.get_transform().transform(axis.label.get_position())
            axis.set_label_coords(*inside.transform(place))
