"""Consumed power and energy efficiency."""

import math

import attrs
from attrs.converters import optional

from simnf.core import fields
from simnf.core.errors import PluginError, shown, suggestion
from simnf.core.registry import title
from simnf.observers.base import Observer
from simnf.observers.drop import Drop
from simnf.observers.outline import Outline, StationOutline

_PAPER_BANDWIDTH = 120e3


@attrs.frozen(kw_only=True)
class Energy(Observer, name="energy"):
    """`consumed_power` in W, and `energy_efficiency` in bit/J, over all the stations.

    A station consumes (what it sends)/η + baseband + Σ count·draw over its parts. The defaults are
    round, illustrative figures for mmWave hardware: set your own before you compare.
    """

    amplifier_efficiency: float = attrs.field(default=0.3, converter=fields.efficiency)
    """η, radiated power over what the amplifiers draw."""
    baseband: float = attrs.field(default=fields.typed("200 mW"), converter=fields.draw)
    rf_chain: float = attrs.field(default=fields.typed("250 mW"), converter=fields.draw)
    phase_shifter: float = attrs.field(default=fields.typed("10 mW"), converter=fields.draw)
    delay: float = attrs.field(default=fields.typed("100 mW"), converter=fields.draw)
    tunable_element: float = attrs.field(default=fields.typed("1 mW"), converter=fields.draw)
    bandwidth: float | None = attrs.field(default=None, converter=optional(fields.bandwidth))
    """Turns bit/s/Hz into bit/s; by default the scenario's, or 120 kHz if it has none."""

    def circuits(self, station: StationOutline) -> float:
        """Return what one station draws whether it sends or not, in watts."""
        draws = {
            "phase_shifters": self.phase_shifter,
            "delays": self.delay,
            "tunable_elements": self.tunable_element,
        }
        counts = station.antenna.components()
        for name in counts.keys() - draws.keys():
            raise PluginError(
                f"{title(station.antenna)}: components() counts {shown(name)}, whose draw is not "
                f"known; {suggestion(name, draws)}"
            )
        parts = sum(count * draws[name] for name, count in counts.items())
        return self.baseband + station.antenna.rf_chains * self.rf_chain + parts

    def check(self, scenario: Outline) -> None:
        for station in scenario.stations:
            self.circuits(station)

    def on_slot(self, drop: Drop) -> None:
        sent = sum(transmission.solution.transmit_power for transmission in drop.transmissions)
        drop.memory.setdefault(id(self), []).append(sent)

    def on_drop(self, drop: Drop) -> None:
        consumed = sum(drop.memory[id(self)]) / drop.scenario.slots / self.amplifier_efficiency
        consumed += sum(map(self.circuits, drop.scenario.stations))
        bandwidth = self.bandwidth or drop.scenario.bandwidth or _PAPER_BANDWIDTH
        drop.add_metric("consumed_power", consumed)
        drop.add_metric("energy_efficiency", bandwidth * drop.rates.sum() / (consumed or math.inf))
