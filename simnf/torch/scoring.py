"""Differentiable scores and effective channels."""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from simnf.core.compiling import one_blas_thread
from simnf.core.errors import InputError
from simnf.system.batch import Batch, drops_of, is_drawn
from simnf.torch import together
from simnf.torch.itemwise import Effective, Scoring
from simnf.torch.tensors import as_tensor


class Score(NamedTuple):
    """What B answers reach on the true channels, with M users and C constraints."""

    value: Tensor
    """The station's objective, (B,), where more is better."""
    rates: Tensor
    """Each user's rate after overhead, (B, M), in bit/s/Hz."""
    limits: Tensor
    """By how much each constraint is met, (B, C). Penalise `relu(-limits)`."""


def _checked(batch: Batch, key: str, given: Any, shapes: list[tuple[int, ...]]) -> Tensor | None:
    """Return a tensor of finite values whose items have one of these shapes, or any if none."""
    if given is None:
        return None
    values = given if isinstance(given, Tensor) else as_tensor(given, torch.float64, None)
    wanted = [(len(batch), *own) for own in shapes or [values.shape[1:]]]
    if values.shape not in wanted:
        raise InputError(f"expected shape {wanted[0]}, got {tuple(values.shape)}", key)
    if values.is_complex() and key != "digital":
        raise InputError("expected real control values, got complex ones", key)
    if not values.detach().sum().isfinite():
        raise InputError("expected finite values, got NaN or infinity", key)
    return values if values.is_complex() or values.is_floating_point() else values.double()


def _hardware(batch: Batch, settings: Any, surfaces: Any, users: Any) -> list[Tensor | None]:
    antenna, cells = batch.antenna, []
    if settings is None and antenna.is_tunable and not antenna.moves:
        raise InputError(
            f"expected shape {(len(batch), *antenna.settings_shape)}, got none", "settings"
        )
    if settings is not None and not antenna.is_tunable:
        raise InputError("expected none, since this antenna has no analog network", "settings")
    if surfaces is not None and is_drawn(batch):
        each = [own.surface.settings_shape for own in drops_of(batch).scenario.system.hops]
        if not each:
            raise InputError("expected none, since this station tunes no surface", "surfaces")
        cells = [(sum(map(math.prod, each)),), *each[: len(each) == 1]]
    return [
        _checked(batch, "settings", settings, [antenna.settings_shape]),
        _checked(batch, "surfaces", surfaces, cells),
        _checked(batch, "user_settings", users, []),
    ]


def score(
    batch: Batch,
    digital: Any,
    settings: Any = None,
    surfaces: Any = None,
    user_settings: Any = None,
    *,
    rescale: bool = True,
) -> Score:
    """Return the objective and the rates that a study would score, with exact gradients.

    The arguments are those of `Problem.solution`, with the item first. `digital` is scaled to the
    power constraint, unless `rescale` is false. Steps and ranges are not checked. The result has
    the precision and the device of `digital`.
    """
    drops = drops_of(batch)
    scenario, parts = drops.scenario, _hardware(batch, settings, surfaces, user_settings)
    if scenario.direction == "uplink" and not scenario.stations[0].knowledge.is_perfect:
        raise InputError(
            "the uplink's receiver is built on the CSI, and has no gradient unless that is perfect",
            "knowledge",
        )
    if scenario.stations[0].calibration is not None:
        raise InputError("errors are drawn in a study only, and have no gradient", "calibration")
    is_plain = together.has_plain_score(scenario) and user_settings is None
    whole = (scenario.subcarriers, batch.antenna.rf_chains, scenario.placement.size)
    beams = _checked(batch, "digital", digital, [whole[whole[0] == 1 :], whole] * is_plain)
    assert beams is not None
    beams = beams.to(beams.dtype.to_complex())
    if not is_plain:
        with one_blas_thread():
            known, true = zip(
                *((own.problem, own.true_problem) for own in drops.items), strict=True
            )
            return Score(*Scoring.apply(known, true, rescale, beams, *parts))
    like = beams.dtype, beams.device
    links = together.Together(batch, parts[0], parts[1], like)
    rates = links.rates(beams.reshape(-1, *whole), rescale)
    return Score(rates @ as_tensor(scenario.system.priorities, *like), rates, rates[:, :0])


def effective(
    batch: Batch, settings: Any = None, surfaces: Any = None, user_settings: Any = None
) -> Tensor:
    """Return the station's CSI times its analog network, (B, K, M·Q, R), with exact gradients.

    Behind the users' own networks, Q counts their chains. The result has the precision and the
    device of the settings, or else of the batch.
    """
    parts = _hardware(batch, settings, surfaces, user_settings)
    first = next((own for own in parts if own is not None), torch.as_tensor(batch.channels))
    like = first.dtype, first.device
    if is_drawn(batch) and together.has_plain_link(drops_of(batch).scenario) and parts[2] is None:
        return together.Together(batch, parts[0], parts[1], like).effective()
    with one_blas_thread():
        problems = [batch.problem(index) for index in range(len(batch))]
        return torch.as_tensor(Effective.apply(problems, like, *parts))
