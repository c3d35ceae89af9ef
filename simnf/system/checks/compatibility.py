"""Features that have no meaning together, each refused with the reason."""

import math

import numpy as np

from simnf.analog.radiators import radiators
from simnf.core import fields
from simnf.core.errors import InputError, under_key
from simnf.core.registry import title
from simnf.strategies.mobility import Static
from simnf.system.checks.air import check_air
from simnf.system.checks.patterns import check_patterns
from simnf.system.checks.surfaces import check_surfaces
from simnf.system.checks.system_level import check_system_level
from simnf.system.directions import direction_of
from simnf.system.setup import Setup
from simnf.system.station import BaseStation
from simnf.system.wiring import station_key

_NO_GEOMETRY = (
    "needs a channel model; a recorded channel is known only between its own elements and users"
)


def check_compatibility(scenario: Setup) -> None:
    """Raise `InputError` for the first pair of features that cannot go together."""
    direction = direction_of(scenario)
    check_patterns(scenario)
    check_surfaces(scenario)
    _check_users(scenario)
    direction.check_users()
    _check_points(scenario)
    _check_slots(scenario)
    check_system_level(scenario)
    for index, station in enumerate(scenario.stations):
        read = scenario.system.points_read[index]
        with under_key(station_key(index, len(scenario.stations))):
            with under_key("objective"):
                _check_objective(scenario, station, read)
            direction.check_station(index)
            _check_digital(scenario, station)
            if scenario.system.reshapes[index]:
                _check_hardware(scenario, index)
    if not scenario.system.is_plain:
        check_air(scenario)


def _refuse(is_wrong: object, message: str, key: str = "") -> None:
    if is_wrong:
        raise InputError(message, key)


def _check_users(scenario: Setup) -> None:
    antennas, recorded = scenario.user_antennas, scenario.system.propagation.user_antennas
    if scenario.system.propagation.users is not None and antennas != recorded:
        raise InputError(
            f"has {antennas} elements, and the channel {recorded} for each user", "users.antenna"
        )
    _refuse(
        scenario.streams > scenario.system.user_chains,
        f"expected at most a user's {scenario.system.user_chains} "
        + ("RF chains" if scenario.system.tuned_at_users else "elements"),
        "users.streams",
    )
    if scenario.user_elements_move:
        is_recorded = scenario.system.propagation.users is not None
        _refuse(is_recorded, f"has moving elements, and so {_NO_GEOMETRY}", "users.antenna")
    if array := scenario.system.user_array:
        is_turning = radiators(array.antenna.placed()).frames is not None
        _refuse(is_turning, "has elements that turn, which only a station's may", "users.antenna")
        with under_key("channel"):
            scenario.channel._check_receivers(array.antenna)
        for hops in scenario.system.hops:
            with under_key(f"surfaces.{hops.index}.outgoing"):
                hops.outgoing._check_receivers(array.antenna)
    power, users = scenario.placement.power, scenario.placement.size
    if isinstance(power, tuple) and len(power) != users:
        raise InputError(f"expected one power, or {users}; got {len(power)}", "users.power")


def _check_points(scenario: Setup) -> None:
    _refuse(scenario.points and scenario.system.propagation.users, _NO_GEOMETRY, "points")
    for name, placement in scenario.points.items():
        _refuse(placement._tracks, "has tracks, and points stay in place", f"points.{name}")
        for key in ("antenna", "streams", "power", "power_control"):
            _refuse(
                getattr(placement, key),
                "applies to users; a point has one isotropic antenna",
                f"points.{name}.{key}",
            )


def _check_slots(scenario: Setup) -> None:
    placement, scheduler, station = scenario.placement, scenario.scheduler, scenario.stations[0]
    is_left_out = isinstance(scenario.slots, fields.LeftOut)
    if (
        is_left_out
        and scheduler._takes_turns
        and "" not in (scheduler.unused_keys(scenario, station) or {})
    ):
        group = scheduler._most_served(station.antenna, scenario.streams) or placement.size
        turns = math.ceil(placement.size / len(scenario.stations) / group) * scenario.refresh
        raise InputError(
            f"is missing, and the {title(scheduler)} serves the users in turn; give {10 * turns} "
            "for ten rounds, or 1 for its first choice alone",
            "slots",
        )
    if tracks := placement._tracks:
        _refuse(
            scenario.mobility != Static(), "cannot be given beside the users' tracks", "mobility"
        )
        most = tracks.slots(scenario.slot_duration)
        _refuse(is_left_out, f"is missing, and the users have tracks; give up to {most:g}", "slots")
        _refuse(
            scenario.slots > most, f"expected at most {most:g}, where a user's track ends", "slots"
        )


def _check_digital(scenario: Setup, station: BaseStation) -> None:
    precoder = station.precoder
    if station.digital == "diagonal":
        _refuse(
            "diagonal" not in precoder.handles,
            f'the {title(precoder)} needs a full digital matrix; "auto" does not',
            "digital",
        )
        _refuse(
            scenario.streams > 1,
            '"diagonal" gives each user one stream; set users.streams = 1',
            "digital",
        )


def _check_hardware(scenario: Setup, index: int) -> None:
    station = scenario.stations[index]
    moves, knowledge = station.antenna.moves, station.knowledge
    _refuse(
        moves and scenario.system.propagation.users is not None,
        f"has moving elements, and so {_NO_GEOMETRY}",
        "antenna",
    )
    _refuse(
        moves and any(own.incoming.users for own in scenario.system.hops),
        f"has moving elements, and so the hop into a surface {_NO_GEOMETRY}",
        "antenna",
    )
    _refuse(
        scenario.user_elements_move and not knowledge.is_geometric,
        'learns the channel where the users\' elements start; use "perfect" or "positions"',
        "knowledge",
    )
    surfaces = [own.surface for own in scenario.system.hops if own.surface.station == index]
    if reason := knowledge.declines(station.antenna, surfaces):
        raise InputError(f"{title(knowledge)} {reason}", "knowledge")
    _refuse(
        surfaces and scenario.system.points_read[index] and not knowledge._knows_each_hop,
        'expected "known"; the ways to the users say nothing of those to named points',
        "knowledge.incoming",
    )


def _check_objective(scenario: Setup, station: BaseStation, read: set[tuple[str, str]]) -> None:
    objective = station._objective
    if reason := objective.declines(len(scenario.stations), scenario.direction == "uplink"):
        raise InputError(f"{title(objective)} {reason}")
    if any(kind == "slopes" for kind, _ in read):
        _refuse(
            not scenario.system.traits.has_field,
            "reads how echoes change with a target's place, which a channel that is drawn anew for "
            'each receiver does not say; use "near-field" or "scatterers"',
        )
    if objective.min_rate is not None:
        scheduler, placement = scenario.scheduler, scenario.placement
        reason = "holds for every user in every slot, so"
        _refuse(
            scheduler._takes_turns,
            f'{reason} it needs the scheduler "all"',
            "min_rate",
        )
        is_left_out = np.equal(placement.priorities or 1, 0) & np.greater(objective.min_rate, 0)
        _refuse(is_left_out.any(), f"{reason} none may have a priority of 0", "min_rate")
