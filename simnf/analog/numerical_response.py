"""The gradient and the best settings of a response that is known only by its code."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.drivers import Response, central_difference, find_drivers, scan
from simnf.analog.switches import Cells, spread, with_switches
from simnf.core.arrays import Array
from simnf.core.derivatives import can_trace, traced_gradient
from simnf.core.errors import PluginError
from simnf.core.registry import Plugin, title

_OFF_THE_ENDS = 1e-6


@attrs.frozen(slots=False, eq=False)
class NumericalResponse:
    """`response` takes settings of a `shape`, and a frequency. `flat` is the same, checked."""

    response: Callable[[Array, float], Any]
    flat: Callable[[Array, float], Array]
    """From (S,) settings to (C,) responses."""
    controls: Controls
    shape: tuple[int, ...]
    carrier: float
    is_probed: bool = True
    """Whether it may have flat settings that its controls do not show as `choices`."""

    def _flat_at(self, frequency: float) -> Response:
        return lambda settings: self.flat(settings, frequency)

    def _traceable_at(self, frequency: float) -> Callable[[Array], Any]:
        return lambda settings: self.response(settings, frequency)

    @cached_property
    def searched(self) -> Controls:
        """The controls for a search, in which `switches` marks the settings without a slope."""
        return with_switches(self.controls, self._flat_at(self.carrier) if self.is_probed else None)

    @cached_property
    def cells(self) -> Cells | None:
        """The groups of settings that govern responses of their own, if there are switches."""
        if not self.searched.switches.any():
            return None
        some = self.controls.random_levels(np.random.default_rng(0)).reshape(self.shape)
        shape = np.shape(self.response(some, self.carrier))
        return Cells.of(self.flat, self.searched, shape, self.carrier)

    @cached_property
    def drivers(self) -> Array | None:
        """The setting with a slope that each response depends on, or None if some have several."""
        if not self.searched.switches.any():
            return find_drivers(self._flat_at(self.carrier), self.controls)
        sloped = np.flatnonzero(~self.searched.switches)
        if (cells := self.cells) is None or np.bincount(
            cells.of_setting[sloped], minlength=1
        ).max() > 1:
            return None
        of_cell = np.zeros(cells.count, dtype=int)
        of_cell[cells.of_setting[sloped]] = sloped
        return np.asarray(of_cell[cells.of_response])

    @cached_property
    def is_traceable(self) -> bool:
        """Whether the traced derivative agrees with central differences."""
        rng = np.random.default_rng(0)
        return all(
            can_trace(
                self._traceable_at(frequency),
                self.controls.inside(rng).reshape(self.shape),
                self.searched.scale.reshape(self.shape),
                rng,
            )
            for frequency in self.carrier * np.array([1, 1, 1.02])
        )

    @property
    def is_slow(self) -> bool:
        """Whether each setting needs its own two calls of `response` for a gradient."""
        return not self.searched.switches.all() and self.drivers is None and not self.is_traceable

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        """Return Re Σ sensitivity·∂response/∂settings, shaped as the settings."""
        if self.searched.switches.all():
            return np.zeros(settings.shape)
        if self.drivers is None and self.is_traceable:
            # At the end of a range, a root has no slope and a clipped value has that of outside.
            (low, high), margin = self.controls.bounds(), _OFF_THE_ENDS * self.searched.scale
            inside = np.clip(settings.ravel(), low + margin, high - margin).reshape(settings.shape)
            with np.errstate(all="ignore"):
                traced = traced_gradient(self._traceable_at(frequency), inside, sensitivity)
            if np.isfinite(traced.sum()):  # it is not at a removable singularity, as of sinc(0)
                return np.asarray(traced * ~self.searched.switches.reshape(traced.shape))
        slopes = central_difference(
            self._flat_at(frequency),
            self.searched,
            self.drivers,
            settings.reshape(-1),
            sensitivity.reshape(-1),
        )
        return slopes.reshape(settings.shape)

    def match(self, target: Array) -> Array:
        """Return the settings, from a grid, that maximise Re Σ target·response at the carrier."""
        if self.cells is None:
            return self.spread_match(target)
        return self.cells.best([self.carrier], target.reshape(1, -1))[0].reshape(self.shape)

    def spread_match(self, target: Array) -> Array:
        """Return `match` with any switches held at values that are shared out evenly."""
        own = self.searched
        if own.switches.any():
            low, high = (np.where(own.switches, spread(own), end) for end in (own.low, own.high))
            own = attrs.evolve(own, low=low, high=high, choices=0)
        response = self._flat_at(self.carrier)
        return scan(response, own, self.drivers, target.ravel()).reshape(self.shape)


def check_phases(owner: Plugin, response: NumericalResponse) -> None:
    """Refuse settings that count as phases, if a whole turn changes the response."""
    rng, controls = np.random.default_rng(0), response.controls
    settings = controls.random_levels(rng)
    turns = 2 * np.pi * controls.periodic * rng.integers(1, 4, settings.size)
    one, other = (response.flat(own, response.carrier) for own in (settings, settings + turns))
    if not np.abs(one - other).max(initial=0) <= 1e-6 * np.abs(one).max(initial=0):
        raise PluginError(
            f"{title(owner)} has settings that are no phases, since a turn of 2π changes its "
            "response; give settings_range"
        )
