"""Compiled products with a network in which one chain feeds each element.

`responses` is (K or 1, N). The long loops run over real and imaginary parts as plain numbers,
which the compiler vectorises far better than complex ones, in the precision of the channels. They
take four rows at a time, repeating the last if they run out, since memory delivers four streams
much faster than one. Unsigned indices spare each access its test for a negative one.
"""

import numpy as np

from simnf.core.arrays import Array, read_only
from simnf.core.compiling import kernel

_BLOCK = 4096  # elements: long streams from memory, whose weights still stay in the cache


class Runs:
    """The runs of neighbouring elements that one chain feeds, as `spans` (first, end, chain).

    Block b holds the spans from `blocks[b]` up to `blocks[b + 1]`, and at most `widest` elements.
    """

    def __init__(self, feeds: Array) -> None:
        first = np.flatnonzero(np.diff(feeds, prepend=-1))
        edges = np.append(first, feeds.size)
        self.spans = np.column_stack([first, edges[1:], feeds[first]])
        self.blocks = np.append(np.flatnonzero(np.diff(first // _BLOCK, prepend=-1)), first.size)
        self.widest = int(np.diff(edges[self.blocks]).max())


def _as_reals(channels: Array) -> Array:
    """View (K, M, N) as (K, M, 2N), in one of only two types, so that kernels compile rarely."""
    is_single = channels.dtype == np.complex64
    rows = np.ascontiguousarray(channels, None if is_single else complex)
    return read_only(rows.view(np.float32 if is_single else float))


def gather(channels: Array, responses: Array, runs: Runs, chains: int) -> Array:
    """Return H·A, (K, M, R)."""
    rows = _as_reals(channels)
    out = np.zeros((*channels.shape[:2], chains), dtype=complex)
    weights = np.empty((2, 2 * runs.widest), rows.dtype)
    _gather(rows, responses.view(float), runs.spans, runs.blocks, weights, out)
    return out


@kernel
def _gather(
    rows: Array, responses: Array, runs: Array, blocks: Array, weights: Array, out: Array
) -> None:
    last, zero = rows.shape[1] - 1, rows.dtype.type(0)
    for turn in range(len(rows) * (len(blocks) - 1)):
        k, block = divmod(turn, len(blocks) - 1)
        own, start = k % len(responses), runs[blocks[block], 0]
        first = np.uint64(2 * start)
        for n in range(runs[blocks[block + 1] - 1, 1] - start):
            real = responses[own, first + np.uint64(2 * n)]
            imaginary = responses[own, first + np.uint64(2 * n + 1)]
            weights[0, 2 * n], weights[0, 2 * n + 1] = real, -imaginary
            weights[1, 2 * n], weights[1, 2 * n + 1] = imaginary, real
        for m in range(0, last + 1, 4):
            m1, m2, m3 = min(m + 1, last), min(m + 2, last), min(m + 3, last)
            for run in range(blocks[block], blocks[block + 1]):
                offset = np.uint64(2 * (runs[run, 0] - start))
                x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = zero
                for n in range(2 * (runs[run, 1] - runs[run, 0])):
                    here = offset + np.uint64(n)
                    at, u, v = first + here, weights[0, here], weights[1, here]
                    p, q, r, s = rows[k, m, at], rows[k, m1, at], rows[k, m2, at], rows[k, m3, at]
                    x0, x1, x2, x3 = x0 + p * u, x1 + q * u, x2 + r * u, x3 + s * u
                    y0, y1, y2, y3 = y0 + p * v, y1 + q * v, y2 + r * v, y3 + s * v
                reals, imaginaries = (x0, x1, x2, x3), (y0, y1, y2, y3)
                for i in range(m3 - m + 1):
                    out[k, m + i, runs[run, 2]] += complex(reals[i], imaginaries[i])


def chain_powers(responses: Array, runs: Runs, chains: int) -> Array:
    """Return the diagonal of AᴴA, (K or 1, R)."""
    out = np.zeros((len(responses), chains))
    _chain_powers(responses.view(float), runs.spans, out)
    return out + 1e-200  # a chain may be switched off


@kernel
def _chain_powers(responses: Array, runs: Array, out: Array) -> None:
    for k in range(len(responses)):
        for run in range(len(runs)):
            total = 0.0
            for n in range(np.uint64(2 * runs[run, 0]), np.uint64(2 * runs[run, 1])):
                total += responses[k, n] * responses[k, n]
            out[k, runs[run, 2]] += total


def scatter(channels: Array, left: Array, charge: Array, responses: Array, runs: Runs) -> Array:
    """Return (left·H)[r, n] − charge[r]·conj(response[n]) for each element n and its chain r.

    H is (K, J, N), `left` is (K, R, J) and `charge` (K, R).
    """
    rows, left = _as_reals(channels), np.ascontiguousarray(left).view(float)
    out = np.zeros(responses.shape, dtype=complex)
    sums = np.zeros((3, 2 * runs.widest + 8), rows.dtype)
    _scatter(
        rows, left, charge, responses.view(float), runs.spans, runs.blocks, sums, out.view(float)
    )
    return out


@kernel
def _scatter(
    rows: Array,
    left: Array,
    charge: Array,
    responses: Array,
    runs: Array,
    blocks: Array,
    sums: Array,
    out: Array,
) -> None:
    """`sums` has rows for the real and the imaginary parts of `left`, and one to round them."""
    last = rows.shape[1] - 1
    for turn in range(len(rows) * (len(blocks) - 1)):
        k, block = divmod(turn, len(blocks) - 1)
        own, start = k % len(responses), runs[blocks[block], 0]
        first = np.uint64(2 * start)
        for m in range(0, last + 1, 4):
            m1, m2, m3 = min(m + 1, last), min(m + 2, last), min(m + 3, last)
            for run in range(blocks[block], blocks[block + 1]):
                offset, chain = np.uint64(2 * (runs[run, 0] - start)), runs[run, 2]
                for i in range(8):
                    sums[2, i] = left[k, chain, 2 * m + i] if m + i // 2 <= last else 0.0
                x0, y0, x1, y1 = sums[2, 0], sums[2, 1], sums[2, 2], sums[2, 3]
                x2, y2, x3, y3 = sums[2, 4], sums[2, 5], sums[2, 6], sums[2, 7]
                for n in range(2 * (runs[run, 1] - runs[run, 0])):
                    here = offset + np.uint64(n)
                    at = first + here
                    p, q, r, s = rows[k, m, at], rows[k, m1, at], rows[k, m2, at], rows[k, m3, at]
                    sums[0, here] += x0 * p + x1 * q + x2 * r + x3 * s
                    sums[1, here] += y0 * p + y1 * q + y2 * r + y3 * s
        for run in range(blocks[block], blocks[block + 1]):
            offset, price = np.uint64(2 * (runs[run, 0] - start)), charge[k, runs[run, 2]]
            for n in range(runs[run, 1] - runs[run, 0]):
                re, im = offset + np.uint64(2 * n), offset + np.uint64(2 * n + 1)
                even, odd = first + re, first + im
                out[own, even] += sums[0, re] - sums[1, im] - price * responses[own, even]
                out[own, odd] += sums[0, im] + sums[1, re] + price * responses[own, odd]
                sums[0, re] = sums[0, im] = sums[1, re] = sums[1, im] = 0
