"""Each objective against closed forms, and against the figures of an independent implementation."""

import attrs
import numpy as np
import pytest
import scipy

import simnf as nf
from tests.support import (
    FREQUENCY,
    NOISE,
    POWER,
    WAVELENGTH,
    reference_users,
    solution_of,
    summary_of,
)

DIGITAL, DMA = (cls(length=0.1, frequency=FREQUENCY) for cls in (nf.FullyDigital, nf.DMA))
TARGET = [[0.1, 0, 1]]


def figure(antenna, users, objective, points=None, power=POWER, precoder="auto", **options):
    at = {"objective": objective, "power": power}
    points = {"p": points} if points is not None else {}
    row = summary_of(users, antenna, precoder, at, points=points, **options)
    assert row.get("feasible", 1) == 1
    return row[nf.Objective.create(objective, "sum-rate").column]


def test_secrecy_is_the_largest_generalised_eigenvalue():
    user, eve = [[0, 0, 0.4 * DIGITAL.fraunhofer]], [[0, 0, 0.1 * DIGITAL.fraunhofer]]
    secrecy = {"type": "secrecy", "points": "p"}

    def exact(antenna, network=None):
        rows = nf.NearField().matrix(antenna, user + eve) * np.sqrt(POWER / NOISE)
        if network is not None:
            rows = rows @ np.linalg.qr(network.radiate(np.eye(antenna.rf_chains)))[0]
        spanned = np.linalg.qr(rows.conj().T, "r").conj().T
        h, g = (np.eye(2) + np.outer(r.conj(), r) for r in spanned)
        return np.log2(scipy.linalg.eigvalsh(h, g)[-1])

    assert figure(DIGITAL, user, secrecy, eve) == pytest.approx(exact(DIGITAL), rel=1e-5)
    tuned = solution_of(user, DMA, at={"objective": secrecy}, points={"p": eve})
    found = tuned.problem.objective.value(tuned.reception)
    assert found == pytest.approx(exact(DMA, tuned.network), rel=1e-5)
    assert exact(DMA, tuned.problem.matched_network()) + 0.1 < found < exact(DMA)


def uplink_sinrs(rows, powers):
    """Return the SINRs of the dual uplink, for channels at unit noise."""
    roots = np.sqrt(powers)[:, None] * rows
    return 1 / np.linalg.inv(np.eye(len(rows)) + roots @ roots.conj().T).diagonal().real - 1


@pytest.mark.parametrize("users", [8, 12])
@pytest.mark.parametrize("antenna", [DIGITAL, DMA], ids=["digital", "dma"])
def test_proportional_fairness_has_the_best_powers_of_the_dual_uplink(antenna, users):
    found = solution_of(reference_users(users), antenna, at={"objective": "proportional-fair"})
    task = found.problem

    def best(network):
        basis = np.linalg.qr(network.radiate(np.eye(antenna.rf_chains)))[0]
        rows = task.channel @ basis * np.sqrt(task.snr)

        def loss(logs):
            return -np.log(np.log2(1 + uplink_sinrs(rows, scipy.special.softmax(logs)))).sum()

        return -scipy.optimize.minimize(loss, np.zeros(users)).fun

    value = np.log(found.rates).sum()
    assert value == pytest.approx(best(found.network), rel=1e-5)
    assert value > best(task.matched_network()) + (0.5 if antenna.is_tunable else -1e-3)


@pytest.mark.parametrize("users", [8, 12])
def test_the_least_power_for_20_db_is_the_fixed_point_of_the_dual_uplink(users):
    rows = nf.NearField().matrix(DIGITAL, reference_users(users)) / np.sqrt(NOISE)
    powers = np.full(users, POWER)
    for _ in range(200):
        powers *= 100 / uplink_sinrs(rows, powers)
    least = {"type": "least-power", "min_rate": np.log2(101)}
    found = figure(DIGITAL, reference_users(users), least)
    assert found == pytest.approx(powers.sum(), rel=1e-5, abs=0)


def test_the_most_delivered_power_is_the_largest_eigenvalue():
    h = nf.NearField().matrix(DIGITAL, reference_users(4))
    found = figure(DIGITAL, [[0, 0, 1]], {"type": "deliver", "points": "p"}, reference_users(4))
    assert found == pytest.approx(POWER * np.linalg.norm(h, 2) ** 2, rel=1e-5)
    assert found == pytest.approx(1.72126e-6, rel=1e-4)


def test_the_least_of_two_far_apart_points_shares_the_power_inversely_to_their_gains():
    points = [[-1, 0, 1], [1.5, 0, 2]]
    gains = np.linalg.norm(nf.NearField().matrix(DIGITAL, points), axis=1) ** 2
    found = figure(
        DIGITAL, [[0, 0, 1]], {"type": "deliver", "points": "p", "combine": "min"}, points
    )
    assert found == pytest.approx(POWER / (1 / gains).sum(), rel=0.05)


@pytest.mark.parametrize(
    ("antenna", "power", "rate", "decibels", "tolerance"),
    [
        (DIGITAL, 1e-4 * POWER, 6, 31.739, 1e-3),
        (DIGITAL, POWER, 20, 71.52, 5e-3),
        (DMA, 1e-4 * POWER, 6, 31.40, 5e-3),
        (DMA, POWER, 20, 70.51, 5e-3),
    ],
)
def test_delivered_power_under_rate_limits_reaches_the_reference(
    antenna, power, rate, decibels, tolerance
):
    deliver = {"type": "deliver", "points": "p", "min_rate": rate, "extra_beams": 1}
    found = figure(antenna, reference_users(4), deliver, TARGET, power) / NOISE
    assert found >= (1 - tolerance) * 10 ** (decibels / 10)


SENSING = {"type": "sensing", "points": "p", "coordinates": ["x", "z"]}


def test_one_focused_beam_has_the_reference_bound():
    found = figure(DIGITAL, TARGET, SENSING, TARGET, 1e-4 * POWER, "mrt")
    assert found == pytest.approx(4.9292e-3, rel=1e-3)


@pytest.mark.parametrize(("rate", "bound"), [(6, 5.080e-3), (8, 5.727e-3)])
def test_the_bound_under_rate_limits_reaches_the_reference(rate, bound):
    sensing = SENSING | {"min_rate": rate, "extra_beams": 3}
    assert figure(DIGITAL, reference_users(4), sensing, TARGET, 1e-4 * POWER) <= 1.005 * bound


@pytest.mark.parametrize("subcarriers", [1, 3])
def test_the_position_bound_is_that_of_a_fisher_matrix_from_finite_differences(subcarriers):
    antenna = nf.DMA(length=0.04, frequency=FREQUENCY)
    targets = np.array([[0.1, 0.05, 0.3], [-0.1, 0, 0.2]])
    sensing = {"type": "sensing", "points": "p", "cross_section": 0.5, "symbols": 7}
    options = {"points": {"p": targets}, "subcarriers": subcarriers, "bandwidth": 1e9}
    solution = solution_of(
        [[0, 0, 0.4], [0.2, 0, 0.4]], antenna, "mrt", {"objective": sensing}, **options
    )
    weights = solution.network.radiate(solution.digitals)
    beta = np.sqrt(4 * np.pi * 0.5) / WAVELENGTH

    def echo(x):
        h = nf.NearField().matrices(antenna, x[None, :3], solution.problem.frequencies)
        return ((x[3] + 1j * x[4]) * h.swapaxes(1, 2) @ h @ weights).ravel()

    squares = []
    for target in targets:
        x, steps = np.append(target, [beta, 0]), 1e-7 * np.eye(5)
        slopes = np.array([(echo(x + step) - echo(x - step)) / 2e-7 for step in steps])
        fisher = 2 * (7 / subcarriers) / (NOISE / subcarriers) * (slopes.conj() @ slopes.T).real
        squares.append(np.linalg.inv(fisher).diagonal()[:3].sum())
    found = solution.problem.objective.figure(solution.reception)
    assert found == pytest.approx(np.sqrt(np.mean(squares)), rel=1e-3)


def test_limits_on_each_element_cost_a_solver_that_knows_them_far_less():
    limited, users = attrs.evolve(DIGITAL, power_limit="element"), reference_users(8)
    unaware, aware = (solution_of(users, limited, name) for name in ("rzf", "auto"))
    assert unaware.sum_rate == pytest.approx(134.39, abs=0.02)
    assert aware.sum_rate >= 0.999 * 143.04
    for solution in (unaware, aware):
        assert (np.abs(solution.weights) ** 2).sum(axis=1).max() == pytest.approx(
            POWER / 324, rel=1e-3
        )


@pytest.mark.parametrize("budget", ["uncoupled", "supplied"])
def test_one_user_under_limits_on_each_element_gets_equal_gain_beams(budget):
    antenna = nf.FullyDigital(length=0.1, frequency=FREQUENCY, power_limit="element", budget=budget)
    gain = np.abs(nf.NearField().matrix(antenna, [0.1, 0, 0.2])).sum() ** 2 / antenna.elements
    assert solution_of([[0.1, 0, 0.2]], antenna).sum_rate == pytest.approx(
        np.log2(1 + POWER / NOISE * gain), abs=1e-3
    )


def test_energy_efficiency_finds_one_users_best_power():
    gain = np.linalg.norm(nf.NearField().matrix(DIGITAL, TARGET)) ** 2
    powers = np.geomspace(1e-3, 100, 20_000)
    exact = 1e6 * np.log2(1 + powers * gain / NOISE) / (powers / 0.3 + 0.2 + 324 * 0.25)
    found = figure(DIGITAL, TARGET, "energy-efficiency", power=100, bandwidth=1e6)
    assert found == pytest.approx(exact.max(), rel=1e-5)
    assert exact.max() > 2 * exact[-1]
