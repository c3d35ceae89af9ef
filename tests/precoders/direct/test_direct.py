import itertools

import attrs
import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import simnf as nf
from simnf.precoders.csi_error import equal_noise_scales
from simnf.precoders.direct import tuning
from simnf.precoders.direct.leakage import find_leakage
from simnf.precoders.direct.reduced_method import allocator_for
from simnf.precoders.direct.reduced_objective import ReducedObjective
from tests.support import (
    ARCHITECTURES,
    FREQUENCY,
    NOISE,
    POWER,
    SMALL,
    every_architecture,
    problem,
    rate,
    scattered,
)

DIGITAL, DMA = ARCHITECTURES["digital"], ARCHITECTURES["dma"]
TUNABLE = [name for name in ARCHITECTURES if name != "digital"]


def reduced_of(task, **options):
    solver, scales = nf.precoder("direct", **options), equal_noise_scales(task)
    leakage = find_leakage(task, scales, solver.draws, solver.coordinate)
    allocator = allocator_for(solver._posed(task), leakage)
    return ReducedObjective(
        task.posed.link.scaled(scales), task.posed.undistorted_snr, allocator, leakage, 0
    )


def uplink_rates(gram, powers):
    roots = np.sqrt(powers)
    return -np.log2(
        np.linalg.inv(np.eye(len(gram)) + roots[:, None] * gram * roots).diagonal().real
    )


def best_over_powers(task, score):
    """Search a fine grid of three users' uplink powers."""
    gram = task.channel @ task.channel.conj().T * task.snr
    shares = [(a, b, 60 - a - b) for a in range(61) for b in range(61 - a)]
    return max(score(gram, np.array(share) / 60) for share in shares)


@pytest.mark.parametrize("name", TUNABLE)
@pytest.mark.parametrize("budget", ["uncoupled", "fed", "coupled"])
@pytest.mark.parametrize(
    ("subcarriers", "objective", "leaks"),
    [(1, "sum-rate", False), (3, "sum-rate", True), (1, "max-min", True)],
)
def test_the_gradient_matches_finite_differences(name, budget, subcarriers, objective, leaks):
    antenna = attrs.evolve(ARCHITECTURES[name], budget=budget)
    others = problem(antenna, scattered(2, 5), subcarriers, 2e9).channels
    task = problem(
        antenna, 2, subcarriers, 2e9, power=1e-8, priorities=[1, 1.5], neighbours=lambda: others
    )
    reduced = reduced_of(task, objective=objective, coordinate=leaks)
    rng = np.random.default_rng(0)
    settings = antenna.controls.random(rng)
    step = 1e-4 * antenna.controls.scale * rng.normal(size=settings.size)
    change = (reduced.at(settings + step).value - reduced.at(settings - step).value) / 2
    assert reduced.gradient(reduced.at(settings)) @ step == pytest.approx(change, rel=2e-3)


@pytest.mark.parametrize("power", [1e-12, 1e-10, 1e-8])
@pytest.mark.parametrize("seed", range(3))
def test_each_objective_and_the_bound_match_a_grid_over_the_powers(power, seed):
    weights = np.array([1, 2, 0.7])
    task = problem(DIGITAL, scattered(3, seed) * [0.3, 0.3, 1], power=power, priorities=weights)
    best_sum = best_over_powers(task, lambda g, p: weights @ uplink_rates(g, p))
    best_least = best_over_powers(task, lambda g, p: (uplink_rates(g, p) / weights).min())
    bound = best_over_powers(task, lambda g, p: np.linalg.slogdet(np.eye(3) + g * p)[1] / np.log(2))
    assert best_sum - 1e-9 <= weights @ nf.precoder("direct").solve(task).rates <= best_sum * 1.002
    fair = nf.precoder("direct", objective="max-min").solve(task).rates / weights
    assert fair == pytest.approx(fair[0], rel=1e-6)
    assert best_least - 1e-9 <= fair[0] <= best_least * 1.15
    assert bound - 1e-12 <= nf.capacity(task) <= bound * 1.002


@pytest.mark.parametrize("seed", range(4))
def test_selection_matches_a_search_over_all_subsets(seed):
    task = problem(DIGITAL, scattered(7, seed) * [0.5, 0, 1], power=1e-7)
    gram = task.channel @ task.channel.conj().T * task.snr

    def best_of(users):
        own = gram[np.ix_(users, users)]
        found = scipy.optimize.minimize(
            lambda s: -uplink_rates(own, s**2 / (s @ s)).sum(), np.ones(len(users))
        )
        return -found.fun

    subsets = (list(s) for size in range(1, 6) for s in itertools.combinations(range(7), size))
    assert rate("direct", task) >= 0.999 * max(map(best_of, subsets))


@pytest.mark.parametrize("cls", [nf.DMA, nf.HybridPS])
def test_a_tiny_array_reaches_the_best_of_a_grid_over_its_phases(cls):
    antenna = cls(rows=1, columns=3, frequency=FREQUENCY)
    task = problem(antenna, 1)
    grid = np.stack(np.meshgrid(*[np.arange(60) * np.pi / 30] * 3), axis=-1).reshape(-1, 3)
    beams = (
        np.exp(1j * grid)
        if cls is nf.HybridPS
        else (1j + np.exp(1j * grid)) / 2 * antenna.guided_wave
    )
    gains = np.abs(beams @ task.channel[0]) ** 2 / (np.linalg.norm(beams, axis=1) ** 2 + 1e-20)
    assert rate("direct", task) >= np.log2(1 + task.snr * gains.max()) - 2e-3


def rates_of_all_settings(task):
    """Of two users on a DMA with two microstrips and one bit."""
    rates = []
    for bits in itertools.product([0, np.pi], repeat=task.antenna.elements):
        network = task.antenna.network(np.reshape(bits, (2, -1)))
        effective = network.effective(task.channel) / np.sqrt(network.power_per_beam(np.eye(2)))
        rates.append(uplink_rates(effective @ effective.conj().T * task.snr, np.full(2, 0.5)).sum())
    return np.sort(rates)


def test_a_tiny_quantised_array_tries_all_its_settings():
    task = problem(nf.DMA(rows=2, columns=4, frequency=FREQUENCY, bits=1), 2)
    assert rate("direct", task) == pytest.approx(rates_of_all_settings(task)[-1], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_over_bits_ends_among_the_best_dozen_of_4096_settings(seed, monkeypatch):
    monkeypatch.setattr(tuning, "ENUMERATED_BITS", 0)
    task = problem(nf.DMA(rows=2, columns=6, frequency=FREQUENCY, bits=1), scattered(2, seed))
    rates = rates_of_all_settings(task)
    assert rates[-12] - 1e-3 <= rate("direct", task) <= rates[-1] + 1e-3


@given(
    st.sampled_from(list(ARCHITECTURES)),
    st.sampled_from(["uncoupled", "fed", "coupled"]),
    st.integers(1, 6),
    st.floats(-30, 130),
    st.integers(0, 1000),
)
def test_auto_lies_between_the_baselines_and_the_capacity(name, budget, users, snr, seed):
    task = problem(attrs.evolve(ARCHITECTURES[name], budget=budget), scattered(users, seed))
    task = attrs.evolve(task, power=NOISE * 10 ** (snr / 10) / np.linalg.norm(task.channel[0]) ** 2)
    solution = nf.precoder("auto").solve(task)
    assert max(rate("rzf", task), rate("wmmse", task)) - 0.01 <= solution.sum_rate
    assert solution.sum_rate <= (nf.capacity(task) or np.inf) * (1 + 1e-9)
    assert (np.diff(solution.trace) >= -1e-9).all()


@every_architecture
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
@pytest.mark.parametrize("snr", [-30, 50, 130])
def test_awkward_problems_give_finite_feasible_answers(antenna, objective, snr):
    h = problem(antenna, 6).channel
    power = NOISE * 10 ** (snr / 10) / np.linalg.norm(h[0]) ** 2
    cases = [
        (h[[0, 0, 1]], None, [0, 1, 2]),
        (h[:3] * [[1], [0], [1]], None, [0, 2]),
        (h[:2] * 0, None, []),
        (h[:3], [1, 0, 1], [0, 2]),
        (h[:2], [0, 0], []),
        (h, None, range(6)),
    ]
    for channel, priorities, servable in cases:
        task = nf.Problem(
            antenna=antenna, channel=channel, power=power, noise=NOISE, priorities=priorities
        )
        solution = nf.precoder("direct", objective=objective, effort=0.2).solve(task)
        assert np.isfinite(solution.rates).all()
        assert np.linalg.norm(solution.weights) ** 2 <= power * (1 + 1e-6)
        served = set(np.flatnonzero(solution.rates))
        assert served == set(servable) if objective == "max-min" else served <= set(servable)
        assert bool(served) == bool(servable)


@every_architecture
def test_max_min_levels_the_rates_above_the_sum_rates_minimum(antenna):
    task = problem(antenna, 3, 2, 1e9, power=1e-8)
    fair = nf.precoder("direct", objective="max-min", effort=0.3).solve(task).rates
    assert fair == pytest.approx(fair[0], rel=1e-5)
    assert fair[0] > nf.precoder("direct").solve(task).rates.min()


@every_architecture
def test_one_subcarrier_is_narrowband_and_a_tiny_band_nearly_so(antenna):
    narrow = rate("direct", problem(antenna, 2))
    assert rate("direct", problem(antenna, 2, 1, 1e9)) == narrow
    tiny = problem(antenna, 2, 4, 1e3)
    settings = nf.precoder("direct").solve(problem(antenna, 2)).settings
    assert rate("direct", tiny) >= narrow - 0.05
    if antenna.is_tunable:  # the same network, since a further search may find a better one
        same = reduced_of(tiny).at(np.array(settings))
        assert same.value == pytest.approx(narrow, abs=1e-4)
    else:
        assert rate("direct", tiny) == pytest.approx(narrow, abs=1e-4)


def test_a_tiny_bandwidth_makes_delays_useless():
    ttd, hybrid = (problem(ARCHITECTURES[name], 3, 4, 1e3) for name in ("ttd", "hybrid"))
    assert rate("direct", ttd) == pytest.approx(rate("direct", hybrid), abs=0.01)


@pytest.mark.parametrize("name", ["hybrid", "dma", "dma-2d", "ttd"])
def test_many_bits_approach_continuous_and_search_never_loses_to_rounding(name):
    antenna = ARCHITECTURES[name]
    coarse, fine = (problem(attrs.evolve(antenna, bits=bits), 3) for bits in (1, 12))
    assert rate("direct", fine) == pytest.approx(rate("direct", problem(antenna, 3)), abs=0.02)
    assert rate("direct", fine) > rate("direct", coarse) > rate("direct", coarse, quantise="round")


@pytest.mark.parametrize("name", ["hybrid", "dma", "ttd"])
@pytest.mark.parametrize("bits", [None, 2])
def test_tuning_for_the_band_never_loses_to_tuning_for_the_carrier(name, bits):
    task = problem(attrs.evolve(ARCHITECTURES[name], bits=bits), 3, 4, 8e9)
    assert rate("direct", task) >= rate("direct", task, tune="carrier")


def test_effort_buys_rate():
    task = problem(nf.DMA(length=0.05, frequency=FREQUENCY), 6)
    hasty, thorough = (nf.precoder("direct", effort=effort).solve(task) for effort in (0.02, 3))
    assert thorough.sum_rate > hasty.sum_rate + 0.5
    assert len(thorough.trace) > 10 * len(hasty.trace)


def test_a_previous_solution_saves_iterations():
    task = problem(nf.DMA(length=0.05, frequency=FREQUENCY), 6)
    first = nf.precoder("direct").solve(task)
    second = nf.precoder("direct").solve(attrs.evolve(task, previous=first))
    assert second.sum_rate >= first.sum_rate - 1e-6
    assert len(second.trace) < len(first.trace) / 2


def test_the_fed_budget_limits_the_digital_part_and_has_no_bound():
    task = problem(nf.DMA(**SMALL, budget="fed"), 2)
    assert np.linalg.norm(nf.precoder("direct").solve(task).digital) ** 2 == pytest.approx(POWER)
    assert nf.capacity(task) is None


@pytest.mark.parametrize("power", [0.1, 1, 100])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_stays_tight_with_more_users_than_elements(power, seed):
    task = problem(
        nf.FullyDigital(rows=1, columns=4, frequency=FREQUENCY), scattered(9, seed), power=power
    )
    everyone_at_full_power = np.log2(1 + task.snr * np.linalg.svdvals(task.channel) ** 2).sum()
    assert rate("auto", task) <= nf.capacity(task) <= everyone_at_full_power


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("power", [POWER, 100])
def test_large_leaks_and_chains_that_coincide_stay_solvable(seed, power):
    antenna = nf.HybridPS(rows=4, columns=1, frequency=FREQUENCY, rf_chains=4, bits=1)
    others = problem(antenna, scattered(2, 9)).channels
    task = problem(antenna, scattered(2, seed), power=power, neighbours=lambda: others)
    assert rate("direct", task, coordinate=True) > 0


def test_max_min_parts_coincident_users_by_subcarrier():
    task = problem(DIGITAL, [[0, 0, 0.5]] * 2, 2, 1e6)
    half_of_the_band = rate("mrt", problem(DIGITAL, [[0, 0, 0.5]])) / 2
    found = nf.precoder("direct", objective="max-min").solve(task).rates
    assert found == pytest.approx(half_of_the_band, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("antenna", "users", "power", "baseline"),
    [
        (nf.HybridPS(length=0.03, frequency=FREQUENCY, bits=1), 1, POWER, "paper"),
        (nf.DMA(length=0.03, frequency=FREQUENCY, tuning_range=3e8), 3, 1e-8 * POWER, "paper"),
        (nf.DMA2D(rows=4, columns=8, frequency=FREQUENCY, bits=2), 1, 1e-8 * POWER, "wmmse"),
    ],
    ids=["one bit", "narrow tuning", "coarse plate"],
)
def test_coarse_and_bounded_settings_do_not_trap_auto(antenna, users, power, baseline, seed):
    task = problem(antenna, scattered(users, seed), power=power)
    assert rate("auto", task) >= rate(baseline, task) - 0.01
