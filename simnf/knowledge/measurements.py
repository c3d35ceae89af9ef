"""What the chains heard of one user, as a linear model with white noise."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast

import numpy as np
import scipy  # loads its parts on first use

from simnf.analog.coupling import Coupling
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core import limits
from simnf.core.arrays import Array, adjoint, read_only
from simnf.knowledge.sensing_matrices import Chains, Elements, Matrix, Part

_ALIKE = 1e-10  # chains whose overlap has an eigenvalue this small count as one


class Measurements:
    """L values on each of K subcarriers: values = Φ·h + white noise.

    Φ holds each symbol's Aᵀ, whitened by (AᵀA*)^(−1/2), or by (AᵀCA*)^(−1/2) under the coupled
    budget, or not at all under "fed", so L = symbols × chains.
    A fully digital array's symbols are averaged, so L = N.

    `sense`, `gather` and `solve` also take one channel or one set of values, without the axis J.

    An `Estimator` gets them from its `Sounder`.

    Example:
        >>> class MatchedFilter(nf.Estimator):
        ...     def estimate(self, sounder):
        ...         sounder.measure(sounder.random_settings(3))
        ...         heard = sounder.measurements()
        ...         print(heard.values.shape)  # 3 symbols on 4 chains
        ...         return nf.Belief(heard.gather(heard.values))  # Φᴴ·values
        >>> antenna = nf.HybridPS(rows=4, columns=4, frequency="28 GHz")
        >>> csi = {"type": "measured", "estimator": MatchedFilter(), "symbols": 16}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="mrt", knowledge=csi)
        >>> results = nf.Scenario(stations=[station], users=[[0, 0, 1]], noise="-90 dBm").run()
        (1, 12)
    """

    values: Array
    """The L values heard on each subcarrier, over the root of the pilots' power: (K, L)."""
    variance: float
    """The variance of the noise in one value."""
    unknowns: int
    """The length of h. Through surfaces and at moving elements it is more than N; see `Sounder`."""
    apertures: tuple[Antenna, ...]
    """The arrays whose channels, end to end, make up h; none if h holds cascaded channels."""

    def __init__(
        self, values: Array, variance: float, parts: Sequence[Part], apertures: Sequence[Antenna]
    ) -> None:
        self.apertures, self.unknowns = tuple(apertures), parts[0].elements
        self.values = read_only(values)
        self.variance = variance
        self._memory: dict[object, Array] = {}
        """What others have worked out about Φ."""
        self._parts = parts  # one for each subcarrier, or one for all

    def sense(self, channels: Array) -> Array:
        """Return Φ·h, (K, J, L): the values that (K, J, N) channels would give without noise."""
        return self._each(channels, self._parts[0].elements, lambda part, rows: part.sense(rows))

    def gather(self, values: Array) -> Array:
        """Return Φᴴ·values, (K, J, N), for (K, J, L)."""
        return self._each(values, self.values.shape[1], lambda part, rows: part.gather(rows))

    def solve(self, values: Array) -> Array:
        """Return the channels of least norm that fit (K, J, L) values best, (K, J, N).

        Under the coupled budget, the norm is that of the modes that radiate, h·C^(−1/2).
        """
        return self._each(values, self.values.shape[1], lambda part, rows: part.solve(rows))

    def of_aperture(self, index: int, values: Array) -> "Measurements":
        """Return the model in which one of the `apertures` alone gives these (K, L) values."""
        first = sum(own.elements for own in self.apertures[:index])
        own = slice(first, first + self.apertures[index].elements)
        parts = [
            Chains.of(np.ascontiguousarray(cast(Chains, p).matrix[:, own])) for p in self._parts
        ]
        return Measurements(values, self.variance, parts, [self.apertures[index]])

    @cached_property
    def gain(self) -> float:
        """‖Φ‖²/L: what a value holds of a white channel of unit power. It is 1 but under "fed"."""
        return float(np.mean([part.gain for part in self._parts]))

    @cached_property
    def matrix(self) -> Array:
        """Φ in full, (K, L, N). `sense` and `gather` need less memory."""
        subcarriers, size = self.values.shape
        limits.check_memory(32 * self.values.size * self._parts[0].elements, "the matrix Φ")
        units = np.eye(size, dtype=complex)
        full = np.stack([part.gather(units).conj() for part in self._parts])
        return np.broadcast_to(full, (subcarriers, *full.shape[1:]))

    def _each(self, arrays: Array, size: int, apply: Callable[[Part, Array], Array]) -> Array:
        arrays, subcarriers = np.asarray(arrays, dtype=complex), len(self.values)
        if arrays.shape == (subcarriers, size):
            return self._each(arrays[:, None], size, apply)[:, 0]
        if arrays.ndim != 3 or arrays.shape[::2] != (subcarriers, size):
            expected = f"({subcarriers}, {size}) or ({subcarriers}, J, {size})"
            raise ValueError(f"expected shape {expected}, got {arrays.shape}")
        if len(self._parts) == 1:
            found = apply(self._parts[0], arrays.reshape(-1, arrays.shape[2]))
            return found.reshape(*arrays.shape[:2], found.shape[1])
        return np.stack([apply(*pair) for pair in zip(self._parts, arrays, strict=True)])


def whitened(
    antenna: Antenna,
    frequencies: Array,
    received: Array,
    responses: Sequence[Array],
    variance: float,
) -> Measurements:
    """Model what was `received`, (K, T, R), through each symbol's responses, (K or 1, N[, R])."""
    subcarriers, symbols, _ = received.shape
    couplings: Sequence[Coupling | None] = circuit_of(antenna).couplings(frequencies.tolist()) or [
        None
    ]
    if not antenna.is_tunable:
        bare = [Elements(antenna.elements, coupling) for coupling in couplings]
        means = received.mean(axis=1, keepdims=True)
        values = np.vstack([bare[k % len(bare)].sense(mean) for k, mean in enumerate(means)])
        return Measurements(values, variance / symbols, bare, [antenna])
    parts, whiteners = [], []
    for k in range(max(len(responses[0]), len(couplings))):
        own = np.stack([response[k % len(response)] for response in responses])
        coupling = couplings[k % len(couplings)]
        matrix, whitener = _whiten(own, antenna, coupling)
        gain = (
            (abs(matrix) ** 2).sum() / matrix.shape[0]
            if circuit_of(antenna).has_noise_at_chains
            else 1.0
        )
        parts.append(Chains(matrix, coupling, float(gain) or 1.0))
        whiteners.append(whitener)
    values = (np.stack(whiteners) @ received[..., None]).reshape(subcarriers, -1)
    return Measurements(values, variance, parts, [antenna])


def _whiten(responses: Array, antenna: Antenna, coupling: Coupling | None) -> tuple[Matrix, Array]:
    """Return Φ, (T·R, N), and the whiteners, (T, R, R), of (T, N[, R]) responses."""
    (symbols, elements), feeds, chains = responses.shape[:2], antenna.feeds(), antenna.rf_chains
    white = (
        np.tile(np.eye(chains), (symbols, 1, 1))
        if circuit_of(antenna).has_noise_at_chains
        else None
    )
    if feeds is None:
        rows = responses.swapaxes(1, 2)
        if white is not None:
            return rows.reshape(-1, elements), white
    else:
        chain = (np.arange(symbols)[:, None] * chains + np.ravel(feeds)).reshape(-1)
        places = chain, np.tile(np.arange(elements), symbols)
        shape = symbols * chains, elements
        sparse = scipy.sparse.csr_array((responses.reshape(-1), places), shape)
        if white is not None:
            return sparse, white
        if coupling is None:  # chains that share no element share no noise
            powers = np.bincount(chain, np.abs(responses.reshape(-1)) ** 2).reshape(symbols, -1)
            scales = _inverse_roots(powers)
            scaled = scipy.sparse.diags_array(scales.reshape(-1)) @ sparse
            return scaled, scales[..., None] * np.eye(chains)
        rows = sparse.toarray().reshape(symbols, chains, elements)
    charged = rows if coupling is None else np.stack([coupling.apply(own.T).T for own in rows])
    powers, vectors = np.linalg.eigh(charged @ adjoint(rows))
    whiteners = vectors * _inverse_roots(powers)[:, None] @ adjoint(vectors)
    return (whiteners @ rows).reshape(-1, elements), whiteners


def _inverse_roots(powers: Array) -> Array:
    """Return 1/√powers, (T, R), and zero for what hears nothing of its own."""
    heard = powers > _ALIKE * powers.max(axis=1, keepdims=True) + 1e-24 * powers.max()
    return np.asarray(1 / np.sqrt(np.where(heard, powers, np.inf)))
