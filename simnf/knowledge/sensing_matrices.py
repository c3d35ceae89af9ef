"""The shapes that a matrix Φ of measurements can have, on one subcarrier."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # loads its parts on first use

from simnf.analog.coupling import Coupling
from simnf.core.arrays import Array

_RIDGE = 1e-11  # lets a singular system be factorised; the refinements take it out again
_REFINEMENTS = 2

Matrix = Any  # a numpy array, or a sparse one


def _on_modes(coupling: Coupling | None, exponent: float, rows: Array) -> Array:
    return rows if coupling is None else coupling.on_rows(exponent, rows)


class Elements:
    """Φ of a fully digital array: the identity, or C^(−1/2)."""

    def __init__(self, elements: int, coupling: Coupling | None) -> None:
        self.elements, self._coupling, self.gain = elements, coupling, 1.0

    def sense(self, rows: Array) -> Array:
        return _on_modes(self._coupling, -0.5, rows)

    gather = sense

    def solve(self, rows: Array) -> Array:
        return _on_modes(self._coupling, 0.5, rows)


class Chains:
    """Φ of an analog network, (L, N): sparse if each element has one chain."""

    def __init__(self, matrix: Matrix, coupling: Coupling | None, gain: float) -> None:
        self.elements, self.matrix, self._coupling = matrix.shape[1], matrix, coupling
        self.gain = gain

    @classmethod
    def of(cls, matrix: Matrix) -> "Chains":
        """Return any matrix as a part."""
        return cls(matrix, None, float((abs(matrix) ** 2).sum() / matrix.shape[0]) or 1.0)

    def sense(self, rows: Array) -> Array:
        return np.asarray(self.matrix @ rows.T).T

    def gather(self, rows: Array) -> Array:
        return np.asarray(rows.conj() @ self.matrix).conj()

    def solve(self, rows: Array) -> Array:
        matrix, inverse = self._factors
        found = inverse(rows.T)
        for _ in range(_REFINEMENTS):
            found += inverse(rows.T - matrix @ found)
        return _on_modes(self._coupling, 0.5, found.T)

    @cached_property
    def _factors(self) -> tuple[Matrix, Callable[[Array], Array]]:
        """Φ on the modes, and what applies its pseudo-inverse through the smaller Gram matrix."""
        matrix = _on_modes(self._coupling, 0.5, self.matrix.conj()).conj()
        back, is_wide = matrix.conj().T, matrix.shape[0] < matrix.shape[1]
        gram = matrix @ back if is_wide else back @ matrix
        size, ridge = gram.shape[0], _RIDGE * (gram.diagonal().real.max() or 1.0)
        if scipy.sparse.issparse(gram):
            ridged = scipy.sparse.csc_array(gram + ridge * scipy.sparse.eye_array(size))
            divide = scipy.sparse.linalg.splu(ridged).solve
        else:
            factor = scipy.linalg.cho_factor(gram + ridge * np.eye(size), check_finite=False)

            def divide(right: Array) -> Array:
                return np.asarray(scipy.linalg.cho_solve(factor, right, check_finite=False))

        return matrix, lambda right: back @ divide(right) if is_wide else divide(back @ right)


class Patterns:
    """Φ of T patterns Ψ, (T, U), each of which is heard through one part: Ψ ⊗ that part."""

    def __init__(self, patterns: Array, inner: Elements) -> None:
        self._patterns, self._inner = patterns, inner
        self.elements = patterns.shape[1] * inner.elements
        self.gain = float(np.vdot(patterns, patterns).real) / len(patterns)

    def _mixed(self, mixing: Array, rows: Array, inner: Callable[[Array], Array]) -> Array:
        blocks = inner(rows.reshape(-1, self._inner.elements))
        return np.asarray(mixing @ blocks.reshape(len(rows), mixing.shape[1], -1)).reshape(
            len(rows), -1
        )

    def sense(self, rows: Array) -> Array:
        return self._mixed(self._patterns, rows, self._inner.sense)

    def gather(self, rows: Array) -> Array:
        return self._mixed(self._patterns.conj().T, rows, self._inner.gather)

    def solve(self, rows: Array) -> Array:
        return self._mixed(self._inverse, rows, self._inner.solve)

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.pinv(self._patterns, 1e-9))


Part = Elements | Chains | Patterns
