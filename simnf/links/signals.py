"""From amplitudes to SINRs and rates: the formulas behind a `Reception`."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import inlined, kernel, squared
from simnf.links.decoding import Decoding
from simnf.links.noise_terms import NoiseTerm, usual_noise

_NOTICEABLE = 1e-3  # of its user's rate, for a stream to count


def bits_of(signal: Array, interference: Array, noise: Array | float, evm: float) -> Array:
    """Return log2(1 + S/(I + σ² + ε(S + I))): `Amplitudes.bits` for one antenna, from powers.

    Sum the interference directly: at 80 dB of SNR, "total minus signal" has no digits left.
    """
    rest = interference + noise + evm * (signal + interference) if evm else interference + noise
    return cast(Array, np.log1p(signal / rest) / math.log(2))


class Amplitudes:
    """What the Q antennas of each of M listeners get of B beams, (..., M, Q, B), and the rates.

    In each step of the decoding, its listener receives by MMSE against the noise terms and what is
    left of the other beams. The leading axes are the subcarriers, and any before them.
    """

    def __init__(self, received: Array, decoding: Decoding, noise: Sequence[NoiseTerm]) -> None:
        self.received, self.decoding, self.noise = received, decoding, noise
        roots = np.concatenate([own.root(received) for own in noise], axis=-1)
        self._roots, self._heard = (own[..., decoding.listeners, :, :] for own in (roots, received))

    @classmethod
    def of_beams(
        cls, received: Array, owners: Array, users: int, noise: Array | float, evm: float
    ) -> "Amplitudes":
        """Decode (..., M·Q, B) amplitudes linearly, given each beam's user or −1, (B,)."""
        shaped = received.reshape(*received.shape[:-2], users, -1, owners.size)
        return cls(shaped, Decoding.linear(owners, users), usual_noise(noise, evm))

    @cached_property
    def _parts(self) -> tuple[Array, Array]:
        """What each step wants, and the root of all else that it hears, (..., D, Q, any) each."""
        wanted, left = (own[:, None] for own in self.decoding[:2])
        return self._heard * wanted, np.concatenate(
            [self._roots, self._heard * np.sqrt(left, dtype=float)], axis=-1
        )

    @cached_property
    def _gains(self) -> Array:
        """The SINR of each of a step's modes, (..., D, ≤Q). Roots keep the digits at any SNR."""
        own, rest = self._parts
        if own.shape[-2] == 1:
            return np.asarray(np.vecdot(own, own).real / np.vecdot(rest, rest).real)
        wanted = self.decoding.wanted
        first = np.argsort(~wanted, axis=1, kind="stable")[:, None, : wanted.sum(axis=1).max()]
        own = np.take_along_axis(own, first[(None,) * (own.ndim - 3)], axis=-1)
        root = adjoint(np.asarray(np.linalg.qr(adjoint(rest), "r")))
        return np.asarray(np.linalg.svd(np.linalg.solve(root, own), compute_uv=False) ** 2)

    @cached_property
    def bits(self) -> Array:
        """log2 det(I + Y_wantedᴴ·(noise and interference)⁻¹·Y_wanted), (..., D)."""
        return np.asarray(np.log1p(self._gains).sum(axis=-1) / math.log(2))

    @property
    def streams(self) -> Array:
        """How many modes carry a noticeable part of each step's rate, (..., D)."""
        nats = np.log1p(self._gains)
        return np.asarray((nats > _NOTICEABLE * nats.sum(axis=-1, keepdims=True)).sum(axis=-1))

    def stream_sinr(self, streams: int) -> Array:
        """Return the SINR of each of a step's beams after a linear MMSE filter, (..., D, d)."""
        own, rest = self._parts
        wanted = self.decoding.wanted
        first = np.argsort(~wanted, axis=1, kind="stable")[:, None, :streams]
        own = np.take_along_axis(own, first[(None,) * (own.ndim - 3)], axis=-1)
        grams = adjoint(own) @ np.linalg.solve(rest @ adjoint(rest), own)
        errors = np.linalg.inv(grams + np.eye(grams.shape[-1]))
        # The diagonal of E·G is 1 − E_ii, without the subtraction that loses a weak beam's digits.
        ratios = np.linalg.diagonal(errors @ grams).real / np.linalg.diagonal(errors).real
        return np.asarray(np.maximum(ratios, 0) * own.any(axis=-2))

    def slopes(self, weights: Array) -> tuple[Array, Array]:
        """Return the gradients of Σ weights·bits by the amplitudes, and by white noise, (..., M).

        A gradient G by complex values Y means d(value) = Re Σ conj(G)·dY.
        """
        (own, rest), weights = self._parts, (weights / math.log(2))[..., None, None]
        others = rest @ adjoint(rest)
        if own.shape[-2] == 1:
            whole = weights / (others * (1 + self._gains[..., None]))
            by_rest = -whole * self._gains[..., None]
        else:
            whole = np.linalg.inv(others + own @ adjoint(own)) * weights
            by_rest = whole - np.linalg.inv(others) * weights
        by_heard = 2 * (whole @ own + by_rest @ self._heard * self.decoding.left[:, None])
        by_received, by_rest = self._by_listener(by_heard), self._by_listener(by_rest)
        for term in self.noise:
            by_received += term.pull_back(self.received, by_rest)
        return by_received, np.linalg.trace(by_rest).real

    def _by_listener(self, values: Array) -> Array:
        """Sum (..., D, Q, X) values over each listener's steps."""
        if isinstance(listeners := self.decoding.listeners, slice):
            return values
        total = np.zeros((*self.received.shape[:-1], values.shape[-1]), values.dtype)
        np.add.at(np.moveaxis(total, -3, 0), listeners, np.moveaxis(values, -3, 0))
        return total


def strongest_modes(arrays: Array, count: int) -> Array:
    """Return each user's strongest left singular vectors of (K, M, Q, N), as rows: (K, M, d, Q)."""
    _, vectors = np.linalg.eigh(arrays @ adjoint(arrays))
    modes = adjoint(vectors[..., : -count - 1 : -1])
    # Their phases are free, and would otherwise follow rounding into a quantised network.
    return np.asarray(modes * np.exp(-1j * np.angle(modes[..., :1])))


class OneBeamEach:
    """`Amplitudes` for M users with one antenna, of whom user m has beam m, by compiled kernels."""

    def __init__(self, received: Array, noise: Array, evm: float) -> None:
        self._received, self._evm = received, evm
        self._parts = np.empty((3, *noise.shape))
        _listen(received, noise, evm, self._parts)
        self.bits: Array = self._parts[0]

    def slopes(self, weights: Array) -> tuple[Array, Array]:
        """Return the gradients of Σ weights·bits by the amplitudes, and by the noise, (K, M)."""
        by_received, by_noise = np.empty_like(self._received), np.empty(weights.shape)
        _listen_back(self._received, self._parts, weights, self._evm, by_received, by_noise)
        return by_received, by_noise


@inlined
def rate_and_slopes(
    signal: float, others: float, noise: float, evm: float
) -> tuple[float, float, float]:
    """Return one listener's `bits_of`, and its slopes by the signal and the interference."""
    rest = noise + others + evm * (signal + others)
    shared = 1 / (rest * (rest + signal) * np.log(2.0))
    rate = np.log1p(signal / rest) / np.log(2.0)
    return rate, shared * (noise + (1 + evm) * others), -shared * (1 + evm) * signal


@kernel
def _listen(received: Array, noise: Array, evm: float, out: Array) -> None:
    """Write each user's rate, and its slopes by the signal and by the interference."""
    for k in range(noise.shape[0]):
        for m in range(noise.shape[1]):
            signal, others = squared(received[k, m, m]), 0.0
            for b in range(received.shape[2]):
                others += squared(received[k, m, b]) if b != m else 0.0
            out[0, k, m], out[1, k, m], out[2, k, m] = rate_and_slopes(
                signal, others, noise[k, m], evm
            )


@kernel
def _listen_back(
    received: Array, parts: Array, weights: Array, evm: float, by_received: Array, by_noise: Array
) -> None:
    for k in range(weights.shape[0]):
        for m in range(weights.shape[1]):
            by_noise[k, m] = weights[k, m] * parts[2, k, m] / (1 + evm)
            for b in range(received.shape[2]):
                by_power = weights[k, m] * parts[1 if b == m else 2, k, m]
                by_received[k, m, b] = 2 * by_power * received[k, m, b]


@kernel
def add_powers(received: Array, owners: Array, out: Array) -> None:
    """Add what M users get of their own beams, and of the others, to (2, K, M) powers."""
    for k in range(received.shape[0]):
        for m in range(received.shape[1]):
            for b in range(owners.size):
                out[0 if owners[b] == m else 1, k, m] += squared(received[k, m, b])
