"""Consumed power and energy efficiency."""

from collections import Counter
from statistics import fmean
from typing import Any, ClassVar

import attrs

from simnf.analog.consumption import PART_POWERS, PowerModel
from simnf.core.errors import InputError
from simnf.core.registry import title
from simnf.observers.base import Observer
from simnf.observers.drop import Drop


@attrs.frozen(kw_only=True, slots=False)
class Energy(PowerModel, Observer, name="energy"):
    """`consumed_power` in W, and `energy_efficiency` in bit/J, over all the stations.

    If the users have an `antenna`, `user_consumed_power` is what all their RF chains and analog
    parts consume, in W. It is no part of the other two.
    """

    _metrics: ClassVar[frozenset[str] | None] = frozenset({"consumed_power", "energy_efficiency"})

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        present = Counter(scenario.components()) + Counter(scenario.system.user_components())
        absent = sorted(PART_POWERS.keys() - present.keys())
        return {PART_POWERS[part]: f"no antenna has {part.replace('_', ' ')}" for part in absent}

    def check(self, scenario: Any) -> None:
        self.consumed(0, scenario.components() | scenario.system.user_components())
        for column, objective, _ in scenario.system.objectives:
            if column in (self._metrics or ()) and not self.has_the_keys_of(objective):
                raise InputError(
                    f"has another power model than the {title(objective)}, which gives the same "
                    "column"
                )

    def on_slot(self, drop: Drop) -> None:
        sent = sum(transmission.solution.transmit_power for transmission in drop.transmissions)
        drop.memory.setdefault(id(self), []).append(sent + drop.state.surface_power)

    def on_drop(self, drop: Drop) -> None:
        scenario = drop.scenario
        consumed = self.consumed(
            fmean(drop.memory[id(self)][scenario.warmup :]), scenario.components()
        )
        efficiency = self.efficiency(drop.rates.sum(), scenario.bandwidth, consumed)
        drop.add_metric("consumed_power", consumed)
        drop.add_metric("energy_efficiency", efficiency)
        if parts := scenario.system.user_components():
            label = "Power consumed by the users' parts"
            drop.add_metric("user_consumed_power", self.consumed(0, parts), unit="W", label=label)
