"""The one place where SINR and rate are computed."""

import numpy as np

from simnf.arrays import Array


def sinr(received: Array, own_beams: Array, noise: float) -> Array:
    """Return |y_own|² / (Σ_others |y|² + noise), (K, M).

    `received` is (K, M, B): what each user gets from each beam. `own_beams` is (M,), and −1
    for a user without one. Interference is summed directly, since at 80 dB of SNR
    "total minus signal" would lose its digits.
    """
    power = received.real**2 + received.imag**2
    is_own = own_beams[:, None] == np.arange(received.shape[2])
    return np.asarray((power * is_own).sum(axis=2) / ((power * ~is_own).sum(axis=2) + noise))


def mean_rate(ratios: Array) -> Array:
    """Return log2(1 + SINR) averaged over the first axis, the subcarriers, in bit/s/Hz."""
    return np.asarray(np.log1p(ratios).sum(axis=0) / (len(ratios) * np.log(2)))
