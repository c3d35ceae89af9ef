"""A scenario's replaceable parts, for the checks that ask each of them."""

from collections.abc import Iterator

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.core.registry import Plugin
from simnf.system.setup import Setup
from simnf.system.station import BaseStation


def parts_of(scenario: Setup) -> Iterator[tuple[str, Plugin, BaseStation]]:
    """Yield each part with its key, and with its station or else the first."""
    stations = scenario.stations
    for index, station in enumerate(stations):
        for key in (
            "antenna",
            "precoder",
            "knowledge",
            "access",
            *["amplifier"] * bool(station.amplifier),
        ):
            yield f"stations.{index}.{key}", getattr(station, key), station
        for part in station.antenna.apertures():
            yield f"stations.{index}.antenna.pattern", _pattern(part), station
        if station.precoder.sends:
            yield f"stations.{index}.objective", station._objective, station
    yield "users", scenario.placement, stations[0]
    if array := scenario.system.user_array:
        yield "users.antenna.pattern", _pattern(array.antenna), stations[0]
        yield "users.antenna", array.antenna, stations[0]
    for key in ("channel", "scheduler", "association", "mobility", "link_adaptation", "traffic"):
        yield key, getattr(scenario, key), stations[0]
    for hops in scenario.system.hops:
        key, station = f"surfaces.{hops.index}", stations[hops.surface.station]
        yield key, hops.surface, station
        for name, model in hops.models.items():
            if getattr(hops.surface, name) is not None:
                yield f"{key}.{name}", model, station
    for index, observer in enumerate(scenario.observers):
        yield f"observers.{index}", observer, stations[0]


def _pattern(antenna: Antenna) -> Plugin:
    return radiators(antenna).element.pattern
