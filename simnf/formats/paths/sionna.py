"""The arrays of Sionna RT's `Paths`, saved under their own names.

`a` is (rx, rx_ant, tx, tx_ant, paths, time steps), as `cir()` returns it. `tau`, `theta_t`, `phi_t`
are (rx, tx, paths), or (rx, rx_ant, tx, tx_ant, paths) without a synthetic array. `interactions`
and `vertices` have the depth in front. An absent path has a delay of −1. `station` and `users` are
`paths.sources` and `paths.targets`, (3, points), or have a row for each device.
"""

import hashlib

import numpy as np

from simnf.core.arrays import Array
from simnf.core.errors import InputError
from simnf.formats import containers
from simnf.formats.axes import Selection
from simnf.formats.files import DataFile
from simnf.formats.nodes import EMPTY, Node, Numbers, Picks, Shape
from simnf.formats.paths import places
from simnf.formats.paths.base import EDGE, FLAT, NOTHING, ROUGH, Paths, RayTrace, floats
from simnf.formats.sources import source_in

NEEDED = ("a", "tau", "theta_t", "phi_t")
_OPTIONAL = ("interactions", "vertices", "users", "station", "frequency")
_DIFFRACTION, _SCATTERING = 8, 2 | 16  # InteractionType.DIFFRACTION; DIFFUSE and SENSING
_TELLING_DEVICES = 16  # enough to settle which way positions were saved


def names_in(root: Node) -> list[str]:
    """Return those of Sionna's arrays that a file has."""
    return [n for n in (*NEEDED, *_OPTIONAL) if isinstance(containers.find(root, n), Numbers)]


class SionnaTrace(RayTrace):
    """Sionna RT's arrays in a `.npz`, `.mat` or HDF5 file."""

    def __init__(self, file: DataFile, select: Selection) -> None:
        root = containers.open_file(file)
        names = names_in(root)
        if containers.find(root, "a") == containers.find(root, "tau") == EMPTY:
            raise InputError(
                "the trace found no path to any user; check that no wall encloses the station or "
                "the users, or trace with a higher max_depth or more kinds of interaction"
            )
        if missing := [name for name in NEEDED if name not in names]:
            raise InputError(
                f"expected Sionna RT's a, tau, theta_t and phi_t, and found no {missing[0]}; "
                f"{containers.listing(root)}"
            )
        self._arrays = {name: source_in((file,), name) for name in names}
        self._is_matlab = file.path.suffix.lower() == ".mat"
        users, antennas, stations, elements, count, steps = self._shape_of_gains()
        self._layout = (users, antennas, stations, elements, count)
        self.is_polarised = elements == 2
        if elements > 2 or (self.is_polarised and self._has_two_places()):
            raise InputError(
                f"a has {elements} transmit elements; trace from one place, at the array's centre, "
                'with one polarisation or two, or save cfr and read it with type = "file"'
            )
        if steps > 1:
            raise InputError(f"a has {steps} time steps; take it from cir(num_time_steps=1)")
        self._check_layouts()
        self.chosen = select.among({"station": stations, "user": users, "user_antenna": antennas})
        if self._has("frequency", (1,)):
            self.frequency = float(floats(self._arrays["frequency"].whole()).item())
        self.shares_paths = not self._has("tau", self._layout) and self._has_shifted_antennas()
        self._stations: Array | None = None
        self._users: Array | None = None
        self._read_positions()

    def _has_two_places(self) -> bool:
        """Two places have two delays, or as a synthetic array, gains that differ only in phase."""
        users, antennas, stations, _, count = self._layout
        if not self._has(
            "tau", self._layout, (users, antennas, stations, 1, count), self._layout[::2]
        ):
            return False  # and refused for its shape
        some = range(min(users, _TELLING_DEVICES))
        with np.errstate(all="ignore"):
            if self._has("tau", self._layout):
                first, second = (self._part("tau", 0, some, slant=s) for s in (0, 1))
                return not np.allclose(first, second, 1e-6, 0)
            first, second = (np.abs(self._part("a", 0, some, slant=s)) for s in (0, 1))
            # Only a receiver at 45° to both hears two polarisations alike, and not on every path.
            return bool(first.any() and np.allclose(first, second, 1e-5, 0))

    def _has_shifted_antennas(self) -> bool:
        """Tell whether two chosen antennas of a user have gains that differ only in phase."""
        antennas = list(self.chosen["user_antenna"])
        if len(antennas) != 2:  # one place has at most two polarisations
            return len(antennas) > 2
        with np.errstate(all="ignore"):
            gains = self._part("a", 0, range(min(self._layout[0], _TELLING_DEVICES)))
            first, second = (np.abs(gains[:, own]) for own in antennas)
            return bool(np.allclose(first, second, 1e-5, 0))

    def _read_positions(self) -> None:
        users, _, stations, *_ = self._layout
        found: list[list[Array | None]] = []
        for name, count in (("station", stations), ("users", users)):
            saved = self._arrays.get(name)
            ways = places.readings(floats(saved.whole()), count) if saved else []
            if saved and not ways:
                self.warnings += (
                    f"{name} is not read, since its shape {saved.shape} is not that of {count:,} "
                    f"points, ({count}, 3) or (3, {count})",
                )
            found.append([*ways] or [None])
        some = range(min(users, _TELLING_DEVICES))
        is_open = max(map(len, found)) > 1
        telling = [self.paths(0, s, some) for s in range(min(stations, _TELLING_DEVICES) * is_open)]
        self._stations, self._users, is_sure = places.settled(found[0], found[1], telling)
        if not is_sure and (len(found[1]) > 1 or "vertices" in self._arrays):
            self.warnings += (
                "the paths do not show whether positions of shape (3, 3) have a row or a column "
                "for each point, and rows are assumed; a list such as [rx.position for rx in "
                "scene.receivers.values()] leaves no doubt",
            )

    def _shape_of_gains(self) -> Shape:
        gains = self._arrays["a"]
        shape = gains.shape + (1,) * (6 - len(gains.shape)) * self._is_matlab
        if len(shape) != 6 or not gains.is_complex:
            raise InputError(
                'expected a as cir(normalize_delays=False, out_type="numpy") gives it: complex, '
                f"and (rx, rx_ant, tx, tx_ant, paths, 1); got {gains.shape}. "
                "paths.a itself lacks the phase of the delay"
            )
        return shape

    def _has(self, name: str, *shapes: Shape) -> bool:
        """Tell whether an array is there in one of these shapes, but for trailing ones."""
        if name not in self._arrays:
            return False
        return _trimmed(self._arrays[name].shape) in map(_trimmed, shapes)

    def _check_layouts(self) -> None:
        layouts = (self._layout[::2], self._layout)
        deep = [self._arrays[name] for name in ("vertices", "interactions") if name in self._arrays]
        depth = (*deep[0].shape, 1)[0] if deep else 1
        wanted = {name: list(layouts) for name in NEEDED[1:]}
        if deep:
            wanted["interactions"] = [(depth, *layout) for layout in layouts]
        if "vertices" in self._arrays:
            wanted["vertices"] = [(depth, *layout, 3) for layout in layouts]
        for name, shapes in wanted.items():
            if not self._has(name, *shapes):
                found = self._arrays[name].shape if name in self._arrays else "none"
                raise InputError(
                    f"expected {name} of shape {shapes[0]} or {shapes[1]}, as a has; got {found}"
                )

    @property
    def digest(self) -> str:
        digests = "".join(name + array.digest for name, array in self._arrays.items())
        return hashlib.sha256(digests.encode()).hexdigest()[:16]

    def _part(
        self, name: str, station: int, users: Picks, deep: bool = False, slant: int = 0
    ) -> Array:
        """Return (M, Q, P), or with `deep` (M, Q, P, depth, ...)."""
        array, (_, antennas, stations, _, count) = self._arrays[name], self._layout
        index: list[Picks] = [range(size) for size in array.shape]
        if len(index) > deep:
            index[deep] = users
        tail = (3,) * (name == "vertices")
        depth = len(index[0]) if deep else 1
        slants = self._layout[3] if array.shape[deep : deep + 4] == self._layout[:4] else 1
        block = array.take(index).reshape(depth, len(users), -1, stations, slants, count, *tail)
        shape = (depth, len(users), antennas, count, *tail)
        block = np.moveaxis(np.broadcast_to(block[:, :, :, station, slant], shape), 0, 3)
        return block if deep else block[..., 0]

    def paths(self, drop: int, station: int, users: Picks) -> Paths:
        delay, zenith, azimuth = (floats(self._part(n, station, users)) for n in NEEDED[1:])
        gain = np.where(delay < 0, 0, self._part("a", station, users))
        by_slant = None
        if self.is_polarised:
            other = np.where(delay < 0, 0, self._part("a", station, users, slant=1))
            both = np.stack([gain, other], axis=-1).astype(complex)
            with np.errstate(all="ignore"):  # the larger one stands for the path
                gain = np.where(np.abs(gain) >= np.abs(other), gain, other) + 0 * (gain + other)
                by_slant = both / np.where(gain == 0, 1, gain)[..., None]
        if "interactions" not in self._arrays:
            return Paths(gain, delay, zenith, azimuth, by_slant=by_slant)
        with np.errstate(all="ignore"):
            flags = floats(self._part("interactions", station, users, deep=True)).astype(int)
        marks = [flags & _DIFFRACTION > 0, flags & _SCATTERING > 0, flags != 0]
        kinds, points = np.select(marks, [EDGE, ROUGH, FLAT], NOTHING), None
        if "vertices" in self._arrays:
            points = floats(self._part("vertices", station, users, deep=True))
        origin = None if self._stations is None else self._stations[station]
        return Paths(gain, delay, zenith, azimuth, kinds, points, origin, by_slant)

    def positions(self, drop: int, users: Picks) -> Array | None:
        return None if self._users is None else self._users[list(users)]


def _trimmed(shape: Shape) -> Shape:
    return _trimmed(shape[:-1]) if shape[-1:] == (1,) else shape
