"""What an observer may hear of."""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

from simnf.core.errors import InputError, suggestion
from simnf.core.registry import Plugin
from simnf.observers.drop import Drop
from simnf.observers.state import Transmission
from simnf.results import Results


class Observer(Plugin):
    """Watches a run, and adds to its results through the drop. Override any of the hooks.

    The hooks that take a drop may run in another process, so they must keep nothing on `self`.

    Example:
        >>> class Served(nf.Observer):
        ...     def on_drop(self, drop):
        ...         drop.add_metric("served", np.sum(drop.rates > 1))
        >>> antenna = nf.FullyDigital(rows=4, columns=4, frequency="28 GHz")
        >>> station = nf.BaseStation(antenna=antenna, power="0 dBm", precoder="rzf")
        >>> users = [[0, 0, 1], [3, 0, 4]]
        >>> scenario = nf.Scenario(
        ...     stations=[station], users=users, noise="-90 dBm", observers=[Served()]
        ... )
        >>> scenario.run().summary["served"].tolist()
        [2.0]
    """

    plugin_kind: ClassVar[str] = "observer"
    _metrics: ClassVar[frozenset[str] | None] = frozenset()
    """The summary's columns that it adds, or None if those are not known."""
    _draws_maps: ClassVar[bool] = False
    _unknown_of_plugins: ClassVar[Mapping[str, object]] = {"_metrics": None}

    def __init_subclass__(cls, **options: Any) -> None:
        hooks = [name for name in vars(Observer) if name.startswith("on_")]
        for name, member in vars(cls).items():
            if name.startswith("on_") and name not in hooks and inspect.isfunction(member):
                raise InputError(
                    f"is not a hook; {suggestion(name, hooks)}", f"{cls.__name__}.{name}"
                )
        super().__init_subclass__(**options)

    def check(self, scenario: Any) -> None:
        """Raise `InputError` before any work if the observer does not fit the scenario."""

    def on_run_start(self, scenario: Any) -> None:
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
