"""What objects say of themselves in a notebook, and that nothing else depends on it."""

import subprocess
import sys

import attrs
import cloudpickle
import numpy as np
import pytest

import simnf as nf
from simnf.core import summaries
from simnf.core.registry import REGISTERED
from simnf.study.cases import label
from simnf.study.fingerprint import Fingerprint
from tests.support import ROOT

CARRIER = 29.9792458e9  # λ = 1 cm
GRID = {"rows": 3, "columns": 4, "frequency": CARRIER}  # 1.5 × 2 cm: D = 2.5 cm, dF = 12.5 cm
FACTS = "12 elements (3 x 4), 3 RF chains, 29.9792 GHz, aperture 2.5 cm, dF 12.5 cm"


class Plain(nf.Antenna):
    def response(self, settings, frequency):
        return np.exp(1j * settings)


@attrs.frozen(kw_only=True)
class Lossy(Plain):
    loss: float = 0.5
    table: tuple = ()


def scenario_of(antenna, **keys):
    station = nf.BaseStation(antenna=antenna, power="1 mW", precoder="zf")
    keys = {"stations": [station], "users": [[0, 0, 1], [1, 0, 1]], "noise": "-90 dBm"} | keys
    return nf.Scenario(**keys)


@pytest.mark.parametrize("cls", [nf.HybridPS, Plain, Lossy])
def test_an_antenna_tells_its_size_and_its_near_field(cls):
    assert repr(cls(**GRID)) == f"<{cls.__name__}: {FACTS}>"


def test_an_antenna_adds_the_keys_that_are_not_at_their_default():
    assert repr(Lossy(**GRID, bits=2, loss=0.25)) == f"<Lossy: {FACTS}; bits=2, loss=0.25>"
    assert repr(nf.Movable(**GRID, region=0.1)).endswith("; region=0.1>")  # min_gap is in λ
    assert repr(nf.Movable(**GRID, region=0.1, min_gap=0.02)).endswith("min_gap=0.02>")


def test_every_built_in_antenna_and_surface_tells_all_its_facts():
    own = {
        "movable": {**GRID, "region": 0.1},
        "panels": {"frequency": CARRIER, "panels": [nf.DMA(**GRID)]},
        "pinching": {"frequency": CARRIER, "length": 2},
        "stacked": {**GRID, "layers": 2},
    }
    for name, cls in REGISTERED["antenna"].items():
        antenna = cls(**own.get(name, GRID))
        assert f"dF {summaries.length(antenna.fraunhofer)}" in repr(antenna)
    for name, cls in REGISTERED["surface"].items():
        keys, shown = (
            ({"power": 1, "noise": 2}, "; power=1, noise=2") if name == "active" else ({}, "")
        )
        assert repr(cls(cells=6, bits=None, **keys)) == f"<{cls.__name__}: 6 cells (2 x 3){shown}>"


def test_a_plugins_own_repr_stays_also_in_its_children():
    @attrs.frozen(kw_only=True)
    class Mine(Plain):
        def __repr__(self):
            return "mine"

    @attrs.frozen(kw_only=True)
    class Child(Mine):
        more: int = 1

    assert repr(Mine(**GRID)) == repr(Child(**GRID)) == "mine"
    assert repr(cloudpickle.loads(cloudpickle.dumps(Child(**GRID)))) == "mine"


def test_a_broken_or_half_built_antenna_still_has_a_repr():
    class Broken(Plain):
        def feeds(self):
            raise ValueError

    assert repr(Broken(**GRID)) == "<Broken: 12 elements (3 x 4), then ValueError>"
    assert repr(object.__new__(Lossy)).startswith("<Lossy")


def test_antennas_that_print_alike_stay_apart_in_stores_and_tables():
    one, other = (Lossy(**GRID, table=(0,) * 50 + (last,)) for last in (1, 2))
    assert repr(one) == repr(other)
    assert one != other
    assert label(one) != label(other)
    prints = [Fingerprint(scenario_of(antenna)).data for antenna in (one, other)]
    assert prints[0] != prints[1]


def test_a_scenario_tells_its_parts():
    surface = nf.Surface(cells=4, position=[1, 0, 0.5], facing=[-1, 0, 0])
    keys = {"surfaces": [surface], "bandwidth": 1e8, "subcarriers": 2, "drops": 5, "slots": 2}
    assert repr(scenario_of(nf.HybridPS(**GRID), **keys)).splitlines() == [
        "Scenario: downlink, 5 drops of 2 slots, seed 0",
        f"  antenna   <HybridPS: {FACTS}>",
        "  station   power 0 dBm, precoder 'zf', CSI 'perfect', objective 'sum-rate'",
        "  surface   <Surface: 4 cells (2 x 2); position=[1, 0, 0.5], facing=[-1, 0, 0]>",
        "  users     2, placement 'fixed'",
        "  channel   'near-field', 2 subcarriers, bandwidth 100 MHz, noise -90 dBm",
    ]


def test_a_study_tells_how_much_work_it_is():
    study = nf.Study(
        scenario_of(nf.HybridPS(**GRID), drops=5),
        compare={"a": {}, "b": {"station.precoder": "mrt"}},
        sweep={"station.power": ["1 mW", "2 mW", "3 mW"]},
    )
    assert repr(study).splitlines()[:3] == [
        "Study 'study': 6 cases, 30 drops in all",
        "  variants  'a', 'b'",
        "  sweep     station.power = 1 mW, 2 mW, 3 mW",
    ]


def test_results_show_their_means_within_the_width_of_a_page():
    results = scenario_of(nf.HybridPS(**GRID), drops=2, observers=["boundaries"]).run()
    lines = repr(results).splitlines()
    assert f" {results.summary['sum_rate'].item():.4g} " in lines[2]
    assert max(map(len, lines)) <= 102  # pandas adds a mark where it wraps


def test_a_solution_tells_its_rates_and_its_power():
    antenna = nf.FullyDigital(rows=1, columns=10, frequency=CARRIER)
    problem = nf.Problem(antenna=antenna, channel=np.eye(10), power=100, noise=1 / 3)
    assert repr(problem.solution(np.eye(10), rescale=False)).splitlines()[:3] == [
        "Solution for 10 users: sum rate 20.00 bit/s/Hz",
        f"  rates     {', '.join(['2.00'] * 8)} and 2 more (bit/s/Hz)",
        "  power     40 dBm, of at most 50 dBm",
    ]


def test_a_solution_that_sends_nothing_has_a_repr():
    problem = nf.Problem(antenna=nf.FullyDigital(**GRID), channel=np.eye(12), power=1, noise=1)
    assert "0 W, of at most 30 dBm" in repr(nf.precoder("none").solve(problem))


@pytest.mark.slow
def test_matplotlib_is_loaded_only_to_draw():
    code = "import simnf as nf, sys; nf.Study, nf.Solution; assert 'matplotlib' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
