"""One drop, as observers see it, and what they may add to it."""

import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simnf.channels import Channel
from simnf.core.arrays import Array
from simnf.core.copies import viewed
from simnf.core.errors import PluginError, shown, suggestion
from simnf.observers.state import DropState, Transmission
from simnf.results.averages import AVERAGES, Description
from simnf.results.columns import NOTE, STANDARD, SUMMARY_COLUMNS, USER_COLUMNS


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

    def __init__(self, state: DropState) -> None:
        self.state = state
        """@private What the engine keeps."""

    scenario: Any = viewed("state.scenario", "The scenario that is running.")
    index: int = viewed("state.index", "Which drop this is, counted from 0.")
    slot: int = viewed("state.slot", "The current slot, counted from 0.")
    models: list[Channel] = viewed(
        "state.models", "Each station's true channel model in this drop."
    )
    tracks: Array = viewed("state.tracks", "The users' positions in every slot, (T, M, 3).")
    positions: Array = viewed("state.positions", "The users' positions now, (M, 3).")
    points: dict[str, Array] = viewed("state.points", "The named points of this drop, (J, 3) each.")
    channels: list[Array] = viewed(
        "state.channels", "Each station's true channel to all the users' elements now, (K, M·Q, N)."
    )
    serving: Array = viewed("state.serving", "Each user's station now, (M,).")
    transmissions: list[Transmission] = viewed("state.transmissions", "The stations that send now.")
    rates: Array = viewed(
        "state.rates", "The users' true rates, averaged over the slots so far, (M,), in bit/s/Hz."
    )
    slot_rates: Array = viewed(
        "state.slot_rates", "The users' true rates in each slot so far, after overhead, (T, M)."
    )
    slot_stations: Array = viewed("state.slot_stations", "Their stations in each slot, (T, M).")
    seconds: float = viewed("state.seconds", "The time spent in precoders so far.")
    memory: dict[Any, Any] = viewed(
        "state.memory", "For observers to keep things in, between the hooks of this drop."
    )

    def rng(self, name: str) -> np.random.Generator:
        """Return a random stream that depends only on the seed, the drop, the slot and the name.

        All variants and sweep points get the same draws, so their results are paired.
        """
        place = self.index, self.slot, zlib.crc32(name.encode())
        return np.random.default_rng(np.random.SeedSequence(self.scenario.seed, spawn_key=place))

    def warn(self, text: str) -> None:
        """Warn that a figure deserves a look. A run gives each text once, and stores it."""
        self.state.record.warn(f"observer:{text}", str(text))

    def note(self, text: str) -> None:
        """Add a sentence, without its full stop, to the assumptions of the results."""
        self.state.record.warn(f"{NOTE}{text}", str(text))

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
        if self.state.slot_metrics is None:
            earlier, span = self.state.record.metrics.get(name, value), "drop"
            self.state.record.metrics[name] = value
        else:
            values = self.state.slot_metrics.setdefault(name, {})
            earlier, span = values.get(self.slot, value), "slot"
            values[self.slot] = value
        if earlier != value:
            self.state.record.warn(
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
        descriptions = self.state.record.descriptions
        is_new = name not in self.state.record.metrics and name not in (
            self.state.slot_metrics or ()
        )
        if not is_new and descriptions.get(name, Description()) != description:
            raise PluginError(f'the metric "{name}" must keep its unit, label and average')
        if description != Description():
            descriptions[name] = description

    def add_user_column(self, name: str, values: ArrayLike) -> None:
        """Add a column to the users' table, with one number or text for each user."""
        _refuse_taken(name, ("variant", *USER_COLUMNS))
        column = _storable(name, values, "biufU")
        if column.shape != self.serving.shape:
            raise PluginError(
                f'the column "{name}" must have shape {self.serving.shape}, got {column.shape}'
            )
        self.state.record.users[name] = column.tolist()

    def add_rows(self, table: str, **columns: ArrayLike) -> None:
        """Add rows to `results.tables[table]`. The columns are broadcast together and flattened."""
        arrays = np.broadcast_arrays(*(_storable(k, v, "biufcU") for k, v in columns.items()))
        rows = {name: array.flatten() for name, array in zip(columns, arrays, strict=True)}
        parts = self.state.record.tables.setdefault(table, [])
        if parts and parts[0].keys() != rows.keys():
            raise PluginError(f'the table "{table}" must get the same columns each time')
        parts.append(rows)

    def add_array(self, name: str, array: ArrayLike) -> None:
        """Keep an array for `results.arrays` and for export."""
        self.state.record.arrays[name] = _storable(name, array, "biufcU").copy()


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
