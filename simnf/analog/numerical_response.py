"""The gradient and the best settings of a response that is known only by its code."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.drivers import Response, central_difference, find_drivers, scan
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

    def _flat_at(self, frequency: float) -> Response:
        return lambda settings: self.flat(settings, frequency)

    def _traceable_at(self, frequency: float) -> Callable[[Array], Any]:
        return lambda settings: self.response(settings, frequency)

    @cached_property
    def drivers(self) -> Array | None:
        """The setting that each response depends on, or None if some depend on several."""
        return find_drivers(self._flat_at(self.carrier), self.controls)

    @cached_property
    def is_traceable(self) -> bool:
        """Whether the traced derivative agrees with central differences."""
        rng = np.random.default_rng(0)
        return all(
            can_trace(
                self._traceable_at(frequency),
                self.controls.inside(rng).reshape(self.shape),
                self.controls.scale.reshape(self.shape),
                rng,
            )
            for frequency in self.carrier * np.array([1, 1, 1.02])
        )

    @property
    def is_slow(self) -> bool:
        """Whether each setting needs its own two calls of `response` for a gradient."""
        return self.controls.low.size > 0 and self.drivers is None and not self.is_traceable

    def gradient(self, settings: Array, frequency: float, sensitivity: Array) -> Array:
        """Return Re Σ sensitivity·∂response/∂settings, shaped as the settings."""
        if self.drivers is None and self.is_traceable:
            # At the end of a range, a root has no slope and a clipped value has that of outside.
            (low, high), margin = self.controls.bounds(), _OFF_THE_ENDS * self.controls.scale
            inside = np.clip(settings.ravel(), low + margin, high - margin).reshape(settings.shape)
            with np.errstate(all="ignore"):
                traced = traced_gradient(self._traceable_at(frequency), inside, sensitivity)
            if np.isfinite(traced.sum()):  # it is not at a removable singularity, as of sinc(0)
                return traced
        slopes = central_difference(
            self._flat_at(frequency),
            self.controls,
            self.drivers,
            settings.reshape(-1),
            sensitivity.reshape(-1),
        )
        return slopes.reshape(settings.shape)

    def match(self, target: Array) -> Array:
        """Return the settings, from a grid, that maximise Re Σ target·response at the carrier."""
        response = self._flat_at(self.carrier)
        return scan(response, self.controls, self.drivers, target.ravel()).reshape(self.shape)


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
