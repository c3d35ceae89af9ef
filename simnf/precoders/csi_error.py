"""Designing for a channel that is only an estimate, and for users who hear other cells."""

import numpy as np

from simnf.core.arrays import Array
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

DRAWS = 24
_LEAST_TRUST = 1e-3  # of an estimate that is nearly all error, which keeps its user in the problem


def _trust(problem: Problem) -> Array:
    """Return ρ = 1 − N·v/‖ĥ‖², (M,): the share of an estimate that is not its white error."""
    strengths = np.vecdot(problem.arrays, problem.arrays).real.mean(axis=(0, 2))
    errors = problem.antenna.elements * problem.variance
    return np.asarray(np.maximum(1 - errors / np.maximum(strengths, 1e-300), _LEAST_TRUST))


def equal_noise_scales(problem: Problem, earlier: Solution | None = None) -> Array:
    """Return the (K, M) scales of H that give the same SINRs with the noise σ² alone.

    An estimate is shrunk by ρ. What is left of its error, ρ·v, adds that times the power as noise:
    the whole budget, or what an `earlier` design sent.
    """
    if not problem.variance.any() and not problem.interference.any():
        return np.ones(problem.interference.shape)
    trust = _trust(problem)
    sent = (earlier.network, earlier.digitals) if earlier else None
    heard = problem.posed.direction.error_noise(trust * problem.variance, sent)
    heard = heard + problem.interference * problem.subcarriers
    return np.asarray(trust / np.sqrt(1 + heard / problem.noise))


def is_uncertain(problem: Problem) -> bool:
    """Tell whether `drawn_channels` has anything to draw."""
    has_csi_error = problem.plausible is not None or problem.variance.any()
    return bool(has_csi_error and problem.uplink is None)


def drawn_channels(problem: Problem, draws: int) -> Array:
    """Return fresh channels that could be the true one, (S, K, M·Q, N)."""
    if problem.plausible is not None:
        return np.moveaxis(problem.plausible(draws), 2, 0)
    trust = _trust(problem)[:, None, None]
    spread = np.sqrt(trust * problem.variance[:, None, None] / 2)
    unit = np.random.default_rng([problem.seed, 3]).normal(size=(draws, *problem.arrays.shape, 2))
    drawn = trust * problem.arrays + spread * unit.view(complex)[..., 0]
    return np.asarray(drawn.reshape(draws, *problem.posed.rows.shape))


def drawn_bits(solution: Solution, drawn: Array) -> Array:
    """Return a solution's rates on each subcarrier of each drawn channel, (S, K, M)."""
    return np.array([solution._heard(rows).bits for rows in drawn])
