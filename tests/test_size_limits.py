"""Every whole-number key of every part has a stated limit, or costs nothing however large."""

import re

import attrs
import pytest

import simnf as nf
from simnf.core import limits
from simnf.core.registry import REGISTERED, is_built_in, name_of
from tests.support import FREQUENCY, ROOT, write

HUGE = 10**30
MANUAL = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8").partition("## Limits\n")[2]
ANTENNAS = {name: cls for name, cls in REGISTERED["antenna"].items() if is_built_in(cls)}
GRID = {"rows": 2, "columns": 2}
REQUIRED = {
    "frequency": FREQUENCY, "region": 0.1, "length": 1.0, "layers": 2, "count": 2, "radius": 0.1,
    "panels": [{"type": "fully-digital", **GRID}], "path": "unread.npy", "points": "spot",
    "planes": [{"point": [0, -1, 0], "normal": [0, 1, 0]}], "start": [0, 0, 1], "end": [0, 0, 2],
    "center": [0, 0, 1], "centers": [[0, 0, 1]], "spread": 0.1, "position": [1, 0, 1],
    "facing": [-1, 0, 0], "distance": 20, "height": 3, "power": 0.01, "noise": 1e-12, **GRID,
}  # fmt: skip
FLAT = "theta (deg),phi (deg),gain (dBi)\n" + "".join(
    f"{theta},{phi},0\n" for theta in range(0, 181, 10) for phi in range(0, 360, 10)
)
# Labels, ceilings on something that has its own limit, and factors in a formula, by part or kind.
SET_NO_SIZE = {
    "Scenario": "seed slot_symbols refresh warmup", "BaseStation": "csi_period csi_delay",
    "nr": "table harq harq_delay mcs", "codebook": "combination", "pattern": "index",
    "feedback": "combination", "proportional-fair": "window",
    "surface": "station behind", "scatterers": "seed",
    "sensing": "symbols", "pilots": "symbols", "estimator": "paths", "balanced": "load",
    "placement": "streams", "observer": "drops beams",
}  # fmt: skip


def kind_of(cls):
    return getattr(cls, "plugin_kind", cls.__name__)


def whole_keys(sizes):
    parts = [nf.Scenario, nf.BaseStation]
    parts += [cls for named in REGISTERED.values() for cls in named.values() if is_built_in(cls)]
    for cls in filter(attrs.has, parts):
        free = " ".join(SET_NO_SIZE.get(name, "") for name in (kind_of(cls), name_of(cls))).split()
        for field in attrs.fields(cls):
            is_whole = field.init and re.search(r"\bint\b", str(field.type))
            if is_whole and (field.alias not in free) == sizes:
                yield pytest.param(cls, field.alias, id=f"{name_of(cls)}.{field.alias}")


def required_keys(cls):
    keys = [f.alias for f in attrs.fields(cls) if f.init and f.default is attrs.NOTHING]
    return {key: REQUIRED[key] for key in keys}


def study_with(cls, **keys):
    """Return a small study that has the part, with these keys."""
    station = {"power": "-13 dBm", "precoder": "rzf", "antenna": {"type": "fully-digital", **GRID}}
    table = {"frequency": FREQUENCY, "noise": "-114 dBm", "station": station, "users": {"count": 2}}
    kind = kind_of(cls)
    if kind in ("Scenario", "BaseStation"):
        (table if kind == "Scenario" else station).update(keys)
        return nf.Study(table)
    part = required_keys(cls)
    part |= GRID if kind == "antenna" and name_of(cls) not in ("panels", "pinching") else {}
    part |= (
        {key: REQUIRED[key] for key in ("position", "facing", *GRID)} if kind == "surface" else {}
    )
    part |= {"positions": [[0, 0, 1]]} if name_of(cls) == "fixed" else {}
    part |= {"type": name_of(cls), **keys}
    table |= {"sites": {"distance": 20, "height": 3}} if name_of(cls) == "cells" else {}
    table |= {"bandwidth": 1e6} if kind == "link_adaptation" else {}
    table |= {"slots": 2} if kind == "scheduler" else {}
    if kind == "codebook":
        station["knowledge"] = {"type": "feedback", "codebook": part}
    elif kind == "pattern":
        station["antenna"]["pattern"] = part | (
            {"path": write("flat.csv", FLAT)} if "path" in part else {}
        )
    elif kind == "estimator":
        station["knowledge"] = {"type": "measured", "estimator": part}
    elif kind in ("antenna", "precoder", "objective", "knowledge", "access"):
        station[kind] = part
        if kind == "objective":
            station["precoder"] = {"type": "auto", "effort": 0.1}
            table |= {"points": {"spot": [[0, 0, 2]]}} if "points" in part else {}
            part |= {"min_rate": 0.1} if name_of(cls) == "least-power" else {}
    elif kind in ("observer", "surface"):
        table[f"{kind.lower()}s"] = [part]
    else:
        table["users" if kind == "placement" else kind] = part
    return nf.Study(table)


@pytest.mark.parametrize(("cls", "key"), list(whole_keys(sizes=True)))
def test_a_huge_size_is_refused_by_its_key_with_the_limit_of_the_manual(cls, key):
    with pytest.raises(nf.InputError) as refusal:
        study_with(cls, **{key: HUGE})
    assert refusal.value.key.split(".")[-1] == key
    most = re.search(r"(?:limit is|at most) (the|[\d,]*\d)", refusal.value.message)
    assert most, refusal.value
    stated = "" if most[1] == "the" else rf".*\| {most[1]},? "  # "the" leads to another size
    assert re.search(f"`{key}`{stated}", MANUAL), refusal.value


@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
@pytest.mark.parametrize(("cls", "key"), list(whole_keys(sizes=False)))
def test_a_key_that_sets_no_size_runs_or_is_refused_however_large(cls, key, here):
    try:
        results = study_with(cls, **{key: HUGE}).run(jobs=1)
    except nf.InputError as refusal:
        assert key in str(refusal)
    else:
        assert results.failures.empty


@pytest.mark.parametrize("name", sorted(ANTENNAS.keys() - {"movable", "panels", "pinching"}))
def test_a_huge_length_is_refused_by_its_key(name):
    required = required_keys(ANTENNAS[name])
    with pytest.raises(nf.InputError, match=r"^length: .* the limit is"):
        nf.Antenna.create({"type": name, **required, "length": 1e5})


PANEL = {"type": "dma", "rows": 1000, "columns": 1000}


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("pinching", {"length": 1e5, "guides": 100, "pinches": 1000}, "pinches: 100,000 moving"),
        ("movable", {"region": 1e3, "rows": 100, "columns": 1000}, "columns: 100,000 moving"),
        ("stacked", {"layers": 2, "rows": 1000, "columns": 1000}, "rows: 1,000,000 elements in a"),
        ("stacked", {"layers": 2, "rows": 300, "columns": 300}, "rows: the wave between"),
        ("stacked", {"layers": 2, "length": 1.0}, "length: the wave between"),
        ("stacked", {"layers": 999, "length": 0.25, "rf_chains": 999}, "layers: 999 layers of"),
        ("hybrid", {"rows": 1000, "columns": 1000, "rf_chains": 9999}, "rf_chains: 9,999 chains"),
        ("panels", {"panels": [PANEL] * 9999}, "panels: 5,000,000 elements"),
        ("panels", {"panels": [PANEL] * 10_001}, "panels: 10,001 panels"),
    ],
)
def test_keys_that_are_too_large_together_are_refused_by_one_that_was_given(
    name, keys, message, monkeypatch
):
    monkeypatch.setattr(limits, "machine_memory", lambda: 8e9)
    with pytest.raises(nf.InputError, match=f"^{message}"):
        nf.Antenna.create({"type": name, "frequency": FREQUENCY, **keys})


@pytest.mark.parametrize("keys", [{"rings": 9999}, {"oversampling": 40}])
def test_too_large_a_codebook_is_refused_by_the_key_that_made_it_so(keys):
    training = nf.Knowledge.create({"type": "training", **keys})
    with pytest.raises(nf.InputError, match=f"^{next(iter(keys))}: .* codewords are too many"):
        training.overhead(nf.FullyDigital(rows=32, columns=32, frequency=FREQUENCY), 1)


def test_effort_has_a_limit():
    with pytest.raises(nf.InputError, match=r"^effort: expected at most 1,000"):
        nf.precoder("auto", effort=1e200)
