"""What observers may read of a scenario, which in turn holds them."""

from collections.abc import Sequence
from typing import Protocol

from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.core.arrays import Array
from simnf.strategies import Placement


class StationOutline(Protocol):
    """The part of a `BaseStation` that built-in observers read."""

    @property
    def antenna(self) -> Antenna: ...
    @property
    def power(self) -> float: ...


class Outline(Protocol):
    """The part of a `Scenario` that built-in observers read. A plugin gets the whole of it."""

    @property
    def stations(self) -> Sequence[StationOutline]: ...
    @property
    def placement(self) -> Placement: ...
    @property
    def channel(self) -> Channel: ...
    @property
    def noise(self) -> float: ...
    @property
    def evm(self) -> float: ...
    @property
    def bandwidth(self) -> float: ...
    @property
    def subcarriers(self) -> int: ...
    @property
    def frequencies(self) -> Array: ...
    @property
    def slots(self) -> int: ...
    @property
    def slot_duration(self) -> float: ...
