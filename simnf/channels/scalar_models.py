"""Patterns and polarisation for a channel model that knows only scalar waves."""

from collections.abc import Callable

import attrs
import numpy as np

from simnf.analog.radiators import radiators, with_element
from simnf.antennas import Antenna
from simnf.channels.pairs import between
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.patterns import Isotropic
from simnf.patterns.element import Element


def along_direct_path(
    model: Callable[[Antenna, Receivers], Array],
    antenna: Antenna,
    receivers: Receivers,
    frequency: float | None,
) -> Array:
    """Return a scalar model's H between the places, times e_rxᵀ·e_tx of the direct path."""
    (sender, sent), (receiver, heard) = (
        _split(radiators(antenna).element, radiators(antenna).frames is not None),
        _split(receivers._element, False),
    )
    scalar = model(with_element(antenna, sender), attrs.evolve(receivers._with(receiver), walls=()))
    factors = between(
        with_element(antenna, sent), receivers._with(heard), frequency, with_wave=False
    )
    by_user = scalar.reshape(len(receivers.centres), -1, scalar.shape[1])
    copies = np.tile(by_user, (1, receivers._copies, radiators(antenna).copies))
    return np.asarray(factors * copies.reshape(factors.shape))


def _split(element: Element, turns: bool) -> tuple[Element, Element]:
    """Return what a scalar model can take of an element, and the rest."""
    scalar, bare = element._replace(slants=()), element._replace(pattern=Isotropic())
    return (scalar, bare) if scalar.is_plain and not turns else (bare._replace(slants=()), element)
