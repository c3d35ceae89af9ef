"""The bounds that every valid scenario keeps, tried on random mixtures of all the features."""

import hypothesis
import numpy as np
import pytest

import simnf as nf
from simnf.objectives.calls import score
from simnf.precoders.base import solve_checked
from tests.random_scenarios import ANTENNAS, KNOWLEDGE, draw_scenario, over_seeds

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")

PRECODERS = ["mrt", "wmmse", "bd", "paper", {"type": "auto", "objective": "max-min"}]


class Audit(nf.Observer):
    """Checks each station's power from the beams themselves, and `auto` against the baselines."""

    def on_solution(self, drop, transmission):
        solution = transmission.solution
        problem, antenna = solution.problem, solution.problem.antenna
        assert not np.isnan(solution.trace).any()
        if problem.uplink is not None:
            sent = np.abs(solution.digitals.reshape(-1, problem.users, problem.streams)) ** 2
            assert (sent.sum(axis=(0, 2)) <= problem.uplink.powers * (1 + 1e-6)).all()
        else:
            assert solution.transmit_power <= problem.power * (1 + 1e-6)
            if antenna.budget in ("uncoupled", "supplied"):
                each = (np.abs(solution.network.radiate(solution.digitals)) ** 2).sum(axis=(0, 2))
                most = each.max() * each.size if antenna.power_limit == "element" else each.sum()
                assert most <= problem.power * (1 + 1e-6)
        precoder, goal = drop.scenario.stations[transmission.station].precoder, problem.objective
        is_certain = problem.plausible is None and not problem.variance.any()
        if precoder == nf.precoder("auto") and is_certain and not problem.diagonal:
            for name in ("rzf", "zf"):
                baseline = solve_checked(nf.precoder(name), problem).reception
                if score(goal, baseline)[1]:
                    value = goal.value(baseline)
                    assert score(goal, solution.reception)[1]
                    assert not goal.value(solution.reception) < value - 1e-2 * abs(value) - 1e-9


def check(seed):
    """Run one random scenario under several precoders. Return how many were valid."""
    rng = np.random.default_rng(seed)
    table, valid = draw_scenario(rng), 0
    table["observers"].append(Audit())
    sparing = {"type": "auto", "coordinate": True}
    for precoder in ("auto", "rzf", "zf", [sparing, *PRECODERS][rng.integers(1 + len(PRECODERS))]):
        try:
            (scenario,) = nf.Study(table, compare={"": {"stations.precoder": precoder}}).scenarios
        except nf.InputError:
            continue
        results, valid = scenario.run(), valid + 1
        rates, row = results.users["rate"], results.summary.iloc[0]
        assert (np.isfinite(rates) & (rates >= 0)).all()
        assert not row["sum_rate"] > row["capacity"] * (1 + 1e-6) + 1e-9
        assert (
            not scenario.evm
            or rates.max() <= np.log2(1 + 1 / scenario.evm) * scenario.streams + 1e-9
        )
        assert np.isfinite(row["energy_efficiency"])
        assert (
            scenario.direction == "uplink" or np.isfinite(results.tables["coverage"]["rate"]).all()
        )
    return valid


@over_seeds(24)
def test_a_valid_scenario_runs_and_keeps_its_bounds(seed):
    hypothesis.assume(check(seed))


def audited(**table):
    return nf.Study({"frequency": "28 GHz", "noise": "-114 dBm", **table}).scenarios[0].run()


def test_secrecy_on_pinching_antennas_does_not_end_below_the_baselines():
    box = {"type": "box", "x": [-0.5, 0.5], "y": [-0.2, 0.2], "z": [0.2, 2], "count": 2}
    audited(
        seed=125,
        slots=1,
        station={
            "power": "30 dBm",
            "budget": "uncoupled",
            "antenna": {"type": "pinching", "length": 0.3, "guides": 2, "pinches": 2},
            "objective": {"type": "secrecy", "points": "spots", "extra_beams": 1},
        },
        users=box,
        points={"spots": box},
        channel="far-field",
        bandwidth="100 MHz",
        subcarriers=3,
        evm="20 %",
        scheduler="proportional-fair",
        observers=[Audit()],
    )


def test_rounding_to_three_bits_does_not_cost_users_with_arrays_their_streams():
    dma = {"type": "dma", "rows": 4, "columns": 2}
    weak = dma | {"element": "phase-only", "bits": 1, "pattern": "isotropic"}
    measured = {"type": "measured", "estimator": "least-squares", "symbols": 2}
    box = {"type": "box", "x": [-0.5, 1.5], "y": [-0.2, 0.2], "z": [0.2, 2], "count": 2}
    audited(
        seed=736,
        stations=[
            {"power": "-70 dBm", "budget": "coupled", "knowledge": measured, "antenna": weak},
            {"power": "30 dBm", "budget": "coupled", "position": [1, 0, 0]}
            | {"antenna": dma | {"bits": 3}},
        ],
        users=box | {"antenna": {"rows": 1, "columns": 3}, "streams": 2},
        bandwidth="3 GHz",
        subcarriers=3,
        evm="-30 dB",
        scheduler="round-robin",
        observers=[Audit()],
    )


@pytest.mark.parametrize("seed", range(4))
def test_auto_keeps_up_with_the_baselines_on_estimated_channels(seed):
    rng = np.random.default_rng(seed)
    table = {
        "frequency": "28 GHz",
        "noise": "-114 dBm",
        "drops": 8,
        "seed": seed,
        "station": {
            "power": f"{rng.choice([-50, -13])} dBm",
            "budget": ("uncoupled", "supplied", "coupled")[rng.integers(3)],
            "knowledge": KNOWLEDGE[5 + rng.integers(len(KNOWLEDGE) - 5)],
            "antenna": {**ANTENNAS[rng.integers(len(ANTENNAS) - 1)], "length": "4 cm"},
        },
        "users": {"count": 4, "distance": [0.1, 1]},
    }
    variants = {name: {"station.precoder": name} for name in ("auto", "rzf", "zf")}
    results = nf.Study(table, compare=variants).run(jobs=1)
    assert (results.differences()["difference"] <= 0.02 * results.summary["sum_rate"][0]).all()
