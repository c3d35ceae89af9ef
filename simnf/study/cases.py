"""From a scenario's table, variants and a sweep to the list of scenarios to run."""

import itertools
import json
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, cast

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields, limits
from simnf.core.errors import InputError, SimnfWarning, from_source, shown, under_key
from simnf.core.options import Options, build, check_keys, in_metres, keys_of
from simnf.core.registry import name_of
from simnf.strategies.placement import as_placement
from simnf.study.overrides import flattened, overridden, unfolded
from simnf.system import BaseStation, Scenario
from simnf.system.describe import describe
from simnf.system.noise import Noise, as_noise
from simnf.system.scenario import DEFAULT_VARIANT
from simnf.system.setup import check_station_count, power_sent, settled
from simnf.system.wiring import station_key

SCENARIO_KEYS = [*keys_of(Scenario), "station", "frequency"]


@attrs.frozen(eq=False)
class Plan:
    """One variant at one sweep point, with its scenario."""

    variant: str
    point: dict[str, Any]
    scenario: Scenario


def plan_cases(
    base: Mapping[str, Any], compare: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]]
) -> list[Plan]:
    """Build and check every case. A variant and a sweep point apply together."""
    with _each_warning_once():
        return _on_the_same_drops(_plans(base, compare, sweep))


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


def _plans(
    base: Mapping[str, Any], compare: Mapping[str, Any], sweep: Mapping[str, Sequence[Any]]
) -> list[Plan]:
    size = max(len(compare), 1) * math.prod(len(values) for values in sweep.values())
    limits.check_count(size, "cases", "sweep")
    try:
        reference: Antenna | None = _stations(base)[0].antenna
    except InputError:  # the variants or the sweep complete it; the first case then stands in
        reference = None
    plans = []
    powers: dict[object, float | None] = {}
    for variant, overrides in (compare or {DEFAULT_VARIANT: {}}).items():
        for key in flattened(overrides).keys() & sweep.keys():
            is_size = re.fullmatch(r"surfaces\.(\d+\.)?(cells|rows|columns)", key)
            hint = "; for a curve without the surface, set its amplitude to 0" if is_size else ""
            raise InputError(
                f"is swept too, which would undo the variant{hint}", f"compare.{variant}.{key}"
            )
        for values in itertools.product(*sweep.values()):
            point = dict(zip(sweep, values, strict=True))
            labels = {key: label(value) for key, value in point.items()}
            try:
                table = overridden(base, flattened(overrides) | point)
                stations = _stations(table)
                reference = reference or stations[0].antenna
                if isinstance(table.get("noise"), Mapping | Noise):
                    table["noise"] = _noise(table, base, reference, powers)
                plans.append(Plan(variant, labels, _scenario(table, stations, reference)))
            except InputError as error:
                is_the_bases = str(error) == _error_in(base)
                _point_to_its_place(error)
                where = [f"variant {shown(variant)}"] * bool(compare)
                where += [f"{key} = {shown(value)}" for key, value in labels.items()]
                if not where or is_the_bases:
                    raise
                with from_source(", ".join(where)):
                    raise
    return plans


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


def _error_in(base: Mapping[str, Any]) -> str | None:
    """Return what is wrong before any override, for which no variant is to blame."""
    try:
        stations = _stations(base)
        _scenario(base, stations, stations[0].antenna)
    except InputError as error:
        return str(error)
    return None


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


def label(value: object) -> Any:
    """Return a swept value as tables show it: numbers and text as typed, the rest spelt out."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | float | str):
        return value
    if not isinstance(value, Mapping | Options):
        return json.dumps(describe(value), ensure_ascii=False)
    table = unfolded(value)
    kind = table.pop("type", "")
    options = ", ".join(f"{key}={label(item)}" for key, item in table.items())
    name = name_of(kind) if isinstance(kind, type) else kind
    return f"{name}({options})" if options else name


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
