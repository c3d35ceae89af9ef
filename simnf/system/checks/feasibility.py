"""What can be known to be wrong with a scenario before any work starts."""

import math

import numpy as np

from simnf.analog.coupling import Coupling
from simnf.analog.radiators import radiators
from simnf.core import limits
from simnf.core.errors import InputError, under_key
from simnf.precoders.problem import check_band
from simnf.system.budget_choice import check_elements
from simnf.system.checks.compatibility import check_compatibility
from simnf.system.checks.first_drops import check_first_drops
from simnf.system.checks.wide_band import check_wide_band
from simnf.system.interpolation import most_nodes
from simnf.system.setup import Setup
from simnf.system.station import BaseStation
from simnf.system.wiring import station_key

_COMPLEX_BYTES = 16


def check_scenario(scenario: Setup) -> None:
    """Raise `InputError` for parts that do not fit together, or do not fit the machine."""
    stations, users = scenario.stations, scenario.placement.size
    for key in ("subcarriers", "slots", "drops"):
        limits.check_count(getattr(scenario, key), key, key)
    check_band(stations[0].antenna, scenario.bandwidth, scenario.subcarriers)
    if scenario.system.propagation.users not in (None, users):
        raise InputError(
            f"expected the channel's {scenario.system.propagation.users}, got {users}", "users"
        )
    check_compatibility(scenario)
    size = max(station.antenna.elements for station in stations)
    work = f"{size:,} elements, {users:,} users and {scenario.subcarriers:,} subcarriers"
    cells = sum(surface.cells for surface in scenario.surfaces)
    work, key = (f"{cells:,} surface cells, {work}", "surfaces") if cells > size else (work, "")
    limits.check_memory(memory_needed(scenario), work, key)
    for index, station in enumerate(stations):
        with under_key("channel"):
            scenario.channel.check(
                station.antenna, scenario.subcarriers, scenario.drops, len(stations)
            )
        with under_key(station_key(index, len(stations))):
            _check_station(scenario, station)
    for index, observer in enumerate(scenario.observers):
        with under_key(f"observers.{index}"):
            observer.check(scenario)
    check_elements(scenario)
    check_first_drops(scenario)
    check_wide_band(scenario)


def _check_station(scenario: Setup, station: BaseStation) -> None:
    if station.antenna.frequency != scenario.stations[0].antenna.frequency:
        raise InputError("expected the same carrier at every station", "antenna.frequency")
    load = math.ceil(scenario.placement.size / len(scenario.stations))  # the fullest has at least
    with under_key("precoder"):
        handed = _most_handed(scenario, station)
        beams = handed + station._objective.extra_beams
        if station.digital == "diagonal" and beams > station.antenna.rf_chains:
            raise InputError(
                f'has {station.antenna.rf_chains} chains, and digital = "diagonal" needs one for '
                f"each of {beams} beams; add chains, or a scheduler"
            )
        handed *= 1 if "arrays" in station.precoder.handles else scenario.streams
        station.precoder._check(station.antenna, handed, scenario.subcarriers)
    with under_key("knowledge"):
        station.knowledge._check_in(scenario, station)
        station.knowledge.check(scenario.channel, scenario.system.located)
        overhead = station.knowledge.overhead(station.antenna, load * scenario.user_antennas)
        symbols = scenario.slot_symbols * min(
            station.csi_period or scenario.refresh, scenario.slots
        )
        if overhead >= symbols and station.precoder.sends:
            raise InputError(
                f"needs {overhead:,} symbols, and leaves none of the {symbols:,} between "
                "refreshes for data; raise slot_symbols, or refresh and slots"
            )


def _most_handed(scenario: Setup, station: BaseStation) -> int:
    """Return how many users a precoder must be ready for. What a plugin will do is not known."""
    placement, scheduler = scenario.placement, scenario.scheduler
    if scheduler._takes_turns is None:
        return 1
    users = int(np.count_nonzero(placement.priorities or [1] * placement.size))
    if not (placement._is_random and scenario.association._may_pick_one_cell):
        users = math.ceil(users / len(scenario.stations))
    return max(min(users, scheduler._most_served(station.antenna, scenario.streams) or users), 1)


def memory_needed(scenario: Setup) -> float:
    """Estimate the bytes that one drop needs at its peak: what stays, and one station's work."""
    each, band = scenario.user_antennas, scenario.subcarriers
    users = scenario.placement.size * each + sum(4 * own.size for own in scenario.points.values())
    load = math.ceil(users / len(scenario.stations))
    generations = 1 + (scenario.slots > 1)  # a slot's arrays are made while the last ones live
    held, working = 3.0 * scenario.slots * users, 0.0
    for station in scenario.stations:
        antenna = station.antenna
        served = min(
            load, each * (scenario.scheduler._most_served(antenna, scenario.streams) or load)
        )
        responses = antenna.is_tunable * antenna.elements
        responses *= antenna.rf_chains if antenna.feeds() is None else 1
        networks = responses * (1 if antenna.frequency_flat else band)
        held += band * (load + users * most_nodes(scenario) * 0.6) * antenna.elements
        held += 3 * band * sum(own.cells for own in scenario.surfaces) * (antenna.elements + load)
        held += generations * (band * (users + 2 * served) * antenna.elements + networks)
        if antenna.budget == "coupled" and Coupling.is_factorised(antenna):
            held += band * antenna.elements**2 * (0.6 if radiators(antenna).is_grid else 1.1)
        rows = 4 + 1.5 * station.precoder._posterior_samples * bool(
            station.knowledge._gives_samples
        )
        beams = band * served * (rows * antenna.elements + 8 * served + 2 * users)
        working = max(working, beams + 16 * responses + 6 * networks)
    return _COMPLEX_BYTES * (held + working)
