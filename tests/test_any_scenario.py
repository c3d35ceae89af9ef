"""What must hold for every valid scenario, tried on random mixtures of all the features.

For a long run:  SIMNF_SCENARIOS=5000 pytest tests/test_any_scenario.py
"""

import os

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

import simnf as nf
from simnf.objectives.calls import score
from simnf.precoders.base import solve_checked

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")

ANTENNAS = [
    {"type": "fully-digital"},
    {"type": "fully-digital", "spacing": "0.3 lambda"},
    {"type": "hybrid"},
    {"type": "hybrid", "rf_chains": 1},
    {"type": "hybrid", "connection": "subarray", "rf_chains": 2},
    {"type": "ttd", "rf_chains": 2, "delays": 2},
    {"type": "dma"},
    {"type": "dma", "element": "phase-only"},
    {"type": "dma", "tuning_range": "1 GHz"},
    {"type": "dma-2d", "rf_chains": 2},
]
PANELS = [
    {"type": "fully-digital", "rows": 1, "columns": 2, "position": [-0.2, 0, 0]},
    {"type": "dma", "rows": 2, "columns": 4, "position": [0.2, 0, 0], "facing": [-1, 0, 3]},
    {"type": "hybrid", "rows": 2, "columns": 2, "position": [0, 0.2, 0]},
]
HARDWARE = [
    {"type": "panels", "panels": PANELS[:2]},
    {"type": "panels", "panels": PANELS, "power_limit": "panel"},
    {"type": "stacked", "rows": 3, "columns": 3, "layers": 2, "rf_chains": 3},
    {"type": "pinching", "length": 0.3, "guides": 2, "pinches": 2},
    {"type": "movable", "rows": 2, "columns": 2, "region": 0.03},
]
SURFACE = {"position": [-1, 0, 0.6], "facing": [1, 0, 0], "rows": 4, "columns": 6}
OBJECTIVES = [
    "max-min",
    "proportional-fair",
    "energy-efficiency",
    {"type": "sum-rate", "min_rate": 0.5},
    {"type": "least-power", "min_rate": 1},
    {"type": "secrecy", "points": "spots", "extra_beams": 1},
    {"type": "deliver", "points": "spots", "combine": "min", "min_rate": 0.1},
    {"type": "sensing", "points": "spots", "coordinates": ["x"]},
    {"type": "max-min", "keep_below": {"points": "spots", "power": "-100 dBm"}},
]
FLOOR = {"point": [0, -0.5, 0], "normal": [0, 1, 0]}
CHANNELS = [
    "near-field",
    "far-field",
    {"type": "scatterers", "rician": "3 dB"},
    {"type": "reflections", "planes": [FLOOR]},
    {"type": "blockage", "fraction": 0.4},
    {"type": "blockage", "obstacles": [{"center": [0, 0, 0.3], "radius": 0.1}]},
    {"type": "scatterers", "base": {"type": "blockage", "fraction": 0.3, "loss": "10 dB"}},
]
KNOWLEDGE = [
    *["perfect"] * 4,
    "far-field",
    {"type": "positions", "error": "5 mm"},
    {"type": "positions", "error": "20 cm"},
    "pilots",
    {"type": "pilots", "power": "-50 dBm"},
    {"type": "training", "codebook": "dft"},
    {"type": "training", "rings": 2},
]
ESTIMATORS = ["least-squares", "angular", "polar", "gridless", "two-stage"]
SCHEDULERS = ["all", "all", "round-robin", "proportional-fair", "colouring"]
PRECODERS = ["mrt", "wmmse", "bd", "paper", {"type": "auto", "objective": "max-min"}]


def draw_scenario(rng):
    """Return the table of a scenario file. Not every mixture is valid."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    budget = pick("uncoupled", "supplied", "coupled", "fed")
    stations = [
        {
            "position": [x, 0, 0],
            "power": f"{pick(-70, -40, -13, 30)} dBm",
            "budget": budget,
            "knowledge": pick(*KNOWLEDGE),
            "antenna": {
                **pick(*ANTENNAS),
                "rows": pick(1, 2, 4),
                "columns": pick(2, 5, 12),
                "bits": pick(*["continuous"] * 4, 1, 3),
                "pattern": pick("cosine", "isotropic"),
            },
        }
        for x in range(pick(1, 1, 1, 2, 3))
    ]
    box = {"type": "box", "x": [-0.5, len(stations) - 0.5], "y": [-0.2, 0.2], "z": [0.2, 2]}
    places = pick(box, box, {**box, "z": [-1, 1]}, {"distance": [0.2, 2], "angle": "0 deg"})
    count = pick(1, 2, 3, 5, 9)
    table = {
        "frequency": "28 GHz",
        "seed": int(rng.integers(1000)),
        "stations": stations,
        "users": {**places, "count": count},
        "channel": pick(*CHANNELS),
        "bandwidth": pick("100 MHz", "3 GHz"),
        "subcarriers": pick(1, 1, 2, 3),
        "noise": pick("-114 dBm", {"figure": "7 dB"}),
        "evm": pick(0, 0, "-30 dB", "20 %"),
        "slots": pick(1, 1, 3),
        "refresh": pick(1, 2),
        "mobility": pick("static", {"type": "straight", "speed": "2 m/s"}),
        "scheduler": pick(*SCHEDULERS),
        "association": pick("strongest", "balanced"),
        "observers": ["energy", {"type": "coverage", "points": 2}, Audit()],
    }
    first, users = stations[0], table["users"]
    if pick(0, 0, 1):
        objective, table["points"] = pick(*OBJECTIVES), {"spots": {**box, "count": pick(1, 2)}}
        table["scheduler"] = pick("all", "all", table["scheduler"])
        for station in stations:
            station["objective"] = objective
    if pick(0, 0, 0, 1):
        users["antenna"] = {
            "rows": 1,
            "columns": pick(2, 3),
            "pattern": pick("cosine", "isotropic"),
        }
        users["streams"] = pick(1, 2)
    if pick(0, 0, 0, 1):
        first |= {"antenna": pick(*HARDWARE), "budget": pick("fed", "uncoupled", budget)}
        first["knowledge"] = pick("perfect", first["knowledge"])
    if pick(0, 0, 0, 0, 0, 1):
        table |= {
            "surfaces": [{**SURFACE, "bits": pick("continuous", 2)}],
            "direct_path": pick(True, False),
        }
        first["knowledge"] = pick("perfect", first["knowledge"])
    if pick(0, 0, 0, 0, 1):
        table |= {"direction": "uplink", "observers": ["energy", Audit()]}
        users["power"], first["receiver"] = pick("-60 dBm", "-20 dBm"), pick("mmse", "sic")
    elif pick(0, 0, 0, 0, 1):
        first["antenna"] = {"power_limit": "element", **first["antenna"]}
    elif pick(*[0] * 9, 1):
        first["digital"] = "diagonal"
    if pick(*[0] * 6, 1):
        estimator, symbols = pick(*ESTIMATORS), pick(2, 12)
        first["knowledge"] = {"type": "measured", "estimator": estimator, "symbols": symbols}
    return table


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
        assert scenario.is_uplink or np.isfinite(results.tables["coverage"]["rate"]).all()
    return valid


@hypothesis.settings(max_examples=int(os.environ.get("SIMNF_SCENARIOS", 30)))
@hypothesis.given(st.integers(0, 2**32))
@hypothesis.example(6487)  # secrecy on pinching antennas ended in an optimum below rzf
@hypothesis.example(2788)  # rounding to three bits cost users with arrays half their streams
def test_a_valid_scenario_runs_and_keeps_its_bounds(seed):
    hypothesis.assume(check(seed))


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
    assert (results.differences()["difference_low"] <= 0.02 * results.summary["sum_rate"][0]).all()
