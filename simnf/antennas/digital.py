"""The fully digital array."""

from functools import cached_property

import attrs

from simnf.antennas.base import Antenna
from simnf.antennas.network import DirectNetwork, Network
from simnf.arrays import Array
from simnf.errors import InputError


@attrs.frozen(kw_only=True, slots=False)
class FullyDigital(Antenna, name="fully-digital"):
    """An RF chain for every element, so that W = D."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.bits is not None:
            raise InputError("a fully digital array has no analog settings to quantise", "bits")

    @cached_property
    def rf_chains(self) -> int:
        return self.elements

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (0,)

    def network(self, settings: Array | None, frequencies: Array | None = None) -> Network:
        band = [self.frequency] if frequencies is None else frequencies.tolist()
        return DirectNetwork(None, self.budget, self.couplings(band))
