"""Active surfaces on the true channels, where all stations' waves count against their limits."""

from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from simnf.core.arrays import Array
from simnf.links.amplifying import Amplifying
from simnf.observers.state import DropState
from simnf.surfaces.cascade import CascadedChannel
from simnf.system.true_channels import TrueChannels


class Working(NamedTuple):
    """One such surface, by its number, with its settings within its limit."""

    number: int
    settings: Array
    noise: Array
    power: float


def working(drop: DropState, truth: TrueChannels) -> Iterator[Working]:
    """Yield the active surfaces under the present transmissions."""
    models, band = truth.models, drop.scenario.frequencies
    for n, hops in enumerate(models[0].hops if isinstance(models[0], CascadedChannel) else ()):
        if (limit := hops.surface.output_limit()) is None:
            continue

        def seen_from(s: int, n: int = n) -> Amplifying:
            model = models[s]
            assert isinstance(model, CascadedChannel)
            return Amplifying(
                model.hops[n].tuned(truth.antennas[s], truth.receivers, band), slice(None)
            )

        assert isinstance(models[0], CascadedChannel)
        settings = np.ravel(models[0].settings.get(hops.index, hops.surface.start_settings()))
        own, taken = seen_from(hops.surface.station), np.zeros(1)
        for sent in drop.transmissions:
            beams = sent.solution._emitted * drop.factors.get(sent.station, np.ones(1))[:, None]
            waves = seen_from(sent.station).tuned.hops.hop.before(beams)
            taken = taken + np.vecdot(waves, waves).real
        load = own.load(settings, np.zeros((len(band), own.tuned.incoming.shape[2], 0)), taken)
        settings = own.turned_down(settings, load**-0.5) if load > 1 + 1e-6 else settings
        yield Working(hops.index, settings, own.noise_root(settings), limit * min(load, 1))


def within_limits(drop: DropState, truth: TrueChannels) -> TrueChannels:
    """Return the channels with no surface above its limit, and give the drop their noise."""
    found = list(working(drop, truth))
    drop.surface_noise, drop.surface_power = (
        [own.noise for own in found],
        sum(own.power for own in found),
    )
    settings = {own.number: own.settings for own in found}
    return truth.under(
        [
            attrs.evolve(own, settings={**own.settings, **settings})
            for own in truth.models
            if isinstance(own, CascadedChannel)
        ]
    )
