"""The sum capacity, which no precoder passes."""

import math
from collections.abc import Sequence

import numpy as np

from simnf.analog.coupling import Coupling
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, adjoint
from simnf.links.dual import allocate, water_fill
from simnf.precoders.log_det import block_log_det_bound, log_det_bound
from simnf.precoders.problem import Problem

_ROUNDING = 4e-16  # of G
_FEW_USERS, _STEPS = 64, 40
_TIGHT = 1e-5


def capacity(problem: Problem) -> float | None:
    """Return the dirty-paper sum capacity of the problem's elements, in bit/s/Hz.

    max over s, ‖s‖ = 1, of log2 det(I + S·G·S), with G = H·Hᴴ·P/σ², or H·C⁻¹·Hᴴ·P/σ² under
    the coupled budget. The optimiser's duality gap is added, so the value is a true bound.
    S has a block for each user with several antennas, and in the uplink each block its own power.
    With an EVM of ε it is also at most what the users would get if they all received together:
    Σ log2(1 + g·p/(1 + ε·g·p)) over the strongest modes of G, one for each stream.
    Users with analog networks count with their elements. None where no bound is known:
    under the fed budget, an analog network adds power.
    """
    users = problem.user_networks
    rows = problem.arrays if users is None else users.channels
    return capacity_on(problem, rows.reshape(problem.subcarriers, -1, problem.antenna.elements))


def bounds_channel(antenna: Antenna) -> bool:
    """Tell whether the channel bounds the rate. Under `fed`, an analog network may amplify."""
    return antenna.budget != "fed" or not antenna.is_tunable


def capacity_on(problem: Problem, rows: Array) -> float | None:
    """Return `capacity` if the users' channels were these, (K, M·Q, N)."""
    antenna, bound = problem.posed.link.antenna, np.inf
    users, each = problem.user_networks, rows.shape[1] // problem.users
    if bounds_channel(antenna) and (users is None or bounds_channel(users.antenna)):
        couplings = circuit_of(antenna).couplings(problem.frequencies.tolist())
        if each == 1 and problem.uplink is None:
            bound = _nats(rows, couplings, problem.snr)
        elif (factor := _factor(rows, couplings)) is not None:
            blocks = factor.reshape(len(rows), problem.users, each, -1)
            shares = None if problem.uplink is None else problem.uplink.powers / problem.power
            bound = block_log_det_bound(blocks * np.sqrt(problem.snr), shares)
        bound /= len(rows) * np.log(2)
        if problem.evm and (factor := _factor(rows, couplings)) is not None:
            bound = min(bound, _with_distortion(problem, factor))
    bound = min(bound, distortion_ceiling(problem))
    return float(bound) if np.isfinite(bound) else None


def distortion_ceiling(problem: Problem) -> float:
    """Return log2(1 + 1/ε) for each stream, in bit/s/Hz: the sum rate at any power is below it."""
    streams = min(problem.users * problem.streams, problem.antenna.elements)
    return streams * math.log2(1 + 1 / problem.evm) if problem.evm else math.inf


def _with_distortion(problem: Problem, factor: Array) -> float:
    """Return the rate of joint reception on (K, J, r) channels, with the power water-filled."""
    evm, streams = float(problem.evm), problem.users * problem.streams
    power = problem.posed.direction.budgets.sum()
    sizes = np.linalg.svd(factor, compute_uv=False)[:, :streams]
    gains = sizes**2 * (problem.snr * power / problem.power)
    powers = water_fill(gains * (1 + evm), np.ones(gains.shape[1]), evm)
    heard = gains * powers
    # The rate is concave in the powers, so its tangent bounds whatever the search has left.
    slopes = gains / ((1 + evm * heard) * (1 + (1 + evm) * heard))
    nats = np.log1p(heard / (1 + evm * heard)).sum() + max(
        slopes.max() - np.vdot(slopes, powers), 0
    )
    return float(nats / (len(gains) * math.log(2)))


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
    factor = _factor(channels, couplings)
    return np.inf if factor is None else log_det_bound(factor * np.sqrt(snr))


def _factor(rows: Array, couplings: Sequence[Coupling]) -> Array | None:
    """Return X, (K, J, r), with X·Xᴴ = rows·C⁻¹·rowsᴴ, or None if C⁻¹ does not converge."""
    if not couplings:
        return adjoint(np.asarray(np.linalg.qr(adjoint(rows), "r")))
    basis, factor = np.linalg.qr(adjoint(rows))
    inverse = _grams(adjoint(basis), couplings)
    return None if inverse is None else adjoint(factor) @ np.linalg.cholesky(inverse)


def _grams(rows: Array, couplings: Sequence[Coupling]) -> Array | None:
    """Return rows·C⁻¹·rowsᴴ for (K, J, N), or None if C⁻¹ does not converge."""
    grams = np.empty((*rows.shape[:2], rows.shape[1]), dtype=complex)
    for k, own in enumerate(rows):
        beams, exact = couplings[k].solve(adjoint(own)) if couplings else (adjoint(own), True)
        if not exact:
            return None
        grams[k] = own @ beams
    return grams
