import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    NOISE,
    POWER,
    problem,
    rate,
    scattered,
    scenario,
    station,
)


@pytest.mark.parametrize("subcarriers", [1, 3])
def test_a_probe_at_a_user_gives_that_users_rate(subcarriers):
    solution = nf.precoder("zf").solve(problem(ARCHITECTURES["dma"], 3, subcarriers, 1e9))
    assert nf.Probe(solution).rates(scattered(3)).diagonal() == pytest.approx(solution.rates)


def test_normalised_power_is_one_at_a_perfect_focus_and_less_elsewhere():
    solution = nf.precoder("mrt").solve(problem(ARCHITECTURES["digital"], 1))
    power = nf.Probe(solution).power(np.vstack([scattered(50), [0, 0, -1]]))[:, 0]
    assert power[0] == pytest.approx(1)
    assert power[1:].max() < 1
    assert power[-1] == 0


def test_phase_shifters_squint_by_the_ratio_of_the_frequencies():
    antenna = nf.HybridPS(rows=1, columns=64, frequency=FREQUENCY, rf_chains=1, pattern="isotropic")
    task = problem(antenna, [[600, 0, 800]], 3, 6e9)
    sines = np.linspace(0.5, 0.7, 2001)
    arc = 1000 * np.column_stack([sines, 0 * sines, np.sqrt(1 - sines**2)])
    probe = nf.Probe(nf.precoder("mrt").solve(task))
    peaks = [sines[probe.power(arc, k).argmax()] for k in range(3)]
    assert peaks == pytest.approx(0.6 * FREQUENCY / task.frequencies, abs=2e-4)


def test_the_line_observer_peaks_at_the_true_rates_on_any_channel():
    line = {"type": "rate-line", "start": [0, 0, 0.1], "end": [0, 0, 1], "points": 7}
    results = scenario([[0, 0, 0.21], [0, 0, 0.63]], observers=[line], channel="scatterers").run()
    peaks = results.tables["rate_line"].groupby("user")["rate"].max()
    assert peaks.tolist() == pytest.approx(results.users["rate"].tolist())


def test_coverage_counts_the_other_stations_beams():
    stations = [station(position=[x, 0, 0]) for x in (0, 1)]
    observers = [{"type": "coverage", "x": [0.1, 0.2], "z": [0.5, 0.6], "points": 2}, "record"]
    results = scenario([[0, 0, 0.5], [1, 0, 0.5]], stations, observers=observers).run()
    own, other = (nf.NearField().matrix(s.antenna, [0.1, 0, 0.5]) for s in stations)
    interference = np.linalg.norm(other @ results.arrays[0, 0]["station1_digital"]) ** 2
    expected = np.log2(1 + POWER * np.linalg.norm(own) ** 2 / (interference + NOISE))
    assert results.tables["coverage"]["rate"][0] == pytest.approx(expected)


def test_an_idle_station_covers_newcomers_too():
    stations = [station(position=[x, 0, 0]) for x in (-3, 3)]
    observers = [{"type": "coverage", "x": [-3, 3], "z": [1, 2], "points": 2}]
    rates = scenario([[-3, 0, 1.5]], stations, observers=observers).run().tables["coverage"]["rate"]
    assert rates[0] - 8 < rates[2] <= rates[0]
    assert rates[2] > rates[3]


@pytest.mark.parametrize("budget", ["supplied", "coupled", "fed"])
def test_coverage_is_what_the_stations_own_antenna_could_give(budget):
    antenna = attrs.evolve(ARCHITECTURES["dma"], budget=budget)
    alone = [problem(antenna, [point], evm="-70 dB") for point in scattered(3)]
    probe = nf.Probe(nf.precoder("mrt").solve(alone[0]))
    assert probe.coverage(scattered(3)) == pytest.approx([rate("wmmse", task) for task in alone])
