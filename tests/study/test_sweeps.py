"""Ranges, keys that move together, level lines, and several sweeps in one study."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simnf as nf
from simnf.study.ranges import spelt_out
from simnf.study.sweeps import as_sweep
from tests.support import write

CHAINS = "station.antenna.rf_chains"
BASE = {
    "frequency": "28 GHz",
    "noise": "-80 dBm",
    "drops": 3,
    "station": {
        "power": "0 dBm",
        "precoder": "rzf",
        "antenna": {"type": "hybrid", "rows": 1, "columns": 16, "rf_chains": 2},
    },
    "users": {"count": 2, "distance": ["1 m", "3 m"]},
}
VARIANTS = {"hybrid": {}, "digital": {"station.antenna": "fully-digital"}}
SWEEPS = {
    "power": {"station.power": {"from": "-10 dBm", "to": "10 dBm", "step": "10 dB"}},
    "users": {f"users.count, {CHAINS}": [2, 4]},
    "chains": {CHAINS: [2, 3, 4]},
}
FILE = """
frequency = "28 GHz"
noise = "-80 dBm"
station = { power = "0 dBm", precoder = "rzf", antenna = { type = "hybrid", length = "3 cm" } }
users = { count = 2, distance = ["1 m", "3 m"] }
[sweeps.power]
station.power = { from = "-10 dBm", to = "10 dBm", step = "10 dB" }
[sweeps.users]
"users.count, station.antenna.rf_chains" = [[2, 4], [4, 8]]
"""


def counted(study, *where):
    totals = []
    results = study.run(*where, jobs=1, progress=lambda done, total: totals.append((done, total)))
    return results, totals[0]


@pytest.mark.parametrize(
    ("ends", "values"),
    [
        (("-10 dBm", "0 dBm", {"step": "5 dB"}), ("-10 dBm", "-5 dBm", "0 dBm")),
        (("1 mW", "1 W", {"step": "15 dB"}), ("0 dBm", "15 dBm", "30 dBm")),
        (("1 mW", "0.003 W", {"step": "1 mW"}), ("1 mW", "2 mW", "3 mW")),
        (("500 MHz", "1.5 GHz", {"points": 3}), ("500 MHz", "1000 MHz", "1500 MHz")),
        (("0.1 dF", "0.3 dF", {"step": "0.1 dF"}), ("0.1 dF", "0.2 dF", "0.3 dF")),
        ((8, 2, {"step": -3}), (8, 5, 2)),
        ((16, 128, {"points": 4, "log": True}), (16, 32, 64, 128)),
        ((-0.3, 0.1, {"step": 0.1}), (-0.3, -0.2, -0.1, 0.0, 0.1)),
    ],
)
def test_a_range_has_both_of_its_ends(ends, values):
    found = spelt_out({"from": ends[0], "to": ends[1], **ends[2]})
    assert found == values
    assert [type(own) for own in found] == [type(own) for own in values]


@settings(derandomize=True, max_examples=50)
@given(st.integers(-99, 99), st.integers(-9, 9).filter(bool), st.integers(0, 30))
def test_a_range_of_whole_numbers_is_pythons(first, step, steps):
    last = first + step * steps
    found = spelt_out({"from": first, "to": last, "step": step})
    assert found == tuple(range(first, last + step, step))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("a", {"from": 1, "to": 5, "step": -1}, r"^a\.step: expected a positive step from 1 to 5"),
        ("a", {"from": 1, "to": 5, "step": 0}, "expected a positive step"),
        ("a", {"from": 1, "to": 5, "step": 3}, "both ends count"),
        ("a", {"from": 1, "to": 5}, "either step or points"),
        ("a", {"to": 5, "points": 2}, "from, to"),
        ("a", {"from": 1, "to": 5, "stp": 1}, 'did you mean "step"'),
        ("a", {"from": "0 dBm", "to": "9 dBm", "step": "3 dBm"}, 'a step such as "5 dB"'),
        ("a", {"from": "1 m", "to": "9 GHz", "points": 2}, r"a\.to: expected a value in m"),
        ("a", {"from": 0, "to": 5, "points": 3, "log": True}, "ends of one sign"),
        ("a", {"from": 0, "to": 1, "step": 1e-300}, "cases"),
        ("a, b", [[1, 2], [3]], "^a, b: expected 2 values at each point"),
        ("a, b", [[1, 2], 3], "expected 2 values at each point"),
        ("a, a", [1, 2], "each once"),
    ],
)
def test_a_bad_sweep_gets_one_clear_line(name, values, message):
    with pytest.raises(nf.InputError, match=message):
        as_sweep({name: values})


def test_a_level_line_is_computed_once_and_equals_its_own_run():
    results, (_, total) = counted(nf.Study(BASE, compare=VARIANTS, sweep=SWEEPS["chains"]))
    assert total == (3 + 1) * 3
    alone = nf.Study(BASE, compare={"digital": VARIANTS["digital"]}).run(jobs=1)
    assert results.table().loc["digital"].tolist() == alone.summary["sum_rate"].tolist() * 3
    assert results.table().columns.tolist() == [2, 3, 4]
    assert len(results.users) == 6 * 3 * 2
    gaps = results.table().loc["digital"] - results.table().loc["hybrid"]
    np.testing.assert_allclose(results.differences()["difference"], gaps)
    hybrid, digital = nf.plots.sweep(results).lines
    assert (digital.get_marker(), hybrid.get_marker()) == ("", "o")


@attrs.frozen(kw_only=True)
class Scaled(nf.Precoder):
    share: float = 1.0

    def solve(self, problem):
        found = nf.precoder("zf").solve(problem)
        return problem.solution(found.digital * self.share, found.settings, rescale=False)


def test_a_plugins_own_option_is_swept_beside_any_baseline():
    base = BASE | {"station": {k: v for k, v in BASE["station"].items() if k != "precoder"}}
    variants = {"mine": {"station.precoder": Scaled()}, "mrt": {"station.precoder": "mrt"}, "a": {}}
    study = nf.Study(base, compare=variants, sweep={"station.precoder.share": [0.5, 0.9]})
    assert study.run(jobs=1).table().nunique(axis=1).tolist() == [2, 1, 1]


def test_only_the_stations_that_have_a_key_get_it():
    digital = {"type": "fully-digital", "rows": 2, "columns": 2, "position": [1, 0, 0]}
    stations = [BASE["station"] | {"antenna": digital}, BASE["station"]]
    base = {k: v for k, v in BASE.items() if k != "station"} | {"stations": stations}
    found = nf.Study(base, sweep={CHAINS: [2, 3]}).scenarios
    assert [[s.antenna.rf_chains for s in own.stations] for own in found] == [[4, 2], [4, 3]]


@pytest.mark.parametrize(
    ("key", "message"),
    [("station.antenna.rf_chain", 'did you mean "rf_chains"'), ("userz.count", '"users"')],
)
def test_a_key_that_no_variant_has_is_refused(key, message):
    with pytest.raises(nf.InputError, match=message):
        nf.Study(BASE, compare=VARIANTS, sweep={key: [2, 3]})


def test_each_sweep_of_several_equals_its_own_study_and_shared_cases_run_once(here):
    study = nf.Study(BASE, compare=VARIANTS, sweeps=SWEEPS)
    results, (_, total) = counted(study, "out")
    assert total == (6 + 4) * 3  # 16 rows, of which the others repeat these
    assert results.summary["sweep"].tolist() == ["power"] * 6 + ["users"] * 4 + ["chains"] * 6
    for name, sweep in SWEEPS.items():
        alone = nf.Study(BASE, compare=VARIANTS, sweep=sweep).run(jobs=1)
        assert nf.load("out").table("sum_rate", sweep=name).equals(alone.table("sum_rate"))
        own = results.differences().query("sweep == @name")
        assert own["difference_low"].tolist() == alone.differences()["difference_low"].tolist()
        assert len(nf.plots.sweep(results, sweep=name).lines) == 2
        assert len(nf.plots.cdf(results, at={"sweep": name}).lines) == 2
    assert nf.plots.sweep(results, x="users.count").lines[0].get_xdata().tolist() == [2, 4]
    with pytest.raises(nf.InputError, match="sweep: is missing; expected one of chains"):
        results.table("sum_rate")
    results.export("all.npz")
    assert np.load("all.npz")["summary_station_power"].tolist()[5:7] == ["10 dBm", ""]


def test_sweeps_resume_in_any_order(here):
    nf.Study(BASE, compare=VARIANTS, sweep=SWEEPS["chains"]).run("out", jobs=1)
    assert counted(nf.Study(BASE, compare=VARIANTS, sweeps=SWEEPS), "out")[1] == (4 * 3, 10 * 3)
    again = nf.Study(BASE, compare=VARIANTS, sweeps=dict(reversed(SWEEPS.items())))
    assert counted(again, "out")[1] == (30, 30)


class Fails(nf.Precoder):
    def solve(self, problem):
        raise ValueError("no")


def test_a_level_lines_failed_drop_counts_once():
    variants = {"hybrid": {}, "bad": VARIANTS["digital"] | {"station.precoder": Fails()}}
    with pytest.warns(nf.SimnfWarning, match="^3 drops failed"):
        results = nf.Study(BASE, compare=variants, sweep=SWEEPS["chains"]).run(jobs=1)
    assert results.summary["failed"].tolist() == [0, 0, 0, 3, 3, 3]


@pytest.mark.parametrize(
    ("overrides", "powers", "users"),
    [
        ({"sweeps.power.station.power.step": "20 dB"}, [-10, 10, 0, 0], [2, 2, 2, 4]),
        ({"sweeps.power.station.power": ["3 dBm"]}, [3, 0, 0], [2, 2, 4]),
        ({"station.power": "5 dBm"}, [5, 5, 5], [2, 2, 4]),
        ({"users.count": 4}, [-10, 0, 10, 0], [4, 4, 4, 4]),
        ({"sweeps": {}}, [0], [2]),
    ],
)
def test_overrides_reach_into_sweeps(here, overrides, powers, users):
    found = nf.read_study(write("s.toml", FILE), overrides).scenarios
    assert [round(10 * np.log10(own.stations[0].power) + 30) for own in found] == powers
    assert [own.users.count for own in found] == users


def test_sweep_and_sweeps_do_not_stand_together():
    with pytest.raises(nf.InputError, match=r"^sweep: cannot stand beside sweeps"):
        nf.Study(BASE, sweep=SWEEPS["power"], sweeps=SWEEPS)


def test_the_hardware_is_listed_and_an_inherited_size_is_noted():
    base = BASE | {
        "station": BASE["station"] | {"antenna": {"type": "dma", "rows": 2, "columns": 20}}
    }
    sized = {"type": "hybrid", "rows": 2, "columns": 8}
    variants = {"dma": {}, "wide": {"station.antenna": "hybrid"}, "own": {"station.antenna": sized}}
    study = nf.Study(base, compare=variants)
    results = study.run(jobs=1)
    for key in ("elements", "aperture", "rf_chains", "fraunhofer"):
        wanted = [getattr(own.stations[0].antenna, key) for own in study.scenarios]
        np.testing.assert_allclose(results.hardware[key], wanted)
    assert [text[-32:] for text in results.assumptions if "keeps" in text] == [
        'a larger aperture (only "wide").'
    ]
