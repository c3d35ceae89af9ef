"""From a user's elements to its RF chains: its analog network, with the noise made white."""

import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint

_ALIKE = 1e-7  # of the strongest: a mode of B that is weaker holds only rounding, and is dropped
_DISTINCT = 1e-3


class Combiners:
    """C = T^(−1/2)·Bᵀ for each of M users, (K or 1, M, R, Q), at (M, ...) settings.

    T is Bᵀ·B*, unless the user's budget counts what its chains feed into the network. Coupled
    elements come with their noise made white, which Bᵀ first undoes.
    """

    def __init__(self, antenna: Antenna, settings: Array, frequencies: Array) -> None:
        self._antenna, self._frequencies = antenna, frequencies
        self._plain = _transposed_networks(antenna, settings, frequencies)
        couplings = circuit_of(antenna).couplings(frequencies.tolist())
        self._mixing = np.array([own.roots[0] for own in couplings])[:, None] if couplings else None
        if self._mixing is not None:
            self._plain = self._plain @ self._mixing
        self.rows: Array
        if (supply := circuit_of(antenna).supply) is not None:
            self.rows = self._plain / np.sqrt(supply)[:, None]
            return
        self._bases, sizes, modes = np.linalg.svd(self._plain, full_matrices=False)
        self._roots = np.hypot(sizes, _ALIKE * sizes[..., :1] + 1e-100)
        self.rows = self._bases * (sizes / self._roots)[..., None, :] @ modes

    @property
    def are_distinct(self) -> bool:
        """Whether no user's chain nearly repeats its other chains."""
        sizes = np.linalg.svd(self._plain, compute_uv=False)
        return bool((sizes[..., -1] > _DISTINCT * sizes[..., 0]).all())

    def sensitivity(self, waves: Array) -> Array:
        """Return the slopes of Σ tr(C·waves) by the responses, (K or 1, M, ...).

        `waves`, (K, M, Q, R), are at the elements.
        """
        if len(self.rows) < len(waves):
            waves = waves.sum(axis=0, keepdims=True)
        slopes = self._by_network(waves)
        if self._mixing is not None:
            slopes = self._mixing @ slopes
        if (wiring := circuit_of(self._antenna).wiring) is not None:
            slopes = slopes[..., np.arange(self._antenna.elements), wiring.feeds]
        return slopes

    def pull_back(self, waves: Array, settings: Array) -> Array:
        """Return the flat gradient of the real part of that, with slopes at (M, ...) settings."""
        total, slopes = np.zeros(settings.shape), self.sensitivity(waves)
        for frequency, on_subcarrier in zip(self._frequencies.tolist(), slopes, strict=False):
            for m, own in enumerate(on_subcarrier):
                found = self._antenna.gradient(settings[m], frequency, own)
                total[m] += np.reshape(found, total[m].shape)
        return total.ravel()

    def _by_network(self, waves: Array) -> Array:
        """Return S, shaped as the waves, with Re Σ S·dB = Re Σ tr(dC·waves)."""
        if (supply := circuit_of(self._antenna).supply) is not None:
            return np.asarray(waves / np.sqrt(supply))
        bases, across, down = self._bases, self._roots[..., None, :], self._roots[..., None]
        # In T's eigenvectors, d(T^(−1/2)) is dT over −s_i·s_j·(s_i + s_j).
        inner = adjoint(bases) @ self._plain @ waves @ bases / (across * down * (across + down))
        inward = adjoint(self._plain) @ bases @ (inner + adjoint(inner))
        return np.asarray((waves @ bases / across - inward) @ adjoint(bases))


def _transposed_networks(antenna: Antenna, settings: Array, frequencies: Array) -> Array:
    """Return each user's Bᵀ, (K or 1, M, R, Q)."""
    band = frequencies[: 1 if antenna.frequency_flat else None].tolist()
    responses = np.array(
        [[circuit_of(antenna).flat_response(own, f) for own in settings] for f in band]
    )
    circuit_of(antenna).check_passive(responses)
    if (wiring := circuit_of(antenna).wiring) is None:
        return responses.reshape(len(band), len(settings), antenna.elements, -1).swapaxes(2, 3)
    return np.asarray(responses[:, :, None] * (np.arange(wiring.chains)[:, None] == wiring.feeds))
