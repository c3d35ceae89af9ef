"""A key without an effect is warned of, and no other."""

import warnings

import attrs
import pandas as pd
import pytest

import simnf as nf
from simnf.system.checks.unused_keys import warn_of_unused_keys
from tests.support import ROOT, scenario, station

WALK = {"type": "straight", "speed": 1}
WALL = {"point": [0, -1, 0], "normal": [0, 1, 0]}
BAND = {"bandwidth": 1e9, "subcarriers": 2}
AUTO = {"station.precoder": "auto"}
DMA, TTD = ({"station.antenna": name} for name in ("dma", "ttd"))
ARRAY = {"users.antenna": {"rows": 1, "columns": 2}}
FADED = {"type": "fading", "path_loss": "30 dB"}
BY_SURFACE = {"surfaces": [{"cells": 4, "incoming": FADED, "outgoing": FADED}]}
SHIPPED = [path for path in (ROOT / "scenarios").rglob("*") if path.suffix in (".toml", ".py")]

# A key and its value, the rest of a scenario in which it is idle, and changes that wake it
KEYS = [
    ("mobility", WALK, {}, {"slots": 2}),
    ("slot_duration", 1, {}, {"slots": 2}),
    ("refresh", 2, {"station.knowledge": "pilots"}, {"slots": 2}),
    ("slot_symbols", 500, {}, {"station.knowledge": "pilots"}),
    ("association", "balanced", {}, {"stations": [station(), station(position=[1, 0, 0])]}),
    ("scheduler", "round-robin", {}, {"scheduler.group": 1}),
    ("scheduler.group", 5, {"scheduler": "colouring"}, {"users.count": 6}),
    (
        "mobility.normal",
        [1, 0, 0],
        {"slots": 2, "mobility": WALK | {"direction": [0, 0, 1]}},
        {"mobility.direction": None},
    ),
    ("users.priorities", [1, 2], {}, AUTO),
    ("users.priorities", [1, 2], {}, {"users.priorities": [0, 2]}),
    ("users.priorities", [1, 2], {}, {"scheduler": "proportional-fair"}),
    ("station.antenna.efficiency", 0.5, {}, {"station.budget": "coupled"}),
    ("station.antenna.bits", 2, {}, DMA),
    (
        "station.antenna.exponent",
        3,
        {"station.antenna.pattern": "isotropic"},
        {"station.antenna.pattern": "cosine"},
    ),
    ("station.antenna.quality", 9, DMA, BAND),
    ("station.antenna.quality", 9, DMA, {"station.antenna.tuning_range": 1e9}),
    ("station.antenna.delays", 2, TTD, BAND),
    ("station.antenna.delays", 2, TTD, {"observers": ["energy"]}),
    ("station.precoder.coordinate", True, AUTO, {"stations": [station(precoder="auto")] * 2}),
    (
        "station.precoder.draws",
        3,
        AUTO | {"station.knowledge": "positions"},
        {"station.knowledge.error": 0.01},
    ),
    (
        "station.precoder.draws",
        3,
        AUTO | {"station.knowledge": "pilots"},
        {"station.knowledge": "training"},
    ),
    ("station.precoder.tune", "carrier", AUTO | DMA, BAND),
    ("station.precoder.tune", "carrier", AUTO | BAND, DMA),
    ("station.precoder.quantise", "round", AUTO | DMA, {"station.antenna.bits": 2}),
    (
        "station.knowledge.rings",
        2,
        {"station.knowledge": {"type": "training", "codebook": "dft"}},
        {"station.knowledge.codebook": "polar"},
    ),
    ("channel.loss", "9 dB", {"channel": "blockage"}, {"channel.fraction": 0.5}),
    (
        "channel.base.count",
        3,
        {"channel": "blockage", "channel.base": {"type": "scatterers", "positions": [[1, 0, 1]]}},
        {"channel.base.positions": None},
    ),
    (
        "channel.order",
        2,
        {"channel": {"type": "reflections", "planes": [WALL]}},
        {"channel.planes": [WALL, WALL | {"point": [0, 1, 0], "normal": [0, -1, 0]}]},
    ),
    ("users.antenna.bits", 2, ARRAY, {"users.antenna.type": "dma"}),
    ("users.antenna.quality", 9, ARRAY | {"users.antenna.type": "dma"}, BAND),
    (
        "users.antenna.exponent",
        3,
        ARRAY | {"users.antenna.pattern": "dipole"},
        {"users.antenna.pattern": "cosine"},
    ),
    (
        "users.antenna.budget",
        "supplied",
        ARRAY | {"users.antenna.type": "dma", "direction": "downlink"},
        {"direction": "uplink", "users.power": 1e-3, "station.power": None},
    ),
    (
        "station.antenna.panels.0.bits",
        2,
        {
            "station.antenna": {
                "type": "panels",
                "panels": [{"type": "fully-digital", "length": 0.02}],
            }
        },
        {"station.antenna.panels.0.type": "dma"},
    ),
    ("channel", "scatterers", BY_SURFACE | {"direct_path": False}, {"direct_path": True}),
    ("observers.0.delay", 1, {"observers": ["energy"]}, TTD),
]


def study(*variants, **options):
    return nf.Study(scenario(slots=1), compare=dict(enumerate(variants)), **options)


def warned(study):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_unused_keys(study.scenarios)
    return [str(warning.message).partition(": has no effect, since ")[0] for warning in caught]


@pytest.mark.parametrize(("key", "value", "rest", "waking"), KEYS, ids=[row[0] for row in KEYS])
def test_a_key_is_warned_of_only_where_it_is_idle(key, value, rest, waking):
    idle = rest | {key: value}
    assert warned(study(rest)) == []
    assert warned(study(idle, idle)) == [key]
    assert warned(study(idle | waking)) == []
    assert warned(study(idle, idle | waking)) == []
    with pytest.warns(nf.SimnfWarning, match="has no effect"):
        users = study(rest, idle).run(jobs=1).users.drop(columns="variant")
    pd.testing.assert_frame_equal(users[:2], users[2:].reset_index(drop=True), rtol=1e-4)


def test_the_warning_comes_when_the_run_starts():
    made = scenario(mobility=WALK, slots=1)
    with pytest.warns(nf.SimnfWarning, match="^mobility: has no effect, since .* one slot"):
        made.run()


@pytest.mark.parametrize(
    ("keys", "needed"),
    [
        ({"mobility": WALK}, {"slots": 2}),
        ({"refresh": 2}, {"slots": 2}),
        ({"slot_duration": 1}, {"slots": 2}),
        ({"users.power": 1e-3}, {"direction": "uplink", "station.power": None}),
        (
            {"station.receiver": "sic"},
            {"direction": "uplink", "users.power": 1, "station.power": None},
        ),
        (
            {"channel": {"type": "fading", "delay_spread": 1e-8}},
            {"subcarriers": 2, "bandwidth": 1e8},
        ),
    ],
)
def test_a_key_that_needs_another_is_refused_without_it_unless_a_case_reads_it(keys, needed):
    with pytest.raises(nf.InputError, match=f"^{next(iter(needed))}: is missing"):
        nf.Study(scenario(), compare={"a": keys}).run(jobs=1)
    both = nf.Study(scenario(), compare={"a": keys, "b": keys | needed})
    assert both.run(jobs=1).failures.empty


def test_a_key_at_its_default_is_not_warned_of():
    assert warned(study({"slot_duration": "10 ms", "mobility": "static", "refresh": 1})) == []


def test_the_stations_that_share_an_idle_key_share_one_warning():
    many = {"stations": [station()] * 2, "stations.antenna.bits": 2}
    assert warned(study(many)) == ["stations.0.antenna.bits, stations.1.antenna.bits"]


def test_a_key_that_a_plugin_might_read_is_not_warned_of():
    @attrs.frozen(kw_only=True)
    class Mine(type(nf.precoder("auto"))):
        pass

    class Watching(nf.Observer):
        pass

    keys = {"station.antenna.bits": 2, "users.priorities": [1, 2]}
    assert warned(study(keys | {"station.precoder": Mine(coordinate=True)})) == []
    assert warned(study(keys | {"observers": [Watching()], "slot_duration": 1})) == []


@pytest.mark.parametrize(
    "path", [*sorted(SHIPPED), ROOT / "simnf/config/starter.toml"], ids=lambda path: path.stem
)
def test_no_shipped_scenario_has_an_idle_key(path):
    assert warned(nf.read_study(path)) == []
