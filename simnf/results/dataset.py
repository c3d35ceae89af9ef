"""A data set: what the `record` observer kept, stacked along a first axis of drops."""

import json
import math
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError, SimnfWarning
from simnf.formats.nodes import corner
from simnf.formats.writing import HDF5_SUFFIXES, write_arrays
from simnf.results.columns import STANDARD
from simnf.results.record import LAST_POSITIONS, read_details
from simnf.results.store import Case, Store

_HELD_BYTES = 2**28  # a larger array is stacked on disk
_RESHAPED = re.compile(rf"station\d+_(channel|users|beam_users|weights)|{LAST_POSITIONS}")
Shapes = dict[str, tuple[int, ...]]


def is_dataset(path: Path, stacked: bool) -> bool:
    """Tell whether an export is a data set: if that is asked for, and always in HDF5."""
    return stacked or path.suffix.lower() in HDF5_SUFFIXES


def export_dataset(store: Store, path: Path) -> Shapes:
    """Write every recorded case's arrays, and return their shapes by name.

    With several cases, a name begins with `case<row of the summary>_`.
    """
    if path.suffix.lower() not in (".npz", ".mat", *HDF5_SUFFIXES):
        raise InputError(f"{path}: expected a name that ends in .npz, .mat or .h5 for a data set")
    cases = store.rows()
    recorded = [
        (row, case)
        for row, case in enumerate(cases)
        if any(observer.get("type") == "record" for observer in case.scenario["observers"])
        and store.has_results(case)
    ]
    if not recorded:
        raise InputError(
            f'{path}: a data set needs every drop\'s channel; run with observers = ["record"]'
        )
    with ExitStack() as stack:
        arrays: dict[str, Array] = {}
        for row, case in recorded:
            prefix = f"case{row}_" * (len(cases) > 1)
            stacks = _stacked(store, case, _Room(stack, path.parent, _HELD_BYTES / len(recorded)))
            stacks["case"] = np.array([json.dumps(case.labels, ensure_ascii=False)])
            arrays |= {prefix + name: array for name, array in stacks.items()}
        write_arrays(path, arrays, compress=False)
        return {name: array.shape for name, array in arrays.items()}


class _Room:
    """Makes arrays of zeros: in memory, or past a size in a file beside the export."""

    def __init__(self, stack: ExitStack, folder: Path, most_bytes: float) -> None:
        self._stack, self._folder, self._most_bytes = stack, folder, most_bytes

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        if math.prod(shape) * dtype.itemsize <= self._most_bytes:
            return np.zeros(shape, dtype)
        file = self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def _stacked(store: Store, case: Case, room: _Room) -> dict[str, Array]:
    """Stack the arrays that every drop has. One that is smaller in a drop is padded with zeros."""
    most, total = store.count_details(case), 0
    out: dict[str, Array] = {}
    for row, drop in enumerate(_drops(store, case)):
        if not row:
            out = {name: room.zeros((most, *a.shape), a.dtype) for name, a in drop.items()}
        out = {n: stack for n, stack in out.items() if n in drop and drop[n].ndim == stack.ndim - 1}
        for name, stack in out.items():
            array = drop[name]
            shape = (most, *map(max, stack.shape[1:], array.shape))
            dtype = np.promote_types(stack.dtype, array.dtype)
            if (shape, dtype) != (stack.shape, stack.dtype):
                out[name] = room.zeros(shape, dtype)
                out[name][corner(slice(row), stack.shape[1:])] = stack[:row]
            out[name][corner(row, array.shape)] = array
        total = row + 1
    if _is_downlink(case) and not any(name.endswith("beams") for name in out):
        message = f'the drops of "{case.variant}" were stored without their beams; run them again'
        warnings.warn(message, SimnfWarning, stacklevel=3)
    return {name: _without_one_stream(name, stack[:total]) for name, stack in out.items()}


def _without_one_stream(name: str, stack: Array) -> Array:
    """Leave out the axis of a user's antennas or streams where there is only one."""
    is_by_user = re.fullmatch(r"(station\d+_)?(channels|beams)", name)
    return stack[..., 0, :] if is_by_user and stack.shape[-2] == 1 else stack


def _drops(store: Store, case: Case) -> Iterator[dict[str, Array]]:
    """Yield the arrays of each recorded drop, in the data set's layout."""
    outcomes, stations = store.outcomes(case), range(len(case.scenario["stations"]))
    for number, details in store.details(case):
        users = next(users for n, _, users in outcomes if n == number)
        arrays = read_details(details)[1]
        if not any(f"station{s}_channel" in arrays for s in stations):
            continue
        drop = {
            "drops": np.array(number),
            "positions": arrays.get(LAST_POSITIONS, np.array([users[a] for a in "xyz"]).T),
            "rates": np.array(users["rate"]),
            "serving": np.array(users["station"]),
        }
        count, sends = len(users["rate"]), _is_downlink(case)
        if (drawn := users.get(f"{STANDARD}file_user")) is not None:
            drop["file_users"] = np.array(drawn)
        drop |= _of_stations([_of_station(arrays, s, count, sends) for s in stations])
        yield {name: a for name, a in arrays.items() if not _RESHAPED.fullmatch(name)} | drop


def _of_station(
    arrays: dict[str, Array], station: int, users: int, sends: bool
) -> dict[str, Array]:
    """Return `channels`, (K, M, Q, N), and `beams`, (K, M, streams, N), with any `extra_beams`."""
    prefix = f"station{station}_"
    own = {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}
    if (channel := own.get("channel")) is None:
        return {}
    subcarriers, elements = len(channel) if channel.ndim > 2 else 1, channel.shape[-1]
    found = {"channels": channel.reshape(subcarriers, users, -1, elements)}
    if not sends or ("settings" in own and "weights" not in own):  # a store without its weights
        return found
    weights = own.get("weights", own.get("digital", np.zeros((subcarriers, elements, 0))))
    rows = weights.reshape(subcarriers, elements, weights.shape[-1]).swapaxes(1, 2)
    owners = own.get("beam_users", own.get("users", np.zeros(0, int)))
    streams, taken = [], Counter[int]()
    for user in owners[owners >= 0].tolist():
        streams.append(taken[user])
        taken[user] += 1
    found["beams"] = np.zeros((subcarriers, users, max(streams, default=0) + 1, elements), complex)
    found["beams"][:, owners[owners >= 0], streams] = rows[:, owners >= 0]
    if (owners < 0).any():
        found["extra_beams"] = rows[:, owners < 0]
    return found


def _is_downlink(case: Case) -> bool:
    return bool(case.scenario.get("direction") != "uplink")


def _of_stations(stations: list[dict[str, Array]]) -> dict[str, Array]:
    """Give the stations an axis, or names of their own if their antennas differ in size."""
    if len(stations) == 1:
        return {name: part[None] for name, part in stations[0].items()}
    found = {}
    for name in ("channels", "beams", "extra_beams"):
        parts = [station[name] for station in stations if name in station]
        if len(parts) == len(stations) and len({part.shape[-1] for part in parts}) == 1:
            found[name] = np.zeros(
                (len(parts), *map(max, zip(*(p.shape for p in parts), strict=True))), complex
            )
            for out, part in zip(found[name], parts, strict=True):
                out[tuple(map(slice, part.shape))] = part
        else:
            own = ((s, station[name]) for s, station in enumerate(stations) if name in station)
            found |= {f"station{s}_{name}": part[None] for s, part in own}
    return found
