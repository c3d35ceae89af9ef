"""Compiled products with a network in which one chain feeds each element.

`runs` lists neighbouring elements of one chain as rows (first, end, chain). `responses` is
(K or 1, N). The long loops run over real and imaginary parts as plain numbers, which the
compiler vectorises far better than complex ones.
"""

import numpy as np

from simnf.core.arrays import Array, read_only
from simnf.core.compiling import inlined, kernel, squared


def as_reals(channels: Array) -> Array:
    """View (K, M, N) as (K, M, 2N), always as the same type, so that kernels compile once."""
    return read_only(np.ascontiguousarray(channels, dtype=complex).view(float))


@inlined
def _four(rows: Array, top: int, first: int, end: int) -> tuple[Array, Array, Array, Array]:
    """Return parts of four rows, repeating the last if they run out.

    Memory delivers four streams at once much faster than one after another.
    """
    last = len(rows) - 1
    return (
        rows[top, first:end],
        rows[min(top + 1, last), first:end],
        rows[min(top + 2, last), first:end],
        rows[min(top + 3, last), first:end],
    )


@kernel
def gather(channels: Array, responses: Array, runs: Array, chains: int) -> Array:
    """Return H·A, (K, M, R), from `as_reals(H)`."""
    subcarriers, users, _ = channels.shape
    out = np.zeros((subcarriers, users, chains), dtype=np.complex128)
    longest = 2 * (runs[:, 1] - runs[:, 0]).max()
    for_real, for_imaginary = np.empty(longest), np.empty(longest)
    for k in range(subcarriers):
        for run in range(len(runs)):
            first, end, chain = runs[run, 0], runs[run, 1], runs[run, 2]
            a = responses[k % len(responses), first:end]
            for n in range(a.size):
                for_real[2 * n], for_real[2 * n + 1] = a[n].real, -a[n].imag
                for_imaginary[2 * n], for_imaginary[2 * n + 1] = a[n].imag, a[n].real
            for m in range(0, users, 4):
                h0, h1, h2, h3 = _four(channels[k], m, 2 * first, 2 * end)
                x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0.0
                for n in range(h0.size):
                    u, v = for_real[n], for_imaginary[n]
                    x0, x1, x2, x3 = x0 + h0[n] * u, x1 + h1[n] * u, x2 + h2[n] * u, x3 + h3[n] * u
                    y0, y1, y2, y3 = y0 + h0[n] * v, y1 + h1[n] * v, y2 + h2[n] * v, y3 + h3[n] * v
                sums = (complex(x0, y0), complex(x1, y1), complex(x2, y2), complex(x3, y3))
                for i in range(min(4, users - m)):
                    out[k, m + i, chain] += sums[i]
    return out


@kernel
def chain_powers(responses: Array, runs: Array, chains: int) -> Array:
    """Return the diagonal of AᴴA, (K or 1, R)."""
    out = np.full((len(responses), chains), 1e-200)  # a chain may be switched off
    for k in range(len(responses)):
        for run in range(len(runs)):
            a = responses[k, runs[run, 0] : runs[run, 1]]
            total = 0.0
            for n in range(a.size):
                total += squared(a[n])
            out[k, runs[run, 2]] += total
    return out


@kernel
def scatter(rows: Array, left: Array, charge: Array, responses: Array, runs: Array) -> Array:
    """Return (left·rows)[r, n] − charge[r]·conj(response[n]) for each element n and its chain r.

    `rows` is `as_reals` of (K, J, N), `left` is (K, R, J) and `charge` (K, R).
    """
    out = np.zeros(responses.shape, dtype=np.complex128)
    longest = 2 * (runs[:, 1] - runs[:, 0]).max()
    by_real, by_imaginary = np.empty(longest), np.empty(longest)
    for k in range(len(rows)):
        own = k % len(responses)
        for run in range(len(runs)):
            first, end, chain = runs[run, 0], runs[run, 1], runs[run, 2]
            a, total, price = responses[own, first:end], out[own, first:end], charge[k, chain]
            for n in range(2 * a.size):
                by_real[n] = by_imaginary[n] = 0.0
            users, factors = rows.shape[1], left[k, chain]
            for m in range(0, users, 4):
                h0, h1, h2, h3 = _four(rows[k], m, 2 * first, 2 * end)
                f0 = factors[m]
                f1 = factors[m + 1] if m + 1 < users else 0j
                f2 = factors[m + 2] if m + 2 < users else 0j
                f3 = factors[m + 3] if m + 3 < users else 0j
                for n in range(h0.size):
                    p, q, r, s = h0[n], h1[n], h2[n], h3[n]
                    by_real[n] += f0.real * p + f1.real * q + f2.real * r + f3.real * s
                    by_imaginary[n] += f0.imag * p + f1.imag * q + f2.imag * r + f3.imag * s
            for n in range(a.size):
                total[n] += complex(
                    by_real[2 * n] - by_imaginary[2 * n + 1] - price * a[n].real,
                    by_real[2 * n + 1] + by_imaginary[2 * n] + price * a[n].imag,
                )
    return out
