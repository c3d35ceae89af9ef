"""Array types, and the two array idioms that every layer uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Docstrings state dtype and shape, which numpy's annotations cannot follow through arithmetic.
Array: TypeAlias = NDArray[Any]


def read_only(array: Array) -> Array:
    """Return a view that cannot be written, for arrays that plugins share."""
    view = array.view()
    view.flags.writeable = False
    return view


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose over the last two axes."""
    return np.conj(matrices.swapaxes(-1, -2))
