"""The power that neighbouring elements really radiate together."""

import math
from functools import cached_property

import numpy as np
import scipy  # loads its parts on first use

from simnf.analog.aperture import Aperture
from simnf.analog.integration import is_too_wide, radiated_together
from simnf.analog.radiators import radiators
from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.core.units import SPEED_OF_LIGHT

_LARGEST_FACTORISED = 1024
_LEAST_LOSS = 1e-9  # C is numerically singular without it
_LEAST_LOSS_FOR_SERIES = 1e-4  # with less, a series for C's root needs thousands of terms


def overlap(phases: Array, exponent: float) -> Array:
    """Return Γ(ν+1)·(2/kd)^ν·J_ν(kd) with ν = (b+1)/2, for the phases kd and the exponent b."""
    return np.asarray(scipy.special.hyp0f1((exponent + 1) / 2 + 1, -((phases / 2) ** 2)))


class Coupling:
    """The matrix C with radiated power tr(Wᴴ·C·W), at one frequency.

    C[n,n'] = Γ(ν+1)·(2/kd)^ν·J_ν(kd) + (1/η − 1)·δ, with ν = (b+1)/2 and d the distance
    between the elements. On a grid it is block Toeplitz, and is applied by FFT. For other
    patterns, and for several slants, C is an integral over all directions, and may be complex.
    """

    def __init__(self, array: Aperture, frequency: float, efficiency: float) -> None:
        self._array = array
        self._wavenumber = 2 * np.pi * frequency / SPEED_OF_LIGHT
        self._loss = max(1 / efficiency - 1, _LEAST_LOSS)

    @staticmethod
    def exponent_of(array: Aperture) -> float | None:
        """Return b of the elements' cosine pattern; −1 if isotropic, and None for any other."""
        return radiators(array).element.pattern._exponent

    @classmethod
    def has_closed_form(cls, array: Aperture) -> bool:
        """Tell whether C is known without integration."""
        return cls.exponent_of(array) is not None and radiators(array).copies == 1

    @classmethod
    def is_toeplitz(cls, array: Aperture) -> bool:
        """Tell whether C is applied by FFT."""
        return radiators(array).is_grid and cls.has_closed_form(array)

    @classmethod
    def check(cls, array: Aperture) -> None:
        """Refuse an array for which C is not known, or too large."""
        if cls.is_toeplitz(array):
            return
        if not cls.has_closed_form(array):
            limits.check_memory(96 * array.elements**2, "coupling with this pattern", "budget")
            if is_too_wide(array):
                raise InputError(
                    '"coupled" integrates this pattern over all directions, which would take too '
                    'long for so wide an array; use the "cosine" pattern with one slant',
                    "budget",
                )
            return
        limits.check_memory(40 * array.elements**2, "coupling off a regular grid", "budget")
        if (
            radiators(array).element.pattern._exponent != -1
            and np.ptp(array.local_positions[:, 2]) > 1e-9
        ):
            raise InputError('"coupled" needs a flat array, or isotropic elements', "budget")

    @classmethod
    def is_factorised(cls, array: Aperture) -> bool:
        """Tell whether C is inverted through an N × N factor, which is kept."""
        return not cls.is_toeplitz(array) or array.elements <= _LARGEST_FACTORISED

    def _between(self, distance: Array) -> Array:
        return overlap(self._wavenumber * distance, max(self.exponent_of(self._array) or 0, 0))

    @property
    def matrix(self) -> Array:
        """C in full, (N, N)."""
        array = self._array
        if not self.is_toeplitz(array):
            return self._scattered_matrix
        rows, columns = (scipy.linalg.toeplitz(range(n)) for n in (array.rows, array.columns))
        blocks = self._table[rows[:, None, :, None], columns[None, :, None, :]]
        return np.asarray(blocks.reshape(array.elements, -1))

    @cached_property
    def _scattered_matrix(self) -> Array:
        if not self.has_closed_form(self._array):
            found = radiated_together(self._array, self._wavenumber * SPEED_OF_LIGHT / (2 * np.pi))
            # What a pattern's mean gain lacks of 1 is the element's own loss, and no free power.
            lost = self._loss + np.maximum(1 - found.diagonal().real, 0)
            return np.asarray(np.real_if_close(found, 1e-13) + np.diag(lost))
        squares = sum((axis[:, None] - axis) ** 2 for axis in self._array.local_positions.T)
        return self._between(np.sqrt(squares)) + self._loss * np.eye(self._array.elements)

    @cached_property
    def _table(self) -> Array:
        """C between two elements of a grid, by their offsets round a circle that holds them all."""
        offsets = []
        array = self._array
        for count, spacing in ((array.rows, array.row_spacing), (array.columns, array.spacing)):
            size = scipy.fft.next_fast_len(2 * count - 1)
            offsets.append(np.minimum(np.arange(size), size - np.arange(size)) * spacing)
        table = self._between(np.hypot(offsets[0][:, None], offsets[1]))
        table[0, 0] += self._loss
        return table

    @cached_property
    def _spectrum(self) -> Array:
        """The eigenvalues of the circulant matrix in which C is embedded."""
        return np.asarray(scipy.fft.fft2(self._table).real)

    @cached_property
    def row_spectra(self) -> Array:
        """C between two rows of a grid, by their distance in rows and by spatial frequency."""
        return np.ascontiguousarray(scipy.fft.fft(self._table[: self._array.rows]).real)

    def apply(self, weights: Array) -> Array:
        """Return C·weights for (N, M) weights."""
        if not self.is_toeplitz(self._array):
            return _real_times(self.matrix, weights)
        return self._filtered(weights, self._spectrum)

    def _filtered(self, weights: Array, spectrum: Array) -> Array:
        rows, columns = self._array.rows, self._array.columns
        height, width = spectrum.shape
        # One axis at a time, which skips the rows that are only padding.
        waves = scipy.fft.fft(weights.T.reshape(-1, rows, columns), width, axis=2)
        waves = scipy.fft.fft(waves, height, axis=1)
        waves *= spectrum
        waves = scipy.fft.ifft(waves, axis=1, overwrite_x=True)[:, :rows]
        waves = scipy.fft.ifft(waves, axis=2)[:, :, :columns]
        return np.asarray(waves.reshape(-1, rows * columns).T)

    @cached_property
    def _rough_inverse(self) -> Array:
        """One over the spectrum of the circulant matrix of C's own size that is nearest to C."""
        table = self._table
        for count in (self._array.rows, self._array.columns):
            offsets = np.arange(count)
            share = offsets[:, None] / count
            table = ((1 - share) * table[offsets] + share * table[-offsets % count]).T
        return np.asarray(1 / np.maximum(scipy.fft.fft2(table).real, self._loss))

    @cached_property
    def _factor(self) -> object:
        return scipy.linalg.cho_factor(self.matrix, check_finite=False)

    def solve(self, right: Array) -> tuple[Array, bool]:
        """Return C⁻¹·right for (N, M), and whether it converged.

        Large grids use preconditioned conjugate gradients, which stall with almost no loss.
        """
        if self.is_factorised(self._array):
            parts = np.hstack([right.real, right.imag])
            parts = scipy.linalg.cho_solve(self._factor, parts, check_finite=False)
            real, imaginary = np.hsplit(parts, 2)
            return real + 1j * imaginary, True
        solution, residual, direction = np.zeros_like(right), right.copy(), np.zeros_like(right)
        start, size = np.sum(np.abs(residual) ** 2, axis=0), np.ones(right.shape[1])
        for _ in range(500):
            if (np.sum(np.abs(residual) ** 2, axis=0) <= 1e-22 * start).all():
                return solution, True
            guess = self._filtered(residual, self._rough_inverse)
            previous, size = size, np.vecdot(residual.T, guess.T).real
            direction = guess + size / np.maximum(previous, 1e-300) * direction
            image = self.apply(direction)
            step = size / np.maximum(np.vecdot(direction.T, image.T).real, 1e-300)
            solution += step * direction
            residual -= step * image
        return solution, False

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        needed = 32 * self._array.elements**2
        limits.check_memory(needed, "the modes of an array with almost no loss", "efficiency")
        values, vectors = np.linalg.eigh(self.matrix)
        return np.maximum(values, self._loss), vectors

    def power(self, exponent: float, weights: Array) -> Array:
        """Return C^exponent·weights for (N, M). Large grids use a Chebyshev series in C."""
        if self.is_factorised(self._array) or self._loss < _LEAST_LOSS_FOR_SERIES:
            values, vectors = self._modes
            scaled = _real_times(vectors.conj().T, weights) * values[:, None] ** exponent
            return _real_times(vectors, scaled)
        low, high = self._loss, float(self._spectrum.max())
        degree = math.ceil(10 * math.sqrt(high / low)) + 2  # for an error near 1e-9
        series = np.polynomial.Chebyshev.interpolate(lambda x: x**exponent, degree, (low, high))
        later, latest = np.zeros_like(weights), np.zeros_like(weights)
        for coefficient in series.coef[::-1]:  # Clenshaw's recurrence
            shifted = (2 * self.apply(latest) - (high + low) * latest) / (high - low)
            later, latest = latest, coefficient * weights + 2 * shifted - later
        return np.asarray(latest - shifted)

    @cached_property
    def roots(self) -> tuple[Array, Array]:
        """The transposes of C^(1/2) and C^(−1/2), (N, N) each, which act on what elements hear."""
        units = np.eye(self._array.elements, dtype=complex)
        return self.power(0.5, units).T, self.power(-0.5, units).T

    def on_rows(self, exponent: float, rows: Array) -> Array:
        """Return rows·C^exponent for (M, N) channels."""
        return self.power(exponent, rows.T.conj()).T.conj()


def _real_times(matrix: Array, weights: Array) -> Array:
    """Multiply without making a complex copy of a real matrix."""
    if matrix.dtype.kind == "c":
        return np.asarray(matrix @ weights)
    pairs = np.ascontiguousarray(weights, dtype=complex).view(float)
    return np.asarray(matrix @ pairs).view(complex)
