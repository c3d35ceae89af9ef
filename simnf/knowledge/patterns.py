"""The settings through which surfaces go while they are sounded."""

from collections.abc import Sequence

import numpy as np
import scipy

from simnf.core.arrays import Array
from simnf.core.keeping import kept
from simnf.surfaces import Surface
from simnf.surfaces.responses import responses

_WORTH_TRYING = 2.0  # times the noise of orthogonal patterns


def cell_rows(surfaces: Sequence[Surface], settings: Array, frequencies: Array) -> list[Array]:
    """Return each surface's Θ, (T, P, K or 1, ...), at (T, all) flat settings."""
    ends = np.cumsum([own.controls.low.size for own in surfaces])
    pairs = zip(surfaces, np.split(settings, ends[:-1], axis=1), strict=True)
    return [np.array([responses(own, row, frequencies) for row in rows]) for own, rows in pairs]


@kept
def orthogonal(surfaces: tuple[Surface, ...], carrier: float) -> Array:
    """Return flat settings, (T, all), that tell the direct path and each cell apart.

    They are the nearest to the columns of a DFT, or of a Hadamard matrix for cells with few levels.
    """
    size = 1 + sum(own.cells for own in surfaces)

    def nearest(wanted: Array) -> Array:
        ends = np.cumsum([1, *(own.cells for own in surfaces)])
        parts = zip(surfaces, np.split(wanted.conj(), ends, axis=1)[1:], strict=False)
        return np.hstack(
            [
                [
                    own.quantise(
                        own.match(np.array([row, row]) if own.transmits else row, carrier)
                    ).ravel()
                    for row in rows
                ]
                for own, rows in parts
            ]
        )

    def noise(settings: Array) -> float:
        cells = [own[:, 0, 0] for own in cell_rows(surfaces, settings, np.array([carrier]))]
        patterns = np.hstack([np.ones((len(settings), 1)), *cells])
        sizes = np.linalg.svd(patterns, compute_uv=False)
        return float(np.mean(1 / (sizes**2 + 1e-30)) * len(settings))

    first = nearest(scipy.linalg.dft(size))
    if noise(first) < _WORTH_TRYING:
        return first
    signs = scipy.linalg.hadamard(1 << (size - 1).bit_length())[:, :size]
    return min([first, nearest(signs.astype(complex))], key=noise)
