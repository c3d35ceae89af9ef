"""What a listener hears besides beams. Each term is a covariance, with a pull-back."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from simnf.core.arrays import Array


class NoiseTerm(Protocol):
    """A covariance at each listener's Q antennas. It may follow the (..., M, Q, B) amplitudes."""

    def root(self, received: Array) -> Array:
        """Return X, (..., M, Q, any), with the covariance X·Xᴴ."""

    def pull_back(self, received: Array, by_covariance: Array) -> Array | float:
        """Turn a Hermitian gradient by the covariance into one by the amplitudes."""


class White(NamedTuple):
    """The same power at each antenna: one value, or (..., M)."""

    power: Array | float

    def root(self, received: Array) -> Array:
        size = np.zeros(received.shape[:-2]) + np.sqrt(self.power)
        return np.asarray(size[..., None, None] * np.eye(received.shape[-2]))

    def pull_back(self, received: Array, by_covariance: Array) -> Array | float:
        return 0.0


class Distortion(NamedTuple):
    """Each beam carries distortion of ε times its power, which no listener can cancel."""

    evm: float

    def root(self, received: Array) -> Array:
        return received * math.sqrt(self.evm)

    def pull_back(self, received: Array, by_covariance: Array) -> Array | float:
        return np.asarray(2 * self.evm * by_covariance @ received)


class Given:
    """Covariances, (..., M, Q, Q), that come from elsewhere. It keeps the `gradient` by them."""

    def __init__(self, covariance: Array) -> None:
        self._covariance, self.gradient = covariance, np.zeros(0)

    def root(self, received: Array) -> Array:
        if self._covariance.shape[-1] == 1:
            root = np.sqrt(np.maximum(self._covariance.real, 0))
        else:
            values, vectors = np.linalg.eigh(self._covariance)
            root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
        return np.broadcast_to(root, (*received.shape[:-1], root.shape[-1]))

    def pull_back(self, received: Array, by_covariance: Array) -> Array | float:
        self.gradient = by_covariance
        return 0.0


def usual_noise(power: Array | float, evm: float) -> tuple[NoiseTerm, ...]:
    """Return white noise, and the transmitter's distortion if it has any."""
    return (White(power), Distortion(evm)) if evm else (White(power),)
