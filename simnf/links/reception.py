"""The one place where SINR and rate are computed."""

import numpy as np

from simnf.core.arrays import Array


def sinr(received: Array, own_beams: Array, noise: Array | float, evm: float) -> Array:
    """Return each user's SINR, (K, M), from what it gets of each beam, (K, M, B).

    `own_beams` is (M,), and −1 for a user without one. Interference is summed directly, since
    at 80 dB of SNR "total minus signal" would lose its digits.
    """
    power = received.real**2 + received.imag**2
    is_own = own_beams[:, None] == np.arange(received.shape[2])
    return distorted((power * is_own).sum(axis=2), (power * ~is_own).sum(axis=2), noise, evm)


def distorted(signal: Array, interference: Array, noise: Array | float, evm: float) -> Array:
    """Return S/(I + σ² + ε(S + I)): each beam carries distortion of ε times its power."""
    return np.asarray(signal / (interference + noise + evm * (signal + interference)))


def mean_rate(ratios: Array) -> Array:
    """Return log2(1 + SINR) averaged over the first axis, the subcarriers, in bit/s/Hz."""
    return np.asarray(np.log1p(ratios).sum(axis=0) / (len(ratios) * np.log(2)))
