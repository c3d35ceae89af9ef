"""The schemes of 5G NR, and how often a code block fails: BICM, by the normal approximation."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from simnf.core.arrays import Array

_CODE_BLOCK = 8448  # bits
_DECIBELS = np.arange(-40, 60.01, 0.25)
_NODES = 48
_64_QAM = (466, 517, 567, 616, 666, 719, 772, 822, 873)
_256_QAM = (682.5, 711, 754, 797, 841, 885, 916.5, 948)
# TS 38.214, tables 5.1.3.1-1, -2 and -4: 1,024 times the code rates, by the bits of a symbol
_TABLES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, *_64_QAM, 910, 948),
    },
    2: {2: (120, 193, 308, 449, 602), 4: (378, 434, 490, 553, 616, 658), 6: _64_QAM, 8: _256_QAM},
    4: {
        2: (120, 193, 449),
        4: (378, 490, 616),
        6: _64_QAM,
        8: _256_QAM,
        10: (805.5, 853, 900.5, 948),
    },
}
TABLES = tuple(_TABLES)


class Schemes(NamedTuple):
    """Each scheme's bits of a symbol, and the bits of data that those carry."""

    orders: Array
    efficiencies: Array


@cache
def schemes(table: int) -> Schemes:
    """Return a table of modulation and coding schemes."""
    orders, rates = np.transpose([(n, rate) for n, own in _TABLES[table].items() for rate in own])
    return Schemes(orders.astype(int), orders * rates / 1024)


def gray_levels(order: int) -> tuple[Array, Array]:
    """Return one axis of a QAM of unit power: its L levels, and their bits, (L, order/2)."""
    index = np.arange(2 ** (order // 2))
    levels = (2 * index - index[-1]) * np.sqrt(1.5 / (index.size**2 - 1))
    return levels, (index ^ index >> 1)[:, None] >> np.arange(order // 2) & 1


@cache
def _moments(order: int) -> Array:
    """Return the mean and the variance of a symbol's information density, (2, grid), in bits."""
    (levels, bits), (nodes, weights) = gray_levels(order), np.polynomial.hermite.hermgauss(_NODES)
    gaps = 10 ** (_DECIBELS / 20)[:, None, None, None] * (levels[:, None] - levels)[:, None]
    likelihoods = np.exp(-((gaps + nodes[:, None]) ** 2))  # (grid, sent, node, any level)
    alike = likelihoods @ (bits[:, None] == bits).astype(float)
    densities = np.log2(2 * alike / likelihoods.sum(axis=3, keepdims=True)).sum(axis=3)
    first, second = ((densities**n).mean(axis=1) @ weights / np.sqrt(np.pi) for n in (1, 2))
    return np.array([2 * first, 2 * np.maximum(second - first**2, 0)])


def information(sinr: Array, order: int) -> tuple[Array, Array]:
    """Return I(γ) and V(γ) of one Gray-mapped symbol, each summed over the last axis of γ."""
    steps = (10 * np.log10(np.maximum(sinr, 1e-300)) - _DECIBELS[0]) / (_DECIBELS[1] - _DECIBELS[0])
    steps = steps.clip(0, _DECIBELS.size - 1.001)
    below, (means, variances) = steps.astype(int), _moments(order)
    above, faint = steps - below, np.minimum(sinr * 10 ** (-_DECIBELS[0] / 10), 1)
    mean, variance = (
        ((own[below] + above * (own[below + 1] - own[below])) * faint).sum(axis=-1)
        for own in (means, variances)
    )
    return mean, variance


def failure(bits: Array, mean: Array, variance: Array) -> Array:
    """Return the probability that a transport block fails, given n·Ī and n·V̄ over all its symbols.

    It is cut evenly into code blocks, each of which fails with Q((Ī − k/n)·√(n/V̄)).
    """
    blocks = np.maximum(np.ceil(bits / _CODE_BLOCK), 1)
    margins = (mean - bits) / np.sqrt(variance * blocks + 1e-30)
    return np.asarray(-np.expm1(blocks * scipy.special.log_ndtr(margins)))
