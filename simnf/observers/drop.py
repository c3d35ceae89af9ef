"""The state of one drop, as observers see it."""

import math
import zlib
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.channels import Channel
from simnf.core.arrays import Array
from simnf.core.errors import PluginError, shown, suggestion
from simnf.knowledge import Estimate
from simnf.links.combiners import combined
from simnf.precoders import Solution
from simnf.results.averages import AVERAGES, Description
from simnf.results.columns import NOTE, STANDARD, SUMMARY_COLUMNS, USER_COLUMNS
from simnf.results.record import Record


@attrs.frozen(eq=False)
class Transmission:
    """One station's present beams."""

    station: int
    users: Array
    """The users who are served, (M,). With one stream each, that is each beam's user."""
    solution: Solution
    """Designed on what the station knows, so its own `rates` are what the station expects."""

    @property
    def beam_users(self) -> Array:
        """The user of each beam, (B,), and −1 for a beam that carries no data."""
        beams = self.solution.digitals.shape[2]
        if beams == self.users.size:
            return self.users
        return np.asarray(np.append(self.users, -1)[self.solution.problem._owners(beams)])


@attrs.define(eq=False)
class Drop:
    """One drop of M users and S stations, which the engine updates slot by slot.

    A drop is one Monte Carlo trial. Each hook of an `Observer` gets it.

    Example:
        >>> class Distance(nf.Observer):
        ...     def on_drop(self, drop):
        ...         drop.add_user_column("distance", np.linalg.norm(drop.positions, axis=1))
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(
        ...     stations=[station], users=users, noise="-90 dBm", observers=[Distance()]
        ... )
        >>> scenario.run().users["distance"].tolist()
        [1.0, 5.0]
    """

    scenario: Any
    """The scenario that is running."""
    index: int
    """Which drop this is, counted from 0."""
    models: list[Channel]
    """Each station's true channel model in this drop."""
    tracks: Array
    """The users' positions in every slot, (T, M, 3)."""
    slot: int = 0
    """The current slot, counted from 0."""
    channels: list[Array] = attrs.Factory(list)
    """Each station's true channel to all the users' elements now, (K, M·Q, N)."""
    points: dict[str, Array] = attrs.Factory(dict)
    """The named points of this drop, (J, 3) each."""
    serving: Array = attrs.Factory(lambda: np.zeros(0, dtype=int))
    """Each user's station now, (M,)."""
    transmissions: list[Transmission] = attrs.Factory(list)
    """The stations that are transmitting now."""
    _estimates: list[tuple[int, Array, Estimate]] = attrs.Factory(list)
    """Each station with its users and what it last learnt of them."""
    _unshaped: Callable[[], list[Array]] = list
    """Gives `channels` as they are now with every element and surface at its start."""
    _combiners: Array | None = None
    """If the users have analog networks: each one's C now, (K, M, R_u, Q); zero if not served."""
    _turns: Array | None = None
    """If the users' arrays turn at random: each one's two angles, (M, 2), which last the drop."""
    seconds: float = 0.0
    """The time spent in precoders so far."""
    memory: dict[Any, Any] = attrs.Factory(dict)
    """For observers to keep things in, between the hooks of this drop."""
    _record: Record = attrs.Factory(Record)
    """What the drop leaves behind."""
    slot_rates: Array = attrs.field(init=False)
    """The users' true rates in each slot so far, after overhead, (T, M)."""
    slot_stations: Array = attrs.field(init=False)
    """The users' stations in each slot so far, (T, M)."""
    _gross_rates: Array = attrs.field(init=False)
    """The users' true rates before overhead, summed over the slots so far, (M,)."""
    _totals: Array = attrs.field(init=False)
    """The same after overhead."""
    _data_share: Array = attrs.field(init=False)
    """What overhead leaves of each user's symbols now, (M,)."""
    _slot_metrics: dict[str, dict[int, float]] | None = attrs.field(init=False, factory=dict)
    """Each metric's value by slot; None once the slots have ended."""

    def __attrs_post_init__(self) -> None:
        self.slot_rates = np.zeros(self.tracks.shape[:2])
        self.slot_stations = np.zeros(self.tracks.shape[:2], dtype=int)
        self._gross_rates, self._totals = np.zeros((2, self.tracks.shape[1]))
        self._data_share = np.ones(self.tracks.shape[1])

    def _rows(self, users: Array) -> Array:
        """Return the rows of `channels` that belong to these users."""
        antennas = self.scenario.user_antennas
        return users if antennas == 1 else (users[:, None] * antennas + np.arange(antennas)).ravel()

    def _at_chains(self, values: Array, users: Array | slice = slice(None)) -> Array:
        """Return (K, M·Q, ...) values at some users' elements as their RF chains get them."""
        return values if self._combiners is None else combined(self._combiners[:, users], values)

    def _to_chains(self, station: int, users: Array) -> Array:
        """Return the true channels from a station to some users' RF chains."""
        return self._at_chains(self.channels[station][:, self._rows(users)], users)

    def _gains(self, station: int) -> Array:
        """Return ‖H_m‖² from a station to each user, averaged over the band, (M,)."""
        gains = np.vecdot(self.channels[station], self.channels[station]).real.mean(axis=0)
        return np.asarray(gains.reshape(self.tracks.shape[1], -1).sum(axis=1))

    @property
    def positions(self) -> Array:
        """The users' positions now, (M, 3)."""
        return np.asarray(self.tracks[self.slot])

    @property
    def rates(self) -> Array:
        """The users' true rates, averaged over the slots up to this one, (M,), in bit/s/Hz."""
        return np.asarray(self.slot_rates[: self.slot + 1].sum(axis=0) / (self.slot + 1))

    def _usual_stations(self) -> Array:
        """Return the station that has served each user most often, (M,)."""
        if len(self.models) == 1 or len(self.slot_stations) == 1:
            return np.asarray(self.slot_stations[0])
        stations = np.arange(len(self.models))[:, None, None]
        return np.asarray((self.slot_stations == stations).sum(axis=1).argmax(axis=0))

    def rng(self, name: str) -> np.random.Generator:
        """Return a random stream that depends only on the seed, the drop, the slot and the name.

        All variants and sweep points get the same draws, so their results are paired.
        """
        place = self.index, self.slot, zlib.crc32(name.encode())
        return np.random.default_rng(np.random.SeedSequence(self.scenario.seed, spawn_key=place))

    def warn(self, text: str) -> None:
        """Warn that a figure deserves a look. A run gives each text once, and stores it."""
        self._record.warn(f"observer:{text}", str(text))

    def note(self, text: str) -> None:
        """Add a sentence, without its full stop, to the assumptions of the results."""
        self._record.warn(f"{NOTE}{text}", str(text))

    def add_metric(
        self, name: str, value: float, *, unit: str = "", label: str = "", average: str = "mean"
    ) -> None:
        """Add a column to the summary, which holds its average over the drops, with an interval.

        The value may be infinite. `unit` and `label` name it in tables and figures. `average` is
        "mean"; "rms", the root of the mean square; or "dB" for a value in decibels, whose powers
        are averaged: 10·log10(mean(10^(value/10))).

        Before `on_drop`, the value is the present slot's, and the drop's value is the average over
        the slots that have one. Another value for the same slot, or one in `on_drop` for a name
        that has any, replaces what was there, with a warning.
        """
        _refuse_taken(name, ("variant", *SUMMARY_COLUMNS))
        if math.isnan(value):
            raise PluginError(
                f'the metric "{name}" must be a number, got nan; leave it out instead'
            )
        self._describe(name, Description(unit or "dB" * (average == "dB"), label, average))
        value = float(value)
        if self._slot_metrics is None:
            earlier, span = self._record.metrics.get(name, value), "drop"
            self._record.metrics[name] = value
        else:
            values = self._slot_metrics.setdefault(name, {})
            earlier, span = values.get(self.slot, value), "slot"
            values[self.slot] = value
        if earlier != value:
            self._record.warn(
                f"metric {name}",
                f'the metric "{name}" is given again for the same {span}, and only the last value '
                "counts; give it once, or under two names",
            )

    def _describe(self, name: str, description: Description) -> None:
        if not all(isinstance(part, str) for part in description):
            raise PluginError(f'the unit, label and average of the metric "{name}" must be text')
        if (average := description.average) not in AVERAGES:
            hint = suggestion(average, AVERAGES)
            raise PluginError(f'the metric "{name}" has no average {shown(average)}; {hint}')
        descriptions = self._record.descriptions
        is_new = name not in self._record.metrics and name not in (self._slot_metrics or ())
        if not is_new and descriptions.get(name, Description()) != description:
            raise PluginError(f'the metric "{name}" must keep its unit, label and average')
        if description != Description():
            descriptions[name] = description

    def _end_slots(self) -> None:
        """Average the slots' metrics, and keep the first drop's as a table."""
        metrics, self._slot_metrics = self._slot_metrics or {}, None
        for name, values in metrics.items():
            average = AVERAGES[self._record.descriptions.get(name, Description()).average]
            self._record.metrics[name] = average.of(np.array([*values.values()]))[0]
            if self.index == 0 and self.scenario.slots > 1:
                slots = np.array(list(values))
                times = slots * self.scenario.slot_duration
                self.add_rows(
                    "metric_timeline", metric=name, slot=slots, time=times, value=[*values.values()]
                )

    def _add_standard_metric(self, name: str, value: float) -> None:
        """Give the drop's value of a built-in metric, which yields to a plugin's."""
        if not math.isnan(value):
            self._record.metrics[STANDARD + name] = float(value)

    def _add_standard_user_column(self, name: str, values: ArrayLike) -> None:
        """Give a built-in column of the users' table, (M,), which yields to a plugin's."""
        self._record.users[STANDARD + name] = np.asarray(values).tolist()

    def add_user_column(self, name: str, values: ArrayLike) -> None:
        """Add a column to the users' table, with one number or text for each user."""
        _refuse_taken(name, ("variant", *USER_COLUMNS))
        column = _storable(name, values, "biufU")
        if column.shape != self._gross_rates.shape:
            raise PluginError(
                f'the column "{name}" must have shape {self._gross_rates.shape}, got {column.shape}'
            )
        self._record.users[name] = column.tolist()

    def add_rows(self, table: str, **columns: ArrayLike) -> None:
        """Add rows to `results.tables[table]`. The columns are broadcast together and flattened."""
        arrays = np.broadcast_arrays(*(_storable(k, v, "biufcU") for k, v in columns.items()))
        rows = {name: array.flatten() for name, array in zip(columns, arrays, strict=True)}
        parts = self._record.tables.setdefault(table, [])
        if parts and parts[0].keys() != rows.keys():
            raise PluginError(f'the table "{table}" must get the same columns each time')
        parts.append(rows)

    def add_array(self, name: str, array: ArrayLike) -> None:
        """Keep an array for `results.arrays` and for export."""
        self._record.arrays[name] = _storable(name, array, "biufcU").copy()


def _refuse_taken(name: str, taken: tuple[str, ...]) -> None:
    if not isinstance(name, str):
        raise PluginError(f"a column's name must be text, got {name!r}")
    if name in taken or name.startswith(STANDARD):
        raise PluginError(f'"{name}" is a built-in column; give the new one another name')


def _storable(name: str, values: ArrayLike, kinds: str) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in kinds:
        raise PluginError(f'"{name}" must hold plain numbers or text, got {array.dtype}')
    return array
