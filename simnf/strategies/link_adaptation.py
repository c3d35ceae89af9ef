"""From SINRs to the bits that arrive."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.registry import Plugin, title
from simnf.strategies.block_errors import TABLES, failure, information, schemes

_STEP, _OFFSETS = 0.5, (-15.0, 25.0)  # dB
_FIRST_STEP, _HALVED_AFTER = 4.0, 5  # dB, and blocks: the first steps are long, to settle soon


@attrs.frozen(kw_only=True, eq=False)
class Slot:
    """What the stations know of M users' links in one slot, with K subcarriers and d streams.

    Example:
        >>> class Announcing(nf.LinkAdaptation):
        ...     def deliver(self, slot, choice, sinr):
        ...         print(slot.slot, slot.predicted.shape)
        ...         return slot.symbols
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm")
        >>> keys = {"users": [[0, 0, 1]], "noise": "-90 dBm", "bandwidth": "10 MHz", "slots": 2}
        >>> results = nf.Scenario(stations=[station], link_adaptation=Announcing(), **keys).run()
        0 (1, 1, 1)
        1 (1, 1, 1)
    """

    predicted: Array
    """Each stream's SINR, from the CSI and the last reports, (M, K, d); zero if it is not sent."""
    symbols: Array
    """What pilots leave to one stream on one subcarrier, (M,)."""
    whole: float
    """The same before any overhead."""
    backlog: Array
    """The bits that have not arrived yet, (M,); infinite with full buffers."""
    slot: int
    """The slot of the drop, counted from 0."""
    counts: bool
    """Whether the warm-up is over."""
    memory: dict[Any, Any]
    """For the link adaptation to keep things in. It starts empty, and lasts for one drop."""
    rng: np.random.Generator
    """The only source of randomness that keeps a study reproducible."""


class LinkAdaptation(Plugin):
    """Turns SINRs into delivered bits. A new one overrides `deliver`, and `choose` if it adapts.

    Example:
        >>> class WithGap(nf.LinkAdaptation):
        ...     def deliver(self, slot, choice, sinr):
        ...         return slot.symbols * np.log2(1 + sinr / 2).sum(axis=(1, 2))
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm")
        >>> keys = {"users": [[0, 0, 1]], "noise": "-90 dBm", "bandwidth": "10 MHz"}
        >>> scenario = nf.Scenario(stations=[station], link_adaptation=WithGap(), **keys)
        >>> print(scenario.run().summary["sum_rate"].round(1).item())
        15.1
    """

    plugin_kind: ClassVar[str] = "link_adaptation"
    _is_ideal: ClassVar[bool] = False

    def choose(self, slot: Slot) -> Any:
        """Decide how to send, before the true channel shows. `deliver` gets the answer."""

    def deliver(self, slot: Slot, choice: Any, sinr: Array) -> Array:
        """Return the bits that each user gets, (M,), at the true SINRs, (M, K, d)."""
        raise PluginError(f"{title(self)} must define deliver(slot, choice, sinr)")

    def expected(self, slot: Slot) -> Array | None:
        """Return the bits, (M,), that it expects to send. Baselines then adapt their ranks."""
        return None

    def waiting(self, slot: int, memory: dict[Any, Any]) -> Array | float:
        """Return the bits of each backlog, (M,), that cannot be sent in this slot."""
        return 0.0

    def columns(self, memory: dict[Any, Any]) -> dict[str, tuple[Array, Array]]:
        """Name further columns, each with every user's sum and its count, (M,)."""
        return {}


@attrs.frozen
class Shannon(LinkAdaptation, name="shannon"):
    """Shannon's rate on the true channel, with a user's streams decoded together."""

    _is_ideal: ClassVar[bool] = True


@attrs.define
class _Block:
    """A transport block under way. `mean` and `variance` add up over its transmissions."""

    size: float
    payload: float
    scheme: int
    draw: float
    mean: float = 0.0
    variance: float = 0.0
    sent: int = 0
    due: int = 0


def _below_one(value: object) -> float:
    if (share := fields.fraction(value)) == 1:
        raise InputError("expected less than 1")
    return share


@attrs.frozen(kw_only=True)
class NewRadio(LinkAdaptation, name="nr"):
    """5G NR's schemes, with an outer loop, and HARQ by incremental redundancy.

    A code block of k bits in n symbols fails with the probability Q((Ī − k/n)·√(n/V̄)), where Ī and
    V̄ are the mean and the variance of BICM's information density at the SINRs over `gap`.
    """

    table: int = attrs.field(default=2, converter=fields.count)
    """Of TS 38.214, 5.1.3.1: 1 up to 64-QAM, 2 up to 256-QAM, or 4 up to 1,024-QAM."""
    bler: float = attrs.field(default=0.1, converter=_below_one)
    """The share of first transmissions that should fail."""
    harq: int = attrs.field(default=4, converter=fields.count)
    """The most transmissions of a block."""
    harq_delay: int = attrs.field(default=4, converter=fields.count)
    """The slots until a block can be sent again."""
    overhead: float = attrs.field(default=0.25, converter=_below_one)
    """The share of the symbols for control, reference signals and guards."""
    gap: float = attrs.field(default=fields.typed("1 dB"), converter=fields.ratio)
    """What a real decoder loses."""
    mcs: int | None = attrs.field(default=None, converter=optional(fields.whole))
    """One scheme for all blocks; by default the highest that meets `bler`."""

    def __attrs_post_init__(self) -> None:
        if self.table not in TABLES:
            raise InputError(f"expected one of {list(TABLES)}, got {self.table}", "table")
        if (self.mcs or 0) >= (count := schemes(self.table).orders.size):
            raise InputError(f"expected 0 to {count - 1} in this table, got {self.mcs}", "mcs")
        if not self.bler:
            raise InputError("expected more than 0", "bler")
        if self.gap < 1:
            raise InputError('expected at least "0 dB"', "gap")

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        return {} if self.mcs is None else {"bler": "mcs fixes the scheme"}

    def report_notes(self, scenario: Any, station: Any) -> Iterator[str]:
        yield "Schedulers and precoders design for Shannon's rate, whatever the link adaptation"
        if self.mcs is None and scenario.warmup < 2 / _STEP / self.bler:
            yield "The outer loop needs some tens of slots to settle; warmup leaves those out"

    def _symbols(self, slot: Slot) -> Array:
        return np.maximum(slot.symbols - self.overhead * slot.whole, 0)

    def _best(self, slot: Slot) -> tuple[Array, Array, Array]:
        """Return each user's scheme, its block's size, and the chance that it gets through."""
        (orders, efficiencies), users = (
            schemes(self.table),
            np.flatnonzero(slot.predicted.any(axis=(1, 2))),
        )
        offsets = slot.memory.setdefault("offsets", np.zeros(len(slot.predicted)))[users]
        sinr = slot.predicted[users].reshape(users.size, slot.predicted[0].size)
        sinr, symbols = (
            sinr / self.gap / 10 ** (offsets[:, None] / 10),
            self._symbols(slot)[users, None],
        )
        each = np.array([information(sinr, order) for order in range(2, orders[-1] + 1, 2)])
        sizes = symbols * np.count_nonzero(sinr, axis=1)[:, None] * efficiencies
        fails = failure(sizes, *(each[orders // 2 - 1].transpose(1, 2, 0) * symbols))
        best = ((fails <= self.bler) * np.arange(orders.size)).argmax(axis=1)
        best = best if self.mcs is None else 0 * best + self.mcs
        found = np.zeros((3, len(slot.predicted)))
        found[:, users] = best, *(own[np.arange(users.size), best] for own in (sizes, 1 - fails))
        return found[0].astype(int), found[1], found[2]

    def expected(self, slot: Slot) -> Array:
        _, sizes, chances = self._best(slot)
        return np.asarray(sizes * chances)

    def waiting(self, slot: int, memory: dict[Any, Any]) -> Array | float:
        held = [
            sum(own.payload for own in blocks if own.due > slot)
            for blocks in memory.get("blocks", ())
        ]
        return np.array(held) if held else 0.0

    def choose(self, slot: Slot) -> dict[int, _Block]:
        """A block that is due goes before a new one."""
        (best, sizes, _), chosen = self._best(slot), {}
        under_way = slot.memory.setdefault("blocks", [[] for _ in best])
        draws = slot.rng.random(best.size)
        for m in np.flatnonzero(sizes).tolist():
            queued = slot.backlog[m] - sum(own.payload for own in under_way[m])
            if due := [own for own in under_way[m] if own.due <= slot.slot]:
                chosen[m] = due[0]
            elif queued > 1e-6:
                chosen[m] = _Block(sizes[m], min(sizes[m], queued), best[m], draws[m])
                under_way[m].append(chosen[m])
        return chosen

    def deliver(self, slot: Slot, choice: dict[int, _Block], sinr: Array) -> Array:
        bits, users, symbols = np.zeros(len(sinr)), np.array([*choice], int), self._symbols(slot)
        orders = schemes(self.table).orders[[own.scheme for own in choice.values()]]
        for order in np.unique(orders).tolist():
            some = users[orders == order]
            means, variances = information(sinr[some].reshape(some.size, -1) / self.gap, order)
            for m, mean, variance in zip(some.tolist(), means, variances, strict=True):
                choice[m].mean += mean * symbols[m]
                choice[m].variance += variance * symbols[m]
        parts = np.reshape([(own.size, own.mean, own.variance) for own in choice.values()], (-1, 3))
        tallies = slot.memory.setdefault("tallies", np.zeros((3, len(sinr))))
        for (m, block), chance in zip(choice.items(), failure(*parts.T).tolist(), strict=True):
            has_failed = block.draw < chance
            if not block.sent:
                sent = slot.memory.setdefault("sent", Counter())
                step, sent[m] = max(_FIRST_STEP / (1 + sent[m] / _HALVED_AFTER), _STEP), sent[m] + 1
                step *= 1 if has_failed else -self.bler / (1 - self.bler)
                offsets = slot.memory["offsets"]
                offsets[m] = min(max(offsets[m] + step, _OFFSETS[0]), _OFFSETS[1])
                tallies[:, m] += np.multiply((1, has_failed, block.scheme), slot.counts)
            block.sent, block.due = block.sent + 1, slot.slot + self.harq_delay
            bits[m] = block.payload * (not has_failed)
            if not has_failed or block.sent == self.harq:
                slot.memory["blocks"][m].remove(block)
        return bits

    def columns(self, memory: dict[Any, Any]) -> dict[str, tuple[Array, Array]]:
        blocks, failed, sum_of_schemes = memory["tallies"]
        return {"bler": (failed, blocks), "mcs": (sum_of_schemes, blocks)}
