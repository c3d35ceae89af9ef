import attrs
import numpy as np
import pytest

import simnf as nf
from tests.support import ARCHITECTURES, FREQUENCY, NOISE, POWER, SMALL, problem, rate, station


@attrs.frozen(kw_only=True)
class Scaled(nf.Antenna):
    amplitude: float = 1.0

    def response(self, settings, frequency):
        return self.amplitude * np.exp(1j * settings)


@pytest.mark.parametrize("name", ["mrt", "wmmse", "auto"])
@pytest.mark.parametrize(("budget", "loss"), [("supplied", 100), ("uncoupled", 1)])
def test_a_response_of_a_tenth_costs_20_db_unless_losses_are_free(name, budget, loss):
    whole, tenth = (
        2 ** rate(name, problem(Scaled(**SMALL, amplitude=a, budget=budget), 1)) - 1
        for a in (1, 0.1)
    )
    assert whole / tenth == pytest.approx(loss, rel=1e-3)


@pytest.mark.parametrize("name", ["mrt", "auto"])
@pytest.mark.parametrize("cls", [nf.HybridPS, nf.TTD])
def test_chains_that_all_serve_one_user_combine_without_loss(cls, name):
    task = problem(cls(**SMALL, rf_chains=3, budget="supplied"), 1)
    snr = POWER / NOISE * np.abs(task.channel).sum() ** 2 / task.antenna.elements
    assert rate(name, task) == pytest.approx(np.log2(1 + snr))


def test_two_users_on_a_fully_connected_hybrid_lose_half_the_power_in_the_combiners():
    solution = nf.precoder("mrt").solve(
        problem(
            nf.HybridPS(length=0.1, frequency=FREQUENCY, rf_chains=2, budget="supplied"),
            [[-1, 0, 2], [1, 0, 2]],
        )
    )
    assert np.linalg.norm(solution.weights) ** 2 == pytest.approx(POWER / 2, rel=0.02)


@pytest.mark.parametrize("name", sorted(ARCHITECTURES.keys() - {"dma-2d"}))
def test_a_supplied_network_radiates_at_most_the_power_and_stays_under_the_capacity(name):
    task = problem(attrs.evolve(ARCHITECTURES[name], budget="supplied"), 3, 2, 2e9)
    solution = nf.precoder("auto").solve(task)
    assert np.linalg.norm(solution.weights) ** 2 <= POWER * (1 + 1e-9)
    assert rate("rzf", task) - 1e-6 <= solution.sum_rate <= nf.capacity(task)


def test_chains_that_reach_only_some_elements_are_charged_for_those():
    class Overlapping(nf.Antenna):
        rf_chains = 3

        def feeds(self):
            return None

        def response(self, settings, frequency):
            return np.exp(1j * settings) * (np.eye(4, 3) + np.eye(4, 3, -1))

    antenna = Overlapping(rows=1, columns=4, frequency=FREQUENCY, budget="supplied")
    assert antenna.network(np.zeros((4, 3))).power_per_beam(np.eye(3)) == pytest.approx([4, 4, 4])


def test_supplied_is_refused_for_a_network_that_amplifies_or_splits_the_power_itself():
    with pytest.raises(nf.InputError, match=r"budget: .* passive network"):
        station(Scaled(**SMALL, amplitude=2, budget="supplied"))
    with pytest.raises(nf.InputError, match='use "fed"'):
        nf.DMA2D(**SMALL, budget="supplied")
