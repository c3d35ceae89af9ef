"""Observers, and those that give every run its standard columns."""

import inspect
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.core import fields
from simnf.core.errors import InputError, suggestion
from simnf.core.registry import Plugin
from simnf.observers.drop import Drop, Transmission
from simnf.results import Results
from simnf.results.columns import PEAK_SINR
from simnf.results.statistics import jain_fairness

if TYPE_CHECKING:
    from simnf.system.scenario import Scenario


class Observer(Plugin):
    """Watches a run, and adds to its results through the drop. Override any of the hooks.

    The hooks that take a drop may run in another process, so they must keep nothing on `self`.
    """

    plugin_kind: ClassVar[str] = "observer"

    def __init_subclass__(cls, **options: Any) -> None:
        hooks = [name for name in vars(Observer) if name.startswith("on_")]
        for name, member in vars(cls).items():
            if name.startswith("on_") and name not in hooks and inspect.isfunction(member):
                raise InputError(
                    f"is not a hook; {suggestion(name, hooks)}", f"{cls.__name__}.{name}"
                )
        super().__init_subclass__(**options)

    def check(self, scenario: "Scenario") -> None:
        """Raise `InputError` before any work if the observer does not fit the scenario."""

    def on_run_start(self, scenario: "Scenario") -> None:
        """Called once for each variant and sweep point, before its drops."""

    def on_iteration(self, drop: Drop, station: int, value: float) -> None:
        """Called with the objective after each iteration of a solver."""

    def on_solution(self, drop: Drop, transmission: Transmission) -> None:
        """Called when a station has new beams."""

    def on_slot(self, drop: Drop) -> None:
        """Called when a slot's rates are known."""

    def on_drop(self, drop: Drop) -> None:
        """Called after a drop's last slot."""

    def on_run_end(self, results: Results) -> None:
        """Called once for each variant and sweep point, when the whole run has ended."""


class Rates(Observer):
    """The users' standard columns, the sum rate, throughput, fairness and solver time."""

    def on_drop(self, drop: Drop) -> None:
        drop.end_slots()  # this is the first observer to hear of it
        rates = drop.rates
        # The one SINR that would give the same rate over all subcarriers and slots
        ratio = np.expm1(drop.gross_rates * (np.log(2) / drop.scenario.slots))
        decibels = 10 * np.log10(ratio, out=np.full(ratio.size, -np.inf), where=ratio > 0)
        stations = np.arange(len(drop.models))[:, None, None]
        usual = (drop.slot_stations == stations).sum(axis=1).argmax(axis=0)
        x, y, z = drop.tracks[0].T
        columns = {"x": x, "y": y, "z": z, "sinr_db": decibels, "rate": rates, "station": usual}
        drop.record.users |= {name: column.tolist() for name, column in columns.items()}
        drop.record.metrics |= {"sum_rate": float(rates.sum()), "seconds": drop.seconds}
        if rates.any():
            drop.record.metrics["fairness"] = jain_fairness(rates)
        if drop.scenario.slots > 1 and rates.any():  # `sinr_db` hides the peaks of those who wait
            peak = np.expm1(drop.slot_rates.max() * np.log(2))
            drop.record.metrics[PEAK_SINR] = float(10 * np.log10(peak))
        if bandwidth := drop.scenario.bandwidth:
            drop.add_standard_metric("throughput", bandwidth * rates.sum())


class FirstDrop(Observer):
    """The first drop's tables: the solvers' "trace", the "layout", and the "timeline"."""

    def on_solution(self, drop: Drop, transmission: Transmission) -> None:
        trace = transmission.solution.trace
        if drop.index == drop.slot == 0 and trace.size:
            steps = np.arange(1, trace.size + 1)
            drop.add_rows("trace", station=transmission.station, iteration=steps, objective=trace)

    def on_drop(self, drop: Drop) -> None:
        if drop.index:
            return
        scenario, users = drop.scenario, np.arange(drop.tracks.shape[1])
        x, y, z = np.moveaxis(drop.tracks, 2, 0)
        station = drop.record.users["station"]
        drop.add_rows("layout", user=users, x=x[0], y=y[0], z=z[0], station=station)
        if scenario.slots > 1:
            slots = np.arange(scenario.slots)[:, None]
            drop.add_rows(
                "timeline",
                slot=slots,
                time=slots * scenario.slot_duration,
                user=users,
                x=x,
                y=y,
                z=z,
                station=drop.slot_stations,
                rate=drop.slot_rates,
            )


@attrs.frozen
class Boundaries(Observer, name="boundaries"):
    """The first station's `aperture`, `fraunhofer` and `fresnel` distances, in metres."""

    def on_drop(self, drop: Drop) -> None:
        for name in ("aperture", "fraunhofer", "fresnel"):
            drop.add_metric(name, getattr(drop.scenario.stations[0].antenna, name))


@attrs.frozen(kw_only=True)
class Recorder(Observer, name="record"):
    """Keep each station's true channel, settings and digital matrix, from the last slot."""

    drops: int | None = attrs.field(default=None, converter=optional(fields.count))
    """Only the first so many drops; all by default."""

    def on_drop(self, drop: Drop) -> None:
        if self.drops is not None and drop.index >= self.drops:
            return
        for sent in drop.transmissions:
            channels = drop.channels[sent.station]
            arrays = {
                "channel": channels if len(channels) > 1 else channels[0],
                "users": sent.users,
                "digital": sent.solution.digital,
                "settings": sent.solution.settings,
            }
            for name, array in arrays.items():
                if array is not None:
                    drop.add_array(f"station{sent.station}_{name}", array)
