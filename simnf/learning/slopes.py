"""One item's score and effective channel, with their exact gradients, for any hardware."""

from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array, adjoint
from simnf.links.direction import Evaluated
from simnf.links.link import Link, State
from simnf.links.reception import Reception, Slopes, pulled_back
from simnf.links.stage import Hardware, Pull
from simnf.objectives.base import Objective, has_constraints
from simnf.objectives.calls import answer, numerical_gradient, value_and_slopes
from simnf.objectives.constraints import margins
from simnf.precoders import Problem
from simnf.precoders.answers import digitals_of, flat_settings, given_hardware

Parts = tuple[Array | None, ...]
"""An array or None for each of `settings`, `surfaces` and `user_settings`."""


class Marks(NamedTuple):
    """An item's score, or the weights of a sum of its parts."""

    value: float
    rates: Array
    limits: Array


def _limits(objective: Objective, reception: Reception) -> Array:
    if not has_constraints(objective):
        return np.zeros(0)
    return np.append(answer(objective, "limits", reception), margins(objective, reception))


def _state(problem: Problem, link: Link, parts: Parts) -> State:
    return link.at(flat_settings(link, given_hardware(problem, *parts)))


def _by_part(link: Link, flat: Array, parts: Parts) -> Parts:
    triples = zip(link.split(flat), link.held.hardware, parts, strict=True)
    return tuple(
        given if given is None else np.zeros(given.shape) if slope is None or held is not None
        else slope.reshape(given.shape)
        for slope, held, given in triples
    )  # fmt: skip


def scored(
    problem: Problem, digital: Array, parts: Parts, rescale: bool, weights: Marks | None = None
) -> tuple[Marks, Parts]:
    """Return the score, and the gradients by D and the parts: of its value, or a weighted sum."""
    objective, seen = problem.objective, []

    def judge(reception: Reception) -> tuple[float, Slopes]:
        value, slopes = value_and_slopes(objective, reception)
        seen.append(Marks(value, reception.rates, _limits(objective, reception)))
        if weights is None:
            return value, slopes
        gradient = {}
        if weights.limits.any():
            gradient = numerical_gradient(
                lambda r: weights.limits @ _limits(objective, r), reception
            )
        rest = pulled_back(
            reception, gradient | {"rates": gradient.get("rates", 0) + weights.rates}
        )
        amplitudes = dict(rest.amplitudes)
        for key, own in slopes.amplitudes.items():
            amplitudes[key] = amplitudes.get(key, 0) + weights.value * own
        bits = weights.value * slopes.bits + rest.bits
        return value, Slopes(bits, weights.value * slopes.power + rest.power, amplitudes)

    link, places = problem.posed.reach_points()
    beams = digitals_of(problem, digital)
    rows, conditions = problem.posed.rows.shape[1], problem.posed.conditions(beams.shape[2])
    at = Evaluated(link, _state(problem, link, parts), rows, places, conditions)
    _, by_digital, flat = problem.posed.direction.gradient(at, beams, rescale, judge)
    return seen[0], (by_digital.reshape(digital.shape), *_by_part(link, flat, parts))


def with_users_at_start(problem: Problem, parts: Parts) -> Parts:
    """Fill in the users' settings, whose start follows the station's CSI and not the truth."""
    return Hardware(*parts).or_else(Hardware(None, None, problem.posed.link.start.user_settings))


def effective(problem: Problem, parts: Parts) -> Array:
    """Return H·A, (K, J, R)."""
    return _state(problem, problem.posed.link, parts).effective


def effective_slopes(problem: Problem, parts: Parts, by_effective: Array) -> Parts:
    """Return the gradients by the parts, given that by `effective`."""
    link, left = problem.posed.link, np.ascontiguousarray(adjoint(by_effective))
    pull = Pull(left, np.zeros_like(left), np.zeros_like(left))
    return _by_part(link, link.pull_back(_state(problem, link, parts), pull), parts)
