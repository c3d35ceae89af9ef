"""Beams for linear access, made fit for another."""

from typing import Any

import numpy as np

from simnf.core.arrays import Array
from simnf.objectives.calls import meets_constraints
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_SPLITS = np.append(0, 1 / (1 + np.geomspace(1e-4, 30, 16)))  # the common beams' share of the power


def common_beams(linear: Solution, count: int) -> Array:
    """Return the effective channel's dominant singular vectors, (K, R, count), at unit power."""
    network, effective = linear.network, linear.state.effective
    matched = network.matched_beams(effective)
    modes = np.linalg.eigh(effective @ matched)[1][..., ::-1]
    return network.unit_beams(matched @ modes[..., np.arange(count) % modes.shape[2]])


def answered(problem: Problem, like: Solution, digital: Array, **keys: Any) -> Solution:
    """Return beams on another solution's hardware and at its power."""
    used = like.network.power_per_beam(digital).sum()
    hardware = problem.posed.link.split(like.state.settings)._asdict()
    keys = {"trace": like.trace, "stopped": like.stopped, **hardware, **keys}
    return problem.solution(
        digital * np.sqrt(like.transmit_power / (used or 1)), rescale=False, **keys
    )


def split(problem: Problem, linear: Solution, common: Array, share: float) -> Solution:
    """Return the linear beams with (K, R, C) common ones, which take that share of the power."""
    own, extra = np.split(linear.digitals, [problem.users], axis=2)
    size = np.sqrt(
        share * linear.transmit_power / (linear.network.power_per_beam(common).sum() or 1)
    )
    return answered(
        problem,
        linear,
        np.dstack([own * (1 - share) ** 0.5, common * size, extra * (1 - share) ** 0.5]),
    )


def rank(solution: Solution) -> tuple[bool, float]:
    """Sort solutions by their objective, with those that meet its constraints above the others."""
    objective = solution.problem.objective
    return meets_constraints(objective, solution.reception), objective.value(solution.reception)


def with_common_beams(problem: Problem, linear: Solution) -> Solution:
    """Add the dominant singular vectors, at the best split. For one message, sum the beams."""
    if problem.access.is_one_message:
        own, extra = np.split(linear.digitals, [problem.users], axis=2)
        summed = own.sum(axis=2, keepdims=True).repeat(problem.access.common, axis=2)
        return answered(problem, linear, np.dstack([summed, extra]))
    common = common_beams(linear, problem.access.common)
    splits = _SPLITS[: None if problem.access.common else 1].tolist()
    return max((split(problem, linear, common, own) for own in splits), key=rank)
