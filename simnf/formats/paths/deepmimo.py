"""A scenario folder of DeepMIMO 4.

`params.json` lists sets of transmitters and receivers. Each transmitter and set of receivers has
files such as `power_t001_tx000_r000.npz`, (receivers, paths), with NaN for absent paths: `power` in
dB, `phase` in degrees, `delay` in seconds, and `aod_az` and `aod_el` in degrees, the second from
the zenith, or from the xy-plane if AODT traced it. A dynamic scenario has such a folder for each
scene.
"""

import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source
from simnf.formats.axes import Selection
from simnf.formats.containers import leaves, open_file
from simnf.formats.files import data_files, joint_digest
from simnf.formats.nodes import EMPTY, Group, Node, Picks, corner
from simnf.formats.paths.base import EDGE, FLAT, NOTHING, ROUGH, Paths, RayTrace, floats
from simnf.formats.sources import Source, source_in
from simnf.formats.text import read_text

PARAMETERS = "params.json"
_NEEDED = ("power", "phase", "delay", "aod_el", "aod_az")
_OPTIONAL = ("inter", "inter_pos", "tx_pos", "rx_pos")
_SUFFIXES = (".mat", ".npz", ".npy")  # in the order in which DeepMIMO looks
_KINDS = np.array([NOTHING, FLAT, EDGE, ROUGH, *[FLAT] * 6])  # by the digits of `inter`
_MOST_DIGITS = 10
_OLDER = (
    "is from DeepMIMO 3 or earlier, and only version 4 is read; deepmimo.download(name) fetches "
    "the scenario in that version, and deepmimo.convert(folder) makes it from a ray tracer's output"
)
_OLDER_NAME = re.compile(r"BS\d+_(UE_\d+-\d+|BS)\.mat|.*\.(CIR|DoD)\.mat")
_MOST_FILES = 100_000
Pair = dict[str, Source]
"""The arrays from one transmitter to one set of receivers."""


class _Parameters(NamedTuple):
    frequency: float | None
    scenes: int
    tracer: str
    stations: list[str]
    """Each one's part of a file's name."""
    sets: dict[int, int]
    """The number of users in each set."""


class DeepMimoTrace(RayTrace):
    """Transmitters are stations, scenes are drops, and the sets of receivers follow each other."""

    def __init__(self, folder: Path, select: Selection) -> None:
        scenes, first = _scenes(folder)
        self.frequency, _, tracer, stations, self._sets = first
        self._is_from_horizon = tracer == "Aerial Omniverse Digital Twin"
        self.may_lack_carrier_phase = tracer == "Sionna Ray Tracing"
        count = len(scenes)
        sizes = {"drop": count, "station": len(stations), "user": sum(self._sets.values())}
        self.chosen = select.among(sizes)
        places = [(d, s) for d in self.chosen["drop"] for s in self.chosen["station"]]
        if len(places) * len(self._sets) * len(_NEEDED) > _MOST_FILES:
            raise InputError(
                f"expected at most {_MOST_FILES:,} files; take fewer stations", "select"
            )
        for own in (scenes[drop] / PARAMETERS for drop in self.chosen["drop"]):
            if own.is_file() and _read_parameters(own)._replace(scenes=first.scenes) != first:
                with from_source(own):
                    raise InputError(
                        "has other transmitters, receivers or settings than the first scene; "
                        "select can leave its drop out, or path can name its folder alone"
                    )
        paths = {
            (drop, station, number, key): path
            for drop, station in places
            for number in self._sets
            for key in (*_NEEDED, *_OPTIONAL)
            if (path := _file(scenes[drop], key, f"{stations[station]}_r{number:03}"))
        }
        self._files = data_files(list(paths.values()), "bytes in a channel file")
        self._pairs: dict[tuple[int, int, int], Pair] = {}
        for (drop, station, number, key), file in zip(paths, self._files, strict=True):
            pair = self._pairs.setdefault((drop, station, number), {})
            with file.reading():
                # DeepMIMO trims each array to the most paths and interactions, which may be none.
                if [node for _, node in leaves(open_file(file))] != [EMPTY]:
                    pair[key] = source_in((file,), key)
                _check_shape(key, pair, self._sets[number])

    @property
    def digest(self) -> str:
        return joint_digest(self._files)

    def _by_set(self, drop: int, station: int, users: Picks) -> list[tuple[Array, Picks, Pair]]:
        """Return, for each set with some of the users: their places, its rows, and its arrays."""
        found: list[tuple[Array, Picks, Pair]] = []
        wanted, first = np.array(users), 0
        for number, size in self._sets.items():
            if (places := np.flatnonzero((wanted >= first) & (wanted < first + size))).size:
                rows = tuple((wanted[places] - first).tolist())
                found.append((places, rows, self._pairs[drop, station, number]))
            first += size
        return found

    def paths(self, drop: int, station: int, users: Picks) -> Paths:
        sets = [found for found in self._by_set(drop, station, users) if "power" in found[2]]
        count = max((pair["power"].shape[1] for *_, pair in sets), default=1)

        def gathered(key: str, *tail: int) -> Array:
            out = np.full((len(users), count, *tail), np.nan)
            for places, rows, pair in sets:
                if key in pair:
                    out[corner(places, pair[key].shape[1:])] = floats(pair[key].rows(rows))
            return out[:, None]

        power, phase, delay, zenith, azimuth = map(gathered, _NEEDED)
        with np.errstate(all="ignore"):
            gain = np.where(np.isnan(power), 0, 10 ** (power / 20) * np.exp(1j * np.radians(phase)))
        zenith = 90 - zenith if self._is_from_horizon else zenith
        paths = Paths(gain, delay, np.radians(zenith), np.radians(azimuth))
        if not any("inter" in pair for *_, pair in sets):
            return paths
        depth = max((p["inter_pos"].shape[2] for *_, p in sets if "inter_pos" in p), default=0)
        codes = gathered("inter")
        if any(
            p["inter"].rows(rows[:1]).dtype == np.float32 for _, rows, p in sets if "inter" in p
        ):
            codes = _unrounded(codes)
        kinds = _KINDS[_digits(codes, depth or _MOST_DIGITS)]
        paths = paths._replace(kinds=kinds)
        if not depth or not np.isin(kinds, (EDGE, ROUGH)).any():
            return paths  # which spares reading the largest of the files
        place = sets[0][2].get("tx_pos")
        origin = None if place is None else floats(place.whole()).ravel()
        return paths._replace(points=gathered("inter_pos", depth, 3), origin=origin)

    def reached(self, drop: int, station: int, users: Picks) -> Array:
        out = np.zeros(len(users), dtype=bool)
        for places, rows, pair in self._by_set(drop, station, users):
            if "power" in pair:
                out[places] = (floats(pair["power"].rows(rows)) > -np.inf).any(axis=1)
        return out

    def positions(self, drop: int, users: Picks) -> Array | None:
        out = np.full((len(users), 3), np.nan)
        for places, rows, pair in self._by_set(drop, self.chosen["station"][0], users):
            if "rx_pos" in pair:
                out[places] = floats(pair["rx_pos"].rows(rows))
        return out


def refuse_older_file(root: Node) -> None:
    """Name a file of DeepMIMO 3, which has a cell of paths for each row of `rx_locs`."""
    names = root.members() if isinstance(root, Group) else {}
    if "rx_locs" in names and any(name.startswith("channels") for name in names):
        raise InputError(_OLDER)


def _scenes(folder: Path) -> tuple[list[Path], _Parameters]:
    """Return the folder of each scene, in DeepMIMO's order, and the first one's parameters."""
    inner = sorted(p for p in folder.iterdir() if p.is_dir()) if folder.is_dir() else []
    if not (folder / PARAMETERS).is_file():
        if scenes := [scene for scene in inner if (scene / PARAMETERS).is_file()]:
            first = _read_parameters(scenes[0] / PARAMETERS)
            if first.scenes == len(scenes):
                return scenes, first
            cause = (
                f"has {len(scenes):,} folders with a {PARAMETERS}, and the first names "
                f"{first.scenes:,} scenes; expected one whole scenario, or one of those folders"
            )
        elif any(_OLDER_NAME.fullmatch(p.name) for f in (folder, *inner[:1]) for p in f.glob("*")):
            cause = _OLDER
        else:
            cause = f"has no {PARAMETERS}; expected a scenario folder of DeepMIMO 4"
        with from_source(folder):
            raise InputError(cause)
    first = _read_parameters(folder / PARAMETERS)
    if first.scenes == 1 or any(folder.glob("power_t*")):  # perhaps one scene of many
        return [folder], first
    if len(inner) < first.scenes:
        with from_source(folder / PARAMETERS):
            raise InputError(f"names {first.scenes} scenes, and only {len(inner)} have a folder")
    return inner[: first.scenes], first


def _read_parameters(path: Path) -> _Parameters:
    text, _ = read_text(path, "bytes in a scenario file")
    with from_source(path):
        return _parameters(text)


def _parameters(text: str) -> _Parameters:
    try:
        table: Any = json.loads(text)
        sets = [table["txrx_sets"][name] for name in sorted(table["txrx_sets"])]
        sizes = {fields.whole(entry["id"]): fields.whole(entry["num_points"]) for entry in sets}
        senders = [int(entry["id"]) for entry in sets if entry["is_tx"]]
        hearers = [int(entry["id"]) for entry in sets if entry["is_rx"] and sizes[entry["id"]]]
        scenes = fields.count(table.get("scene", {}).get("num_scenes", 1))
        frequency = table.get("rt_params", {}).get("frequency")
        frequency = None if frequency is None else fields.number(frequency)
        tracer = str(table.get("rt_params", {}).get("raytracer_name"))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"expected the parameters of a DeepMIMO 4 scenario: {cause}") from None
    if sum(sizes[number] for number in senders) not in range(1, _MOST_FILES) or not hearers:
        raise InputError(f"expected receivers, and from 1 to {_MOST_FILES:,} transmitters")
    limits.check_count(max(sizes.values()), "bytes in a channel file")
    # As in DeepMIMO, stations count as receivers only if nothing else does.
    users = [number for number in hearers if number not in senders] or hearers
    stations = [f"t{number:03}_tx{n:03}" for number in senders for n in range(sizes[number])]
    return _Parameters(frequency, scenes, tracer, stations, {n: sizes[n] for n in users})


def _file(folder: Path, key: str, pair: str) -> Path | None:
    candidates = [folder / f"{key}_{pair}{suffix}" for suffix in _SUFFIXES]
    found = next(filter(Path.is_file, candidates), None)
    if found is None and key in _NEEDED:
        with from_source(folder):
            raise InputError(f"has no {candidates[1].name}; select can leave its station out")
    return found


def _check_shape(key: str, pair: Pair, users: int) -> None:
    if key not in pair and (key not in _NEEDED or "power" not in pair):
        return
    shape = pair[key].shape if key in pair else ()
    paths = (*pair["power"].shape, 1, 1)[1] if "power" in pair else 0
    wanted = {
        "tx_pos": shape if math.prod(shape) == 3 else (1, 3),
        "rx_pos": (users, 3),
        "inter_pos": (users, paths, (*shape, 1, 1, 1)[2], 3),
    }.get(key, (users, paths))
    if shape != wanted and (paths or key.endswith("x_pos")):
        raise InputError(f"expected {key} of shape {wanted}, got {shape}")


def _unrounded(codes: Array) -> Array:
    """Take the digits that single precision lost, from the eighth on, for reflections."""
    out = codes.copy()
    with np.errstate(all="ignore"):
        for count in range(1, 16):
            ending_in_ones = codes // 10**count * 10**count + 10**count // 9
            np.copyto(out, ending_in_ones, where=ending_in_ones.astype(np.float32) == codes)
    return out


def _digits(codes: Array, depth: int) -> Array:
    """Return the first `depth` decimal digits of each code, so that 12 gives (1, 2, 0, …)."""
    whole = np.where((codes >= 1) & (codes < 1e15), codes, 0).astype(np.int64)[..., None]
    lengths = (whole >= 10 ** np.arange(16)).sum(axis=-1, keepdims=True)
    places = lengths - 1 - np.arange(depth)
    return np.where(places >= 0, whole // 10 ** np.maximum(places, 0) % 10, 0)
