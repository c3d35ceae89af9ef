"""The analog network A at fixed settings, in the three shapes that it can have."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import cast

import numpy as np

from simnf.analog.budget import Budget
from simnf.analog.row_coupling import RowParts
from simnf.analog.split_kernels import Runs, chain_powers, gather, scatter
from simnf.core.arrays import Array, adjoint

_RIDGE = 1e-11  # keeps AᴴA invertible when two chains do the same
_ROUNDING = 1e-14  # and this keeps it so beside leaks that are far larger
_ALIKE = 1e-9  # chains whose overlap has an eigenvalue this small count as one


class Network(ABC):
    """A, (N, R), at each of K subcarriers, with the power budget tr(Dᴴ·T·D) behind it.

    Methods take arrays with a leading subcarrier axis, which a narrowband caller may leave out.
    """

    settings: Array | None
    """The settings that give this network; None for a fully digital antenna."""

    def __init__(self, settings: Array | None, budget: Budget) -> None:
        self.settings = settings
        self._budget = budget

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
        if self._budget.supply is not None:
            return np.asarray(self._budget.supply @ np.abs(digital) ** 2)
        weights = self._radiate(digital)
        return cast(Array, np.vecdot(weights.mT, self._budget.coupled(weights).mT).real)

    def unit_beams(self, beams: Array) -> Array:
        """Scale each beam of (K, R, M) to unit power, leaving zero beams zero."""
        power = self.power_per_beam(beams)[:, None]
        return np.asarray(beams / np.sqrt(np.where(power > 0, power, np.inf)))

    def coordinates(self, effective: Array) -> tuple[Array, Array]:
        """Return F, (K, J, R), as (K, J, r) in a basis (K, R, r) of beams of unit power.

        The basis spans all that the J rows can hear, and r = min(J, R).
        """
        basis, factor = np.linalg.qr(adjoint(effective))
        matched = self.matched_beams(adjoint(basis))
        values, vectors = np.linalg.eigh(adjoint(basis) @ matched)
        lengths = np.sqrt(np.maximum(values, 1e-15 * values.max()))[:, None]
        return adjoint(factor) @ vectors * lengths, matched @ vectors / lengths

    def shares(self, digital: Array) -> tuple[Array, Array]:
        """Return V and U, (K, N or R, B), whose Re conj(V)·U are the parts of the power.

        V is what the elements radiate, or under a budget on the supply, what the chains get.
        """
        if self._budget.supply is not None:
            return digital, self._budget.supply[:, None] * digital
        weights = self._radiate(digital)
        return weights, self._budget.coupled(weights)

    @property
    def supply(self) -> Array | None:
        """T's diagonal, (R,), if the budget counts the chains' power and not the elements'."""
        return self._budget.supply

    def received(self, channels: Array, digital: Array) -> Array:
        """Return H·A·D, (K, J, M), rounded as `power_per_beam` rounds."""
        return np.asarray(self._effective(channels) @ digital)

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
        if not self._budget.couplings:
            return adjoint(effective)
        pairs = zip(self._budget.couplings, adjoint(effective), strict=True)
        return np.stack([coupling.solve(right)[0] for coupling, right in pairs])


class TunableNetwork(Network):
    """A network of tunable responses, (K, ...), or (1, ...) if they are flat in frequency."""

    def __init__(self, settings: Array, responses: Array, budget: Budget) -> None:
        super().__init__(settings, budget)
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
        return self._budget.coupled(self.matrix)

    def _budget_matrix(self) -> Array:
        """Return T, (K or 1, R, R)."""
        if self._budget.supply is not None:
            return np.diag(self._budget.supply)[None]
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

    def received(self, channels: Array, digital: Array) -> Array:
        # Where chains cancel, (H·A)·D rounds unlike A·D, and would get power that is not counted.
        return np.asarray(channels @ self._radiate(digital))

    def decorrelated_beams(self, effective: Array) -> tuple[Array, float]:
        supply = self._budget.supply
        if supply is not None and supply.max() > 1:  # chains that cancel would waste their power
            return adjoint(effective), float(supply.mean())
        values, vectors = np.linalg.eigh(adjoint(self.responses) @ self.responses)
        size = float(values.mean())
        inverses = size / np.where(values > _ALIKE * size, values, np.inf)
        beams = vectors * inverses[:, None] @ adjoint(effective @ vectors)
        return beams, size if supply is None else 1.0

    def sensitivity(self, rows: Array, left: Array, right: Array, beams: Array) -> Array:
        result = self._over_subcarriers(rows.swapaxes(1, 2) @ left.swapaxes(1, 2))
        if self._budget.supply is not None:
            return result
        curvature = beams @ adjoint(right)
        if len(self._charged) == 1:
            curvature = curvature.sum(axis=0, keepdims=True)
        return np.asarray(result - self._over_subcarriers(self._charged @ curvature).conj())


class Wiring:
    """Which chain feeds each element, also as runs of neighbours.

    `columns` is the length of a row, if the elements form a grid.
    """

    def __init__(self, feeds: Array, chains: int, columns: int | None) -> None:
        self.feeds = feeds
        self.chains = chains
        self._columns = columns
        self.runs = Runs(feeds)

    @cached_property
    def row_parts(self) -> RowParts | None:
        """The parts of rows that each chain feeds, or None if they are too many to save work."""
        if self._columns is None:
            return None
        parts, rows = RowParts(self.feeds, self._columns), self.feeds.size // self._columns
        return parts if parts.count**2 <= 16 * rows * self.chains else None


class SplitNetwork(TunableNetwork):
    """One chain feeds each element: responses (K or 1, N). AᴴA is diagonal."""

    def __init__(self, settings: Array, responses: Array, budget: Budget, wiring: Wiring) -> None:
        super().__init__(settings, responses, budget)
        self._wiring = wiring

    @cached_property
    def matrix(self) -> Array:
        feeds = self._wiring.feeds
        full = np.zeros((*self.responses.shape, self._wiring.chains), dtype=complex)
        full[:, np.arange(feeds.size), feeds] = self.responses
        return full

    def _effective(self, channels: Array) -> Array:
        return gather(channels, self.responses, self._wiring.runs, self._wiring.chains)

    def _radiate(self, digital: Array) -> Array:
        weights = np.take(digital.astype(complex, copy=False), self._wiring.feeds, axis=1)
        weights *= self.responses[..., None]
        return weights

    def _chain_powers(self) -> Array:
        """Return T's diagonal without coupling, (K or 1, R)."""
        if self._budget.supply is not None:
            return self._budget.supply[None]
        return chain_powers(self.responses, self._wiring.runs, self._wiring.chains)

    def power_per_beam(self, digital: Array) -> Array:
        if self._budget.couplings or digital.ndim == 2:
            return super().power_per_beam(digital)
        return np.asarray((self._chain_powers()[..., None] * np.abs(digital) ** 2).sum(axis=1))

    @cached_property
    def _row_waves(self) -> list[tuple[Array, Array]]:
        """Each subcarrier's spectra of the rows' parts, with those of C."""
        parts, count = self._wiring.row_parts, len(self.responses)
        assert parts is not None
        return [
            (parts.waves(self.responses[k % count], c.row_spectra), c.row_spectra)
            for k, c in enumerate(self._budget.couplings)
        ]

    def _budget_matrix(self) -> Array:
        if not self._budget.couplings:
            return np.asarray(self._chain_powers()[..., None] * np.eye(self._wiring.chains))
        if (parts := self._wiring.row_parts) is None:
            return super()._budget_matrix()
        return np.array([parts.budget_matrix(*waves) for waves in self._row_waves])

    def matched_beams(self, effective: Array, leaks: Array | None = None) -> Array:
        if self._budget.couplings or leaks is not None:
            return super().matched_beams(effective, leaks)
        return adjoint(effective / self._chain_powers()[:, None])

    def decorrelated_beams(self, effective: Array) -> tuple[Array, float]:
        return adjoint(effective), float(self._chain_powers().mean())

    def sensitivity(self, rows: Array, left: Array, right: Array, beams: Array) -> Array:
        is_plain = self._budget.supply is None and not self._budget.couplings
        charge = np.vecdot(beams, right).real * is_plain
        result = scatter(rows, left, charge, self.responses, self._wiring.runs)
        if self._budget.couplings:
            result -= self._over_subcarriers(self._own_columns(beams @ adjoint(right)).conj())
        return result

    def _own_columns(self, mixing: Array) -> Array:
        """Return (C·A·mixing)[n, r] for each element n and its own chain r, (K, N)."""
        if (parts := self._wiring.row_parts) is None:
            return np.asarray(np.vecdot(adjoint(mixing)[:, self._wiring.feeds], self._charged))
        pairs = zip(self._row_waves, mixing, strict=True)
        return np.array([parts.mixed(*waves, own) for waves, own in pairs])


def _with_ridge(matrices: Array, share: float = _RIDGE) -> Array:
    ridged = matrices.copy()
    diagonals = ridged.reshape(len(ridged), -1)[:, :: ridged.shape[1] + 1]
    diagonals += share * diagonals.real.sum() / diagonals.size + 1e-200
    return ridged
