"""What becomes of a precoder's beams in a run: their streams, their power, and other cells."""

import tracemalloc

import attrs
import numpy as np
import pytest

import simnf as nf
from simnf.precoders.base import solve_checked
from tests.support import ARCHITECTURES, FREQUENCY, problem, scenario, station, summary_of

DIGITAL, DMA = ARCHITECTURES["digital"], ARCHITECTURES["dma"]
FRUGAL = {"type": "least-power", "min_rate": 2}


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("name", ["mrt", "zf", "rzf", "wmmse", "bd", "paper", "random"])
def test_a_baseline_spends_nothing_on_modes_that_carry_nothing(name, direction):
    antenna = nf.FullyDigital(rows=2, columns=4, frequency=FREQUENCY)
    users = {"positions": [[0.3, 0, 3]], "antenna": {"rows": 2, "columns": 2}}
    at = {"power": 1e-3}
    if direction == "uplink":
        users, at = users | at, {"power": None}
    keys = {"noise": "-70 dBm", "direction": direction}
    plane = summary_of(users, antenna, name, at, channel="far-field", **keys)
    assert plane["sum_rate"] == pytest.approx(plane["capacity"], rel=1e-4)
    curved = summary_of(users, antenna, name, at, **keys)
    assert curved["sum_rate"] == pytest.approx(plane["sum_rate"], rel=1e-3)


@pytest.mark.parametrize("name", ["rzf", "wmmse", "bd"])
@pytest.mark.parametrize(
    "antenna", [DIGITAL, attrs.evolve(ARCHITECTURES["hybrid"], rf_chains=4)], ids=["all", "four"]
)
def test_a_faint_error_in_the_channel_costs_a_baseline_no_power_chain_or_null(name, antenna):
    rng = np.random.default_rng(0)
    rows, error = (rng.normal(size=(1, 2, q, antenna.elements, 2)) @ [1, 1j] for q in (1, 4))
    keys = {"antenna": antenna, "power": 10, "noise": 1}
    expected = nf.precoder(name).solve(nf.Problem(channel=2 * rows, **keys)).sum_rate
    arrays = nf.Problem(channel=rows + 1e-6 * error, **keys)  # four antennas gain 2 in amplitude
    assert solve_checked(nf.precoder(name), arrays).sum_rate == pytest.approx(expected, rel=0.01)


def test_the_modes_of_a_known_csi_error_get_no_stream():
    rng = np.random.default_rng(0)
    rows, error = (rng.normal(size=(1, 1, q, DIGITAL.elements, 2)) @ [1, 1j] for q in (1, 4))
    keys = {"antenna": DIGITAL, "channel": rows + 0.1 * error, "power": 1e4, "noise": 1}
    trusted, doubted = (nf.Problem(**keys, variance=v).by_streams().channel for v in (0, 0.02))
    assert (trusted.any(axis=1).sum(), doubted.any(axis=1).sum()) == (4, 1)


def test_a_baseline_is_turned_down_to_the_least_power_of_its_beams():
    task = problem(DIGITAL, 3, objective=FRUGAL)
    costs = np.linalg.inv(task.channel @ task.channel.conj().T).diagonal().real
    found = solve_checked(nf.precoder("zf"), task)
    assert found.transmit_power == pytest.approx(3 * 3 * task.noise * costs.max(), rel=1e-5, abs=0)


def test_a_plugin_that_chooses_its_power_keeps_it():
    class Half(nf.Precoder):
        def solve(self, problem):
            digital = nf.precoder("zf").solve(problem).digital / np.sqrt(2)
            return problem.solution(digital, rescale=False)

    task = problem(DIGITAL, 3, objective=FRUGAL)
    assert solve_checked(Half(), task).transmit_power == pytest.approx(task.power / 2)


def test_a_turned_down_baseline_meets_its_rates_in_the_uplink_and_beside_another_cell():
    users = {"positions": [[-0.9, 0, 0.5], [1.2, 0, 0.6]]}
    cells = [station(objective=FRUGAL, position=[x, 0, 0]) for x in (-1, 1)]
    rates = scenario(users, cells).run().users["rate"]
    assert rates.between(2, 2.02).all()
    listening = [station(objective=FRUGAL, power=None)]
    rates = scenario(users | {"power": 1e-3}, listening, direction="uplink").run().users["rate"]
    assert rates.min() == pytest.approx(2, abs=1e-5)


def test_a_turned_down_baseline_leaves_room_for_a_csi_error():
    task = problem(DIGITAL, 2, objective=FRUGAL)
    unsure = attrs.evolve(task, variance=0.01 * np.mean(np.abs(task.channel) ** 2))
    known, doubted = (solve_checked(nf.precoder("zf"), t).transmit_power for t in (task, unsure))
    assert 1.05 * known < doubted < 2 * known


@pytest.mark.parametrize("name", ["auto", "rzf"])
def test_there_is_no_least_power_for_rates_that_are_missed(name):
    with pytest.warns(nf.SimnfWarning, match="not met"):
        row = summary_of(2, precoder=name, at={"objective": FRUGAL | {"min_rate": 40}})
    assert (row["transmit_power"], row["feasible"]) == (np.inf, 0)


def test_auto_does_not_trust_a_ceiling_that_other_cells_keep_out_of_reach():
    users = {"type": "box", "x": [-2, 2], "y": [0, 0], "z": [0.5, 3], "count": 8}

    def sum_rate(name):
        antenna = nf.FullyDigital(length=0.05, frequency=FREQUENCY)
        cells = [station(antenna, name, position=[x, 0, 0]) for x in (-1, 1)]
        return scenario(users, cells, evm="-25 dB", drops=8).run().summary["sum_rate"][0]

    assert sum_rate("auto") > sum_rate("rzf")


def test_a_copy_of_the_channel_continues_a_search_as_the_channel_does():
    task = problem(DMA, 4)
    first = nf.precoder("auto", effort=0.01).solve(task)
    same, copied = (
        nf.precoder("auto").solve(attrs.evolve(task, channel=own, previous=first)).sum_rate
        for own in (task.arrays, task.arrays.copy())
    )
    assert same == copied


def test_a_swarm_holds_nothing_for_the_iterations_to_come():
    def stop(value):
        raise StopIteration

    task, swarm = problem(DMA, 2, progress=stop), {"particles": 2, "iterations": 10**9}
    tracemalloc.start()
    try:
        with pytest.raises(StopIteration):
            nf.precoder("particle-swarm", **swarm).solve(task)
        assert tracemalloc.get_traced_memory()[1] < 1e9
    finally:
        tracemalloc.stop()


def test_a_precoder_is_made_from_a_table_as_in_a_scenario():
    made = nf.precoder({"type": "wmmse", "iterations": 3}, start="rzf")
    assert made == nf.precoder("wmmse", iterations=3, start="rzf")
