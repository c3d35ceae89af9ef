"""Near-field channels from ray-traced paths."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from simnf.analog.radiators import without_slants
from simnf.antennas import Antenna
from simnf.channels import path_checks
from simnf.channels.base import Traits, refuse_turning
from simnf.channels.near_field import NearField
from simnf.channels.receivers import Receivers
from simnf.channels.recorded import POOLS, Recorded
from simnf.channels.wavefronts import wavefronts
from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, from_source
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.axes import Selection, as_selection
from simnf.formats.nodes import Picks
from simnf.formats.paths import Paths, RayTrace, open_trace
from simnf.formats.patterns.samples import unit_vectors
from simnf.patterns import Isotropic
from simnf.patterns.element import UPRIGHT, Element, slants_of

_BLOCK_ENTRIES = 2**20
_SURVEYED_USERS = 2000
_OTHER_CARRIER = 0.01
_SURVEYED_STATIONS = _SURVEYED_DROPS = 8
_LONGEST_DELAY, _LARGEST_GAIN = 10.0, 1e50


@attrs.frozen(kw_only=True, slots=False)
class PathChannel(Recorded, name="paths"):
    """Spherical waves along the paths that a ray tracer found from the array's centre.

    h_n(f) = Σ_paths a·√F·(d/r)·e^{−j2π(f·(r − d)/c + (f − fc)·τ)}, for the gain a and the delay τ.
    The wave's centre lies at d along the departure, and r from element n. That is the user's
    image, d = c·τ, unless the file says where the path is first diffracted or scattered. A
    diffracted wave is truly a sphere only across its edge, and is refused where that matters.

    Example:
        >>> from pathlib import Path
        >>> header = "user,gain (dB),phase (deg),delay (ns),azimuth (deg),elevation (deg)"
        >>> _ = Path("paths.csv").write_text(f"{header}\\n1,-70,15,10,20,0\\n2,-75,80,16,40,0")
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> pose = {"facing": [1, 0, 0], "up": [0, 0, 1]}
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf", **pose)
        >>> channel = nf.PathChannel(path="paths.csv")
        >>> len(nf.Scenario(stations=[station], channel=channel, noise="-90 dBm").run().users)
        2
    """

    path: Path = attrs.field(converter=fields.path)
    """Sionna RT's arrays, a DeepMIMO folder, Wireless InSite's `.paths.p2m`, or a table."""
    select: Selection | None = attrs.field(default=None, converter=optional(as_selection))
    """The users, stations or drops to use, counted from 0, such as `{"station": 2}`."""
    draw: int | None = attrs.field(
        default=None, converter=optional(fields.count), validator=fields.at_most("users")
    )
    """Each drop takes this many of the file's users at random."""
    draw_from: str = attrs.field(default="all", validator=fields.one_of(*POOLS))
    """"reached" draws only users to whom a path leads."""
    carrier_phase: str | None = attrs.field(
        default=None, validator=attrs.validators.optional(fields.one_of("included", "add"))
    )
    """"add" multiplies each gain by e^{−j2π·fc·τ}, for a file whose phases lack that term.

    "included" takes the phases as they are. The key is required if they seem to lack it.
    """

    traced_polarization: str = attrs.field(default="VH", validator=fields.one_of("VH", "cross"))
    """The slants of the isotropic sender, if it was traced with two. It must not be turned."""
    traced_power: float | None = attrs.field(default=None, converter=optional(fields.power))
    """What the sender of a file of received powers sent. It is required unless it was 0 dBm."""
    wavefronts: str = attrs.field(default="exact", validator=fields.one_of("exact", "approximate"))
    """"approximate" accepts waves whose curvature is wrong or unknown, such as diffracted ones."""

    _trace: RayTrace = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "_trace", open_trace(self.path, self.select or Selection()))
        self._check_users()

    def contents(self) -> dict[str, object]:
        return {"path": self.path.name, "data": self._trace.digest}

    @property
    def _chosen(self) -> dict[str, Picks]:
        return self._trace.chosen

    @property
    def _keys(self) -> tuple[Path, int | None, str]:
        return self.path, self.draw, self.draw_from

    @property
    def _data(self) -> tuple[object, str]:
        return self._trace, ""

    @property
    def _traits(self) -> Traits:
        return super()._traits._replace(vertical=(0.0, 0.0, 1.0))

    def _is_reached(self, drop: int) -> Array:
        stations, users = self._chosen["station"], self._chosen["user"]
        return np.asarray(np.any([self._trace.reached(drop, s, users) for s in stations], axis=0))

    @property
    def drops(self) -> int | None:
        held = self._chosen["drop"]
        return len(held) if held != range(1) else None

    def _with_cells_as(self, axis: str) -> "PathChannel":
        if axis != "element":
            raise InputError(
                'paths give no wavefront across the cells that they reach; use a "file" with every '
                "cell traced",
                "type",
            )
        return self

    def _file_positions(self) -> Array | None:
        return self._trace.positions(self._here()[0], self._file_users())

    def check(self, antenna: Antenna, subcarriers: int, drops: int, stations: int) -> None:
        refuse_turning(self, antenna)
        chosen, name = self._chosen, self.path.name
        if (held := len(chosen["station"])) != stations:
            advice = f"; select = {{ station = {list(range(stations))} }} takes the first"
            raise InputError(
                f"{name} has {held} station{'s' * (held > 1)}, and the scenario {stations}"
                + advice * (held > stations),
                "path",
            )
        for part in () if self._trace.is_polarised else antenna.apertures():
            if part.slants not in ((), UPRIGHT):
                raise InputError(
                    f"{name} was traced with one polarisation at the sender, so the station can "
                    'only be "V"; trace it with polarization="VH" in Sionna RT',
                    "path",
                )
        if drops > (self.drops or drops):
            raise InputError(f"{name} has {self.drops} drops, and the scenario {drops}", "path")
        # Of a large set, users from all over it stand for the rest.
        users = chosen["user"][:: math.ceil(len(chosen["user"]) / _SURVEYED_USERS)]
        reached, surveyed = np.zeros(len(users), dtype=bool), list[Paths]()
        for station in chosen["station"]:
            paths = self._paths(chosen["drop"][0], station, users)
            reached |= paths.gain.any(axis=(1, 2))
            surveyed += [paths] * (len(surveyed) < _SURVEYED_STATIONS)
        if stations == 1:
            self._radii(surveyed[0], antenna)
        self._check_draw()
        self._check_carrier(antenna.frequency)
        self._check_power(surveyed, antenna.frequency)
        later = chosen["drop"][1 : drops : math.ceil(drops / _SURVEYED_DROPS)]
        some = users[:: math.ceil(len(users) * _SURVEYED_DROPS / _SURVEYED_USERS)]
        more = [self._paths(drop, chosen["station"][0], some) for drop in later]
        self._check_phases(surveyed + more, self._trace.frequency or antenna.frequency)
        if self.wavefronts == "exact":
            for doubt in self._wavefront_doubts(surveyed + more, antenna):
                raise InputError(
                    f'{name}: {doubt}; or accept that with wavefronts = "approximate"', "wavefronts"
                )
        self._warn_of_unreached(users, reached, "no path")
        for message in self._trace.warnings:
            self._warn(message)
        if len(surveyed) == stations:  # since the antenna is that of any one of them
            for message in path_checks.of_facing(surveyed, antenna):
                self._warn(message)

    def _check_carrier(self, carrier: float) -> None:
        if (traced := self._trace.frequency) and not abs(traced / carrier - 1) < _OTHER_CARRIER:
            raise InputError(
                f"{self.path.name} was traced at {traced / 1e9:g} GHz, and its gains and phases do "
                f"not hold at {carrier / 1e9:g} GHz; give the scenario frequency = "
                f'"{traced / 1e9:g} GHz", or trace again',
                "path",
            )

    def _check_power(self, surveyed: list[Paths], carrier: float) -> None:
        if self.traced_power or not self._trace.has_received_powers:
            return
        for excess in filter(None, (path_checks.excess_power(own, carrier) for own in surveyed)):
            raise InputError(
                f"is missing, and the received powers in {self.path.name} are {abs(excess):.1f} dB "
                f"{'above' if excess > 0 else 'below'} free space from 0 dBm; if it was traced at "
                f"{carrier / 1e9:g} GHz with isotropic antennas, give the sender's power, as in "
                f'traced_power = "{excess:.0f} dBm"',
                "traced_power",
            )

    def _check_phases(self, surveyed: list[Paths], carrier: float) -> None:
        verdicts = {path_checks.has_carrier_phase(paths, carrier) for paths in surveyed}
        if self.carrier_phase == "add" and True in verdicts:
            raise InputError(
                f"the direct paths in {self.path.name} have the carrier's turn over their delay, "
                'and "add" would give it to them twice; write "included"',
                "carrier_phase",
            )
        is_lacking = False in verdicts or self._trace.may_lack_carrier_phase
        interfere = any((np.count_nonzero(paths.gain, axis=2) > 1).any() for paths in surveyed)
        if self.carrier_phase is None and is_lacking and True not in verdicts and interfere:
            raise InputError(
                f"is missing, and the phases in {self.path.name} seem to lack the carrier's turn "
                'over each delay, −360°·f·τ; carrier_phase = "add" adds it, and "included" takes '
                "them as they are",
                "carrier_phase",
            )

    def _wavefront_doubts(self, surveyed: list[Paths], antenna: Antenna) -> Iterator[str]:
        if self._trace.shares_paths:
            yield (
                f"the {self.user_antennas} antennas of a user share one set of paths, which loses "
                "the streams of the near field; trace with synthetic_array=False"
            )
        for paths in surveyed:
            waves = wavefronts(paths, antenna.pose.origin)
            # Points that lie off another station's paths say nothing about this one.
            if not _is_misplaced(paths, waves.is_unplaced):
                yield from path_checks.of_wavefronts(paths, waves, antenna)

    def _paths(self, drop: int, station: int, users: Picks) -> Paths:
        """Return some users' paths, checked, to the chosen ones of their antennas."""
        found = self._trace.paths(drop, station, users)
        antennas = list(self._chosen["user_antenna"])
        arrays = {k: v for k, v in found._asdict().items() if v is not None and k != "origin"}
        paths = found._replace(**{key: array[:, antennas] for key, array in arrays.items()})
        with np.errstate(all="ignore"):
            faults = {
                "has a delay of zero, and so has lost its distance; from Sionna RT, take a and "
                "tau from cir(normalize_delays=False)": paths.delay == 0,
                f"needs a delay from 0 to {_LONGEST_DELAY:g} s": ~(
                    (paths.delay >= 0) & (paths.delay < _LONGEST_DELAY)
                ),
                "has a gain that is no finite amplitude": ~(np.abs(paths.gain) < _LARGEST_GAIN),
                "needs a zenith angle from 0 to 180° and an azimuth within ±360°; Sionna RT's are "
                "in radians": ~(
                    (np.abs(paths.zenith - np.pi / 2) < np.pi / 2 + 1e-3)
                    & (np.abs(paths.azimuth) < 2 * np.pi + 1e-3)
                ),
            }
            is_there = paths.gain != 0
        for fault, where in faults.items():
            for user, *_ in np.argwhere(where & is_there):
                with from_source(self.path):
                    raise InputError(f"a path to user {users[user]} {fault}")
        return paths

    def _radii(self, paths: Paths, antenna: Antenna) -> Array:
        """Return d, the length of each path up to the centre of its wave, (M, Q, P)."""
        waves = wavefronts(paths, antenna.pose.origin)
        if _is_misplaced(paths, waves.is_unplaced):
            with from_source(self.path):
                raise InputError(
                    "the vertices do not lie on paths from the station's position; put the "
                    "station where it was traced, or save that point as station"
                )
        return waves.radii

    def matrices(self, antenna: Antenna, points: Array, frequencies: Array) -> Array:
        paths = self._paths(*self._here(), self._file_users())
        is_there = paths.gain != 0
        gains, delays = paths.gain[is_there], paths.delay[is_there]
        if self.traced_power and self._trace.has_received_powers:
            gains = gains * math.sqrt(1e-3 / self.traced_power)
        if self.carrier_phase == "add":
            gains = gains * np.exp(-2j * np.pi * antenna.frequency * delays)
        radii = self._radii(paths, antenna)[is_there]
        centres = antenna.pose.origin + radii[:, None] * paths.directions()[is_there]
        rows = np.flatnonzero(is_there) // is_there.shape[2]
        out = np.zeros(
            (len(frequencies), self.users * self.user_antennas, antenna.elements), complex
        )
        ends = None if paths.by_slant is None else self._hearing(paths, is_there, centres)
        senders = [without_slants(part) for part in antenna.apertures()]
        block = max(1, _BLOCK_ENTRIES // antenna.elements)
        for k, frequency in enumerate(frequencies.tolist()):
            # Free space gives √F·λ/(4πr)·e^{−jkr}; this makes it the path's own at r = d.
            turns = radii * frequency / SPEED_OF_LIGHT
            phases = turns - (frequency - antenna.frequency) * delays
            weights = gains * 4 * np.pi * turns * np.exp(2j * np.pi * phases)
            for start in range(0, len(rows), block):
                part = slice(start, start + block)
                if ends is None:
                    waves = np.hstack(
                        [NearField().matrix(own, centres[part], frequency) for own in senders]
                    )
                else:
                    both = NearField().arrays(antenna, ends[0].of_users(part), frequency)
                    waves = (ends[1][part, None] @ both.reshape(-1, 2, antenna.elements))[:, 0]
                waves *= weights[part, None]
                owners, firsts = np.unique(rows[part], return_index=True)
                out[k, owners] += np.add.reduceat(waves, firsts)
        return out

    def _hearing(self, paths: Paths, is_there: Array, centres: Array) -> tuple[Receivers, Array]:
        """Return receivers at the P waves' centres, whose two elements are the traced sender's.

        With them come the shares, (P, 2), in which the paths pass on what each of those hears.
        """
        onward, down, across = unit_vectors(paths.zenith[is_there], paths.azimuth[is_there])
        axes = np.stack([across, -down, -onward], axis=1)  # so that V is θ̂, and H is φ̂
        element = Element(Isotropic(), slants_of(self.traced_polarization), 0)
        ends = attrs.evolve(Receivers.isotropic(centres), axes=axes)._with(element)
        return ends, np.asarray(paths.by_slant)[is_there]

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        keys = dict(super().unused_keys(scenario, station) or {})
        if not self._trace.is_polarised:
            keys["traced_polarization"] = "the sender was traced with one polarisation"
        if not self._trace.has_received_powers:
            keys["traced_power"] = "the file holds gains, and not received powers"
        return keys

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield from super().report_notes(scenario, station)
        if self.wavefronts == "approximate":
            yield "Each traced path is a spherical wave, even where its true curvature is another"

    def matrix(
        self, antenna: Antenna, points: ArrayLike | None = None, frequency: float | None = None
    ) -> Array:
        """Return H, (M, N), at `frequency` or the carrier. It is known at no other points."""
        self._refuse_points(points)
        band = np.array([frequency or antenna.frequency])
        return np.asarray(self.matrices(antenna, np.empty(0), band)[0])


def _is_misplaced(paths: Paths, is_unplaced: Array) -> bool:
    """Tell that the scenario's station, which stands in for the file's, is not where that was."""
    return paths.origin is None and paths.points is not None and bool(is_unplaced.any())
