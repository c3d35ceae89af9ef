"""Designing for a channel that is only an estimate, and for users who hear other cells."""

from collections.abc import Sequence

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.links.reception import Reception
from simnf.precoders.problem import Problem, Solution

_LEAST_TRUST = 1e-3


def at_equal_noise(problem: Problem) -> Problem:
    """Return the problem with the same SINRs in which every user has the noise σ² alone.

    An estimate with a white error of variance v is shrunk by ρ = 1 − N·v/‖ĥ‖², the share of it
    that is channel. What is left of the error, ρ·v, makes a noise of that times the power.
    """
    if not problem.variance.any() and not problem.interference.any():
        return problem
    strengths = np.vecdot(problem.channels, problem.channels).real.mean(axis=0)
    errors = problem.antenna.elements * problem.variance
    trust = np.maximum(1 - errors / np.maximum(strengths, 1e-300), _LEAST_TRUST)
    heard = trust * problem.variance * problem.power + problem.interference * problem.subcarriers
    scales = (trust / np.sqrt(1 + heard / problem.noise))[..., None]
    plausible = problem.plausible

    def scaled(count: int) -> Array:
        assert plausible is not None
        return np.asarray(plausible(count) * scales[..., None])

    return attrs.evolve(
        problem,
        channel=problem.channels * scales,
        plausible=plausible and scaled,
        variance=None,
        interference=None,
    )


def expected_rates(solutions: Sequence[Solution], draws: int) -> Array:
    """Return each solution's mean rates, (solutions, M), on fresh draws of their channel."""
    problem = solutions[0].problem
    assert problem.plausible is not None
    drawn = problem.plausible(draws).reshape(problem.subcarriers, problem.users * draws, -1)
    own_beams, noise = np.arange(problem.users).repeat(draws), problem.noise / problem.subcarriers
    heard = (
        Reception.of_beams(s.received(drawn), own_beams, noise, problem.evm) for s in solutions
    )
    return np.array([each.rates.reshape(-1, draws).mean(axis=1) for each in heard])
