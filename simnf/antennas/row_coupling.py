"""AᴴCA on a grid, for a network whose chains feed rows or long parts of rows.

C is Toeplitz along a row, so each part needs one FFT, and each pair of parts one sum over
spatial frequencies. Applying C to the columns of a dense A costs tens of times more.
"""

import numpy as np
import scipy

from simnf.arrays import Array
from simnf.compiled import kernel


class RowParts:
    """The parts of a grid's rows that one chain feeds each."""

    def __init__(self, feeds: Array, columns: int) -> None:
        rows, self._column = np.divmod(np.arange(feeds.size), columns)
        pairs, part = np.unique(np.column_stack([rows, feeds]), axis=0, return_inverse=True)
        self._part, self._columns = part.reshape(-1), columns
        self._rows, self._chains = pairs.T.copy()
        self.count = len(pairs)

    def waves(self, responses: Array, spectra: Array) -> Array:
        """Return each part's spectrum, (P, 2, F) as real and imaginary parts, from (N,)."""
        parts = np.zeros((self.count, spectra.shape[1]), dtype=complex)
        parts[self._part, self._column] = responses
        found = scipy.fft.fft(parts, overwrite_x=True)
        return np.stack([found.real, found.imag], axis=1)

    def budget_matrix(self, waves: Array, spectra: Array) -> Array:
        """Return AᴴCA, (R, R). `spectra` is `Coupling.row_spectra`."""
        return _pair_sums(waves, spectra, self._rows, self._chains)

    def mixed(self, waves: Array, spectra: Array, mixing: Array) -> Array:
        """Return (C·A·mixing)[n, r] for each element n and its own chain r, (N,)."""
        found = _mixed(waves, spectra, self._rows, self._chains, np.ascontiguousarray(mixing))
        parts = scipy.fft.ifft(found[:, 0] + 1j * found[:, 1], overwrite_x=True)
        return np.asarray(parts[self._part, self._column])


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
    out = np.zeros(waves.shape)
    for p in range(len(waves)):
        real, imaginary = out[p, 0], out[p, 1]
        for q in range(len(waves)):
            c, d, between = waves[q, 0], waves[q, 1], spectra[abs(rows[p] - rows[q])]
            x, y = mixing[chains[q], chains[p]].real, mixing[chains[q], chains[p]].imag
            for f in range(real.size):
                real[f] += between[f] * (x * c[f] - y * d[f])
                imaginary[f] += between[f] * (x * d[f] + y * c[f])
    return out
