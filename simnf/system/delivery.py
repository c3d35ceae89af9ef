"""From the beams to the bits that arrive: ranks, link adaptation and queues."""

from functools import cached_property

import attrs
import numpy as np

from simnf.core.arrays import Array, squared_size
from simnf.core.copies import changed
from simnf.core.errors import PluginError
from simnf.core.registry import title
from simnf.observers.state import DropState, Transmission
from simnf.results.record import Record
from simnf.strategies.link_adaptation import LinkAdaptation, Slot
from simnf.system.answers import checked
from simnf.system.directions.base import Heard, Sending
from simnf.system.queues import FullBuffers, Queues
from simnf.system.random_streams import Stream, generator
from simnf.system.setup import Setup


class Delivery:
    """Shannon's rate to full buffers, of which nothing need be kept."""

    def __init__(self, drop: DropState, direction: Sending) -> None:
        self._drop, self._direction = drop, direction
        self._scenario: Setup = drop.scenario

    def begin(self) -> None:
        """Begin a slot, and give the drop what can be sent in it."""

    def adapted(self, sent: Transmission) -> Transmission:
        """Return a precoder's beams as they are sent."""
        return sent

    def mute(self, *, is_fresh: bool) -> None:
        """Leave out the beams of users who have had all their bits since those were designed."""

    def rates(self, heard: Heard, gross: Array) -> Array:
        """Return what is delivered in this slot, (M,), in bit/s/Hz, given Shannon's rates."""
        return np.asarray(gross * self._drop.data_share)

    def finish(self, record: Record) -> None:
        """Give a drop the columns."""


class BitDelivery(Delivery):
    """Counts bits. The link adaptation chooses before it is shown the true channel."""

    def __init__(self, drop: DropState, direction: Sending) -> None:
        super().__init__(drop, direction)
        kind = FullBuffers if self._scenario.traffic._is_endless else Queues
        self.queues, self._links = kind(self._scenario, drop.index), self._scenario.link_adaptation
        self._memory = drop.moment(LinkAdaptation, 0)["memory"]
        self._designed: list[Transmission] = []
        self._busy = 0.0

    @cached_property
    def _rng(self) -> np.random.Generator:
        return generator(self._scenario.seed, self._drop.index, Stream.BLOCKS)

    def begin(self) -> None:
        self.queues.begin(self._drop.slot)
        ready = self.queues.backlog - self._links.waiting(self._drop.slot, self._memory)
        self._drop.backlog = np.where(ready > 1e-3, ready, 0)

    def _slot(self, predicted: Array) -> Slot:
        drop, whole = self._drop, self._scenario.slot_symbols / self._scenario.subcarriers
        return Slot(
            predicted=predicted,
            symbols=whole * drop.data_share,
            whole=whole,
            backlog=self.queues.backlog.copy(),
            slot=drop.slot,
            counts=drop.counted > 0,
            memory=self._memory,
            rng=self._rng,
        )

    def _for_all(self, pairs: list[tuple[Transmission, Array]]) -> Array:
        scenario = self._scenario
        whole = np.zeros((scenario.placement.size, scenario.subcarriers, scenario.streams))
        for sent, sinr in pairs:
            whole[sent.users, :, : sinr.shape[2]] = sinr.swapaxes(0, 1)
        return whole

    def adapted(self, sent: Transmission) -> Transmission:
        """A user's last streams give their power to its first, where that raises its rate."""
        solution, precoder = sent.solution, self._scenario.stations[sent.station].precoder
        problem, streams = solution.problem, solution.problem.streams
        if streams == 1 or "arrays" in precoder.handles or self._links._is_ideal:
            return sent
        sinr, beams = self._direction.predicted(sent), solution.digitals.copy()
        powers = squared_size(beams[..., : sinr[0].size]).sum(axis=1).reshape(sinr.shape)
        kept = np.tri(streams)[:, None, None]  # by rank
        gains = (
            kept * (powers.sum(axis=2) / np.maximum((powers * kept).sum(axis=3), 1e-300))[..., None]
        )
        gains *= powers > 0
        bits = [
            self._links.expected(self._slot(self._for_all([(sent, sinr * own)]))) for own in gains
        ]
        if bits[0] is None:
            return sent
        ranks = np.array(bits)[:, sent.users].argmax(axis=0)
        best = gains[ranks, :, np.arange(ranks.size)].swapaxes(0, 1)
        beams[..., : sinr[0].size] *= np.sqrt(best.reshape(len(beams), 1, -1))
        direction = problem.posed.direction  # chains that overlap may then take more power
        used = direction.transmit_power(solution.network, beams)
        beams *= min(solution.transmit_power / (used or 1), 1) ** 0.5
        beams = direction.within_budget(solution.network, beams, False)
        return attrs.evolve(sent, solution=changed(solution, digitals=beams))

    def mute(self, *, is_fresh: bool) -> None:
        drop = self._drop
        if is_fresh:
            self._designed = drop.transmissions
        is_idle, drop.transmissions = np.append(drop.backlog == 0, False), list(self._designed)
        for n, sent in enumerate(self._designed):
            if (silent := is_idle[sent.beam_users]).any():
                solution = changed(sent.solution, digitals=sent.solution.digitals * ~silent)
                drop.transmissions[n] = attrs.evolve(sent, solution=solution)

    def rates(self, heard: Heard, gross: Array) -> Array:
        drop, links, scenario = self._drop, self._links, self._scenario
        uses = scenario.bandwidth * scenario.slot_duration
        if links._is_ideal:
            bits = gross * drop.data_share * uses
        else:
            slot = self._slot(
                self._for_all([(t, self._direction.predicted(t)) for t in drop.transmissions])
            )
            choice = links.choose(slot)
            bits = checked(
                links, links.deliver(slot, choice, heard.sinr.swapaxes(0, 1)), gross.shape
            )
            if (bits < 0).any():
                raise PluginError(f"{title(links)} gave a negative number of bits")
            self._direction.take_reports(heard)
        bits = np.minimum(bits, self.queues.backlog)
        self.queues.serve(drop.slot, bits)
        if drop.counted > 0:
            self._busy += sum(
                t.solution.digitals.any(axis=(1, 2)).mean() for t in drop.transmissions
            )
        return np.asarray(bits / uses)

    def finish(self, record: Record) -> None:
        self.queues.finish(record)
        if not self._scenario.traffic._is_endless:
            record.add_standard_metric(
                "utilisation", self._busy / self._drop.counted / len(self._drop.models)
            )
        for name, (sums, counts) in self._links.columns(self._memory).items():
            record.add_ratio(name, sums, counts)


def delivery_of(drop: DropState, direction: Sending) -> Delivery:
    """Return what a scenario needs."""
    is_plain = drop.scenario.traffic._is_endless and drop.scenario.link_adaptation._is_ideal
    return (Delivery if is_plain else BitDelivery)(drop, direction)
