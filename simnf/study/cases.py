"""From a scenario's table, variants and a sweep to the list of scenarios to run."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import Any, cast

import attrs

from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.errors import (
    InputError,
    SimnfWarning,
    UnknownKeyError,
    shown,
    under_key,
)
from simnf.core.options import build, check_keys, in_metres, keys_of
from simnf.strategies.placement import as_placement
from simnf.study.overrides import SIZE_KEYS, flattened, overridden, places_of, unfolded
from simnf.study.sweeps import Sweep, keys_of_sweep, label, points
from simnf.system import BaseStation, Scenario
from simnf.system.noise import Noise, as_noise
from simnf.system.scenario import DEFAULT_VARIANT
from simnf.system.setup import check_station_count, power_sent, settled
from simnf.system.wiring import station_key

SCENARIO_KEYS = [*keys_of(Scenario), "station", "frequency"]


@attrs.frozen(eq=False)
class Plan:
    """One variant at one sweep point, with its scenario."""

    variant: str
    sweep: str
    """The sweep's name; empty if the study has only one."""
    point: dict[str, Any]
    in_use: dict[str, Any]
    """The part of the point that the variant has keys for. Plans that agree in it are one case."""
    scenario: Scenario
    note: str = ""


def plan_cases(
    base: Mapping[str, Any], compare: Mapping[str, Any], sweeps: Mapping[str, Sweep]
) -> list[Plan]:
    """Build and check every case. A variant and a sweep point apply together."""
    size = sum(math.prod(map(len, sweep.values())) for sweep in sweeps.values())
    limits.check_count(max(len(compare), 1) * size, "cases", "sweep")
    with _each_warning_once():
        return [
            plan
            for name, sweep in sweeps.items()
            for plan in _on_the_same_drops(_Planner(base, compare, name, sweep).plans())
        ]


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every case would repeat its file's warnings, and bad input needs none of them."""
    with warnings.catch_warnings(record=True, action="always", category=SimnfWarning) as caught:
        yield
    for found in {(w.category, str(w.message)): w for w in caught}.values():
        warnings.warn(found.message, stacklevel=4)


def _on_the_same_drops(plans: list[Plan]) -> list[Plan]:
    """Where `drops` is left out, give a sweep point's variants those that all their files have."""
    held: dict[str, set[int]] = defaultdict(set)
    for plan in plans:
        if (
            isinstance(plan.scenario.drops, fields.LeftOut)
            and plan.scenario.system.propagation.drops
        ):
            held[repr(plan.point)].add(plan.scenario.system.propagation.drops)
    for counts in (counts for counts in held.values() if len(counts) > 1):
        message = f"the variants' files have {min(counts):,} to {max(counts):,} drops"
        advice = f"all run the first {min(counts):,}, as drops = {min(counts)} would"
        warnings.warn(f"{message}, so {advice}", SimnfWarning, stacklevel=2)
    paired, anywhere = [], set().union(*held.values())
    for plan in plans:
        # A point without such a file, as at `cells = 0`, follows the other points.
        fallback = anywhere if isinstance(plan.scenario.drops, fields.LeftOut) else set()
        drops = min(held.get(repr(plan.point)) or fallback or [plan.scenario.drops])
        if drops != plan.scenario.drops:
            plan = attrs.evolve(plan, scenario=attrs.evolve(plan.scenario, drops=drops))
        paired.append(plan)
    return paired


class _Planner:
    """Builds the cases of one sweep, just as a study of that sweep alone would."""

    def __init__(
        self, base: Mapping[str, Any], compare: Mapping[str, Any], name: str, sweep: Sweep
    ) -> None:
        self._base, self._compare, self._name, self._sweep = base, compare, name, sweep
        self._powers: dict[object, float | None] = {}
        self._lacking: dict[str, InputError] = {}
        self._reference: Antenna | None = None
        with suppress(InputError):  # the variants or the sweep complete it; a case stands in
            self._reference = _stations(base)[0].antenna

    def plans(self) -> list[Plan]:
        variants = (self._compare or {DEFAULT_VARIANT: {}}).items()
        plans = [plan for name, own in variants for plan in self._of_variant(name, changes(own))]
        for key, error in self._lacking.items():
            if not any(key in plan.in_use for plan in plans):
                raise error
        return plans

    def _of_variant(self, variant: str, own: dict[str, Any]) -> Iterator[Plan]:
        for key in own.keys() & keys_of_sweep(self._sweep):
            is_size = re.fullmatch(r"surfaces\.(\d+\.)?(cells|rows|columns)", key)
            hint = "; for a curve without the surface, set its amplitude to 0" if is_size else ""
            raise InputError(
                f"is swept too, which would undo the variant{hint}", f"compare.{variant}.{key}"
            )
        built: dict[str, Scenario] = {}
        for point in points(self._sweep):
            labels = {key: label(value) for key, value in point.items()}
            place = partial(self._placed, variant, labels)
            try:
                scenario, used = self._case(own, point, place)
            except InputError as error:
                raise place(error) from None
            in_use = {key: labels[key] for key in used}
            scenario = built.setdefault(repr(in_use), scenario)
            note = self._aperture_note(own, used, scenario)
            yield Plan(variant, self._name, labels, in_use, scenario, note)

    def _case(
        self, own: dict[str, Any], point: dict[str, Any], place: Callable[[InputError], InputError]
    ) -> tuple[Scenario, dict[str, Any]]:
        """Return a case, and the swept keys that it has. Parts that lack one do not get it."""
        table = overridden(self._base, own | point)
        while True:
            for key in (key for key in point if not _is_set(table, key)):
                nowhere = InputError("is swept, but no variant has such a part", key)
                self._lacking.setdefault(key, nowhere)
                return self._case(own, {k: v for k, v in point.items() if k != key}, place)
            try:
                return self._built(dict(table)), point
            except UnknownKeyError as error:
                owners = [key for key in point if error.key in places_of(table, key)]
                if not owners:
                    raise
                part, name = places_of(table, owners[0])[error.key]
                del part[name]
                self._lacking = dict.fromkeys(owners, place(error)) | self._lacking

    def _built(self, table: dict[str, Any]) -> Scenario:
        stations = _stations(table)
        self._reference = reference = self._reference or stations[0].antenna
        if isinstance(table.get("noise"), Mapping | Noise):
            table["noise"] = _noise(table, self._base, reference, self._powers)
        return _scenario(table, stations, reference)

    def _placed(self, variant: str, labels: dict[str, Any], error: InputError) -> InputError:
        """Return an error with the case that it comes from, unless the base has it too."""
        is_the_bases = str(error) == self._base_error
        _point_to_its_place(error)
        where = [f"sweep {shown(self._name)}"] * bool(self._name)
        where += [f"variant {shown(variant)}"] * bool(self._compare)
        where += [f"{key} = {shown(value)}" for key, value in labels.items()]
        if where and not is_the_bases:
            error.source = ": ".join(filter(None, [", ".join(where), error.source]))
        return error

    @cached_property
    def _base_error(self) -> str | None:
        """What is wrong before any override, for which no variant is to blame."""
        try:
            stations = _stations(self._base)
            _scenario(self._base, stations, stations[0].antenna)
        except InputError as error:
            return str(error)
        return None

    def _aperture_note(self, own: dict[str, Any], point: dict[str, Any], case: Scenario) -> str:
        """Say so if a new antenna has kept a size that gives it another aperture."""
        named = {key.rpartition("antenna.")[2] for key in own if "antenna." in key}
        tables = [unfolded(new) for key, new in own.items() if re.match(r"station.*antenna$", key)]
        if not tables or named.union(*tables) & {*SIZE_KEYS, "spacing", "row_spacing"}:
            return ""
        with suppress(InputError):
            before = _stations(overridden(self._base, point))[0].antenna
            now = case.stations[0].antenna
            is_kept = before.elements == now.elements and before.aperture > 0
            if is_kept and not 0.9 < (ratio := now.aperture / before.aperture) < 1.1:
                return (
                    "The antenna keeps the rows and columns of the one that it replaces, at its "
                    f"own spacing, which gives it a {'larger' if ratio > 1 else 'smaller'} aperture"
                )
        return ""


def changes(variant: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a variant changes, by dotted key."""
    return flattened({key: value for key, value in variant.items() if key != "label"})


def _is_set(table: Mapping[str, Any], key: str) -> bool:
    """Tell whether any part holds a key. A whole part, or one of a list, always counts."""
    last = key.rpartition(".")[2]
    is_whole = last == key or last.isdecimal()
    return is_whole or any(name == last for _, name in places_of(table, key).values())


def _noise(
    table: Mapping[str, Any],
    base: Mapping[str, Any],
    reference: Antenna,
    powers: dict[object, float | None],
) -> Noise:
    """Return a case's rule for the noise, tied to the power and the dF before any override.

    `powers` keeps that power for each direction. If the base has none, the first case stands in.
    """
    direction = str(table.get("direction", "downlink"))
    for source in (base, table):
        with suppress(InputError):  # which building the scenario reports
            if powers.get(direction) is None:
                users = as_placement(source["users"]) if "users" in source else None
                powers[direction] = power_sent(direction, _stations(source)[0], users)
    with under_key("noise"):
        noise = cast(Noise, as_noise(table["noise"])).referred_to(powers.get(direction))
    return in_metres(noise, {"dF": reference.fraunhofer}.get)


def _point_to_its_place(error: InputError) -> None:
    """Say where a key belongs, if it is known but stands in the wrong table."""
    key = error.key.rpartition(".")[2]
    if not error.message.startswith("is not a key"):
        return
    if key == "plugins":
        error.message = "is not a key here; put it at the top of the file, or use --plugin"
    elif key in SCENARIO_KEYS:
        error.message = "is not a key here; it belongs at the top of the file, above every [table]"
    elif key in keys_of(BaseStation) and "." not in error.key:
        error.message = f'is not a key here; did you mean "station.{key}"?'


def _stations(table: Mapping[str, Any]) -> list[BaseStation]:
    check_keys(table, SCENARIO_KEYS)
    if "frequency" in table:
        with under_key("frequency"):
            fields.carrier(table["frequency"])
    if ("station" in table) == ("stations" in table):
        raise InputError("expected either [station] or [[stations]]", "station")
    with under_key("stations"):
        given = fields.listed(table.get("stations", [table.get("station")]), lambda item: item)
        check_station_count(len(given))
    stations = []
    for index, station in enumerate(given):
        if isinstance(station, Mapping) and isinstance(station.get("antenna"), Mapping | str):
            antenna = unfolded(station["antenna"])
            if "frequency" in table:
                antenna.setdefault("frequency", table["frequency"])
            elif "frequency" not in antenna:
                raise InputError('is missing; give the carrier, such as "28 GHz"', "frequency")
            station = {**station, "antenna": antenna}
        with under_key(station_key(index, len(given))):
            stations.append(build(BaseStation, station))
    return stations


def _scenario(
    table: Mapping[str, Any], stations: list[BaseStation], reference: Antenna
) -> Scenario:
    """Build a scenario whose `dF` and sector are those of the reference antenna."""
    parts = {key: value for key, value in table.items() if key in keys_of(Scenario)}
    parts["stations"] = tuple(stations)
    converters: dict[Any, Any] = {field.alias: field.converter for field in attrs.fields(Scenario)}
    for key, given in parts.items():
        # Noise is left as typed, so that a missing unit is noticed.
        if key != "noise" and converters[key]:
            with under_key(key):
                parts[key] = settled(
                    converters[key](given), reference, stations[0].antenna.wavelength
                )
    return build(Scenario, parts)
