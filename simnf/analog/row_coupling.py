"""AᴴCA on a grid, for a network whose chains feed rows or long parts of rows.

C is Toeplitz along a row, so each part needs one FFT, and each pair of parts one sum over
spatial frequencies. Applying C to the columns of a dense A costs tens of times more.
"""

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import kernel


class RowParts:
    """The parts of a grid's rows that one chain feeds each."""

    def __init__(self, feeds: Array, columns: int) -> None:
        self._columns = columns
        rows = np.arange(feeds.size) // columns
        pairs, part = np.unique(np.column_stack([rows, feeds]), axis=0, return_inverse=True)
        self._part = part.reshape(-1)
        self._rows, self._chains = pairs.T.copy()
        self.count = len(pairs)

    def waves(self, responses: Array, spectra: Array) -> Array:
        """Return each part's spectrum, (P, 2, F) as real and imaginary parts, from (N,)."""
        parts = _spread(responses, self._part, self._columns, self.count, spectra.shape[1])
        pairs = np.fft.fft(parts, out=parts).view(float).reshape(self.count, -1, 2)
        return np.ascontiguousarray(pairs.swapaxes(1, 2))

    def budget_matrix(self, waves: Array, spectra: Array) -> Array:
        """Return AᴴCA, (R, R). `spectra` is `Coupling.row_spectra`."""
        return _pair_sums(waves, spectra, self._rows, self._chains)

    def mixed(self, waves: Array, spectra: Array, mixing: Array) -> Array:
        """Return (C·A·mixing)[n, r] for each element n and its own chain r, (N,)."""
        parts = _mixed(waves, spectra, self._rows, self._chains, np.ascontiguousarray(mixing))
        return _collected(np.fft.ifft(parts, out=parts), self._part, self._columns)


@kernel
def _spread(responses: Array, part: Array, columns: int, count: int, size: int) -> Array:
    out = np.zeros((count, size), dtype=np.complex128)
    for first in range(0, part.size, columns):
        for column in range(columns):
            out[part[first + column], column] = responses[first + column]
    return out


@kernel
def _collected(parts: Array, part: Array, columns: int) -> Array:
    out = np.empty(part.size, dtype=np.complex128)
    for first in range(0, part.size, columns):
        for column in range(columns):
            out[first + column] = parts[part[first + column], column]
    return out


@kernel
def _pair_sums(waves: Array, spectra: Array, rows: Array, chains: Array) -> Array:
    count, size = chains.max() + 1, waves.shape[2]
    out = np.zeros((count, count), dtype=np.complex128)
    for p in range(len(waves)):
        a, b = waves[p, 0], waves[p, 1]
        for q in range(p + 1):
            c, d, between = waves[q, 0], waves[q, 1], spectra[abs(rows[p] - rows[q])]
            real = imaginary = 0.0
            for f in range(size):
                real += between[f] * (a[f] * c[f] + b[f] * d[f])
                imaginary += between[f] * (a[f] * d[f] - b[f] * c[f])
            out[chains[p], chains[q]] += complex(real / size, imaginary / size)
            if q < p:
                out[chains[q], chains[p]] += complex(real / size, -imaginary / size)
    return out


@kernel
def _mixed(waves: Array, spectra: Array, rows: Array, chains: Array, mixing: Array) -> Array:
    count, _, size = waves.shape
    out = np.empty((count, size), dtype=np.complex128)
    real, imaginary = np.empty(size), np.empty(size)
    for p in range(count):
        real[:] = imaginary[:] = 0.0
        for q in range(0, count, 2):  # two at a time, which halves the traffic to the sums
            s = min(q + 1, count - 1)
            a, b, near = waves[q, 0], waves[q, 1], spectra[abs(rows[p] - rows[q])]
            c, d, far = waves[s, 0], waves[s, 1], spectra[abs(rows[p] - rows[s])]
            x, y = mixing[chains[q], chains[p]], mixing[chains[s], chains[p]] * (s - q)
            for f in range(size):
                real[f] += near[f] * (x.real * a[f] - x.imag * b[f]) + far[f] * (
                    y.real * c[f] - y.imag * d[f]
                )
                imaginary[f] += near[f] * (x.real * b[f] + x.imag * a[f]) + far[f] * (
                    y.real * d[f] + y.imag * c[f]
                )
        for f in range(size):
            out[p, f] = complex(real[f], imaginary[f])
    return out
