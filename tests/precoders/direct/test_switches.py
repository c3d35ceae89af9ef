"""Settings without a slope, at the station, on surfaces and at the users."""

import itertools

import attrs
import numpy as np
import pytest

import simnf as nf
from benchmarks.switches import FLOORS, Switched, reference, tiny
from simnf.antennas.base import circuit_of
from tests.support import FREQUENCY, problem, rate, scattered, summary_of

LINE = {"rows": 1, "columns": 16, "rf_chains": 3, "frequency": FREQUENCY}
DYNAMIC, FIXED = (nf.HybridPS(**LINE, connection=own) for own in ("dynamic", "subarray"))
SELECTION = nf.Selection(**LINE)
NEW = {"dynamic": DYNAMIC, "selection": SELECTION, "ttd": nf.TTD(**LINE, connection="subarray")}


class Declared(Switched):
    """The same with `choices`, and a response that only takes those."""

    @property
    def controls(self):
        return attrs.evolve(super(Switched, self).controls, choices=np.repeat([0, 4], 64))

    def response(self, settings, frequency):
        assert set(settings[1]) <= {0, 1, 2, 3}
        return np.exp(1j * settings[0])[:, None] * np.eye(4)[settings[1].astype(int)]


class Threshold(nf.Antenna):
    """Each element is on or off, and nothing says so."""

    settings_range = (0.0, 1.0)

    def response(self, settings, frequency):
        return np.where(settings > 0.5, 1.0, 0.0)


@pytest.mark.parametrize("name", FLOORS)
def test_auto_reaches_the_reference(name):
    antenna, floor = FLOORS[name]
    assert rate("auto", reference(antenna)) >= 0.99 * floor


@pytest.mark.parametrize("kind", [Switched, Declared])
def test_a_plugins_switches_are_searched_and_its_baselines_use_every_chain(kind):
    antenna = kind(rows=1, columns=64, frequency=FREQUENCY)
    nf.testing.check_antenna(antenna)
    task, fixed = reference(antenna), reference(FLOORS["fixed subarrays"][0])
    assert rate("auto", task) >= 0.99 * 33.77
    assert rate("rzf", task) == pytest.approx(rate("rzf", fixed), rel=2e-3)
    assert np.array_equal(circuit_of(antenna).numerical.searched.switches, np.repeat([0, 1], 64))


def test_a_response_with_a_threshold_gets_the_best_of_all_its_states():
    task = problem(Threshold(rows=2, columns=3, frequency=FREQUENCY), scattered(2, 3))
    states = itertools.product([0.0, 1.0], repeat=6)
    best = max(rate("auto", task.fixed(np.array(own))) for own in states if any(own))
    assert rate("auto", task) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_tiny_problems_end_at_brute_force(seed):
    assert -1e-3 < tiny(seed) < 1


@pytest.mark.slow
def test_95_of_100_tiny_problems_end_within_a_percent_of_brute_force():
    assert sum(tiny(seed) < 1 for seed in range(2000, 2100)) >= 95


@pytest.mark.parametrize("band", [{}, {"subcarriers": 4, "bandwidth": 4e9}])
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("seed", range(4))
def test_dynamic_subarrays_are_never_below_fixed_ones(seed, objective, band):
    users = scattered(1 + seed % 3, seed)
    tasks = (problem(own, users, objective=objective, **band) for own in (DYNAMIC, FIXED))
    dynamic, fixed = (t.objective.value(nf.precoder("auto").solve(t).reception) for t in tasks)
    assert dynamic >= fixed * (1 - 1e-9)


@pytest.mark.parametrize("name", NEW)
@pytest.mark.parametrize(
    "keys",
    [
        {"at": {"knowledge": {"type": "positions", "error": 0.005}}},
        {"at": {"knowledge": {"type": "measured", "symbols": 16}}},
        {"at": {"budget": "coupled"}},
        {"at": {"budget": "supplied"}},
        {"direction": "uplink", "users": {"positions": scattered(2), "power": "0 dBm"}},
        {"bandwidth": "3 GHz", "subcarriers": 3},
    ],
)
@pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")
def test_the_new_antennas_beat_their_baseline_in_any_system(name, keys):
    keys = {"users": scattered(2), **keys}
    auto, rzf = (summary_of(antenna=NEW[name], precoder=own, **keys) for own in ("auto", "rzf"))
    assert auto["sum_rate"] >= 0.99 * rzf["sum_rate"] > 1


@pytest.mark.parametrize("name", NEW)
def test_the_new_antennas_pass_their_check(name):
    nf.testing.check_antenna(NEW[name])


def test_secrecy_by_selection_ends_at_brute_force():
    antenna = nf.Selection(rows=1, columns=6, spacing=0.03, rf_chains=2, frequency=FREQUENCY)
    rows = nf.NearField().matrix(antenna, scattered(3, 5))
    keys = {"objective": {"type": "secrecy", "points": "eve"}, "points": {"eve": rows[2:]}}
    task = nf.Problem(antenna=antenna, channel=rows[:2], power=1e-3, noise=1e-10, **keys)

    def secrecy(own):
        return task.objective.value(nf.precoder("auto").solve(own).reception)

    pairs = itertools.combinations(np.arange(6.0), 2)
    assert secrecy(task) >= 0.99 * max(secrecy(task.fixed(own)) for own in pairs)


def test_a_selection_gives_each_chain_an_element_of_its_own():
    task = problem(attrs.evolve(SELECTION, budget="fed"), scattered(1))
    for name in ("auto", "rzf", "random", "particle-swarm"):
        assert len(set(nf.precoder(name).solve(task).settings)) == 3
    with pytest.raises(nf.InputError, match="settings: set the switches as the antenna does not"):
        task.solution(np.ones((3, 1)), [4, 4, 5])


def test_panels_keep_their_switches():
    panels = [{"type": "selection", "rows": 1, "columns": 5, "rf_chains": 2}] * 2
    panels = [own | {"position": [x, 0, 0]} for own, x in zip(panels, (-0.1, 0.1), strict=True)]
    task = problem(nf.Panels(panels=panels, frequency=FREQUENCY), scattered(3))
    pairs = list(itertools.combinations(np.arange(5.0), 2))
    best = max(rate("auto", task.fixed([*a, *b])) for a in pairs for b in pairs)
    assert rate("auto", task) == pytest.approx(best, rel=1e-3)


def test_switches_consume_power():
    def consumed(antenna, **keys):
        observers = [{"type": "energy", **keys}]
        return summary_of(scattered(2), antenna, "rzf", observers=observers)["consumed_power"]

    assert consumed(DYNAMIC) - consumed(FIXED) == pytest.approx(16 * 5e-3)
    assert consumed(SELECTION, switch="1 W") - consumed(SELECTION, switch=0) == pytest.approx(3)


def test_subarrays_with_a_delay_for_each_element_do_not_squint():
    wide, narrow = (
        problem(NEW["ttd"], [[0.5, 0, 0.3]], subcarriers=4, bandwidth=own) for own in (8e9, 1e3)
    )
    each = attrs.evolve(NEW["ttd"], columns=15)
    assert (each.delays, each.settings_shape) == (5, (30,))
    assert each.components() == {"phase_shifters": 15, "delays": 15}
    digital = rate("auto", wide.fully_digital()) - rate("auto", narrow.fully_digital())
    assert rate("auto", wide) - rate("auto", narrow) == pytest.approx(digital, abs=5e-3)


@pytest.mark.parametrize("choices", [[1, 2], -1, 1.5])
def test_choices_must_be_whole_and_one_for_each_setting(choices):
    with pytest.raises(nf.PluginError, match="choices must be one whole number, or 3"):
        attrs.evolve(SELECTION.controls, choices=choices)


@pytest.mark.parametrize("objective", ["sum-rate", "proportional-fair"])
def test_tuning_for_the_carrier_takes_the_carriers_settings(objective):
    antenna = nf.DMA(rows=2, columns=12, frequency=FREQUENCY)
    wide = problem(antenna, scattered(2), subcarriers=3, bandwidth=3e9, objective=objective)
    narrow = attrs.evolve(wide, channel=wide.channels[1], bandwidth=0, interference=None)
    found = nf.precoder("auto", tune="carrier").solve(wide)
    assert found.settings == pytest.approx(nf.precoder("auto").solve(narrow).settings)
    assert found.sum_rate < rate("auto", wide)
