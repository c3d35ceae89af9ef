"""The closed-form baselines. An analog network is matched to the users and left there."""

import attrs
import numpy as np

from simnf.analog.network import Network
from simnf.core.arrays import Array, adjoint
from simnf.precoders.base import Precoder
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_RANK_TOLERANCE = 1e-14


@attrs.frozen
class MaximumRatio(Precoder, name="mrt"):
    """Maximum ratio: the most signal for each user, whatever the others hear.

    D ∝ Hᴴ on the effective channel H, with the power P/M for each user. Optimal for one user.
    """

    def solve(self, problem: Problem) -> Solution:
        network = problem.matched_network()
        beams, _ = network.decorrelated_beams(network.effective(problem.channels))
        return with_equal_powers(problem, network, beams)


@attrs.frozen
class ZeroForcing(Precoder, name="zf"):
    """Zero forcing: cancel all interference between users, and give each the same power.

    D ∝ Hᴴ(HHᴴ)⁻¹ on the effective channel H. Close to the optimum at high SNR, and poor
    for users whose channels are alike.
    """

    def solve(self, problem: Problem) -> Solution:
        return _inverting(problem, 0.0)


@attrs.frozen
class RegularisedZeroForcing(Precoder, name="rzf"):
    """Regularised zero forcing: cancel interference only down to the noise.

    D ∝ Hᴴ(HHᴴ + Mσ²/P·I)⁻¹ on the effective channel H, with the power P/M for each user.
    Distortion counts as it does everywhere, through the noise σ²/(1 + ε).
    """

    def solve(self, problem: Problem) -> Solution:
        beams = np.count_nonzero(problem.channels.any(axis=2))
        return _inverting(problem, beams / (problem.snr * (1 + problem.evm)))


def _inverting(problem: Problem, loading: float) -> Solution:
    network = problem.matched_network()
    effective = network.effective(problem.channels)
    beams, network_gain = network.decorrelated_beams(effective)
    users, chains = effective.shape[1:]
    if loading and users > chains:  # the same beams, without losing a weak user's digits
        gram = beams @ effective + loading * network_gain * np.eye(chains)
        beams = np.linalg.pinv(gram, _RANK_TOLERANCE) @ beams
    else:
        values, vectors = np.linalg.eigh(effective @ beams)
        beams = beams @ _inverse(values + loading * network_gain, vectors)
    reachable = effective[:, None].any(axis=3)  # rounding must not be scaled up into a beam
    return with_equal_powers(problem, network, beams * reachable)


def _inverse(values: Array, vectors: Array) -> Array:
    """Return the pseudo-inverse of Hermitian matrices, from their ascending eigenvalues."""
    kept = np.where(values > _RANK_TOLERANCE * values[:, -1:], values, np.inf)
    return np.asarray(vectors / kept[:, None] @ adjoint(vectors))


def with_equal_powers(problem: Problem, network: Network, beams: Array) -> Solution:
    """Give every beam of (K, R, M) that is not zero the same share of the budget."""
    return problem.solution(network.unit_beams(beams), network.settings)
