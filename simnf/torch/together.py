"""The common links for all items at once: responses from simnf, and products from PyTorch."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array
from simnf.learning import stacks
from simnf.objectives.base import has_constraints
from simnf.objectives.sum_rate import SumRate
from simnf.system.batch import Batch, drops_of, hops_of
from simnf.system.setup import Setup
from simnf.torch.tensors import as_array, as_tensor


class _Responses(torch.autograd.Function):
    """From an antenna's or a surface's (B, ...) settings to its responses, (B, K or 1, ...)."""

    @staticmethod
    def forward(ctx: Any, part: Any, frequencies: Array, settings: Tensor) -> Tensor:
        ctx.call = part, as_array(settings).reshape(-1, *part.settings_shape), frequencies
        ctx.shape = settings.shape
        return as_tensor(stacks.responses(*ctx.call), settings.dtype, settings.device)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, weights: Tensor) -> tuple[Any, ...]:
        part, settings, frequencies = ctx.call
        found = stacks.gradients(part, settings, frequencies, as_array(weights.conj()))
        return None, None, as_tensor(found, weights.dtype, weights.device).reshape(ctx.shape)


def has_plain_link(scenario: Setup) -> bool:
    """Tell whether H·A is no more than a product with responses, and at most one diagonal."""
    antenna, system = scenario.stations[0].antenna, scenario.system
    if antenna.moves or system.tuned_at_users or len(system.hops) > 1:
        return False
    return all(
        not (own.surface.transmits or own.cells.slants)
        and np.ndim(own.surface.response(own.surface.start_settings(), antenna.frequency)) == 1
        for own in system.hops
    )


def has_plain_score(scenario: Setup) -> bool:
    """Tell whether the score is the sum rate of one beam each, under one plain power."""
    station = scenario.stations[0]
    return (
        has_plain_link(scenario)
        and (scenario.direction, scenario.user_antennas, station.digital) == ("downlink", 1, "full")
        and type(station._objective) is SumRate
        and not has_constraints(station._objective)
        and scenario.system.is_plain
        and station.antenna.budget != "coupled"
        and station.antenna.power_limit == "total"
    )


class Together:
    """A batch's links at some settings, in the precision and on the device of `like`."""

    def __init__(self, batch: Batch, settings: Any, surfaces: Any, like: Any) -> None:
        self._batch, self._scenario, self._like = batch, drops_of(batch).scenario, like
        band, antenna = self._scenario.frequencies, batch.antenna
        self._theta = self._analog = self._feeds = None
        if surfaces is not None:
            surface = self._scenario.system.hops[0].surface
            self._theta = self._tensor(_Responses.apply(surface, band, surfaces))
        if antenna.is_tunable:
            self._analog = self._tensor(_Responses.apply(antenna, band, settings))
            if wiring := circuit_of(antenna).wiring:
                self._analog = self._analog.flatten(2)[..., None]
                self._feeds = torch.tensor(wiring.feeds, device=like[1])

    def _tensor(self, values: Any) -> Tensor:
        return as_tensor(values, *self._like)

    def _through(self, whole: Any, hops: dict[str, Any], beams: Tensor | None) -> Tensor:
        """Return H·beams, or H itself."""

        def times(values: Any) -> Tensor:
            return self._tensor(values) if beams is None else self._tensor(values) @ beams

        if self._theta is None:
            return times(whole)
        on_cells = self._theta[..., None] * times(hops["incoming"])
        return times(hops["direct"]) + self._tensor(hops["outgoing"]) @ on_cells

    def effective(self) -> Tensor:
        """Return the CSI times A, (B, K, M·Q, R)."""
        matrix = self._analog
        if matrix is not None and self._feeds is not None:
            matrix = matrix * torch.nn.functional.one_hot(self._feeds)
        return self._through(self._batch.channels, vars(self._batch), matrix)

    def rates(self, digital: Tensor, rescale: bool) -> Tensor:
        """Return the true rates after overhead, (B, M), of (B, K, R, M) digital matrices."""
        batch, scenario, beams = self._batch, self._scenario, digital
        if self._analog is not None:
            is_full = self._feeds is None
            beams = self._analog @ digital if is_full else self._analog * digital[:, :, self._feeds]
        hops = vars(batch)
        if self._theta is not None and not scenario.stations[0].knowledge.is_perfect:
            hops = hops_of([own.true_problem.posed.link.ways for own in drops_of(batch).items])
        # In units of the noise's amplitude, so that single precision loses nothing.
        unit = math.sqrt(scenario.subcarriers / batch.noise)
        powers = _squared(self._through(batch.true_channels, hops, beams) * unit)
        if rescale:
            supply = circuit_of(batch.antenna).supply
            used = (
                _squared(beams)
                if supply is None
                else _squared(digital) * self._tensor(supply)[:, None]
            )
            used = used.sum((1, 2, 3), keepdim=True)
            powers = powers * (batch.power / torch.where(used > 0, used, 1))
        signal = powers.diagonal(dim1=2, dim2=3)
        others = (powers * (1 - torch.eye(powers.shape[2], device=powers.device))).sum(3)
        rest = others + 1 + scenario.evm * (signal + others) if scenario.evm else others + 1
        return torch.log1p(signal / rest).mean(1) * self._tensor(
            np.array(batch.data_share / math.log(2))
        )


def _squared(values: Tensor) -> Tensor:
    return (values * values.conj()).real
