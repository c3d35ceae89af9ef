"""A pattern at one frequency, in the form that the compiled channel takes.

Directions are (3, n) unit vectors in the array's own frame. Complex results are held as parts:
a first axis of the real part and, unless it is zero, the imaginary part.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import inlined, kernel

Slants = tuple[float, ...]

_OFF_THE_POLE = 1e-30  # along ±y, θ̂ and φ̂ are those of φ = 0
_TAN_EIGHTH = 0.41421356237309503
# arctan(t)/t up to that, to 1e-8, as a polynomial in t² fitted by least squares; highest first.
_ARCTAN = (0.07725580179334, -0.1375137221628, 0.1996152645141, -0.3333218332215, 0.9999999029332)


def joined(parts: Array) -> Array:
    """Return the numbers that one or two parts stand for."""
    return np.asarray(parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1])


def parted(values: Array) -> Array:
    """Return the two parts of complex numbers."""
    return np.array([values.real, values.imag])


class Radiator(ABC):
    """What an element radiates, for scalar waves and for polarised ones."""

    @property
    def co_polar_share(self) -> float:
        """The share of the radiated power that scalar waves keep."""
        return 1.0

    @abstractmethod
    def amplitudes(self, directions: Array) -> Array:
        """Return the amplitude of a scalar wave, (parts, n)."""

    def vectors(self, directions: Array, slants: Slants) -> Array:
        """Return the field at each of S slants, (parts, S, 3, n).

        By default it is the amplitude times cos ζ·θ̂ + sin ζ·φ̂, which is TR 38.901's model 2.
        """
        amplitudes = self.amplitudes(directions)
        out = np.empty((len(amplitudes), len(slants), *directions.shape))
        for part in range(len(amplitudes)):
            for s, slant in enumerate(slants):
                _slanted(
                    directions, amplitudes[part], math.cos(slant), math.sin(slant), out[part, s]
                )
        return out


@attrs.frozen
class Formula(Radiator):
    """An element with a real amplitude, (n,), in closed form."""

    amplitude: Callable[[Array], Array]

    def amplitudes(self, directions: Array) -> Array:
        return self.amplitude(directions)[None]


@kernel
def _slanted(directions: Array, amplitudes: Array, cosine: float, sine: float, out: Array) -> None:
    for n in range(amplitudes.size):
        x, y, z = directions[0, n], directions[1, n], directions[2, n] + _OFF_THE_POLE
        flat = x * x + z * z
        size = amplitudes[n] / np.sqrt(flat)
        out[0, n] = size * (cosine * y * x + sine * z)
        out[1, n] = -size * cosine * flat
        out[2, n] = size * (cosine * y * z - sine * x)


@inlined
def angle(across: float, along: float) -> float:
    """Return |arctan2(across, along)|, in a form that vectorises."""
    a, b = abs(across), abs(along)
    low, high = min(a, b), max(a, b)
    is_wide = low > _TAN_EIGHTH * high
    t = (low - high if is_wide else low) / (low + high if is_wide else high + 1e-300)
    series = _ARCTAN[0]
    for n in range(1, 5):
        series = series * (t * t) + _ARCTAN[n]
    found = t * series + (np.pi / 4 if is_wide else 0.0)
    found = np.pi / 2 - found if a > b else found
    return float(np.pi - found if along < 0 else found)
