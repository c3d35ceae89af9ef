"""The check of an estimator."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from simnf.antennas import DMA, Antenna, FullyDigital, HybridPS, Movable
from simnf.channels import Channel, NearField
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.registry import title
from simnf.knowledge import Estimator, Sounding
from simnf.knowledge.measured import Measured
from simnf.surfaces import Surface
from simnf.surfaces.cascade import CascadedChannel
from simnf.surfaces.hops import Hops
from simnf.testing.cases import (
    FREQUENCY,
    POWER,
    check_reaches_workers,
    require,
    users_before,
)


def check_estimator(
    estimator: Estimator | str, antennas: Iterable[Antenna] | None = None, symbols: int = 64
) -> None:
    """Check that an estimator keeps to its symbols and hardware, repeats, and finds a strong user.

    By default it is tried on a small fully digital array, hybrid and DMA, unless it declines,
    with one subcarrier and with two. It is also tried through a surface and at moving elements,
    unless its `handles` leaves those out.
    """
    knowledge = Measured(estimator=estimator, symbols=symbols)
    estimator = knowledge.estimator
    check_reaches_workers(estimator)
    if antennas is None:
        antennas = [cls(length=0.02, frequency=FREQUENCY) for cls in (FullyDigital, HybridPS, DMA)]
    taken = [antenna for antenna in antennas if not estimator.declines(antenna, symbols)]
    require(taken, estimator, "declines every antenna; pass antennas that it takes")
    for antenna in taken:
        for band in ([1.0], [0.99, 1.01]):
            _check_estimate(knowledge, antenna, antenna.frequency * np.array(band))
    small: dict[str, Any] = {"rows": 2, "columns": 2, "frequency": FREQUENCY}
    if "motion" in estimator.handles and not estimator.declines(
        own := Movable(**small, region=0.03), symbols
    ):
        _check_estimate(knowledge, own, np.array([FREQUENCY]))
    if "surfaces" in estimator.handles and not estimator.declines(
        plain := FullyDigital(**small), symbols
    ):
        surface = Surface(position=(0.1, 0, 0.05), facing=(-1, 0, 0), rows=2, columns=2)
        model = CascadedChannel(
            NearField(), True, (Hops.of(surface, 0, NearField(), plain, np.array([FREQUENCY])),)
        )
        for incoming in ("unknown", "known"):
            _check_estimate(
                attrs.evolve(knowledge, incoming=incoming), plain, np.array([FREQUENCY]), model
            )


def _check_estimate(
    knowledge: Measured, antenna: Antenna, band: Array, through: Channel | None = None
) -> None:
    estimator, points = knowledge.estimator, users_before(antenna, 1)
    case = f"on the {title(antenna)} with {band.size} subcarrier{'s' * (band.size > 1)}"
    case += f", through a surface whose incoming hop is {knowledge.incoming}" * bool(through)
    model = through or NearField()
    truth = model.reaching(antenna.placed(), Receivers.isotropic(points), band)
    sounding = Sounding(
        antenna=antenna,
        channels=truth,
        positions=points,
        model=model,
        frequencies=band,
        power=POWER,
        noise=1e-3 * POWER * float(np.mean(np.abs(truth) ** 2)),
        seed=0,
        users=np.arange(1),
    )
    try:
        first, second = (knowledge.estimate(attrs.evolve(sounding, memory={})) for _ in range(2))
        if first.plausible is not None:
            first.plausible(np.arange(1), 3)
    except Exception as error:
        raise AssertionError(f"{title(estimator)}: fails {case}: {error}") from error
    repeats = np.allclose(first.channels, second.channels, rtol=1e-9, atol=0)
    require(repeats, estimator, f"is not repeatable {case}; take randomness from sounder.rng")
    error_ratio = np.linalg.norm(first.channels - sounding.direct) / np.linalg.norm(truth)
    require(error_ratio < 1, estimator, f"is no better than zeros at an SNR of 30 dB {case}")
