"""Random mixtures of all the features, for the tests of what must hold in every scenario.

For a long run:  SIMNF_SCENARIOS=1000 pytest tests/test_any_scenario.py tests/test_pairs*.py
"""

import os

import hypothesis
from hypothesis import strategies as st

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
AT_USERS = [
    {"type": "hybrid", "rows": 1, "columns": 3, "rf_chains": 1},
    {"type": "hybrid", "rows": 1, "columns": 3, "rf_chains": 2, "bits": 2, "budget": "supplied"},
    {"type": "ttd", "rows": 1, "columns": 4, "rf_chains": 1, "delays": 2},
    {"type": "dma", "rows": 2, "columns": 3, "tuning_range": "1 GHz"},
    {"type": "stacked", "rows": 2, "columns": 2, "layers": 2, "budget": "uncoupled"},
    {"type": "movable", "rows": 1, "columns": 1, "region": 0.02},
]
SURFACE = {"position": [-1, 0, 0.6], "facing": [1, 0, 0], "rows": 4, "columns": 6}
AMONG_USERS = {"position": [0.3, 0, 0.8], "facing": [-1, 0, -1]}
SURFACE_KINDS = [
    {},
    {},
    {"type": "star", **AMONG_USERS},
    {"type": "star", "phases": "coupled", **AMONG_USERS},
    {"type": "beyond-diagonal", "group": 3, "bits": "continuous"},
    {"type": "beyond-diagonal", "bits": "continuous"},
]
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
    {"type": "reflections", "planes": [{**FLOOR, "permittivity": "5.24-0.4j"}]},
    {"type": "blockage", "fraction": 0.4},
    {"type": "blockage", "obstacles": [{"center": [0, 0, 0.3], "radius": 0.1}]},
    {"type": "scatterers", "base": {"type": "blockage", "fraction": 0.3, "loss": "10 dB"}},
    {"type": "fading", "rician": "3 dB", "delay_spread": "2 ns"},
    {"type": "3gpp", "scenario": "inh", "non_stationary": True},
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
        "direction": "downlink",
        "evm": pick(0, 0, "-30 dB", "20 %"),
        "slots": pick(1, 1, 3),
        "refresh": pick(1, 2),
        "mobility": pick("static", {"type": "straight", "speed": "2 m/s"}),
        "scheduler": pick(*SCHEDULERS),
        "association": pick("strongest", "balanced"),
        "observers": ["energy", {"type": "coverage", "points": 2}],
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
        table |= {"direction": "uplink", "observers": ["energy"]}
        users["power"], first["receiver"] = pick("-60 dBm", "-20 dBm"), pick("mmse", "sic")
    elif pick(0, 0, 0, 0, 1):
        first["antenna"] = {"power_limit": "element", **first["antenna"]}
    elif pick(*[0] * 9, 1):
        first["digital"] = "diagonal"
    if pick(*[0] * 6, 1):
        estimator, symbols = pick(*ESTIMATORS), pick(2, 12)
        first["knowledge"] = {"type": "measured", "estimator": estimator, "symbols": symbols}
    if pick(0, 0, 1):
        first["antenna"] = first["antenna"] | {"pattern": pick("cosine", "3gpp", "dipole")}
        first["antenna"]["polarization"] = pick(None, "V", "VH", "cross", "cross")
        if "antenna" in users:  # orthogonal slants have equal modes, which rounding then orders
            users["antenna"] |= {"polarization": pick("H", ["20 deg", "80 deg"]), "up": "random"}
    if "surfaces" in table:
        table["surfaces"][0] |= pick(*SURFACE_KINDS)
    if pick(*[0] * 6, 1):
        turned = pick({}, {"facing": "nearest"}, {"facing": "random", "pattern": "isotropic"})
        users["antenna"], users["streams"] = pick(*AT_USERS) | turned, pick(None, 1)
    return table


def over_seeds(usual):
    """Run a test on so many seeds, or on as many as SIMNF_SCENARIOS says."""
    count = int(os.environ.get("SIMNF_SCENARIOS", usual))
    quiet = [hypothesis.HealthCheck.filter_too_much, hypothesis.HealthCheck.too_slow]
    settings = hypothesis.settings(
        max_examples=count, suppress_health_check=quiet, phases=[hypothesis.Phase.generate]
    )
    return lambda test: settings(hypothesis.given(seed=st.integers(0, 2**32))(test))
