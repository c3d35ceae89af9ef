"""Which of a station's users are served when."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title
from simnf.links.dual import rates_of
from simnf.precoders.direct.selection import select_users
from simnf.precoders.subbands import subbands_of

_SHORT_LIST, _LISTS = 96, 4
_BLOCK_ENTRIES = 2**18


@attrs.frozen(kw_only=True, slots=False, eq=False)
class Cell:
    """What a scheduler knows about one station's M users.

    Example:
        >>> class Strongest(nf.Scheduler):
        ...     def schedule(self, cell):
        ...         gains = np.linalg.norm(cell.channels, axis=(0, 2))
        ...         return cell.priorities * (gains == gains.max())
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(
        ...     stations=[station], users=users, noise="-90 dBm", scheduler=Strongest()
        ... )
        >>> (scenario.run().users["rate"] > 0).tolist()
        [True, False]
    """

    antenna: Antenna
    """The station's antenna, of N elements."""
    channels: Array
    """As the station knows them, (K, M, N): each user's strongest stream, if it has several."""
    snr: float
    """The station's power over the noise."""
    priorities: Array
    """The users' own weights, (M,)."""
    mean_rates: Array
    """Each user's rate so far, averaged over the slots, (M,)."""
    turn: int
    """How many times beams have been designed before."""
    evm: float = 0.0
    """ε, the transmitters' distortion."""
    streams: int = 1
    """The most streams of one user, each of which takes a chain."""
    interference: Array | float = 0.0
    """What each user last reported hearing of other cells, over the noise, (M,)."""
    receiver: str | None = None
    """In the uplink, the station's: "mmse" or "sic". Each user then has the whole `snr`."""
    users: Array = attrs.field()
    """Which of the scenario's users these are, (M,)."""

    backlog: Array | float = np.inf
    """The bits that can be sent to each user, (M,). A user with none has a priority of zero."""
    slot: int = 0
    """The slot of the drop, counted from 0."""
    time: float = 0.0
    """The time since the drop's first slot, in seconds."""
    memory: dict[Any, Any] = attrs.field(factory=dict, repr=False)
    """For the scheduler to keep things in. Each station's starts empty, and lasts for one drop."""

    @users.default
    def _in_order(self) -> Array:
        return np.arange(len(self.priorities))

    @cached_property
    def gram(self) -> Array:
        """H·Hᴴ·P/σ² at the middle subcarrier, (M, M)."""
        channel = self.channels[len(self.channels) // 2]
        return np.asarray(channel @ adjoint(channel) * self.snr)


class Scheduler(Plugin):
    """Picks the users for each design of the beams. A new one overrides `schedule`.

    `schedule` gets a `Cell`, and returns this turn's priorities, (M,). Zero leaves a user out. On a
    fully digital array it may return (G, M), for G sub-bands of equal power.

    Example:
        >>> class InTurn(nf.Scheduler):
        ...     def schedule(self, cell):
        ...         return np.roll([1.0, 0.0], cell.turn)
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(
        ...     stations=[station], users=users, noise="-90 dBm", slots=2, scheduler=InTurn()
        ... )
        >>> (scenario.run().users["rate"] > 0).tolist()
        [True, True]
    """

    plugin_kind: ClassVar[str] = "scheduler"
    _takes_turns: ClassVar[bool | None] = False
    """Whether it leaves some users out of some slots; None if that is not known."""
    _weighs_users: ClassVar[bool] = False
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {
        "_takes_turns": None,
        "_weighs_users": True,
    }

    def schedule(self, cell: Cell) -> Array:
        """Return the priorities for this turn, (M,). Users with zero are left out."""
        raise PluginError(f"{title(self)} must define schedule(cell)")

    @property
    def _subbands(self) -> int:
        return 1

    def _most_served(self, antenna: Antenna, streams: int) -> int | None:
        """Return the most users that a station serves at once, if there is a limit."""
        return None


@attrs.frozen
class Everyone(Scheduler, name="all"):
    """Hand every user to the precoder, every time."""

    def schedule(self, cell: Cell) -> Array:
        return cell.priorities


@attrs.frozen(kw_only=True)
class Grouping(Scheduler):
    """Serves a limited group at a time."""

    _takes_turns: ClassVar[bool | None] = True

    group: int | None = attrs.field(
        default=None,
        converter=optional(fields.count),
        validator=fields.at_most("users in a group"),
    )
    """The most users served at once; by default as many as the RF chains have streams for."""

    def _most_served(self, antenna: Antenna, streams: int) -> int:
        return self.group or max(antenna.rf_chains // streams, 1)

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        users = scenario.placement.size
        if users == 1:
            return {"": "there is only one user"}
        if min(self.group or users, _places(scenario)) >= users:
            return {"group": f"there are only {users} users"}
        return {}


def _places(scenario: Any) -> int:
    """Return for how many users every station has chains."""
    return int(min(station.antenna.rf_chains for station in scenario.stations) // scenario.streams)


def _only(cell: Cell, users: Array | list[int]) -> Array:
    priorities = np.zeros(len(cell.priorities))
    priorities[users] = cell.priorities[users]
    return priorities


@attrs.frozen(kw_only=True)
class RoundRobin(Grouping, name="round-robin"):
    """Serve the users in turn, a group at a time."""

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str]:
        if 1 < (users := scenario.placement.size) <= (self.group or _places(scenario)):
            return {"": f"all {users} users fit in one group; set a smaller group"}
        return Grouping.unused_keys(self, scenario, station)

    def schedule(self, cell: Cell) -> Array:
        waiting = np.flatnonzero(cell.priorities)
        size = self._most_served(cell.antenna, cell.streams)
        return _only(cell, np.roll(waiting, -cell.turn * size)[:size])


@attrs.frozen(kw_only=True)
class ProportionalFair(Grouping, name="proportional-fair"):
    """Weigh each user by priority/(mean rate so far), which maximises Σ priority·log(rate).

    The group is the one with the best weighted sum rate on the array's elements, beside the
    interference that the users report. Those rates are only predicted, so that choice divides them
    by the predicted rates so far: what the hardware or the CSI loses then buys a user no slots.
    """

    _weighs_users: ClassVar[bool] = True

    subbands: int = attrs.field(
        default=1, converter=fields.count, validator=fields.at_most("subcarriers")
    )
    """Each has a group of its own."""
    window: int | None = attrs.field(default=None, converter=optional(fields.count))
    """The slots over which rates are averaged, with exponential weights; by default all so far."""

    @property
    def _subbands(self) -> int:
        return self.subbands

    def schedule(self, cell: Cell) -> Array:
        bands = subbands_of(len(cell.channels), self.subbands)
        channels = cell.channels[[(own.start + own.stop) // 2 for own in bands]]
        scales = np.sqrt(cell.snr * (1 + cell.evm) / (1 + np.atleast_1d(cell.interference)))
        on_bands = rates_of(np.vecdot(channels, channels).real * scales**2, cell.evm) / np.log(2)
        alone, totals = on_bands.mean(axis=0), self._totals(cell)
        predicted, turns, _, delivered, slots = totals[:, cell.users]

        # This stands in for the rate of a user who has had nothing yet. It lets the stronger go
        # first, where rounding would otherwise choose.
        head_start = alone * (0.011 - 0.001 * alone / (alone.max() or 1))

        def weights(mean_rates: Array) -> Array:
            so_far = mean_rates + head_start / (1 + turns)
            return np.asarray(cell.priorities / np.where(alone > 0, so_far, np.inf))

        expected, is_served = weights(predicted / np.maximum(turns, 1)), []
        for rows, own in zip(channels, on_bands, strict=True):
            powers = self._powers(cell, rows * scales[:, None], expected, own)
            sent = (rows[powers > 0].T * (scales * np.sqrt(powers))[powers > 0]).T
            totals[0, cell.users[powers > 0]] += _mmse_rates(sent @ adjoint(sent), cell.evm) / len(
                bands
            )
            is_served.append(powers > 0)
        totals[1, cell.users] += 1
        mean_rates = cell.mean_rates if self.window is None else delivered / np.maximum(slots, 1)
        chosen = weights(mean_rates) * (is_served if len(bands) > 1 else is_served[0])
        return np.asarray(chosen / (chosen.max() or 1))

    def _totals(self, cell: Cell) -> Array:
        """Return, for all users so far, the predicted rates and their turns, all that has been
        delivered, and what has been within the window, with its slots."""
        totals = cell.memory.get("totals", np.zeros((5, 0)))
        missing = max(cell.users.max() + 1 - totals.shape[1], 0)
        cell.memory["totals"] = totals = np.hstack([totals, np.zeros((5, missing))])
        if self.window is not None:
            passed, cell.memory["slot"] = cell.slot - cell.memory.get("slot", 0), cell.slot
            totals[[0, 1, 3, 4]] *= (1 - 1 / self.window) ** passed
            totals[3, cell.users] += cell.mean_rates * cell.slot - totals[2, cell.users]
            totals[2, cell.users] = cell.mean_rates * cell.slot
            totals[4] += passed
        return totals

    def _powers(self, cell: Cell, rows: Array, weights: Array, alone: Array) -> Array:
        """Return the share of `cell.snr` that each user sends, in the real or the dual uplink."""
        most, powers = self._most_served(cell.antenna, cell.streams), np.zeros(len(rows))
        if cell.receiver is None:
            return _selected(rows, weights, alone, most, cell.evm)
        ranked = np.argsort(-weights * alone, kind="stable")[: np.count_nonzero(weights)][
            : 2 * most
        ]
        gram = rows[ranked] @ adjoint(rows[ranked])
        powers[ranked] = _senders(gram, weights[ranked], np.arange(ranked.size), most, cell)
        return powers


def _selected(rows: Array, weights: Array, alone: Array, most: int, evm: float) -> Array:
    """Return `select_users`' powers. Among many users, it sees a short list that is renewed.

    The list takes those who would gain most beside the users chosen so far, so the cost grows with
    the users times the group.
    """
    size, best, best_value = max(_SHORT_LIST, 3 * most), np.zeros(len(rows)), 0.0
    promise = weights * alone
    for _ in range(_LISTS if len(rows) > size else 1):
        listed = np.sort(np.argsort(-np.where(best > 0, np.inf, promise), kind="stable")[:size])
        gram = rows[listed] @ adjoint(rows[listed])
        powers = select_users(gram, weights[listed], evm, most)
        on = listed[powers > 0]
        sent = rows[on] * np.sqrt(powers[powers > 0])[:, None]
        heard = sent @ adjoint(sent)
        if (value := float(weights[on] @ _mmse_rates(heard, evm))) <= best_value:
            break
        best[:], best[listed], best_value = 0, powers, value
        if len(rows) > size:
            whitened = np.linalg.solve(np.linalg.cholesky(np.eye(on.size) + heard), sent)
            shared = rows @ adjoint(whitened)
            left = np.maximum(np.vecdot(rows, rows).real - np.vecdot(shared, shared).real, 0)
            promise = weights * rates_of(left / on.size, evm)
    return best


def _mmse_rates(heard: Array, evm: float) -> Array:
    errors = np.linalg.inv(np.eye(len(heard)) + heard)
    # The diagonal of E·G is 1 − E_mm, without the subtraction that loses a weak user's digits.
    ratios = (errors @ heard).diagonal().real / errors.diagonal().real
    return np.asarray(rates_of(ratios, evm).clip(0) / np.log(2))


def _senders(gram: Array, weights: Array, users: Array, most: int, cell: Cell) -> Array:
    """Mark who sends in the uplink, each at its own power: drop users while the others gain more.

    With E = (I + G)⁻¹, a user's SINR is 1/E_mm − 1. Cancelling leaves nobody to gain by that.
    """
    errors = np.linalg.inv(np.eye(users.size) + gram[np.ix_(users, users)])
    while users.size > 1:
        own = errors.diagonal().real
        without = np.maximum(own - np.abs(errors) ** 2 / own[:, None], 1e-300)  # row j has left
        np.fill_diagonal(without, 1)
        gains = np.log((cell.evm + own) / (cell.evm + without)) @ weights[users]
        j = int(gains.argmax())
        if users.size <= most and (gains[j] <= 0 or cell.receiver == "sic"):
            break
        kept = np.arange(users.size) != j
        errors = (errors - np.outer(errors[:, j], errors[j]) / own[j])[np.ix_(kept, kept)]
        users = users[kept]
    return np.isin(np.arange(weights.size), users)


@attrs.frozen(kw_only=True)
class Colouring(Grouping, name="colouring"):
    """Keep users with alike channels apart, by colouring the graph of their conflicts.

    The colours take turns, and spare places go to users who conflict with nobody served.
    """

    threshold: float = attrs.field(default=0.5, converter=fields.fraction)
    """Two users conflict if |h₁·h₂ᴴ|/(‖h₁‖·‖h₂‖) is above this."""

    def schedule(self, cell: Cell) -> Array:
        rows = cell.channels[len(cell.channels) // 2]
        lengths = np.linalg.norm(rows, axis=1)
        units, waiting = (
            rows / (lengths[:, None] + 1e-300),
            np.flatnonzero(cell.priorities * lengths),
        )
        if not np.array_equal(cell.memory.get("rows", ()), rows):
            cell.memory.update(rows=rows, colours=self._colours(units))
        colours, size = (
            cell.memory["colours"][waiting],
            self._most_served(cell.antenna, cell.streams),
        )
        ranked, counts = waiting[np.argsort(colours, kind="stable")], np.bincount(colours)
        places = np.arange(ranked.size) - np.repeat(np.cumsum(counts) - counts, counts)
        groups = np.cumsum(places % size == 0) - 1
        served = ranked[groups == cell.turn % (groups[-1] + 1)].tolist() if ranked.size else []
        others = waiting[np.argsort(cell.mean_rates[waiting], kind="stable")]
        others, new = others[~np.isin(others, served)], served
        while len(served) < size:
            others = others[~self._conflicts(units[others], units[new]).any(axis=1)]
            if not others.size:
                break
            served, new, others = [*served, others[0]], [others[0]], others[1:]
        return _only(cell, served)

    def _conflicts(self, some: Array, others: Array) -> Array:
        return np.asarray(squared_size(some @ adjoint(others)) > self.threshold**2)

    def _colours(self, units: Array) -> Array:
        """Give each user the first colour that no conflict has; those with the most go first."""
        count, graph, degrees = len(units), [], []
        for first in range(0, count, step := max(_BLOCK_ENTRIES // count, 1)):
            block = self._conflicts(units[first : first + step], units)
            np.fill_diagonal(block[:, first:], False)
            graph += list(np.packbits(block, axis=1))
            degrees += block.sum(axis=1).tolist()
        colours = np.full(count, count)
        for m in np.argsort(np.negative(degrees), kind="stable"):
            is_free = np.ones(count + 1, dtype=bool)
            is_free[colours[np.unpackbits(graph[m], count=count).view(bool)]] = False
            colours[m] = is_free.argmax()
        return colours
