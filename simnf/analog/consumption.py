"""The power that a station's parts consume."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
from attrs.converters import optional

from simnf.core import fields
from simnf.core.errors import PluginError, shown, suggestion
from simnf.core.options import Options

PART_POWERS = {
    "stations": "baseband",
    "rf_chains": "rf_chain",
    "phase_shifters": "phase_shifter",
    "delays": "delay",
    "switches": "switch",
    "tunable_elements": "tunable_element",
}
_PAPER_BANDWIDTH = 120e3


@attrs.frozen(kw_only=True, slots=False)
class PowerModel(Options):
    """Stations consume (what they send)/η + Σ count·power over their parts.

    The defaults are round, illustrative figures for mmWave hardware: set your own.
    """

    amplifier_efficiency: float = attrs.field(default=0.3, converter=fields.efficiency)
    """η, radiated power over what the amplifiers consume."""
    baseband: float = attrs.field(default=fields.typed("200 mW"), converter=fields.consumption)
    rf_chain: float = attrs.field(default=fields.typed("250 mW"), converter=fields.consumption)
    phase_shifter: float = attrs.field(default=fields.typed("10 mW"), converter=fields.consumption)
    delay: float = attrs.field(default=fields.typed("100 mW"), converter=fields.consumption)
    switch: float = attrs.field(default=fields.typed("5 mW"), converter=fields.consumption)
    tunable_element: float = attrs.field(default=fields.typed("1 mW"), converter=fields.consumption)
    bandwidth: float | None = attrs.field(default=None, converter=optional(fields.bandwidth))
    """Turns bit/s/Hz into bit/s; by default the scenario's, or 120 kHz if it has none."""

    def consumed(self, sent: float, counts: Mapping[str, int]) -> float:
        """Return the watts that are consumed while so many are sent, by so many of each part."""
        for name in counts.keys() - PART_POWERS.keys():
            raise PluginError(
                f"an antenna's components() counts {shown(name)}, whose power is not known; "
                + suggestion(name, PART_POWERS)
            )
        parts = sum(count * getattr(self, PART_POWERS[name]) for name, count in counts.items())
        return float(sent / self.amplifier_efficiency + parts)

    def has_the_keys_of(self, other: object) -> bool:
        """Tell whether another part has the same power model."""
        keys = attrs.fields_dict(PowerModel)
        return all(getattr(self, key) == getattr(other, key, None) for key in keys)

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        """Say which of the figures that count are only stand-ins."""
        keys = [key for part, key in PART_POWERS.items() if scenario.components().get(part)]
        usual = PowerModel()
        if any(getattr(self, k) == getattr(usual, k) for k in ("amplifier_efficiency", *keys)):
            yield "The energy figures rest on illustrative default powers; set your own"
        if not self.bandwidth and not scenario.bandwidth:
            yield "The energy efficiency takes 120 kHz as a stand-in for the bandwidth"

    def efficiency(self, sum_rate: float, bandwidth: float, consumed: float) -> float:
        """Return bit/J, given the scenario's bandwidth."""
        band = self.bandwidth or bandwidth or _PAPER_BANDWIDTH
        return band * sum_rate / consumed if consumed else 0.0
