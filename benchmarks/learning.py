"""`simnf.torch.score` against the same rate written by hand, and what a batch costs to draw."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import psutil
import torch

import simnf as nf
import simnf.torch as nft
from benchmarks.harness import seconds

ITEMS, USERS, MOST = 256, 4, 2
GRID = {"rows": 4, "columns": 16, "frequency": "28 GHz"}
RIS = {"position": [1, 0, 1], "facing": [-1, 0, 0], "cells": 64}


def scenario_of(antenna: nf.Antenna, **keys: Any) -> nf.Scenario:
    station = nf.BaseStation(antenna=antenna, power="0 dBm")
    users = nf.Sector(count=USERS, distance=["1 m", "3 m"])
    return nf.Scenario(stations=[station], users=users, noise="-80 dBm", **keys)


def rate(batch: nf.Batch, channels: torch.Tensor, beams: torch.Tensor) -> torch.Tensor:
    beams = beams * batch.power**0.5 / torch.linalg.norm(beams, dim=(2, 3), keepdim=True)
    powers = (channels @ beams).abs() ** 2
    signal = powers.diagonal(dim1=2, dim2=3)
    return torch.log2(1 + signal / (powers.sum(3) - signal + batch.noise)).sum((1, 2))


def by_hand(name: str, batch: nf.Batch) -> Callable[..., torch.Tensor]:
    h = batch.channels
    if name == "hybrid":
        return lambda digital, settings: rate(batch, h, torch.exp(1j * settings)[:, None] @ digital)
    if name == "dma":
        guided = torch.tensor(batch.antenna.guided_wave, dtype=torch.complex64).reshape(4, 16)

        def dma(digital: torch.Tensor, settings: torch.Tensor) -> torch.Tensor:
            weights = (1j + torch.exp(1j * settings.view(-1, 1, 4, 16))) / 2 * guided
            return rate(batch, h, (weights[..., None] * digital[:, :, :, None]).flatten(2, 3))

        return dma
    if name == "ris":
        return lambda digital, surfaces: rate(
            batch,
            batch.direct
            + batch.outgoing * torch.exp(1j * surfaces)[:, None, None] @ batch.incoming,
            digital,
        )
    return lambda digital: rate(batch, h, digital)


def main() -> int:
    torch.set_num_threads(1)
    digital, missed = nf.FullyDigital(**GRID), 0
    cases = {
        "digital": scenario_of(digital),
        "hybrid": scenario_of(nf.HybridPS(**GRID, rf_chains=USERS)),
        "dma": scenario_of(nf.DMA(**GRID)),
        "ris": scenario_of(digital, surfaces=[RIS]),
    }
    for name, scenario in cases.items():
        batch = next(iter(nft.batches(scenario, ITEMS, seed=0)))
        antenna = batch.antenna
        given = {"digital": torch.randn(ITEMS, 1, antenna.rf_chains, USERS, dtype=torch.complex64)}
        if antenna.is_tunable:
            given["settings"] = torch.rand(ITEMS, *antenna.settings_shape)
        if scenario.surfaces:
            given["surfaces"] = torch.rand(ITEMS, RIS["cells"])
        given = {key: own.requires_grad_() for key, own in given.items()}
        calls = partial(_value, batch), by_hand(name, batch)
        ours, theirs = (seconds(partial(_both_ways, own, given), 100) for own in calls)
        missed += ours > MOST * theirs
        print(
            f"{name}: forward and backward in {ours * 1e3:.2f} ms, {ours / theirs:.2f} of by hand"
        )
    for name, channel in (("line of sight", "near-field"), ("fading", "fading")):
        drawn = partial(scenario_of(digital, channel=channel).sample, 2000, seed=0)
        print(f"{name}: {2000 / seconds(drawn, 3):,.0f} items a second")
    held = []
    for count, batch in enumerate(itertools.islice(nft.batches(cases["dma"], 2, seed=0), 10_000)):
        beams = torch.ones(2, 4, USERS, requires_grad=True)
        nft.score(
            batch, beams, torch.zeros(2, *batch.antenna.settings_shape)
        ).value.sum().backward()
        held += [psutil.Process().memory_info().rss] * (count in (500, 9_999))
    print(f"memory after 10,000 batches: {held[1] / held[0]:.3f} of that after 500")
    return int(missed > 0 or held[1] > 1.02 * held[0])


def _value(batch: nf.Batch, **given: torch.Tensor) -> torch.Tensor:
    return nft.score(batch, **given).value


def _both_ways(call: Callable[..., torch.Tensor], given: dict[str, torch.Tensor]) -> None:
    call(**given).mean().backward()


if __name__ == "__main__":
    raise SystemExit(main())
