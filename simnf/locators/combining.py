"""From the elements to chains with white noise."""

import numpy as np

from simnf.antennas import Antenna
from simnf.core import limits
from simnf.core.arrays import Array, adjoint, read_only
from simnf.core.keeping import kept

_ALIKE = 1e-10  # chains whose overlap has an eigenvalue this small count as one


def whitened_combiner(
    antenna: Antenna, settings: Array | None, frequencies: Array, is_coupled: bool
) -> Array | None:
    """Return V, (K, N, L), for which h·V has white noise; None stands for the identity.

    V is A·(AᴴA)^(−1/2) up to a rotation, and with coupled noise A·(AᴴCA)^(−1/2). Under the "fed"
    budget the noise arises at the chains, and V is A.
    """
    if not antenna.is_tunable:
        return _of_elements(antenna, tuple(frequencies)) if is_coupled else None
    network = antenna.network(settings, frequencies)
    matrix = network.radiate(_units(antenna, frequencies.size))
    if antenna.budget == "fed":
        return matrix
    return _whitened(antenna, matrix, frequencies, is_coupled)


def _units(antenna: Antenna, subcarriers: int) -> Array:
    chains = antenna.rf_chains
    limits.check_memory(80 * subcarriers * antenna.elements * chains, "whitening the noise")
    return np.tile(np.eye(chains, dtype=complex), (subcarriers, 1, 1))


@kept
def _of_elements(antenna: Antenna, band: tuple[float, ...]) -> Array:
    return _whitened(antenna, _units(antenna, len(band)), np.array(band), True)


def _whitened(antenna: Antenna, matrix: Array, frequencies: Array, is_coupled: bool) -> Array:
    charged = antenna.digital_network(frequencies).shares(matrix)[1] if is_coupled else matrix
    powers, vectors = np.linalg.eigh(adjoint(matrix) @ charged)
    heard = np.where(powers > _ALIKE * powers[:, -1:], powers, np.inf)
    return read_only(matrix @ vectors / np.sqrt(heard)[:, None])
