"""The limit that no precoder passes."""

from collections.abc import Sequence

import numpy as np

from simnf.analog.coupling import Coupling
from simnf.antennas import Antenna
from simnf.core.arrays import Array, adjoint
from simnf.links.dual import allocate
from simnf.precoders.log_det import log_det_bound
from simnf.precoders.problem import Problem

_ROUNDING = 4e-16  # of G
_FEW_USERS, _STEPS = 64, 40
_TIGHT = 1e-5


def capacity(problem: Problem) -> float | None:
    """Return the dirty-paper sum capacity of the problem's elements, in bit/s/Hz.

    max over s, ‖s‖ = 1, of log2 det(I + S·G·S), with G = H·Hᴴ·P/σ², or H·C⁻¹·Hᴴ·P/σ² under
    the coupled budget. The optimiser's duality gap is added, so the value is a true bound.
    With an EVM of ε it is at most log2(1 + 1/ε) for each stream. None where no bound is known:
    under the fed budget, an analog network adds power.
    """
    band = problem.frequencies
    return sum_capacity(problem.antenna, problem.channels, band, problem.snr, problem.evm)


def sum_capacity(
    antenna: Antenna, channels: Array, frequencies: Array, snr: float, evm: float
) -> float | None:
    """Return `capacity` for (K, M, N) channels, with `snr` as in `Problem.snr`."""
    bound = np.inf
    if antenna.budget != "fed" or not antenna.is_tunable:
        couplings = antenna.couplings(frequencies.tolist())
        bound = _nats(channels, couplings, snr) / (len(channels) * np.log(2))
    if evm:
        bound = min(bound, min(channels.shape[1:]) * np.log2(1 + 1 / evm))
    return float(bound) if np.isfinite(bound) else None


def _nats(channels: Array, couplings: Sequence[Coupling], snr: float) -> float:
    """Return the bound summed over the subcarriers; infinite where C⁻¹ does not converge."""
    subcarriers, users, elements = channels.shape
    if users <= min(elements, _FEW_USERS):
        # Water-filling on G is quickest, unless users are alike or G's rounding would show.
        if (grams := _grams(channels, couplings)) is None:
            return np.inf
        grams *= snr
        powers = np.full((subcarriers, users), 1 / (subcarriers * users))
        value, gap = allocate(grams, powers, np.ones(users), 0.0, True, _STEPS, 1e-7)
        gap += _ROUNDING * np.trace(grams, axis1=1, axis2=2).real.sum() / subcarriers
        if gap <= _TIGHT * value:
            return float(value + gap)
    if not couplings:
        factor = np.asarray(np.linalg.qr(adjoint(channels), "r"))
        return log_det_bound(adjoint(factor) * np.sqrt(snr))
    basis, factor = np.linalg.qr(adjoint(channels))
    if (inverse := _grams(adjoint(basis), couplings)) is None:
        return np.inf
    return log_det_bound(adjoint(factor) @ np.linalg.cholesky(inverse) * np.sqrt(snr))


def _grams(rows: Array, couplings: Sequence[Coupling]) -> Array | None:
    """Return rows·C⁻¹·rowsᴴ for (K, J, N), or None if C⁻¹ does not converge."""
    grams = np.empty((*rows.shape[:2], rows.shape[1]), dtype=complex)
    for k, own in enumerate(rows):
        beams, exact = couplings[k].solve(adjoint(own)) if couplings else (adjoint(own), True)
        if not exact:
            return None
        grams[k] = own @ beams
    return grams
