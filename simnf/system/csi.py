"""The CSI that a station acquires before it designs, and the symbols that this costs."""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.channels.receivers import Receivers
from simnf.core.arrays import Array, read_only
from simnf.core.copies import assembled, changed
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.knowledge import Estimate, Sounding
from simnf.knowledge.base import Knowledge
from simnf.links.link import Link
from simnf.links.points import Points, slopes_along
from simnf.links.stage import Hardware
from simnf.links.ways import Derived, Propagation, Reach, Ways
from simnf.observers.state import DropState, user_rows
from simnf.results.record import Record
from simnf.surfaces import TunedSurface
from simnf.surfaces.cascade import tuned_by, with_surfaces
from simnf.system.answers import checked
from simnf.system.directions import direction_of
from simnf.system.nmse import row_errors
from simnf.system.random_streams import Stream, derived_seed, point_stream
from simnf.system.setup import Setup
from simnf.system.true_channels import TrueChannels

# A station spares only the other cells' users that it reaches best, so that the cost of a
# slot stays in proportion to stations × users.
_MOST_NEIGHBOURS = 48
_NEIGHBOUR_SAMPLES = 6


class CsiAcquisition:
    """One station's soundings in one slot, by its own knowledge unless another is given."""

    def __init__(
        self,
        drop: DropState,
        truth: TrueChannels,
        s: int,
        users: Array,
        knowledge: Knowledge | None = None,
    ) -> None:
        self._scenario: Setup = drop.scenario
        self._truth, self._s, self._station = truth, s, self._scenario.stations[s]
        self._knowledge = knowledge or self._station.knowledge
        self._index, self._moment = drop.index, drop.moment(Knowledge, s)
        self._foreseen = self._counted = 0
        self._sampler: tuple[Hardware, Callable[[Array, int], Array]] | None = None
        self.users, self.slot, self._serving = users, drop.slot, drop.serving
        self._own = self._of_users(users, Stream.KNOWLEDGE)
        self.estimate, self._known = self._estimate(self._own)
        """What it learns of its own users, with a row for each of their antennas."""

    def _sounding(self, receivers: Receivers, channels: Array, *stream: int) -> Sounding:
        scenario, slot = self._scenario, self._moment["slot"]
        return assembled(
            Sounding,
            antenna=self._station.antenna,
            channels=channels,
            positions=receivers.points,
            model=self._truth.models[self._s],
            frequencies=scenario.frequencies,
            power=self._station.power or float(scenario.system.user_powers.max()),
            noise=scenario.noise,
            seed=derived_seed(scenario.seed, self._index, stream[0], slot, self._s, *stream[1:]),
            users=receivers.indices.repeat(receivers.antennas),
            _receivers=receivers,
            streams=scenario.streams,
            _station=self._s,
            _others=partial(_elsewhere, self._truth, self._serving, self._s)
            if stream[0] == Stream.KNOWLEDGE
            else None,
            pilot_power=scenario.pilot_power(self._station),
            **self._moment,
        )

    def _of_users(self, users: Array, stream: Stream) -> Sounding:
        receivers, rows = self._truth.receivers, user_rows(users, self._scenario.user_antennas)
        channels = self._truth.channels[self._s].take(rows, axis=1)  # a copy for plugins
        is_everyone = stream == Stream.KNOWLEDGE and users.size == len(receivers.centres)
        return self._sounding(
            receivers if is_everyone else receivers.of_users(users), channels, stream
        )

    def _estimate(self, sounding: Sounding) -> tuple[Estimate, Callable[[Antenna], Ways]]:
        """Return the CSI at the hardware's start, and what gives its ways for placed elements."""
        knowledge = self._knowledge
        estimate = knowledge.estimate(sounding)
        if not isinstance(estimate, Estimate):
            raise PluginError(f"{title(knowledge)} must return an Estimate")
        channels = checked(knowledge, estimate.channels, sounding.channels.shape, complex)
        variance = np.zeros(channels.shape[1]) + estimate.variance
        if not all(0 <= own < math.inf for own in variance.tolist()):
            raise PluginError(f"{title(knowledge)} must give finite variances of zero or more")
        self._foreseen += sounding.users.size * (estimate.symbols is None)
        self._counted += estimate.symbols or 0
        if knowledge.is_geometric or not self._scenario.system.reshapes[self._s]:
            return changed(estimate, channels=channels, variance=variance), partial(
                _fixed, Ways(channels)
            )
        known = self._carried(estimate, channels, sounding)
        start = read_only(known(sounding.antenna.placed()).total(None))
        return changed(estimate, channels=start, variance=variance, plausible=None), known

    def _carried(
        self, estimate: Estimate, direct: Array, sounding: Sounding
    ) -> Callable[[Antenna], Ways]:
        who, surfaces = self._knowledge, []
        if len(estimate.hops) != len(sounding.surfaces) or (
            sounding.antenna.moves and not estimate.at
        ):
            raise PluginError(
                f"{title(who)} must give hops for each surface, and at for moving elements"
            )
        for own, (into, out_of) in zip(sounding.surfaces, estimate.hops, strict=True):
            into = None if into is None else checked(who, into, own.incoming.shape, complex)
            out_of = checked(who, out_of, own.outgoing.shape, complex)
            surfaces.append(TunedSurface(own.hops.estimated(into, out_of)))
        if estimate.at and sounding.antenna.moves:
            return partial(_along_paths, estimate.at)
        return partial(_fixed, Ways(direct, tuple(surfaces)))

    def _link(self, model: Reach) -> Link | None:
        """Return the link under a model, if the station's settings change more than its network."""
        antenna = self._station.antenna
        if not (antenna.moves or tuned_by(self._truth.models[self._s], self._s)[1]):
            return None
        return Link.under(direction_of(self._scenario).antenna_in_use(antenna), model)

    def geometry(self, chosen: Array) -> tuple[Link | None, Propagation | None, Array | None]:
        """Return what is known of some own users: the link, its model, and their positions.

        The link is None if it is no more than their channel.
        """
        if not self._knowledge.is_geometric:
            rows = user_rows(chosen, self._scenario.user_antennas)
            return (
                self._link(Derived(partial(_of_rows, self._known, rows), self._own.frequencies)),
                None,
                None,
            )
        # A copy starts the estimate's random stream again.
        sounding = changed(self._own) if "rng" in vars(self._own) else self._own
        model, centres = self._knowledge.locate(sounding)
        assumed = sounding.arrays.moved_to(centres)
        assumed = assumed if chosen.size == self.users.size else assumed.of_users(chosen)
        is_known = self._scenario.system.located and not self._scenario.system.traits.drawn_from
        positions = read_only(assumed.centres) if is_known else None
        if not self._scenario.system.reshapes[self._s]:
            return None, None, positions
        known = Propagation(model, self._s, assumed, self._scenario.frequencies)
        return self._link(known), known, positions

    def ways(self) -> tuple[Ways, Ways]:
        """Return the true ways to all users, and the known ones to its own, at the start."""
        truth, link = self._truth, self.geometry(np.arange(self.users.size))[0]
        model = Propagation(truth.models[self._s], self._s, truth.receivers, self._own.frequencies)
        return model.to(truth.antennas[self._s]), link.ways if link else Ways(
            self.estimate.channels
        )

    def samples_at(self, rows: Array, hardware: Hardware, count: int) -> Array:
        """Draw posterior samples of some rows, with the hardware at other settings."""
        if self._sampler is None or self._sampler[0] is not hardware:
            own, surfaces = self._own, hardware.surfaces
            antenna = own.antenna.placed(hardware.settings)
            model = with_surfaces(own.model, {} if surfaces is None else {self._s: surfaces})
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
                memory=dict(own.memory),  # nothing is really sounded there
            )
            sampler = self._knowledge.estimate(there).plausible
            if sampler is None:
                raise PluginError(f"{title(self._knowledge)} gives samples only at times")
            self._sampler = hardware, sampler
        return self._sampler[1](rows, count)

    def points(self) -> dict[str, Points]:
        """Return the CSI of the points that its objective reads."""
        known, read, truth = {}, self._scenario.system.points_read[self._s], self._truth
        for name in sorted({name for _, name in read}):
            true, antenna = truth.named(name), self._station.antenna.placed()
            channels = truth.points(antenna, truth.models[self._s], true, False).channels
            sounding = self._sounding(true, channels, Stream.KNOWN_POINTS, point_stream(name))
            model, centres = self._knowledge.locate(sounding)
            points = truth.points(antenna, model, true.moved_to(centres), ("slopes", name) in read)
            there = Propagation(model, self._s, true.moved_to(centres), self._scenario.frequencies)
            link = self._link(there)
            moves = Derived(partial(slopes_along, there), there.frequencies)
            slope_link = self._link(moves) if link and points.echo else None
            known[name] = attrs.evolve(points, link=link, slope_link=slope_link)
        return known

    def neighbours(self, others: Array) -> Callable[[Hardware], Array]:
        """Sound other cells' users. Return what gives their H, (K, J, N), for any hardware."""
        most = max(_MOST_NEIGHBOURS // self._scenario.user_antennas, 1)
        nearest = others[np.argsort(-self._truth.gains[self._s, others], kind="stable")[:most]]
        sounding = self._of_users(nearest, Stream.NEIGHBOURS)
        estimate, known = self._estimate(sounding)
        reach: Reach = Derived(known, sounding.frequencies)
        if self._knowledge.is_geometric and self._scenario.system.reshapes[self._s]:
            model, centres = self._knowledge.locate(changed(sounding))
            reach = Propagation(
                model, self._s, sounding.arrays.moved_to(centres), reach.frequencies
            )
        if link := self._link(reach):
            return lambda hardware: link.channels_with(hardware._replace(user_settings=None))
        rows = estimate.channels
        if estimate.plausible is not None:
            samples = estimate.plausible(np.arange(rows.shape[1]), _NEIGHBOUR_SAMPLES)
            rows = samples.reshape(len(rows), -1, rows.shape[2]) / np.sqrt(_NEIGHBOUR_SAMPLES)
        return lambda hardware: rows

    def errors(self, truth: TrueChannels) -> tuple[Array, Array]:
        """Return the energies of the CSI's error and of the truth, for each row of its users.

        An estimate of hops is judged on the direct channel and the way through each cell, stacked.
        """
        rows = user_rows(self.users, self._scenario.user_antennas)
        if not self.estimate.hops:
            return row_errors(Ways(self.estimate.channels), Ways(truth.channels[self._s][:, rows]))
        ends, antenna = truth.receivers.of_users(self.users), truth.antennas[self._s]
        true = Propagation(truth.models[self._s], self._s, ends, self._own.frequencies).to(antenna)
        return row_errors(self._known(antenna), true)

    def data_share(self, record: Record) -> float:
        """Return what the soundings so far leave of the slots that the beams will really last."""
        scenario, station, overhead = self._scenario, self._station, self._counted
        if self._foreseen:
            overhead += self._knowledge.overhead(station.antenna, self._foreseen)
        if not 0 <= overhead < math.inf:
            raise PluginError(f"{title(self._knowledge)} gave an overhead of {overhead}")
        symbols = scenario.slot_symbols * min(
            station.csi_period or scenario.refresh, scenario.slots - self.slot
        )
        if overhead >= symbols and station.precoder.sends:
            record.warn(
                "overhead",
                f"the overhead of station {self._s} needs {overhead:,} symbols, and leaves its "
                f"users none of the {symbols:,} for data; raise slot_symbols, refresh or slots",
            )
        return max(1 - overhead / symbols, 0)


def _elsewhere(truth: TrueChannels, serving: Array, s: int) -> tuple[Array, Array]:
    serving = serving.repeat(truth.receivers.antennas)
    places = np.zeros(serving.size, dtype=int)
    for cell in np.unique(serving):
        places[serving == cell] = np.arange(np.count_nonzero(serving == cell))
    return truth.channels[s][:, serving != s], places[serving != s]


def _fixed(ways: Ways, antenna: Antenna) -> Ways:
    return ways


def _along_paths(at: Callable[[Antenna], Array], antenna: Antenna) -> Ways:
    return Ways(np.asarray(at(antenna), dtype=complex))


def _of_rows(known: Callable[[Antenna], Ways], rows: Array, antenna: Antenna) -> Ways:
    return known(antenna).changed(lambda own: own.take(rows, axis=-2))
