"""Array types, and the array idioms that every layer uses."""

import math
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

# Docstrings state dtype and shape, which numpy's annotations cannot follow through arithmetic.
Array: TypeAlias = NDArray[Any]


def read_only(array: Array) -> Array:
    """Return a view that cannot be written, for arrays that plugins share."""
    view = array.view()
    view.setflags(write=False)
    return view


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transpose over the last two axes."""
    return np.conj(matrices.swapaxes(-1, -2))


def gram(rows: Array) -> Array:
    """Return rows·rowsᴴ for complex (K, M, N), in half the products and without a copy."""
    from scipy.linalg.blas import zherk

    halves = np.array([np.triu(zherk(1.0, own.T, trans=2)) for own in rows])
    return np.ascontiguousarray(np.triu(halves, 1).conj() + halves.swapaxes(1, 2))


def squared_size(values: Array) -> Array:
    """Return |values|², without the square root that `abs` would take."""
    return np.asarray(values.real**2 + values.imag**2)


def band_mean(values: Array) -> Array:
    """Return the mean over the subcarriers, which are the first axis."""
    return cast(Array, values[0] if len(values) == 1 else values.sum(axis=0) / len(values))


def is_finite(values: Array) -> bool:
    """Tell whether no entry is NaN or infinite, or so large that its square is."""
    return math.isfinite(np.vdot(values, values).real)


def block_diagonal(blocks: Array) -> Array:
    """Return (K, M·d, M·Q) matrices with the (K, M, d, Q) blocks on their diagonals."""
    count, users, height, width = blocks.shape
    out = np.zeros((count, users, height, users, width), dtype=blocks.dtype)
    out[:, range(users), :, range(users)] = blocks.swapaxes(0, 1)
    return out.reshape(count, users * height, users * width)


def diagonal_blocks(matrices: Array, users: int) -> Array:
    """Return the (..., M, d, Q) blocks on the diagonals of (..., M·d, M·Q) matrices."""
    *leading, height, width = matrices.shape
    split = matrices.reshape(*leading, users, height // users, users, width // users)
    return np.asarray(np.einsum("...mamb->...mab", split))


def gaussian(rng: np.random.Generator, *shape: int, variance: float = 1.0) -> Array:
    """Draw CN(0, variance) entries."""
    return rng.normal(0, math.sqrt(variance / 2), (*shape, 2)).view(complex)[..., 0]
