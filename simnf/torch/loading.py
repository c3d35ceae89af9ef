"""An endless supply of batches."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import torch
from torch.utils.data import IterableDataset, get_worker_info

from simnf.core import fields
from simnf.core.errors import under_key
from simnf.study.fingerprint import Fingerprint
from simnf.system import Scenario
from simnf.system.batch import Batch, Drops, converted, sampled
from simnf.system.items import UNSEEN, held_drop, of_one_station
from simnf.torch.tensors import as_tensor


class Batches(IterableDataset[Batch]):
    """Each of a `DataLoader`'s workers takes every n-th batch, so their number changes nothing."""

    def __init__(self, first: Drops, dtype: torch.dtype, device: Any) -> None:
        self._first, self._dtype, self._device = first, dtype, device

    def __iter__(self) -> Iterator[Batch]:
        worker, first = get_worker_info(), self._first
        for count in itertools.count(*((worker.id, worker.num_workers) if worker else ())):
            shift = count * len(first.indices)
            indices = [held_drop(first.scenario, own + shift) for own in first.indices]
            batch = sampled(Drops(first.scenario, indices, first.modules))
            yield converted(batch, partial(as_tensor, dtype=self._dtype, device=self._device))


def batches(
    scenario: Scenario,
    size: int = 256,
    *,
    seed: int,
    start: int = UNSEEN,
    dtype: torch.dtype = torch.float32,
    device: torch.device | str | None = None,
) -> Batches:
    """Return endless batches of tensors, as `Scenario.sample` draws them from drop `start` on.

    By default that is a drop which no study reaches. A channel file's drops come round again.
    For workers, wrap it in `DataLoader(..., batch_size=None)`.
    """
    for key, check, value in (("size", fields.count, size), ("start", fields.whole, start)):
        with under_key(key):
            check(value)
    scenario.sample(1, seed=seed)  # refuses what cannot be sampled, before any worker starts
    modules = list(Fingerprint(scenario).modules.values())
    first = Drops(of_one_station(scenario, seed), range(start, start + size), modules)
    return Batches(first, dtype, device)
