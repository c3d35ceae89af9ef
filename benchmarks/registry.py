"""Every registered part and every reader, at a usual size and at ten times that.

Each row gives the time of a direct call, and how time and memory grow over what the growth of the
job explains: above 1.5 is marked. `Study` and the command line are given over the direct call.
`python -m benchmarks.registry precoder reader` runs only those kinds.
"""

import copy
import json
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import simnf as nf
from benchmarks.harness import seconds
from simnf.core.arrays import gaussian
from simnf.core.compiling import one_blas_thread
from simnf.core.registry import REGISTERED
from simnf.formats import containers
from simnf.formats.files import data_files
from simnf.formats.paths.table import PathTable
from simnf.formats.patterns import read_patterns
from simnf.formats.positions import as_positions
from simnf.study.overrides import overridden
from simnf.system.checks.feasibility import memory_needed

MARGIN = 1.5
BASE = {
    "frequency": "28 GHz",
    "noise": "-80 dBm",
    "station": {
        "power": "0 dBm",
        "precoder": "rzf",
        "antenna": {"type": "fully-digital", "rows": 8, "columns": 32, "budget": "uncoupled"},
    },
    "users": {"count": 8, "distance": ["40 m", "90 m"]},
}
HYBRID = {"station.antenna.type": "hybrid"}
SURFACE = {"position": [5, 0, 20], "facing": [-1, 0, 0], "rows": 8, "columns": 8}
SLOTS = {"slots": 5, "users.count": 100}
BITS = {"bandwidth": "1 MHz", "slots": 5}
EVE = {"points": {"eve": {"positions": [[1, 0, 30]]}}}
KEYS = {
    "precoder": "station.precoder",
    "antenna": "station.antenna.type",
    "objective": "station.objective",
    "access": "station.access",
    "amplifier": "station.amplifier",
    "knowledge": "station.knowledge",
    "pattern": "station.antenna.pattern",
    "placement": "users",
}
# What each kind needs beside its name
OF_KINDS: dict[str, Callable[[str], dict[str, Any]]] = {
    "estimator": lambda name: (
        HYBRID | {"station.knowledge": {"type": "measured", "estimator": name}}
    ),
    "locator": lambda name: {
        "observers": [{"type": "locate", "locator": name, "coordinates": ["x", "z"], "nearest": 30}]
    },
    "observer": lambda name: {"observers": [name]},
    "surface": lambda name: {"surfaces": [SURFACE | {"type": name}], "station.precoder": "auto"},
    "scheduler": lambda name: {"scheduler": {"type": name, "group": 8}, **SLOTS},
    "objective": lambda name: {"station.objective": name, "station.precoder": "auto"},
    "antenna": lambda name: {"station.antenna.type": name, "station.precoder": "auto"},
    "codebook": lambda name: {"station.knowledge": {"type": "feedback", "codebook": name}},
    "link_adaptation": lambda name: {"link_adaptation": name, **BITS},
    "mobility": lambda name: {"mobility": {"type": name, "speed": "1 m/s"}, "slots": 5},
}
AUTO = {"station.precoder": "auto"}
OF_PARTS: dict[str, dict[str, Any]] = {
    **{f"precoder {n}": HYBRID | {"station.precoder": n} for n in ("omp", "pe-altmin", "manifold")},
    "precoder particle-swarm": HYBRID
    | {"station.precoder": {"type": "particle-swarm", "iterations": 3}},
    "precoder dma-focus": {
        "station.precoder": "dma-focus",
        "station.antenna.type": "dma",
        "users.count": 1,
    },
    "precoder dma-alternating": {
        "station.precoder": "dma-alternating",
        "station.antenna.type": "dma",
    },
    "precoder fractional-programming": {
        "station.precoder": {"type": "fractional-programming", "iterations": 5},
        "surfaces": [SURFACE],
    },
    "antenna stacked": AUTO
    | {"station.antenna": {"type": "stacked", "layers": 2, "rows": 4, "columns": 16}},
    "antenna pinching": AUTO
    | {"station.antenna": {"type": "pinching", "length": 9, "guides": 4, "pinches": 2}},
    "antenna movable": AUTO
    | {"station.antenna": {"type": "movable", "rows": 2, "columns": 2, "region": 0.3}},
    "antenna panels": AUTO
    | {
        "station.antenna": {
            "type": "panels",
            "panels": [
                {"type": "hybrid", "rows": 4, "columns": 8, "position": [0, y, 0]} for y in (0, 1)
            ],
        }
    },
    "channel 3gpp": {
        "channel": {"type": "3gpp", "scenario": "umi"},
        "station.position": [0, 10, 0],
        "users": {"type": "box", "count": 4, "x": [-40, 40], "y": 1.5, "z": [40, 90]},
    },
    "channel reflections": {
        "channel": {"type": "reflections", "planes": [{"point": [0, -2, 0], "normal": [0, 1, 0]}]}
    },
    "channel blockage": {"channel": {"type": "blockage", "fraction": 0.3}},
    "objective least-power": AUTO
    | {"station.objective": {"type": "least-power", "min_rate": 0.01}},
    **{
        f"objective {n}": AUTO | EVE | {"station.objective": {"type": n, "points": "eve"}}
        for n in ("secrecy", "deliver", "sensing")
    },
    "knowledge training": HYBRID | {"station.knowledge": "training", "slot_symbols": 10**8},
    "observer rate-line": {
        "observers": [{"type": "rate-line", "start": [0, 0, 30], "end": [0, 0, 90]}]
    },
    "observer locate": OF_KINDS["locator"]("music"),
    "scheduler all": {},
    "surface active": AUTO
    | {"surfaces": [SURFACE | {"type": "active", "power": "0 dBm", "noise": "-90 dBm"}]},
    "knowledge noisy": {"station.knowledge": {"type": "noisy", "nmse": 0.1}},
    "traffic ftp": {"traffic": {"type": "ftp", "size": "1 kB", "arrivals": 100}, **BITS},
    "mobility static": {"slots": 5},
    "mobility waypoints": {
        "slots": 5,
        "mobility": {"type": "waypoints", "speed": 1, "area": {"x": [-9, 9], "z": [40, 90]}},
    },
    "placement sector": {},
    "placement line": {
        "users": {"type": "line", "count": 4, "start": [-9, 0, 40], "end": [9, 0, 40]}
    },
    "placement box": {"users": {"type": "box", "count": 4, "x": [-9, 9], "z": [40, 90]}},
    "placement disc": {"users": {"type": "disc", "count": 4, "center": [0, 0, 60], "radius": 9}},
    "placement hotspots": {
        "users": {"type": "hotspots", "count": 4, "centers": [[0, 0, 60]], "spread": 2}
    },
    "sites hexagonal": {"sites": {"rings": 1, "distance": 400, "height": 9}},
    "sites grid": {
        "sites": {"type": "grid", "rows": 2, "columns": 2, "distance": 400, "height": 9}
    },
    "placement cells": {
        "users": {"type": "cells", "count": 4, "nearest": 30},
        "sites": {"rings": 0, "distance": 200, "height": 9},
    },
}
READ_BELOW = {"channel file", "channel paths", "pattern file", "placement fixed", "sites file"}
SIZES = {
    "elements": "station.antenna.columns",
    "users": "users.count",
    "cells": "surfaces.0.columns",
}
OWN_SIZES = {
    "antenna pinching": {"elements": "station.antenna.pinches"},
    "antenna panels": {"elements": "station.antenna.panels.columns"},
    "precoder dma-focus": {"users": None},
}
# The power of a size by which a job grows, where that is not one: users² for their interference,
# users³ to design against it, and elements² for a dictionary, layers, or a matrix between cells.
POWERS = {
    "users": {
        "precoder": 3,
        "antenna": 3,
        "objective": 3,
        "surface": 3,
        "locator": 3,
        "observer locate": 3,
        "": 2,
    }
    | {"scheduler round-robin": 1, "scheduler proportional-fair": 1},
    "elements": dict.fromkeys(
        ("estimator", "locator", "observer locate", "knowledge training", "knowledge measured"), 2
    )
    | dict.fromkeys(("antenna stacked", "antenna movable", "precoder omp"), 2),
    "cells": {"surface beyond-diagonal": 3, "precoder fractional-programming": 2},
}


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def parts() -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a scenario for each registered part."""
    _ = nf.Scenario
    for kind, classes in REGISTERED.items():
        for name in classes:
            if (part := f"{kind} {name}") not in READ_BELOW:
                usual = OF_KINDS[kind](name) if kind in OF_KINDS else {KEYS.get(kind, kind): name}
                yield part, overridden(BASE, OF_PARTS.get(part, usual))


def larger(part: str, table: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], float]]:
    """Yield the scenario at ten times each size, and the growth that its job explains."""
    for size, key in (SIZES | OWN_SIZES.get(part, {})).items():
        if key and (size != "cells" or "surfaces" in table):
            value: Any = table
            for step in key.split("."):
                is_list = isinstance(value, list)
                value = value[0] if step == "0" else (value[0] if is_list else value)[step]
            known = POWERS[size]
            power = known.get(part, known.get(part.split()[0], known.get("", 1)))
            yield size, overridden(copy.deepcopy(table), {key: 10 * value}), 10**power


def cost(work: Callable[[], object]) -> Cost:
    """Return a call's time, and the most memory that it adds."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    spent = seconds(work, 1)
    return Cost(min(spent, seconds(work)) if spent < 0.1 else spent, peak / 1e6)


def growth(large: Cost, usual: Cost, explained: float) -> str:
    time, memory = (
        large.seconds / usual.seconds / explained,
        large.megabytes / max(usual.megabytes, 0.1) / explained,
    )
    mark = "  <--" * (max(time, memory) > MARGIN)
    return f"{large.seconds * 1e3:9.1f} ms, time {time:5.2f}, memory {memory:5.2f}{mark}"


def command(table: dict[str, Any]) -> None:
    Path("s.py").write_text(f"import simnf as nf\nstudy = nf.Study({json.dumps(table)})")
    words = [sys.executable, "-m", "simnf", "run", "s.py", "--fresh", "--no-report", "--jobs", "1"]
    subprocess.run(words, check=True, capture_output=True)


def time_part(part: str, table: dict[str, Any], through_the_command: bool) -> None:
    study = nf.Study(table)
    study.scenarios[0].run()  # which compiles
    usual = cost(study.scenarios[0].run)
    others = f"Study {(seconds(partial(study.run, jobs=1), 1) - usual.seconds) * 1e3:+.0f} ms"
    if through_the_command:
        others += f", command +{seconds(partial(command, table), 1) - usual.seconds:.1f} s"
    print(f"{part:34}{usual.seconds * 1e3:9.1f} ms; {others}")
    for size, big, explained in larger(part, table):
        (scenario,) = nf.Study(big).scenarios
        large = cost(scenario.run)
        estimate = memory_needed(scenario) / 1e6 / large.megabytes
        fit = f"; {large.megabytes:.0f} MB, estimate/peak {estimate:.2f}" * (large.megabytes > 100)
        print(f"{'  10 x ' + size:34}{growth(large, usual, explained)}{fit}", flush=True)


def tables(rows: int) -> Iterator[tuple[str, str, np.ndarray, Callable[[Path], object]]]:
    """Yield each reader's file name, its first lines, its numbers, and what reads it."""

    def file(path: Path) -> Any:
        return data_files([path], "bytes in a table")[0]

    def pattern(path: Path) -> object:
        return read_patterns(file(path))

    rng, count = np.random.default_rng(rows), round((rows / 2) ** 0.5)
    theta, phi = np.meshgrid(
        np.linspace(0, 180, count + 1),
        np.linspace(0, 360, 2 * count, endpoint=False),
        indexing="ij",
    )
    angles, fields = np.c_[theta.ravel(), phi.ravel()], rng.uniform(0.3, 0.7, (theta.size, 4))
    yield "users.csv", "x,y,z", rng.uniform(1, 5, (rows, 3)), as_positions
    yield (
        "channel.csv",
        "re0,im0,re1,im1",
        rng.normal(size=(rows, 4)),
        lambda p: containers.open_file(file(p)),
    )
    paths = np.c_[np.arange(rows) // 20, rng.uniform(1, 80, (rows, 5))]
    header = "user,loss (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)"
    yield "paths.csv", header, paths, lambda path: PathTable(file(path))
    yield "pattern.csv", "theta,phi,re_theta,im_theta,re_phi,im_phi", np.c_[angles, fields], pattern
    header = "Theta [deg.] Phi [deg.] Abs(E)[V] "
    header += "Abs(Theta)[V] Phase(Theta)[deg.] Abs(Phi)[V] Phase(Phi)[deg.]"
    yield "cst.txt", header, np.c_[angles, fields[:, 0], fields], pattern
    yield "hfss.ffd", f"0 180 {count + 1}\n0 {phi.max()} {2 * count}", fields, pattern


def time_readers() -> None:
    for rows in (30_000, 300_000):
        for name, header, numbers, read in tables(rows):
            mark = "," if name.endswith("csv") else " "
            np.savetxt(name, numbers, "%.6g", mark, header=header, comments="")

            def afresh(path: Path = Path(name), read: Any = read) -> None:
                path.touch()  # or it would be read only once
                read(path)

            plain = seconds(
                partial(np.loadtxt, name, delimiter=mark, skiprows=1 + header.count("\n"))
            )
            own = cost(afresh)
            print(
                f"{f'reader {name}, {rows:,} rows':34}{own.seconds * 1e3:9.1f} ms; over loadtxt "
                f"{own.seconds / plain:.1f}, memory over its array "
                f"{own.megabytes * 1e6 / numbers.nbytes:.1f}"
            )


def time_a_problem() -> None:
    antenna, solver = nf.FullyDigital(rows=1, columns=64, frequency="28 GHz"), nf.precoder("rzf")
    h = gaussian(np.random.default_rng(0), 4, 64)

    def ours() -> float:
        return solver.solve(nf.Problem(antenna=antenna, channel=h, power=1.0, noise=0.1)).sum_rate

    def plain() -> float:
        w = h.conj().T @ np.linalg.inv(h @ h.conj().T + 0.4 * np.eye(4))
        powers = np.abs(h @ (w / np.linalg.norm(w, axis=0) / 2)) ** 2
        own = powers.diagonal()
        return np.log2(1 + own / (powers.sum(axis=1) - own + 0.1)).sum()

    assert np.isclose(ours(), plain())
    print(
        f"a Problem, rzf and its rate, over numpy: {seconds(ours, 3000) / seconds(plain, 3000):.1f}"
    )


def main(kinds: list[str]) -> None:
    seen = set()
    for part, table in parts():
        if not kinds or part.split()[0] in kinds or part in kinds:
            time_part(part, table, part.split()[0] not in seen)
            seen.add(part.split()[0])
    if not kinds or "reader" in kinds:
        time_readers()
        time_a_problem()


if __name__ == "__main__":
    warnings.simplefilter("ignore", nf.SimnfWarning)
    with one_blas_thread(), tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(sys.argv[1:])
