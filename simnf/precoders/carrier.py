"""The baseline that tunes the hardware for the carrier alone."""

from collections.abc import Callable

import attrs

from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution


def for_the_carrier(solve: Callable[[Problem], Solution], problem: Problem) -> Solution:
    """Find the settings with all the power on the carrier, and then the band's digital part."""
    count, link, uplink = problem.subcarriers, problem.posed.link.at_carrier(), problem.uplink
    if count == 1 or not link.is_tunable:
        return solve(problem)
    if uplink is not None and uplink.interferers is not None:
        uplink = attrs.evolve(uplink, interferers=uplink.interferers[[count // 2]] * count**0.5)
    narrow = attrs.evolve(
        problem,
        channel=link.channels.reshape(1, *problem.arrays.shape[1:]),
        link=link,
        points={name: own.on(count // 2) for name, own in problem.points.items()},
        interference=problem.interference.sum(axis=0),
        uplink=uplink,
        previous=None,
        plausible=None,
        neighbours=None,
        progress=lambda _: None,
    )
    hardware = link.hardware(solve(narrow).state.settings)
    held = solve(problem.fixed(**hardware))
    return problem.solution(
        held.digitals, **hardware, rescale=False, trace=held.trace, stopped=held.stopped
    )
