"""Solving each sub-band for its own users, at equal power."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, read_only
from simnf.core.copies import changed
from simnf.core.errors import PluginError
from simnf.objectives.base import for_users
from simnf.precoders.base import Precoder, solve_checked
from simnf.precoders.problem import Problem, unheard
from simnf.precoders.solution import Solution


def subbands_of(subcarriers: int, count: int) -> list[slice]:
    """Return the subcarriers of so many sub-bands, as even as can be."""
    edges = (np.arange(count + 1) * subcarriers // count).tolist()
    return list(map(slice, edges, edges[1:]))


def why_not_on_subbands(antenna: Antenna, is_shaped: bool, binds_band: bool) -> str | None:
    """Give the reason why a station cannot serve other users on each sub-band, or None."""
    if antenna.is_tunable or is_shaped:
        return "sub-bands need digital arrays and no surface, since settings hold for them all"
    return (
        "sub-bands cannot share named points, common beams or a diagonal D" if binds_band else None
    )


def solve_on_subbands(precoder: Precoder, problem: Problem, priorities: Array) -> Solution:
    """Solve for (G, M) priorities. A user who sends shares its power among its own sub-bands."""
    if reason := why_not_on_subbands(
        problem.antenna,
        problem.posed.link.reshapes,
        bool(problem.points or problem.posed.air.scheme) or problem.diagonal,
    ):
        raise PluginError(f"the scheduler gave priorities for each sub-band, but {reason}")
    bands, direction = subbands_of(problem.subcarriers, len(priorities)), problem.posed.direction
    widths = np.array([own.stop - own.start for own in bands])
    rows = direction.digital_rows(problem.antenna.rf_chains, problem.antennas)
    beams = np.zeros((problem.subcarriers, rows, problem.users, problem.streams), dtype=complex)
    for band, width, own in zip(bands, widths.tolist(), priorities, strict=True):
        if (users := np.flatnonzero(own)).size:
            part = _part(
                problem, band, users, own[users], width / (widths @ (priorities > 0))[users]
            )
            found = solve_checked(precoder, part).digitals[..., : users.size * problem.streams]
            beams[band, :, users] = found.reshape(width, rows, users.size, -1)
    return problem.solution(beams.reshape(problem.subcarriers, rows, -1), rescale=False)


def _part(problem: Problem, band: slice, users: Array, priorities: Array, shares: Array) -> Problem:
    width, uplink = (band.stop - band.start) / problem.subcarriers, problem.uplink
    if uplink is not None:
        others = None if uplink.interferers is None else uplink.interferers[band]
        uplink = attrs.evolve(uplink, powers=uplink.powers[users] * shares, interferers=others)
    rows = (users[:, None] * problem.antennas + np.arange(problem.antennas)).ravel()
    part = changed(
        problem,
        arrays=read_only(problem.arrays[band].take(users, axis=1)),
        power=problem.power * width if uplink is None else float(uplink.powers.max()),
        noise=problem.noise * width,
        bandwidth=problem.bandwidth * width,
        priorities=read_only(priorities),
        variance=problem.variance[users],
        interference=problem.interference[band].take(users, axis=1),
        objective=for_users(problem.objective, users),
        positions=None if problem.positions is None else problem.positions[users],
        plausible=problem.plausible and partial(_sliced, problem.plausible, (band, rows)),
        neighbours=problem.neighbours and partial(_sliced, problem.neighbours, band),
        uplink=uplink,
        previous=None,
        progress=unheard,
        _pilots=None,
    )
    vars(part)["frequencies"] = problem.frequencies[band]
    return part


def _sliced(give: Callable[..., Array], where: Any, *arguments: Any) -> Array:
    return np.asarray(give(*arguments)[where])
