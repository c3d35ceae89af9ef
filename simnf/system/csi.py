"""The CSI that a station acquires before it designs, and the symbols that this costs."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels import Channel
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.knowledge import Estimate, Sounding
from simnf.links.kinds import link_along, link_under
from simnf.links.link import Hardware, Link
from simnf.links.moving_users import Reach
from simnf.links.points import Points
from simnf.system.answers import checked
from simnf.system.directions import direction_of
from simnf.system.random_streams import Stream, derived_seed
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels, point_stream

# A station spares only the other cells' users that it reaches best, so that the cost of a
# slot stays in proportion to stations × users.
_MOST_NEIGHBOURS = 48
_NEIGHBOUR_SAMPLES = 6


class CsiAcquisition:
    """One station's soundings in one slot."""

    def __init__(self, scenario: Setup, truth: TrueChannels, s: int) -> None:
        self._scenario, self._truth, self._drop, self._s = scenario, truth, truth.drop, s
        self._station = scenario.stations[s]
        self._foreseen = self._counted = 0
        self._channels = truth.drop.channels[s]
        self._own: Sounding
        self._sampler: tuple[Hardware, Callable[[Array, int], Array]] | None = None

    def _sounding(self, receivers: Receivers, channels: Array, *stream: int) -> Sounding:
        scenario, drop = self._scenario, self._drop
        return Sounding(
            antenna=self._station.antenna,
            channels=channels,
            positions=receivers.points,
            model=self._truth.starting_models[self._s],
            frequencies=scenario.frequencies,
            power=self._station.power or float(scenario.system.user_powers.max()),
            noise=scenario.noise,
            seed=derived_seed(
                scenario.seed, drop.index, Stream(stream[0]), drop.slot, self._s, *stream[1:]
            ),
            users=receivers.indices.repeat(receivers.antennas),
            receivers=receivers,
            pilot_power=scenario.pilot_power(self._station),
        )

    def estimate(self, users: Array, stream: Stream = Stream.KNOWLEDGE) -> Estimate:
        """Return what the station learns of some users, with a row for each of their antennas."""
        channels = np.take(self._channels, self._drop._rows(users), axis=1)  # a copy for plugins
        sounding = self._sounding(self._truth.receivers(users), channels, stream)
        if stream == Stream.KNOWLEDGE:
            self._own = sounding
        knowledge = self._station.knowledge
        estimate = knowledge.estimate(sounding)
        if not isinstance(estimate, Estimate):
            raise PluginError(f"{title(knowledge)} must return an Estimate")
        checked(knowledge, estimate.channels, sounding.channels.shape, complex)
        self._foreseen += sounding.users.size * (estimate.symbols is None)
        self._counted += estimate.symbols or 0
        return estimate

    @cached_property
    def _antenna(self) -> Antenna:
        return direction_of(self._scenario).antenna_in_use(self._station.antenna)

    def _link(self, model: Channel, receivers: Receivers) -> Link | None:
        return link_under(model, self._s, self._antenna, receivers, self._scenario.frequencies)

    def _reach(self, model: Channel, users: Receivers, places: Array) -> Link:
        antenna, band, moved = self._antenna, self._scenario.frequencies, users._with_places(places)
        link = self._link(model, moved)
        return link or link_along(antenna, band, model.reaching(antenna, moved, band))

    def geometry(self, chosen: Array) -> tuple[Link | None, Reach | None, Array | None]:
        """Return what is known of some own users: the link, that to other places, and positions.

        The link is None if it is no more than their channel.
        """
        if not self._station.knowledge.is_geometric:
            return None, None, None
        sounding = attrs.evolve(self._own)  # which starts the estimate's random stream again
        model, centres = self._station.knowledge.locate(sounding)
        assumed = sounding.arrays.moved_to(centres).of_users(chosen)
        is_known = self._scenario.system.located and not sounding.model._drawn_from
        reach = partial(self._reach, model, assumed)
        return self._link(model, assumed), reach, assumed.centres if is_known else None

    def samples_at(self, rows: Array, hardware: Hardware, count: int) -> Array:
        """Draw posterior samples of some rows, with the hardware at other settings."""
        if self._sampler is None or self._sampler[0] is not hardware:
            own, surfaces = self._own, hardware.surfaces
            antenna = own.antenna.placed(hardware.settings)
            model = own.model._with_surfaces({} if surfaces is None else {self._s: surfaces})
            arrays, array = own.arrays, self._scenario.system.user_array
            if array and hardware.user_settings is not None:
                users = own.users[rows[:: arrays.antennas]].tolist()
                arrays = array.moved(arrays, dict(zip(users, hardware.user_settings, strict=True)))
            there = attrs.evolve(
                own,
                antenna=antenna,
                model=model,
                channels=model.reaching(antenna, arrays, own.frequencies),
                positions=arrays.points,
                receivers=arrays,
            )
            sampler = self._station.knowledge.estimate(there).plausible
            if sampler is None:
                raise PluginError(f"{title(self._station.knowledge)} gives samples only at times")
            self._sampler = hardware, sampler
        return self._sampler[1](rows, count)

    def points(self) -> dict[str, Points]:
        """Return the CSI of the points that its objective reads."""
        known, read, truth = {}, self._scenario.system.points_read[self._s], self._truth
        for name in sorted({name for _, name in read}):
            true, antenna = truth.named(name), self._station.antenna.placed()
            channels = truth.points(antenna, truth.starting_models[self._s], true, False).channels
            sounding = self._sounding(true, channels, Stream.KNOWN_POINTS, point_stream(name))
            model, centres = self._station.knowledge.locate(sounding)
            points = truth.points(antenna, model, true.moved_to(centres), ("slopes", name) in read)
            known[name] = attrs.evolve(points, link=self._link(model, true.moved_to(centres)))
        return known

    def neighbours(self, others: Array) -> Array:
        """Return what the station learns of its channels to other cells' users, (K, J, N)."""
        most = max(_MOST_NEIGHBOURS // self._scenario.user_antennas, 1)
        nearest = others[np.argsort(-self._drop._gains(self._s)[others], kind="stable")[:most]]
        estimate = self.estimate(nearest, Stream.NEIGHBOURS)
        if estimate.plausible is None:
            return estimate.channels
        samples = estimate.plausible(np.arange(estimate.channels.shape[1]), _NEIGHBOUR_SAMPLES)
        return np.asarray(
            samples.reshape(len(samples), -1, samples.shape[3]) / np.sqrt(_NEIGHBOUR_SAMPLES)
        )

    def data_share(self) -> float:
        """Return what the soundings so far leave of the slots that the beams will really last."""
        scenario, station, overhead = self._scenario, self._station, self._counted
        if self._foreseen:
            overhead += station.knowledge.overhead(station.antenna, self._foreseen)
        if not 0 <= overhead < math.inf:
            raise PluginError(f"{title(station.knowledge)} gave an overhead of {overhead}")
        symbols = scenario.slot_symbols * min(scenario.refresh, scenario.slots - self._drop.slot)
        if overhead >= symbols and station.precoder.sends:
            self._drop._record.warn(
                "overhead",
                f"the overhead of station {self._s} needs {overhead:,} symbols, and leaves its "
                f"users none of the {symbols:,} for data; raise slot_symbols, refresh or slots",
            )
        return max(1 - overhead / symbols, 0)
