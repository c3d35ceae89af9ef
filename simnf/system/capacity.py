"""The capacity column."""

from simnf.precoders.bound import sum_capacity
from simnf.system.drop import Drop
from simnf.system.observers import Observer


class Capacity(Observer):
    """The sum capacity of each cell as if the others were silent, averaged over the slots."""

    def on_slot(self, drop: Drop) -> None:
        channels, serving, bound = drop.memory.get(self, (None, None, None))
        if channels is not drop.channels or serving is not drop.serving:
            bound = self._bound(drop)
            drop.memory[self] = drop.channels, drop.serving, bound
        drop.memory.setdefault("capacities", []).append(bound)

    def on_drop(self, drop: Drop) -> None:
        bounds = drop.memory["capacities"]
        if None not in bounds:
            drop.record.metrics["capacity"] = sum(bounds) / len(bounds)

    def _bound(self, drop: Drop) -> float | None:
        scenario, total = drop.scenario, 0.0
        for s, station in enumerate(scenario.stations):
            if (own := drop.serving == s).any():
                snr = station.power * scenario.subcarriers / scenario.noise
                channels = drop.channels[s] if own.all() else drop.channels[s][:, own]
                bound = sum_capacity(station.antenna, channels, scenario.frequencies, snr)
                if bound is None:
                    return None
                total += bound
        return total
