"""Small scenarios with every kind of hardware."""

import attrs
import numpy as np

import simnf as nf


class Lossy(nf.Antenna):
    def response(self, settings, frequency):
        return (0.8 + 0.2 * np.cos(settings)) * np.exp(1j * settings * frequency / self.frequency)


class Dim(nf.Surface):
    def response(self, settings, frequency):
        return (0.8 + 0.2 * np.sin(settings)) * np.exp(1j * settings)


GRID = {"rows": 2, "columns": 2}
POSE = {"position": [0.3, 0, 0.3], "facing": [-1, 0, 0], **GRID}
WIDE = {"bandwidth": "2 GHz", "subcarriers": 2}
EVE = {"points": {"eve": {"positions": [[0.2, 0, 0.5]]}}}
ERROR = {"type": "positions", "error": "1 mm"}


def built(antenna=None, at=None, users=None, **keys):
    antenna = antenna or {"type": "fully-digital", **GRID}
    antenna = antenna | {"frequency": "28 GHz"} if isinstance(antenna, dict) else antenna
    station = {"antenna": antenna, "power": "0 dBm", "precoder": "rzf", **(at or {})}
    if keys.get("direction") == "uplink":
        del station["power"]
    users = {
        "count": 2,
        "distance": ["0.4 m", "1 m"],
        "angle": ["-20 deg", "20 deg"],
        **(users or {}),
    }
    return nf.Scenario(stations=[station], users=users, noise="-65 dBm", seed=5, **keys)


def of_type(name, **keys):
    return {"type": name, **GRID, **keys}


CASES = {
    "digital": lambda: built(
        None, {"precoder": "auto"}, evm="-20 dB", users={"priorities": [1, 2]}
    ),
    "hybrid": lambda: built(of_type("hybrid", rf_chains=2), **WIDE),
    "supplied": lambda: built(of_type("hybrid", rf_chains=2, budget="supplied")),
    "dynamic": lambda: built(of_type("hybrid", rf_chains=2, connection="dynamic")),
    "selection": lambda: built(of_type("selection", rf_chains=2)),
    "ttd": lambda: built(of_type("ttd", rf_chains=2, delays=2), **WIDE),
    "dma": lambda: built(of_type("dma"), **WIDE),
    "coupled": lambda: built(of_type("dma", budget="coupled")),
    "dma-2d": lambda: built(of_type("dma-2d", rf_chains=2)),
    "stacked": lambda: built(of_type("stacked", rf_chains=2, layers=2)),
    "limited": lambda: built(of_type("hybrid", rf_chains=2, power_limit="element")),
    "movable": lambda: built(of_type("movable", region="3 lambda")),
    "plugin": lambda: built(Lossy(**GRID, frequency=28e9), **WIDE),
    "pilots": lambda: built(of_type("dma"), {"knowledge": {"type": "pilots", "power": "-10 dBm"}}),
    "measured": lambda: built(
        of_type("hybrid", rf_chains=2),
        {"knowledge": {"type": "measured", "estimator": "least-squares", "symbols": 3}},
    ),
    "ris": lambda: built(surfaces=[POSE], **WIDE),
    "ris-error": lambda: built(of_type("dma"), {"knowledge": ERROR}, surfaces=[POSE]),
    "two-ris": lambda: built(surfaces=[POSE, POSE | {"position": [0.4, 0, 0.2]}]),
    "star": lambda: built(surfaces=[POSE | {"type": "star"}], at={"knowledge": ERROR}),
    "beyond": lambda: built(surfaces=[POSE | {"type": "beyond-diagonal", "group": 2}]),
    "surface-plugin": lambda: built(surfaces=[Dim(**POSE)]),
    "arrays": lambda: built(users={"antenna": {"type": "fully-digital", "rows": 1, "columns": 2}}),
    "networks": lambda: built(
        users={"antenna": of_type("hybrid", rf_chains=1)}, at={"knowledge": ERROR}
    ),
    "uplink": lambda: built(of_type("dma"), users={"power": "0 dBm"}, direction="uplink"),
    "max-min": lambda: built(at={"objective": "max-min"}),
    "min-rate": lambda: built(of_type("dma"), {"objective": {"min_rate": 0.5}}),
    "secrecy": lambda: built(at={"objective": {"type": "secrecy", "points": "eve"}}, **EVE),
}


def with_precoder(scenario, precoder, **keys):
    station = attrs.evolve(scenario.stations[0], precoder=precoder)
    return attrs.evolve(scenario, stations=[station], **keys)
