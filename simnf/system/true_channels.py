"""The true channels of one slot, with all hardware where it stands."""

import itertools
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import cast

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.channels.receivers import Receivers
from simnf.channels.waves import waves_of
from simnf.core.arrays import Array, read_only
from simnf.core.listening import listening
from simnf.links.points import Points, slopes_along
from simnf.links.ways import Propagation
from simnf.observers.state import Transmission
from simnf.surfaces.cascade import with_surfaces
from simnf.system.setup import Setup
from simnf.system.validity import check_places, near_places

_NO_STATION = -1  # so that every surface stays as the model has it


class TrueChannels:
    """From each station's antenna, by its model, to the users' arrays. It never changes.

    What is asked of it is kept, for the slots and the cases that share it.
    """

    def __init__(
        self,
        scenario: Setup,
        antennas: list[Antenna],
        models: list[Channel],
        receivers: Receivers,
        points: Mapping[str, Array],
    ) -> None:
        self.antennas, self.models, self.receivers = antennas, models, receivers
        self._scenario, self._points = scenario, points
        self.cautions: dict[str, str] = {}
        """What `channels` was warned of, by topic."""
        self.capacities: dict[Hashable, float | None] = {}

    @cached_property
    def channels(self) -> list[Array]:
        """Each station's H to all the users' elements, (K, M·Q, N)."""
        with listening() as heard:
            found = [
                read_only(model.reaching(antenna, self.receivers, self._scenario.frequencies))
                for model, antenna in zip(self.models, self.antennas, strict=True)
            ]
        self._check(found, heard)
        return found

    def along(self, ends: Sequence[Receivers]) -> tuple[list[Array], dict[str, str]]:
        """Return each station's H to the users on their way here, (J, K, M·Q, N), and cautions."""
        with listening() as heard:
            pairs = zip(self.models, self.antennas, strict=True)
            found = [
                model._along(antenna, ends, self._scenario.frequencies) for model, antenna in pairs
            ]
        self._check([own[-1].astype(complex) for own in found], heard)
        return found, self.cautions

    def _check(self, channels: list[Array], heard: list[str]) -> None:
        scenario, users = self._scenario, self.receivers.centres
        check_places(scenario, users, self._points, channels)
        cautions = [*near_places(scenario, users, self._points, self.antennas), *self.of_models()]
        for topic, text in (*cautions, *zip(heard, heard, strict=True)):
            self.cautions.setdefault(topic, text)

    def of_models(self) -> Iterator[tuple[str, str]]:
        """Yield a topic and a text for what the models warn of. They may refuse links instead."""
        for model, antenna in zip(self.models, self.antennas, strict=True):
            yield from model._cautions(antenna, self.receivers)

    @cached_property
    def gains(self) -> Array:
        """‖H_m‖² from each station to each user, averaged over the band, (S, M)."""
        rows = np.array([np.vecdot(own, own).real.mean(axis=0) for own in self.channels])
        return np.asarray(rows.reshape(len(rows), len(self.receivers.centres), -1).sum(axis=2))

    @cached_property
    def large_scale(self) -> tuple[Array, Array]:
        """The gains between one element at each end, and who has a line of sight, (S, M) each."""
        users = len(self.receivers.centres)
        gains, sights = [], []
        for s, (model, antenna) in enumerate(zip(self.models, self.antennas, strict=True)):
            known, is_seen = model._large_scale(antenna, self.receivers)
            pairs = antenna.elements * self.receivers.antennas
            gains.append(self.gains[s] / pairs if known is None else known)
            sights.append(np.broadcast_to(is_seen, users))
        return np.array(gains), np.array(sights)

    def shaped(self, transmissions: Sequence[Transmission]) -> "TrueChannels":
        """Return the channels with elements and cells as these beams have them."""
        system = self._scenario.system
        if not (transmissions and any(system.reshapes)):
            return self
        antennas, receivers = list(self.antennas), self.receivers
        for sent in transmissions:
            antennas[sent.station] = sent.solution.antenna
        surfaces = {sent.station: sent.solution.surfaces for sent in transmissions}
        models = [with_surfaces(model, surfaces) for model in self.models]
        if system.user_array and self._scenario.user_elements_move:
            receivers = system.user_array.moved(receivers, _user_settings(transmissions))
        return TrueChannels(self._scenario, antennas, models, receivers, self._points)

    def under(self, models: list[Channel]) -> "TrueChannels":
        """Return the channels by other models."""
        return TrueChannels(self._scenario, self.antennas, models, self.receivers, self._points)

    def points(
        self, antenna: Antenna, model: Channel, points: Receivers, with_slopes: bool
    ) -> Points:
        """Return the channels to J points, and for sensing their slopes."""
        band = self._scenario.frequencies
        channels = model.reaching(antenna, points, band)
        if not with_slopes:
            return Points(channels, ports=points.antennas)
        slopes = slopes_along(Propagation(model, _NO_STATION, points, band), antenna).direct
        echo = Points.with_slopes(channels[:, :: points.antennas], slopes)
        return attrs.evolve(echo, channels=channels, ports=points.antennas)

    def named(self, name: str) -> Receivers:
        """Return the points of that name, where they truly are. They hear every polarisation."""
        scenario = self._scenario
        points = Receivers.isotropic(self._points[name], f"points.{name}", scenario.vertical)
        return waves_of(self.antennas[0]).heard_whole(points)


def _user_settings(transmissions: Sequence[Transmission]) -> dict[int, Array]:
    each = (
        zip(t.users.tolist(), cast(Array, t.solution.user_settings), strict=True)
        for t in transmissions
    )
    return dict(itertools.chain(*each))
