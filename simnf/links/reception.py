"""What arrives: the one place that turns amplitudes into SINRs and rates."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from simnf.core.arrays import Array


@attrs.frozen(slots=False, eq=False)
class Reception:
    """What M users hear on K subcarriers: the powers of their own beams and of all the others.

    Interference is summed directly, since at 80 dB of SNR "total minus signal" has no digits left.
    """

    signal: Array
    interference: Array
    noise: Array | float
    """On one subcarrier."""
    evm: float

    @classmethod
    def of_beams(cls, received: Array, own: Array, noise: Array | float, evm: float) -> "Reception":
        """From amplitudes (K, M, B), where user m listens to beam `own`[m]."""
        power = received.real**2 + received.imag**2
        is_own = own[:, None] == np.arange(received.shape[2])
        return cls((power * is_own).sum(axis=2), (power * ~is_own).sum(axis=2), noise, evm)

    @classmethod
    def of_stations(
        cls, sent: Iterable[tuple[Array, Array]], shape: tuple[int, int], noise: float, evm: float
    ) -> "Reception":
        """From each station's amplitudes at all users, (K, M, B), and its beams' users, (B,)."""
        signal, interference = np.zeros((2, *shape))
        for received, users in sent:  # one at a time, since all beams at all users are many
            power = received.real**2 + received.imag**2
            own = slice(None), users, np.arange(users.size)
            signal[:, users], power[own] = power[own], 0
            interference += power.sum(axis=2)
        return cls(signal, interference, noise, evm)

    @cached_property
    def sinr(self) -> Array:
        """S/(I + σ² + ε(S + I)), (K, M): each beam carries distortion of ε times its power."""
        distortion = self.evm * (self.signal + self.interference)
        return np.asarray(self.signal / (self.interference + self.noise + distortion))

    @cached_property
    def rates(self) -> Array:
        """log2(1 + SINR), averaged over the subcarriers, (M,), in bit/s/Hz."""
        return np.asarray(np.log1p(self.sinr).sum(axis=0) / (len(self.sinr) * np.log(2)))
