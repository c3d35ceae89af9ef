"""From the digital matrix to what a station really sends: beams, and its devices' distortion."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from simnf.analog.devices import Amplifier, Converters, Saturating
from simnf.analog.network import Network, TunableNetwork
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core import limits
from simnf.core.arrays import Array, adjoint
from simnf.core.errors import InputError

Device = Converters | Saturating
Back = Callable[[Array, Array], tuple[Array, Array]]
_NEGLIGIBLE = 1e-12  # of the strongest mode


class Signal(NamedTuple):
    """B beams at n chains or elements, (K, n, B), beside noise of a covariance, (K, n, n)."""

    beams: Array
    noise: Array


def through(device: Device, given: Signal) -> tuple[Signal, Back]:
    """Return what comes out of n devices, which act in time, and the way back for gradients."""
    beams, noise = given
    lags = np.fft.ifft(beams @ adjoint(beams) + noise, axis=0, norm="forward")
    powers = lags[0].diagonal().real
    powers = powers + 1e-30 * powers.max() + 1e-150
    sizes = np.sqrt(np.outer(powers, powers))
    correlations = lags / sizes
    np.fill_diagonal(correlations[0], 1)
    gains, added, back = device.distorted(powers, correlations)
    pairs = np.outer(gains, gains.conj())

    def backward(by_beams: Array, by_noise: Array) -> tuple[Array, Array]:
        by_gains = (
            np.vecdot(beams, by_beams).sum(axis=0)
            + 2 * (by_noise * noise.conj()).sum(axis=0) @ gains
        )
        by_powers, by_correlations = back(by_gains, np.fft.ifft(by_noise, axis=0))
        np.fill_diagonal(by_correlations[0], 0)
        by_sizes = (by_correlations.conj() * correlations).real.sum(axis=0)
        by_powers = by_powers - (by_sizes.sum(axis=0) + by_sizes.sum(axis=1)) / (2 * powers)
        by_whole = np.fft.fft(by_correlations / sizes, axis=0) + np.diag(by_powers)
        by_whole = (by_whole + adjoint(by_whole)) / 2
        return gains.conj()[
            :, None
        ] * by_beams + 2 * by_whole @ beams, by_noise * pairs.conj() + by_whole

    return Signal(
        gains[:, None] * beams, pairs * noise + np.fft.fft(added, axis=0, norm="forward")
    ), backward


def root_of(covariance: Array) -> Array:
    """Return X, (..., n, r), with X·Xᴴ equal to it, and no more columns than it needs."""
    values, vectors = np.linalg.eigh(covariance)
    kept = (values > _NEGLIGIBLE * values.max()).reshape(-1, values.shape[-1]).any(axis=0)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))[..., None, :])[..., kept])


class Emission(NamedTuple):
    """A signal at the chains, or at the elements. `back` gives the gradients by D, and by any A."""

    signal: Signal
    at_elements: bool
    back: Callable[[Array, Array], tuple[Array, Array | None]]


class Devices(NamedTuple):
    """What a station's signals pass before its analog network, and after it."""

    at_chains: tuple[Device, ...] = ()
    at_elements: Saturating | None = None

    @classmethod
    def of(
        cls,
        antenna: Antenna,
        power: float,
        converters: Converters | None,
        amplifier: Amplifier | None,
    ) -> Self:
        """Return a station's, with P_sat from what its network passes at random settings."""
        first = (converters,) if converters else ()
        if amplifier is None:
            return cls(first)
        if not antenna.is_tunable:
            return cls(
                (*first, Saturating(amplifier, amplifier.backoff * power / antenna.elements))
            )
        own = circuit_of(antenna)
        each = amplifier.backoff * power / (own.passed if own.supply is None else own.supply).sum()
        if amplifier.at == "chain":
            return cls((*first, Saturating(amplifier, each)))
        return cls(first, Saturating(amplifier, each * own.passed.sum() / antenna.elements))

    @property
    def distort(self) -> bool:
        """Whether there are any."""
        return bool(self.at_chains or self.at_elements)

    def check(self, antenna: Antenna, subcarriers: int, key: str) -> None:
        """Refuse what has no model, or too large a covariance."""
        if antenna.budget == "coupled":
            raise InputError('has no model for coupled elements; use budget = "uncoupled"', key)
        size = antenna.elements if self.at_elements else antenna.rf_chains
        if subcarriers * size**2 > (most := limits.LIMITS["entries of a covariance"]):
            raise InputError(
                f"needs a covariance of {subcarriers * size**2:,} entries, of at most {most:,}; "
                "use fewer subcarriers or chains, or evm in its place",
                key,
            )

    def emit(self, network: Network, digital: Array) -> Emission:
        """Return what leaves, for D in √W, (K, R, B)."""
        chains, backs = digital.shape[1], []
        signal = Signal(digital, np.zeros((len(digital), chains, chains), dtype=complex))
        for device in self.at_chains:
            signal, back = through(device, signal)
            backs.append(back)
        fed = signal
        if self.at_elements and isinstance(network, TunableNetwork):
            matrix = network.matrix
            signal, last = through(
                self.at_elements, Signal(matrix @ fed.beams, matrix @ fed.noise @ adjoint(matrix))
            )

        def backward(by_beams: Array, by_noise: Array) -> tuple[Array, Array | None]:
            by_matrix = None
            if signal is not fed:
                by_beams, by_noise = last(by_beams, by_noise)
                by_matrix = by_beams @ adjoint(fed.beams) + 2 * by_noise @ matrix @ fed.noise
                by_beams, by_noise = adjoint(matrix) @ by_beams, adjoint(matrix) @ by_noise @ matrix
            for back in backs[::-1]:
                by_beams, by_noise = back(by_beams, by_noise)
            return by_beams, by_matrix

        return Emission(signal, signal is not fed, backward)
