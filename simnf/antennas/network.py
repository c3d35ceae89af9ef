"""The analog network A at fixed settings, in the three shapes that it can have."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simnf.antennas.coupling import Coupling
from simnf.antennas.split_kernels import as_reals, chain_powers, gather, scatter
from simnf.arrays import Array, adjoint

_RIDGE = 1e-11  # keeps AᴴA invertible when two chains do the same
_ROUNDING = 1e-14  # and this keeps it so beside leaks that are far larger


class Network(ABC):
    """A, (N, R), at each of K subcarriers, with the power budget tr(Dᴴ·T·D) behind it.

    T is AᴴA under the budget "uncoupled", I under "fed", and AᴴCA under "coupled". Methods
    take arrays with a leading subcarrier axis, which a narrowband caller may leave out.
    """

    def __init__(self, settings: Array | None, budget: str, couplings: Sequence[Coupling]) -> None:
        self.settings = settings
        """The settings that give this network; None for a fully digital antenna."""
        self._budget = budget
        self._couplings = couplings

    def effective(self, channels: Array) -> Array:
        """Return H·A, (K, M, R): the channels as the RF chains see them."""
        if channels.ndim == 2:
            return np.asarray(self._effective(channels[None])[0])
        return self._effective(channels)

    def radiate(self, digital: Array) -> Array:
        """Return W = A·D, (K, N, M): what the elements radiate."""
        if digital.ndim == 2:
            return np.asarray(self._radiate(digital[None])[0])
        return self._radiate(digital)

    def power_per_beam(self, digital: Array) -> Array:
        """Return what each column of D, (K, R, M), takes from the budget: (K, M)."""
        if digital.ndim == 2:
            return np.asarray(self.power_per_beam(digital[None])[0])
        weights = digital if self._budget == "fed" else self._radiate(digital)
        return np.asarray((weights.conj() * self._coupled(weights)).real.sum(axis=1))

    def _coupled(self, weights: Array) -> Array:
        """Return C·weights for (K or 1, N, M), or the weights if coupling is ignored."""
        if not self._couplings:
            return weights
        return np.stack([c.apply(weights[k % len(weights)]) for k, c in enumerate(self._couplings)])

    @abstractmethod
    def _effective(self, channels: Array) -> Array: ...

    @abstractmethod
    def _radiate(self, digital: Array) -> Array: ...

    @abstractmethod
    def matched_beams(self, effective: Array, leaks: Array | None = None) -> Array:
        """Return T⁻¹·Fᴴ, (K, R, M): the most gain that the budget buys on each row of F.

        `leaks`, (K, J, R), adds leaksᴴ·leaks to T.
        """

    def decorrelated_beams(self, effective: Array) -> tuple[Array, float]:
        """Return Fᴴ, (K, R, M), corrected for chains that share elements, and T's mean diagonal."""
        return adjoint(effective), 1.0


class DirectNetwork(Network):
    """No network: each element has its own chain."""

    def _effective(self, channels: Array) -> Array:
        return channels

    def _radiate(self, digital: Array) -> Array:
        return digital

    def matched_beams(self, effective: Array, leaks: Array | None = None) -> Array:
        if leaks is not None:  # by the Woodbury identity, so that nothing N×N is built
            beams, leaky = self.matched_beams(effective), self.matched_beams(leaks)
            core = np.eye(leaks.shape[1]) + _with_ridge(leaks @ leaky, _ROUNDING)
            return np.asarray(beams - leaky @ np.linalg.solve(core, leaks @ beams))
        if not self._couplings:
            return adjoint(effective)
        pairs = zip(self._couplings, adjoint(effective), strict=True)
        return np.stack([coupling.solve(right)[0] for coupling, right in pairs])


class TunableNetwork(Network):
    """A network of tunable responses, (K, ...), or (1, ...) if they are flat in frequency."""

    def __init__(
        self, settings: Array, responses: Array, budget: str, couplings: Sequence[Coupling]
    ) -> None:
        super().__init__(settings, budget, couplings)
        self.responses = responses

    @property
    @abstractmethod
    def matrix(self) -> Array:
        """A in full, (K or 1, N, R)."""

    @abstractmethod
    def sensitivity(self, rows: Array, left: Array, right: Array, beams: Array) -> Array:
        """Return S, shaped as the responses, with Re Σ S·d(responses) equal to

        Re tr(left·rows·dA) − ½·tr(right·beamsᴴ·dT).

        `rows` is (K, J, N), `left` (K, R, J), `right` and `beams` (K, R, M).
        """

    @cached_property
    def _charged(self) -> Array:
        """C·A, (K or 1, N, R)."""
        return self._coupled(self.matrix)

    def _budget_matrix(self) -> Array:
        """Return T, (K or 1, R, R)."""
        if self._budget == "fed":
            return np.eye(self.matrix.shape[2])[None]
        return np.asarray(adjoint(self.matrix) @ self._charged)

    def matched_beams(self, effective: Array, leaks: Array | None = None) -> Array:
        budget = _with_ridge(self._budget_matrix())
        if leaks is not None:
            budget = budget + _with_ridge(adjoint(leaks) @ leaks, _ROUNDING)
        return np.asarray(np.linalg.solve(budget, adjoint(effective)))

    def _over_subcarriers(self, sensitivity: Array) -> Array:
        if len(sensitivity) == len(self.responses):
            return sensitivity
        return np.asarray(sensitivity.sum(axis=0, keepdims=True))


class FullNetwork(TunableNetwork):
    """Every chain feeds every element: responses (K or 1, N, R)."""

    @property
    def matrix(self) -> Array:
        return self.responses

    def _effective(self, channels: Array) -> Array:
        return np.asarray(channels @ self.responses)

    def _radiate(self, digital: Array) -> Array:
        return np.asarray(self.responses @ digital)

    def decorrelated_beams(self, effective: Array) -> tuple[Array, float]:
        overlap = _with_ridge(adjoint(self.responses) @ self.responses)
        size = float(np.diagonal(overlap, axis1=1, axis2=2).real.mean())
        beams = np.linalg.solve(overlap / size, adjoint(effective))
        return beams, 1.0 if self._budget == "fed" else size

    def sensitivity(self, rows: Array, left: Array, right: Array, beams: Array) -> Array:
        result = self._over_subcarriers(rows.swapaxes(1, 2) @ left.swapaxes(1, 2))
        if self._budget == "fed":
            return result
        curvature = beams @ adjoint(right)
        if len(self._charged) == 1:
            curvature = curvature.sum(axis=0, keepdims=True)
        return np.asarray(result - self._over_subcarriers(self._charged @ curvature).conj())


class Wiring:
    """Which chain feeds each element, also as runs (first, end, chain) of neighbours."""

    def __init__(self, feeds: Array, chains: int) -> None:
        self.feeds = feeds
        self.chains = chains
        first = np.flatnonzero(np.diff(feeds, prepend=-1))
        self.runs = np.column_stack([first, np.append(first[1:], feeds.size), feeds[first]])


class SplitNetwork(TunableNetwork):
    """One chain feeds each element: responses (K or 1, N). AᴴA is diagonal."""

    def __init__(
        self,
        settings: Array,
        responses: Array,
        budget: str,
        couplings: Sequence[Coupling],
        wiring: Wiring,
    ) -> None:
        super().__init__(settings, responses, budget, couplings)
        self._wiring = wiring

    @cached_property
    def matrix(self) -> Array:
        feeds = self._wiring.feeds
        full = np.zeros((*self.responses.shape, self._wiring.chains), dtype=complex)
        full[:, np.arange(feeds.size), feeds] = self.responses
        return full

    def _effective(self, channels: Array) -> Array:
        return gather(as_reals(channels), self.responses, self._wiring.runs, self._wiring.chains)

    def _radiate(self, digital: Array) -> Array:
        weights = np.take(digital.astype(complex, copy=False), self._wiring.feeds, axis=1)
        weights *= self.responses[..., None]
        return weights

    def _chain_powers(self) -> Array:
        """Return T's diagonal without coupling, (K or 1, R)."""
        if self._budget == "fed":
            return np.ones((1, self._wiring.chains))
        return chain_powers(self.responses, self._wiring.runs, self._wiring.chains)

    def power_per_beam(self, digital: Array) -> Array:
        if self._couplings or digital.ndim == 2:
            return super().power_per_beam(digital)
        return np.asarray((self._chain_powers()[..., None] * np.abs(digital) ** 2).sum(axis=1))

    def _budget_matrix(self) -> Array:
        if self._couplings:
            return super()._budget_matrix()
        return np.asarray(self._chain_powers()[..., None] * np.eye(self._wiring.chains))

    def matched_beams(self, effective: Array, leaks: Array | None = None) -> Array:
        if self._couplings or leaks is not None:
            return super().matched_beams(effective, leaks)
        return adjoint(effective / self._chain_powers()[:, None])

    def decorrelated_beams(self, effective: Array) -> tuple[Array, float]:
        return adjoint(effective), float(self._chain_powers().mean())

    def sensitivity(self, rows: Array, left: Array, right: Array, beams: Array) -> Array:
        charge = np.vecdot(beams, right).real * (self._budget == "uncoupled")
        left = np.ascontiguousarray(left)
        result = scatter(as_reals(rows), left, charge, self.responses, self._wiring.runs)
        if self._couplings:
            curvature = (right @ adjoint(beams))[:, self._wiring.feeds]
            result -= self._over_subcarriers(np.vecdot(self._charged, curvature))
        return result


def _with_ridge(matrices: Array, share: float = _RIDGE) -> Array:
    size = np.trace(matrices, axis1=1, axis2=2).real.mean() / matrices.shape[1]
    return np.asarray(matrices + (share * size + 1e-200) * np.eye(matrices.shape[1]))
