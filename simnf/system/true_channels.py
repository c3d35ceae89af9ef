"""The true channels of one drop, as the users move and the stations shape them."""

import zlib
from collections.abc import Sequence

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels import Channel, Hop
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, read_only
from simnf.links.points import Points
from simnf.observers.drop import Drop, Transmission
from simnf.patterns import Isotropic
from simnf.patterns.element import Element, slants_of
from simnf.system.answers import checked
from simnf.system.random_streams import Stream, derived_seed, generator
from simnf.system.setup import Setup
from simnf.system.validity import check_places, warn_of_geometry

_BOTH = Element(Isotropic(), slants_of("VH"), 0)
_STEP = 1e-3  # wavelengths, for a channel's slopes


class TrueChannels:
    """Makes a `Drop`, and keeps its `models` and `channels` true."""

    def __init__(self, scenario: Setup, index: int) -> None:
        self._scenario = scenario
        self._seed = derived_seed(scenario.seed, index, Stream.CHANNEL)
        self._surfaces: dict[int, Array] = {}
        self._user_settings: dict[int, Array] = {}
        self.antennas = self._starting_antennas = [
            station.antenna.placed() for station in scenario.stations
        ]
        self.drop = Drop(scenario, index, [], _tracks(scenario, index))
        if scenario.system.user_array and scenario.system.user_array.random:
            rng = generator(scenario.seed, index, Stream.ORIENTATION)
            self.drop._turns = rng.uniform(0, 2 * np.pi, (scenario.placement.size, 2))
        self._indoors = scenario.placement._indoors(
            lambda: generator(scenario.seed, index, Stream.PLACEMENT)
        )
        self._draw()
        self._at_start: list[Array] = []
        self.drop._unshaped = self._unshaped
        for name, placement in scenario.points.items():
            rng = generator(scenario.seed, index, Stream.POINTS, point_stream(name))
            self.drop.points[name] = checked(placement, placement.place(rng), (placement.size, 3))

    def _draw(self) -> None:
        scenario, drop = self._scenario, self.drop
        time = drop.slot * scenario.slot_duration
        hop = Hop(
            seed=self._seed,
            drop=drop.index,
            slot=drop.slot,
            time=time,
            vertical=scenario.vertical,
            starts={"users": drop.tracks[0]},
            indoors=self._indoors,
            band=scenario.bandwidth * (scenario.subcarriers > 1),
        )
        self.starting_models = [
            scenario.system.propagation.for_hop(attrs.evolve(hop, station=s, site=site))
            for s, site in enumerate(scenario.system.site_of)
        ]
        drop.models = [model._with_surfaces(self._surfaces) for model in self.starting_models]

    def advance(self) -> bool:
        """Follow the drop to its present slot. Tell whether the channels can differ from before."""
        scenario, drop = self._scenario, self.drop
        if not drop.slot:
            return True
        if scenario.system.propagation._changes_each_slot:
            self._draw()
        elif not (scenario.system.located and (drop.positions != drop.tracks[drop.slot - 1]).any()):
            return False
        self._at_start = []
        return True

    def _unshaped(self) -> list[Array]:
        if not self._at_start:
            receivers, band = self.receivers(), self._scenario.frequencies
            pairs = zip(self.starting_models, self._starting_antennas, strict=True)
            self._at_start = [model.reaching(own, receivers, band) for model, own in pairs]
        return self._at_start

    def receivers(self, users: Array | None = None) -> Receivers:
        """Return some users' antennas where they are now, or all, with elements at their start."""
        scenario, positions = self._scenario, self.drop.positions
        indices = np.arange(len(positions)) if users is None else users
        centres = positions[indices]
        if scenario.system.user_array:
            turns = None if self.drop._turns is None else self.drop._turns[indices]
            return attrs.evolve(scenario.system.user_array.at(centres, turns), indices=indices)
        offsets = np.zeros((len(centres), scenario.user_antennas, 3))  # a file may have several
        bare = Receivers.isotropic(centres, "users", scenario.vertical)
        return attrs.evolve(bare, offsets=offsets, indices=indices)

    def propagate(self) -> None:
        """Compute every station's channel to every user."""
        drop, scenario, receivers = self.drop, self._scenario, self.receivers()
        if scenario.system.user_array:
            receivers = scenario.system.user_array.moved(receivers, self._user_settings)
        drop.channels = [
            read_only(model.reaching(antenna, receivers, scenario.frequencies))
            for model, antenna in zip(drop.models, self.antennas, strict=True)
        ]
        if not (self._surfaces or (self._user_settings and scenario.user_elements_move)):
            self._at_start = drop.channels
        check_places(scenario, drop.positions, drop.points, drop.channels)
        warn_of_geometry(scenario, drop, self.antennas)
        for topic, text in self.cautions(receivers).items():
            drop._record.warn(topic, text)

    def cautions(self, receivers: Receivers | None = None) -> dict[str, str]:
        """Return what the models warn of, by topic. They may refuse the links instead."""
        found: dict[str, str] = {}
        for model, antenna in zip(self.drop.models, self.antennas, strict=True):
            found = dict(model._cautions(antenna, receivers or self.receivers())) | found
        return found

    def shape(self, transmissions: Sequence[Transmission]) -> bool:
        """Put elements and cells as these beams have them, and the rest at their start.

        Tell whether the channels can differ from before.
        """
        for antenna in self._scenario.system.tuned_at_users:
            self._set_users(antenna, transmissions)
        if not any(self._scenario.system.reshapes):
            return False
        self.antennas, self._surfaces = list(self._starting_antennas), {}
        for sent in transmissions:
            self.antennas[sent.station] = sent.solution.antenna
            self._surfaces[sent.station] = sent.solution.surfaces
        self.drop.models = [model._with_surfaces(self._surfaces) for model in self.starting_models]
        return True

    def _set_users(self, antenna: Antenna, transmissions: Sequence[Transmission]) -> None:
        """Build each user's network from the settings that its own station has chosen."""
        shape = (self._scenario.subcarriers, len(self.drop.positions), antenna.rf_chains)
        self.drop._combiners = combiners = np.zeros((*shape, antenna.elements), dtype=complex)
        self._user_settings = {}
        for sent in transmissions:
            networks, settings = sent.solution.problem.user_networks, sent.solution.user_settings
            assert networks is not None and settings is not None
            combiners[:, sent.users] = networks.combiners(settings)
            self._user_settings.update(zip(sent.users.tolist(), settings, strict=True))

    def points(
        self, antenna: Antenna, model: Channel, points: Receivers, with_slopes: bool
    ) -> Points:
        """Return the channels to J points, and for sensing their slopes."""
        band, step = self._scenario.frequencies, _STEP * antenna.wavelength
        channels = model.reaching(antenna, points, band)
        if not with_slopes:
            return Points(channels, ports=points.antennas)
        changes = [
            model.reaching(antenna, points.moved_to(points.centres + shift), band)
            - model.reaching(antenna, points.moved_to(points.centres - shift), band)
            for shift in step * np.eye(3)
        ]
        upright = slice(None), slice(None, None, points.antennas)  # a target echoes V
        echo = Points.with_slopes(
            channels[upright], np.stack(changes, axis=2)[upright] / (2 * step)
        )
        return attrs.evolve(echo, channels=channels, ports=points.antennas)

    def named(self, name: str) -> Receivers:
        """Return the points of that name, where they truly are. They hear every polarisation."""
        scenario = self._scenario
        points = Receivers.isotropic(self.drop.points[name], f"points.{name}", scenario.vertical)
        return points._with(_BOTH) if scenario.stations[0].antenna._is_polarised else points


def point_stream(name: str) -> int:
    """Return a number for a name, so that adding other points changes nothing for these."""
    return zlib.crc32(name.encode())


def _tracks(scenario: Setup, index: int) -> Array:
    placement = scenario.placement
    start = placement.place(generator(scenario.seed, index, Stream.PLACEMENT))
    shape = (scenario.slots, placement.size, 3)
    if not scenario.system.located:
        return np.broadcast_to(start, shape)
    start = checked(placement, start, shape[1:])
    if scenario.slots == 1:
        return start[None]
    if tracks := placement._tracks:
        return tracks.positions(scenario.slots, scenario.slot_duration)
    times = np.arange(scenario.slots) * scenario.slot_duration
    rng = generator(scenario.seed, index, Stream.MOBILITY)
    return checked(scenario.mobility, scenario.mobility.tracks(start, times, rng), shape)
