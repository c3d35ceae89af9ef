"""The link's own gradients as functions of PyTorch. They serve any hardware, item by item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from simnf.core.arrays import Array
from simnf.learning import slopes
from simnf.precoders import Problem
from simnf.torch.tensors import as_array, as_tensor


def _items(tensors: Sequence[Tensor | None], count: int) -> list[Any]:
    arrays = [[None] * count if own is None else as_array(own) for own in tensors]
    return list(zip(*arrays, strict=True))


def _likes(tensors: Sequence[Tensor | None]) -> list[Any]:
    return [None if own is None else (own.dtype, own.device) for own in tensors]


def _stacked(found: Sequence[slopes.Parts], likes: Sequence[Any], factors: Any = 1.0) -> list[Any]:
    """Return each argument's gradients as a tensor like it, times a factor for each item."""
    parts = zip(zip(*found, strict=True), likes, strict=False)
    return [like and as_tensor((np.array(own).T * factors).T, *like) for own, like in parts]


class Scoring(torch.autograd.Function):
    """From D and the three kinds of settings to the value, the rates and the constraints."""

    @staticmethod
    def forward(ctx: Any, known: Any, true: Any, rescale: bool, *given: Any) -> tuple[Tensor, ...]:
        ctx.set_materialize_grads(False)
        ctx.calls = [
            (problem, item[0], slopes.with_users_at_start(own, item[1:]), rescale)
            for own, problem, item in zip(known, true, _items(given, len(true)), strict=True)
        ]
        ctx.marks, ctx.by_value = zip(*(slopes.scored(*call) for call in ctx.calls), strict=True)
        ctx.likes = _likes(given)
        parts = zip(*ctx.marks, strict=True)
        return tuple(as_tensor(np.array(own), *ctx.likes[0]) for own in parts)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *weights: Tensor | None) -> tuple[Any, ...]:
        sizes = (np.array(own) for own in zip(*ctx.marks, strict=True))
        pairs = zip(weights, sizes, strict=True)
        arrays = [np.zeros(like.shape) if own is None else as_array(own) for own, like in pairs]
        if not (arrays[1].any() or arrays[2].any()):  # the way forward has found this one
            return None, None, None, *_stacked(ctx.by_value, ctx.likes, arrays[0])
        found = [
            slopes.scored(call[0], call[1], call[2], call[3], slopes.Marks(*own))[1]
            for call, *own in zip(ctx.calls, *arrays, strict=True)
        ]
        return None, None, None, *_stacked(found, ctx.likes)


class Effective(torch.autograd.Function):
    """From the three kinds of settings to the CSI behind the analog network."""

    @staticmethod
    def forward(ctx: Any, problems: Sequence[Problem], like: Any, *given: Tensor | None) -> Tensor:
        ctx.calls = list(zip(problems, _items(given, len(problems)), strict=True))
        ctx.likes = _likes(given)
        found: Array = np.array([slopes.effective(*call) for call in ctx.calls], dtype=complex)
        return as_tensor(found, *like)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, weights: Tensor) -> tuple[Any, ...]:
        pairs = zip(ctx.calls, as_array(weights), strict=True)
        found = [slopes.effective_slopes(call[0], call[1], own) for call, own in pairs]
        return None, None, *_stacked(found, ctx.likes)
