"""Subcarriers."""

import numpy as np

from simnf.core.arrays import Array


def subcarrier_frequencies(carrier: float, bandwidth: float, count: int) -> Array:
    """Return f_k = fc + B·(2k + 1 − K)/(2K), (K,), in Hz."""
    return carrier + bandwidth * (2 * np.arange(count) + 1 - count) / (2 * count)


def at_carrier(channels: Array) -> Array:
    """Return the (M, N) channel at the middle of (K, M, N).

    With an even K no subcarrier lies there. The two beside it are averaged, each turned by
    half of the phase that the user's own delay puts between them.
    """
    middle, odd = divmod(len(channels), 2)
    if odd:
        return np.asarray(channels[middle])
    below, above = channels[middle - 1], channels[middle]
    half_turn = np.exp(0.5j * np.angle(np.vecdot(below, above)))[:, None]
    phase = np.angle(below * half_turn + above / half_turn)
    return np.asarray((np.abs(below) + np.abs(above)) / 2 * np.exp(1j * phase))
