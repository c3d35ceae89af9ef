"""Keys that are set, but have no effect where they stand.

Each part names its own such keys. The rules here are those that take several parts. Each yields
keys with the reason, whether they are set or not, unless a plugin might read them.
"""

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

from simnf.analog.radiators import radiators
from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.core.defaults import is_default
from simnf.core.errors import InputError, SimnfWarning
from simnf.core.fields import LeftOut
from simnf.core.options import Options, values_of
from simnf.core.registry import Plugin, name_of
from simnf.system.checks.parts import parts_of
from simnf.system.directions import direction_of
from simnf.system.setup import Setup
from simnf.system.station import BaseStation

Reasons = Iterator[tuple[str, str]]

_ONE_SLOT = "there is only one slot; set slots"
_MOST_NAMED = 3
# Keys whose results would be those of another study, with the key that they need and a value for it
_NEEDS = {
    r"mobility|refresh|slot_duration": ("slots", "100, say"),
    r"users\.power(_control)?|users\.antenna\.budget|stations\.\d+\.receiver": (
        "direction",
        '"uplink"',
    ),
    r".*\.delay_spread": ("subcarriers", "64, say"),
}


def warn_of_unused_keys(scenarios: Sequence[Setup]) -> None:
    """Warn once of each key that has no effect in every scenario that sets it."""
    alike: dict[tuple[str, str], list[str]] = {}
    for key, why in _idle_keys(scenarios).items():
        alike.setdefault((re.sub(r"\d+", "", key), why), []).append(key)
    for (_, why), keys in alike.items():
        named = ", ".join(keys[:_MOST_NAMED]) + ", …" * (len(keys) > _MOST_NAMED)
        if all(len(scenario.system.given_stations) == 1 for scenario in scenarios):
            named = named.replace("stations.0.", "station.")
        warnings.warn(f"{named}: has no effect, since {why}", SimnfWarning, stacklevel=3)


def require_needed_keys(scenarios: Sequence[Setup]) -> None:
    """Raise `InputError` for a key that is left out, if another has no effect without it."""
    for key in _idle_keys(scenarios):
        for needed, value in (own for keys, own in _NEEDS.items() if re.fullmatch(keys, key)):
            for own in scenarios:
                if _is_set(own, key) and isinstance(getattr(own, needed), LeftOut):
                    named = (
                        key
                        if own.system.given_stations[1:]
                        else key.replace("stations.0.", "station.")
                    )
                    advice = f"give {needed} = {value}, or leave out both"
                    raise InputError(f"is missing, and {named} needs it; {advice}", needed)


def _idle_keys(scenarios: Sequence[Setup]) -> dict[str, str]:
    """Return the keys that have no effect in every scenario that sets them, with the reason."""
    cases = [(scenario, dict(_reasons(scenario))) for scenario in scenarios]
    suspects = {key: why for s, own in cases for key, why in own.items() if _is_set(s, key)}
    return {
        key: why
        for key, why in suspects.items()
        if not any(key not in own and _is_set(scenario, key) for scenario, own in cases)
    }


def _is_set(scenario: Setup, key: str) -> bool:
    """Tell whether a scenario has a dotted key, with a value other than its default."""
    owner: Any = None
    value: Any = scenario
    if (
        key.startswith("users.antenna.") and scenario.system.user_array
    ):  # which may be given as a table
        key, value = key.removeprefix("users.antenna."), scenario.system.user_array.antenna
    for name in key.split("."):
        items = {str(n): item for n, item in enumerate(value)} if isinstance(value, tuple) else {}
        items = values_of(value) if isinstance(value, Options) else items
        items = dict(value) if isinstance(value, Mapping) else items  # as a panel's table is
        if name not in items:
            return False
        owner, value = value, items[name]
    return not is_default(type(owner), name, value)


def _each(keys: str, why: str) -> Reasons:
    return ((key, why) for key in keys.split())


def _reasons(scenario: Setup) -> Reasons:
    for key, part, station in parts_of(scenario):
        own = dict(part.unused_keys(scenario, station) or {})
        if key == "users.antenna":
            is_plain = all(_is_plain(scenario, each, part) for each in scenario.stations)
            own = dict(_of_user_antenna(scenario, cast(Antenna, part))) | own if is_plain else {}
        elif part is station.antenna:
            own = dict(_of_antenna(scenario, station)) | own if _is_plain(scenario, station) else {}
        yield from ((f"{key}.{name}".rstrip("."), why) for name, why in own.items())
    if scenario.system.declares_keys(*scenario.observers):
        yield from _of_time(scenario)
        yield from _of_priorities(scenario)
    yield from _of_strategies(scenario)
    yield from _of_channel(scenario)
    yield from direction_of(scenario).unused_keys()


def _of_time(scenario: Setup) -> Reasons:
    if scenario.link_adaptation._is_ideal and all(
        map(scenario.system.takes_no_symbols, scenario.stations)
    ):
        yield "slot_symbols", "no station takes symbols for pilots or beam training"
    if scenario.slots == 1:
        yield from _each(
            "slot_duration " * scenario.link_adaptation._is_ideal + "refresh", _ONE_SLOT
        )
        for index in range(len(scenario.stations)):
            yield from _each(f"stations.{index}.csi_period stations.{index}.csi_delay", _ONE_SLOT)


def _of_priorities(scenario: Setup) -> Reasons:
    placement, stations = scenario.placement, scenario.stations
    if not scenario.system.declares_keys(placement) or 0 in (placement.priorities or ()):
        return
    is_read = any(station.precoder.weighs_users(station.antenna) for station in stations)
    if not is_read and not scenario.scheduler._weighs_users:
        name = name_of(type(stations[0].precoder))
        yield "users.priorities", f'"{name}" weighs all users alike; "auto" and "wmmse" do not'


def _of_strategies(scenario: Setup) -> Reasons:
    if scenario.slots == 1:
        yield "mobility", _ONE_SLOT
    elif not scenario.system.located:
        yield "mobility", "the users of this recorded channel have no positions"
    if len(scenario.stations) == 1:
        yield "association", "there is only one station"


def _of_channel(scenario: Setup) -> Reasons:
    """A file still gives the users, and among sites a model says who is indoors."""
    if scenario.direct_path or scenario.channel.users or scenario.sites:
        return
    if all(own.incoming and own.outgoing for own in scenario.surfaces):
        yield "channel", "there is no direct path, and each hop of a surface has its own"


def _is_plain(scenario: Setup, station: BaseStation, *others: Plugin) -> bool:
    """Tell whether no part that is handed the antenna might read any of its keys."""
    hops = (model for own in scenario.system.hops for model in own.models.values())
    own = (station.antenna, station.precoder, station.knowledge)
    shared = (scenario.scheduler, scenario.channel, *hops, *scenario.observers)
    return scenario.system.declares_keys(*own, *shared, *others)


def _of_antenna(scenario: Setup, station: BaseStation) -> Reasons:
    antenna = station.antenna
    if antenna.budget != "coupled":
        yield "efficiency", 'only the "coupled" power constraint uses it'
        if station.knowledge._assumed_model is None:
            yield from _of_recorded(
                scenario.channel, *(own.incoming for own in scenario.system.hops)
            )
    yield from _of_any_antenna(scenario, station, antenna)
    if antenna.apertures()[0] is antenna and antenna.power_limit == "panel":
        yield "power_limit", "the antenna is one panel"


def _of_user_antenna(scenario: Setup, antenna: Antenna) -> Reasons:
    if antenna.budget != "coupled":
        yield "efficiency", 'only the "coupled" power constraint uses it'
    if all(station.knowledge._assumed_model is None for station in scenario.stations):
        yield from _of_recorded(scenario.channel, *(own.outgoing for own in scenario.system.hops))
    yield from _of_any_antenna(scenario, scenario.stations[0], antenna)


def _of_recorded(*models: Channel) -> Reasons:
    if all(model.users and model.sets_own_gain for model in models):
        yield from _each("pattern exponent", "recorded matrices include their own pattern")


def _of_any_antenna(scenario: Setup, station: BaseStation, antenna: Antenna) -> Reasons:
    for index, panel in enumerate(antenna.apertures()):
        if panel is not antenna and (own := panel.unused_keys(scenario, station)) is not None:
            of_pattern = radiators(panel).element.pattern.unused_keys(scenario, station) or {}
            keys = {**dict(_of_any_antenna(scenario, station, panel)), **own}
            keys |= {f"pattern.{key}".rstrip("."): why for key, why in of_pattern.items()}
            yield from ((f"panels.{index}.{key}", why) for key, why in keys.items())
    if antenna.pattern == "isotropic":
        yield "exponent", "the elements are isotropic"
    elif antenna.pattern != "cosine":
        yield "exponent", 'it goes with pattern = "cosine" alone'
    if not antenna.is_tunable:
        yield "bits", "a fully digital array has no analog settings"
