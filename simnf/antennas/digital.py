"""The fully digital array."""

from functools import cached_property
from typing import Any, ClassVar

import attrs

from simnf.analog.network import Network
from simnf.analog.radiators import radiators
from simnf.antennas.base import Antenna
from simnf.core import adapter
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import title

_GRID = ("rows", "columns", "spacing", "row_spacing")
_SHARED = (
    *("frequency", "pattern", "exponent", "polarization", "efficiency", "power_limit"),
    *("position", "facing", "up", "vertical"),
)


@attrs.frozen(kw_only=True, slots=False)
class FullyDigital(Antenna, name="fully-digital"):
    """An RF chain for every element, so that W = D. It has no settings for `bits` to quantise.

    It takes the keys of every `Antenna`. One row is a uniform linear array (ULA).

    Example:
        >>> antenna = nf.FullyDigital(length="10 cm", frequency="28 GHz")
        >>> antenna.rows, antenna.columns, antenna.rf_chains
        (18, 18, 324)
    """

    _has_network: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._has_network = any(
            adapter.overrides(cls, Antenna, own) for own in ("response", "feeds")
        )

    def __attrs_post_init__(self) -> None:
        if self._has_network:
            raise PluginError(
                f"{title(self)}: FullyDigital takes no response or feeds; subclass nf.Antenna, "
                "whose feeds() may give each element a chain"
            )
        super().__attrs_post_init__()

    @cached_property
    def rf_chains(self) -> int:
        return self.elements

    @property
    def settings_shape(self) -> tuple[int, ...]:
        return (0,)

    def network(self, settings: Array | None, frequencies: Array | None = None) -> Network:
        return self.digital_network(frequencies)


def with_a_chain_each(antenna: Antenna) -> FullyDigital:
    """Return the fully digital array of one aperture's elements, where those start."""
    keys = {key: getattr(antenna, key) for key in _SHARED}
    keys["budget"] = "coupled" if antenna.budget == "coupled" else "uncoupled"
    if antenna.moves or not radiators(antenna).has_grid:
        return FullyDigital(layout=radiators(antenna.placed()).places, **keys)
    return FullyDigital(**{key: getattr(antenna, key) for key in _GRID}, **keys)
