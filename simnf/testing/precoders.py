"""The check of a precoder."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from simnf.antennas import DMA, Antenna, FullyDigital, HybridPS, Movable, Pinching
from simnf.channels import NearField
from simnf.core.errors import InputError, SimnfWarning, shown, suggestion
from simnf.core.registry import title
from simnf.precoders import Precoder, Problem
from simnf.precoders.base import HANDLED, solve_checked
from simnf.precoders.bound import capacity_on
from simnf.precoders.problem import WideBandError
from simnf.testing.cases import (
    FREQUENCY,
    POWER,
    check_reaches_workers,
    first_problem,
    posed,
    require,
    surface_beside,
    users_before,
)

Cases = Iterator[tuple[str, Problem]]


def check_precoder(solver: Precoder | str, antennas: Iterable[Antenna] | None = None) -> None:
    """Check that a precoder gives feasible, repeatable answers, also in awkward cases.

    By default it is tried on a small fully digital array, hybrid and DMA, unless it declines. It is
    tried with `bits`, on a wide band, and with each setting that it `handles`. One that handles
    "motion" also gets a pinching and a movable antenna, unless `antennas` has one that moves.
    """
    solver = Precoder.create(solver)
    check_reaches_workers(solver)
    for name in solver.handles - {*HANDLED}:
        require(False, solver, f"handles {shown(name)}; {suggestion(name, HANDLED)}")
    if antennas is None:
        antennas = [cls(length=0.02, frequency=FREQUENCY) for cls in (FullyDigital, HybridPS, DMA)]
    given = list(antennas)
    if "motion" in solver.handles and not any(antenna.moves for antenna in given):
        given.append(Pinching(length=0.1, guides=2, pinches=2, frequency=FREQUENCY))
        given.append(Movable(region=0.03, rows=1, columns=3, frequency=FREQUENCY))
    tried, is_narrowband = False, False
    for antenna in given:
        for name, problem in _cases(solver, antenna):
            handed = problem.users * (1 if "arrays" in solver.handles else problem.streams)
            if solver.declines(problem.antenna, handed, problem.subcarriers) or any(
                solver.declines_surface(own.surface) for own in problem.surfaces
            ):
                continue
            tried = True
            is_narrowband |= not _answers(solver, problem, f"with {name} on the {title(antenna)}")
    require(tried, solver, "declines every problem; pass antennas that it takes")
    if is_narrowband:
        advice = "use problem.channels, or say so in declines(), which refuses such a scenario"
        message = f"{title(solver)} reads problem.channel, and fails on a wide band; {advice}"
        warnings.warn(message, SimnfWarning, stacklevel=2)


def _cases(solver: Precoder, antenna: Antenna) -> Cases:
    places = users_before(antenna, min(antenna.rf_chains + 1, 12))
    channel = NearField().matrix(antenna.placed(), places)
    if not antenna.moves or "motion" not in solver.handles:
        yield "one user", posed(antenna, channel[:1])
        yield "two users", posed(antenna, channel[:2])
        yield "two users on one spot", posed(antenna, channel[[0, 0]])
        yield "a user out of reach", posed(antenna, channel[:2] * [[1], [0]])
        yield "many users", posed(antenna, channel)
        yield "low power", posed(antenna, channel[:2], 1e-10 * POWER)
        if antenna.is_tunable and not antenna.moves and antenna.bits is None:
            with suppress(InputError):  # not every antenna takes bits
                yield "bits = 3", posed(attrs.evolve(antenna, bits=3), channel[:2])
    band = {"bandwidth": 0.05 * antenna.frequency, "subcarriers": 2}
    for name, station, keys in _settings(solver.handles, antenna, places):
        for on, more in ((name, {}), (f"{name} on a wide band", band)):
            try:
                yield on, first_problem({"antenna": antenna, **station}, **keys, **more)
            except InputError:  # as a scenario would refuse it, for this antenna
                continue


def _settings(
    handles: frozenset[str], antenna: Antenna, places: Any
) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Yield each case's name, with the keys of its station and of its scenario."""
    users = {"positions": places[:2]}
    yield "two users", {}, {"users": users}
    arrays = users | {"antenna": {"rows": 1, "columns": 2, "spacing": 4 * antenna.wavelength}}
    if "arrays" in handles:
        yield "users' arrays", {}, {"users": arrays}
        yield "users' arrays of one stream", {}, {"users": arrays | {"streams": 1}}
    for receiver in ("mmse", "sic") if "uplink" in handles else ():
        own = (arrays if "arrays" in handles and receiver == "sic" else users) | {"power": POWER}
        yield (
            f"the uplink by {receiver}",
            {"receiver": receiver},
            {"users": own, "direction": "uplink"},
        )
    if "diagonal" in handles:
        yield "a diagonal digital part", {"digital": "diagonal"}, {"users": users}
    if "surfaces" in handles:
        surface, keys = surface_beside(antenna) | {"rows": 3, "columns": 4}, {"users": users}
        yield "a surface", {}, keys | {"surfaces": [surface]}
        yield "a surface alone", {}, keys | {"surfaces": [surface], "direct_path": False}
        yield "a surface of two bits", {}, keys | {"surfaces": [surface | {"bits": 2}]}
        for kind in ("star", "beyond-diagonal"):
            yield f"a {kind} surface", {}, keys | {"surfaces": [surface | {"type": kind}]}
    if "user-networks" in handles:
        for name, own in (
            ("users' phase shifters", {"type": "hybrid", "rows": 1, "columns": 4}),
            ("users' DMAs of two bits", {"type": "dma", "rows": 2, "columns": 3, "bits": 2}),
        ):
            yield name, {}, {"users": users | {"antenna": own}}
    if "motion" in handles and antenna.moves:
        yield "one user", {}, {"users": places[:1]}
        yield "many users", {}, {"users": places}


def _answers(solver: Precoder, problem: Problem, case: str) -> bool:
    """Check the answer to one problem. Tell whether there is one, as a wide band may have none."""
    try:
        first, second = (solve_checked(solver, attrs.evolve(problem)) for _ in range(2))
    except Exception as error:
        if isinstance(error.__cause__, WideBandError):
            return False
        raise AssertionError(f"{title(solver)}: fails {case}: {error}") from error
    repeats = np.allclose(first.rates, second.rates, rtol=1e-9, atol=1e-9)
    require(repeats, solver, f"is not repeatable {case}; take randomness from problem.seed")
    require(first.sum_rate > 0 or not solver.sends, solver, f"serves nobody {case}")
    bound = capacity_on(problem, first.state.channels) or np.inf
    require(first.sum_rate <= bound + 1e-6, solver, f"passes the capacity {case}")
    for part in solver.handles & first.left_alone.keys():
        require(False, solver, f'handles "{part}", but returns no settings {case}')
    return True
