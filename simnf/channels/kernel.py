"""The compiled spherical wave: h = √F(θ)·λ/(4πr)·e^{−jkr}.

All coordinates are in the array's own frame, in wavelengths. `elements` is (3, N).
`exponent` is b of the cosine pattern, and negative for isotropic elements.
"""

import numpy as np

from simnf.arrays import Array
from simnf.compiled import cos_sin, inlined, kernel

_TILE = 512  # elements whose waves stay in the fastest cache while the beams are summed
_CLOSEST_SQUARED = 1e-24  # keeps a probe that touches an element finite


@inlined
def _waves(
    point: Array, elements: Array, first: int, end: int, exponent: float, real: Array, imag: Array
) -> None:
    """Write h from elements first..end to one point into the start of `real` and `imag`."""
    x, y, z = elements[0, first:end], elements[1, first:end], elements[2, first:end]
    px, py, pz = point[0], point[1], point[2]
    peak = (1.0 if exponent < 0 else np.sqrt(2 * (exponent + 1))) / (4 * np.pi)
    # b = 2 is folded into the vectorised loop. Other powers get a loop of their own.
    lean = 1.0 if exponent == 2 else 0.0
    for n in range(x.size):
        dx, dy, dz = px - x[n], py - y[n], pz - z[n]
        square = dx * dx + dy * dy + dz * dz + _CLOSEST_SQUARED
        r = np.sqrt(square)
        amplitude = peak * (lean * max(dz, 0.0) + (1 - lean) * r) / square
        cosine, sine = cos_sin(r)
        real[n], imag[n] = amplitude * cosine, -amplitude * sine
    if exponent >= 0 and exponent != 2:
        for n in range(x.size):
            dx, dy, dz = px - x[n], py - y[n], pz - z[n]
            factor = (dz * dz / (dx * dx + dy * dy + dz * dz)) ** (exponent / 4) if dz > 0 else 0.0
            real[n] *= factor
            imag[n] *= factor


@kernel
def spherical_matrix(points: Array, elements: Array, exponent: float) -> Array:
    """Return H, (P, N)."""
    count = elements.shape[1]
    out = np.empty((len(points), count), dtype=np.complex128)
    real, imag = np.empty(count), np.empty(count)
    for p in range(len(points)):
        _waves(points[p], elements, 0, count, exponent, real, imag)
        for n in range(count):
            out[p, n] = complex(real[n], imag[n])
    return out


@kernel
def spherical_field(
    points: Array, elements: Array, exponent: float, beams: Array, received: Array, gains: Array
) -> None:
    """Add H·W to `received`, (P, M), and ‖h‖² to `gains`, (P,), without ever holding H.

    `beams` is W as (M, 2, N): real and imaginary parts.
    """
    count = elements.shape[1]
    real, imag = np.empty(_TILE), np.empty(_TILE)
    for first in range(0, count, _TILE):
        end = min(first + _TILE, count)
        for p in range(len(points)):
            _waves(points[p], elements, first, end, exponent, real, imag)
            for m in range(len(beams)):
                w_real, w_imag = beams[m, 0, first:end], beams[m, 1, first:end]
                sum_real = sum_imag = gain = 0.0
                for n in range(w_real.size):
                    sum_real += real[n] * w_real[n] - imag[n] * w_imag[n]
                    sum_imag += real[n] * w_imag[n] + imag[n] * w_real[n]
                    gain += real[n] * real[n] + imag[n] * imag[n]
                received[p, m] += complex(sum_real, sum_imag)
                if m == 0:
                    gains[p] += gain
