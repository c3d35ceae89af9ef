"""TR 38.901 against Sionna: the report's large-scale calibration, and the cost of a drop.

Sionna needs PyTorch, so it may live in another environment: set SIONNA_PYTHON to its Python.
`python -m benchmarks.tr38901 speed` or `calibration` runs one half.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import attrs
import numpy as np

import simnf as nf
from benchmarks.harness import Targets, with_peak_memory
from simnf.core.compiling import one_blas_thread
from simnf.system.coupling_loss import calibration_columns
from simnf.system.episode import run_drop
from simnf.system.scene import Scene

CARRIER, USERS = 7e9, 21_000
PEER = os.environ.get("SIONNA_PYTHON", sys.executable)
URBAN = {"indoor": 0.8, "o2i": 0.5}
CELLS = {"type": "cells", "count": 210, "floors": [4, 8]}
# Tables 7.2-1, 7.2-2, 7.8-1 and 7.8-1A: the port's zenith, the power, sites, users and channel
CALIBRATIONS: dict[str, tuple[Any, ...]] = {
    "umi": (
        102,
        "44 dBm",
        {"distance": 200, "height": 10, "wrap": True},
        CELLS | {"nearest": 10},
        URBAN,
    ),
    "uma": (
        102,
        "49 dBm",
        {"distance": 500, "height": 25, "wrap": True},
        CELLS | {"nearest": 35},
        URBAN,
    ),
    "inh": (
        110,
        "24 dBm",
        {
            "type": "grid",
            "rows": 2,
            "columns": 6,
            "distance": 20,
            "height": 3,
            "sectors": 3,
            "bearing": "30 deg",
        },
        {"type": "box", "count": 210, "x": [-60, 60], "y": 1, "z": [-25, 25]},
        {},
    ),
}


@attrs.frozen
class Port(nf.Pattern):
    """A column of ten of the report's elements, λ/2 apart, steered to a zenith in degrees."""

    zenith: float

    def gain(self, directions: Any, frequency: float) -> Any:
        lean = directions[..., 1:2] - np.cos(np.radians(self.zenith))
        column = abs(np.exp(1j * np.pi * lean * np.arange(10)).sum(axis=-1)) ** 2 / 10
        return nf.Pattern.create("3gpp").gain(directions, frequency) * column


def sionna(*task: Any) -> Any:
    script = Path(__file__).with_name("sionna_peer.py")
    return json.loads(subprocess.check_output([PEER, script, json.dumps(task)]))


def scenario(antenna: dict[str, Any], station: dict[str, Any], **keys: Any) -> nf.Scenario:
    antenna = {"type": "fully-digital", "frequency": CARRIER} | antenna
    stations = [{"antenna": antenna, "precoder": "rzf", "power": "44 dBm"} | station]
    return nf.Scenario(stations=stations, bandwidth="20 MHz", noise={"figure": "9 dB"}, **keys)


def calibrate(targets: Targets) -> None:
    for name, (zenith, power, sites, users, channel) in CALIBRATIONS.items():
        port = {"rows": 1, "columns": 1, "pattern": Port(zenith), "polarization": "V"}
        channel = {"type": "3gpp", "scenario": name} | channel
        own = scenario(port, {"power": power}, sites=sites, users=users, channel=channel)
        # These are the columns of users.csv. They need no rays, so the rest of a drop is skipped.
        drops = [calibration_columns(own, Scene(own, n).at(0)) for n in range(USERS // 210)]
        theirs = sionna("calibration", name, zenith, own.stations[0].power / own.noise, USERS)
        for column, peer in zip(("coupling_loss_db", "geometry_db"), theirs, strict=True):
            ours = np.percentile([drop[column] for drop in drops], [5, 50, 95])
            what = f"{name}, {column}: {ours.round(1)} against {np.round(peer, 1)}, largest gap"
            targets.at_most(what, abs(ours - peer).max(), 1)


def one_sector(users: int = 16, columns: int = 32) -> nf.Scenario:
    antenna = {"rows": 32, "columns": columns, "pattern": "3gpp", "polarization": "cross"}
    handset = {"rows": 1, "columns": 1, "pattern": "isotropic", "polarization": "VH"}
    street = {"type": "box", "x": [-60, 60], "y": 1.5, "z": [10, 110]}
    return scenario(
        antenna,
        {"position": [0, 10, 0]},
        users=street | {"count": users, "antenna": handset},
        channel={"type": "3gpp", "scenario": "umi"},
    )


def cpu_seconds(work: Any, drops: int) -> float:
    """Return the median time of a drop, after one that compiles. Each has other draws."""
    times = []
    for drop in range(drops + 1):
        start = time.process_time()
        with one_blas_thread():
            work(drop)
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def channel_seconds(users: int = 16, columns: int = 32) -> float:
    own = one_sector(users, columns)
    return cpu_seconds(lambda drop: Scene(own, drop).at(0).channels, 7)


def time_drops(targets: Targets) -> None:
    theirs, ours = sionna("drop_seconds"), channel_seconds()
    what = f"16 users on 2,048 elements, {ours * 1e3:.0f} ms against Sionna's {theirs:.2f} s, ratio"
    targets.at_least(what, theirs / ours, 30)
    targets.at_most("its peak memory, MB", with_peak_memory(channel_seconds)[1], 400)
    targets.at_most("ten times the elements", channel_seconds(columns=320) / ours, 12)
    targets.at_most("ten times the users", channel_seconds(users=160) / ours, 12)
    network = scenario(
        {"rows": 8, "columns": 8, "pattern": "3gpp", "polarization": "cross"},
        {},
        sites={"distance": 200, "height": 10, "tilt": "12 deg", "wrap": True},
        users={"type": "cells", "count": 210, "nearest": 10},
        channel={"type": "3gpp", "scenario": "umi"},
    )
    whole = cpu_seconds(lambda drop: run_drop(network, drop), 2)
    what = f"21 sectors and 210 users, {whole:.2f} s, in Sionna's drops"
    targets.at_most(what, whole / theirs, 3)


def main() -> None:
    if subprocess.run([PEER, "-c", "import sionna.phy"], capture_output=True).returncode:
        print('skipped: install "sionna-no-rt==2.2.0", or set SIONNA_PYTHON to a Python with it')
        return
    targets, halves = Targets(), {"speed": time_drops, "calibration": calibrate}
    for name in sys.argv[1:] or halves:
        halves[name](targets)
    targets.exit()


if __name__ == "__main__":
    main()
