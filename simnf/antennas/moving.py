"""What an antenna's elements can do besides radiate: stay in place, or move."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np

from simnf.analog import drivers
from simnf.analog.controls import Controls
from simnf.analog.radiators import radiators
from simnf.core import limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, PluginError
from simnf.core.geometry import widest_extent
from simnf.core.registry import title

_SHIFT = 1e-4  # wavelengths
_SITE_STEPS = {1: 1 / 16, 2: 1 / 4, 3: 1 / 2}  # wavelengths, by the settings of one element
_MOST_SITES = 2_000_000  # over all the elements
_WHOLE_DRAWS, _SWEEPS = 20, 10


class Stationary:
    """The elements of an `Antenna`, which stay where `element_positions` puts them."""

    moves: ClassVar[bool] = False

    def __init__(self, antenna: Any) -> None:
        self._antenna = antenna

    def check_keys(self) -> None:
        """Refuse the antenna's keys that make no sense with such elements."""

    def check_start(self) -> None:
        """Raise `PluginError` if the elements cannot start where a plugin has them."""

    def response(self, settings: Array, shape: tuple[int, ...]) -> Array:
        """Return the response of an antenna that defines none."""
        raise PluginError(f"{title(self._antenna)} must define response(settings, frequency)")

    def match(self, to_channels: Callable[[], Array]) -> Array:
        """Return the settings of an antenna that defines no `match`."""
        return to_channels()

    def scaled(self, controls: Controls) -> Controls:
        """Return the controls with the scale on which the settings matter."""
        return controls

    def aperture(self, standing: Callable[[], float]) -> float:
        """Return the widest that the elements can span, in metres."""
        return standing()

    @property
    def corners(self) -> Array:
        """Points, (P, 3) in the own frame, that span all that the elements can reach."""
        return np.asarray(self._antenna.local_positions)

    def placed(self, settings: Array | None) -> Array | None:
        """Return the elements at these settings, (N, 3), or None if they stay as they are."""
        return None

    def allows(self, settings: Array) -> bool:
        """Tell whether no two elements are too close."""
        return True

    def apart(self, settings: Array) -> Array:
        """Return settings on their steps, with elements that meet there on other steps."""
        return settings

    def random(self, controls: Controls, rng: np.random.Generator) -> Array:
        """Draw (S,) settings that the hardware can take."""
        return controls.random_levels(rng)

    @property
    def tracks(self) -> tuple[list[Array], list[int]]:
        """The different sets of places that elements can take, each (C, 3), and each element's."""
        return [], []


class Motion(Stationary):
    """N elements, each moved by its own few settings, all within one `span`, and `gap` apart."""

    moves: ClassVar[bool] = True
    width: ClassVar[int] = 3
    """The numbers that say where one element is."""

    def check_keys(self) -> None:
        antenna = self._antenna
        if antenna.budget == "coupled":
            raise InputError("is not supported for elements that move", "budget")

    def check_start(self) -> None:
        if not self._antenna.controls.allow(self._antenna.start_settings()):
            raise PluginError(f"{title(self._antenna)}: start_settings() must be as quantise gives")
        if not self.allows(self._antenna.start_settings()):
            raise PluginError(
                f"{title(self._antenna)}: two elements start closer than min_gap (λ/2 by "
                "default); widen the spacing, or change min_gap or start_settings()"
            )

    @cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and highest setting."""
        if (span := self._antenna.settings_range) is None:
            raise PluginError(f"{title(self._antenna)}: elements that move need a settings_range")
        return span[0], span[1]

    @cached_property
    def elements(self) -> int:
        """N, of which the slants at one place count as one."""
        count = int(self._antenna.elements // radiators(self._antenna).copies)
        limits.check_count(count, "moving elements")
        limits.check_memory(24 * count**2, f"the gaps of {count:,} moving elements")
        return count

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of the settings."""
        return tuple(self._antenna.settings_shape)

    @cached_property
    def gap(self) -> float:
        """The least distance between two elements, in metres."""
        return float(getattr(self._antenna, "min_gap", None) or self._antenna.wavelength / 2)

    def response(self, settings: Array, shape: tuple[int, ...]) -> Array:
        return np.ones((*settings.shape[: settings.ndim - len(self.shape)], *shape))

    def match(self, to_channels: Callable[[], Array]) -> Array:
        return np.asarray(self._antenna.start_settings())

    def scaled(self, controls: Controls) -> Controls:
        return attrs.evolve(controls, scale=np.full(controls.low.size, self.radian))

    def aperture(self, standing: Callable[[], float]) -> float:
        return widest_extent(self.corners)

    def placed(self, settings: Array | None) -> Array:
        return self.positions(self._antenna.start_settings() if settings is None else settings)

    def apart(self, settings: Array) -> Array:
        """Each element in turn takes the nearest port that those before it leave free."""
        if self._antenna.bits is None or self.allows(settings):
            return settings
        if not self.freedoms:
            raise InputError("needs elements that each have their own settings", "bits")
        rows, (tracks, own), taken = (
            settings.reshape(self.elements, -1).copy(),
            self.tracks,
            list[Array](),
        )
        for n, row in enumerate(rows):
            gaps = np.linalg.norm(tracks[own[n]][:, None] - np.reshape(taken, (-1, 3)), axis=2)
            is_free = (gaps >= self.gap * (1 - 1e-9)).all(axis=1)
            if not is_free.any():
                raise InputError("leaves too few places for the elements, min_gap apart", "bits")
            site = np.where(is_free, np.abs(self.sites - row).sum(axis=1), np.inf).argmin()
            rows[n] = self.sites[site]
            taken.append(tracks[own[n]][site])
        return rows.reshape(settings.shape)

    def random(self, controls: Controls, rng: np.random.Generator) -> Array:
        if self._antenna.bits is not None:
            with suppress(InputError):  # the first elements may leave a dense array no room
                return self.apart(controls.random_levels(rng))
            return np.ravel(self._antenna.start_settings())
        for _ in range(_WHOLE_DRAWS):
            if self.allows(settings := controls.random(rng)):
                return settings
        # So dense an array is never drawn whole. Its elements go to free places, one at a time.
        settings, each = np.array(self._antenna.start_settings(), float).ravel(), self.freedoms or 1
        for first in np.tile(np.arange(0, settings.size, each), _SWEEPS):
            trial = settings.copy()
            trial[first : first + each] = rng.uniform(*self.span, each)
            before, after = self.positions(settings), self.positions(trial)
            moved = after[(before != after).any(axis=1)]
            close = np.linalg.norm(moved[:, None] - after, axis=2) < self.gap
            settings = trial if close.sum() <= len(moved) else settings
        return settings

    @property
    def freedoms(self) -> int:
        """How many settings move one element; 0 if they cannot be told apart."""
        each, rest = divmod(math.prod(self.shape), self.elements)
        return each if not rest and each in _SITE_STEPS else 0

    def positions(self, settings: Array) -> Array:
        """Return the elements, (N, 3), in the antenna's own frame."""
        points = np.asarray(
            self._antenna.moved_positions(settings.reshape(self.shape)), dtype=float
        )
        if points.shape != (self.elements, 3) or not np.isfinite(points.sum()):
            raise PluginError(f"moved_positions() must give ({self.elements}, 3) finite numbers")
        return points

    def allows(self, settings: Array) -> bool:
        from scipy.spatial.distance import pdist

        points = self.positions(settings)
        return bool(pdist(points[:, :3]).min(initial=np.inf) >= self.gap * (1 - 1e-9))

    @cached_property
    def axes(self) -> Array:
        """The axes along which any element moves."""
        rng, controls = np.random.default_rng(0), self._antenna.controls
        one, other = (self.positions(controls.random(rng)) for _ in range(2))
        return np.flatnonzero((one != other).any(axis=0))

    @cached_property
    def shifts(self) -> Array:
        """A small step each way along each of the `axes`, (2, A, 1, 3), for central differences."""
        return np.asarray(self._step * np.eye(self.width)[self.axes, None] * [[[[1]]], [[[-1]]]])

    def pull_back(self, settings: Array, changes: Array) -> Array:
        """Return the gradient by flat settings, from a value's (N, A) changes over the `shifts`."""
        by_position = np.zeros((self.elements, self.width))
        by_position[:, self.axes] = changes / (2 * self._step)
        parts = self._flat_positions, self._antenna.controls, self._drivers
        return drivers.central_difference(*parts, settings, by_position.ravel())

    @property
    def _step(self) -> float:
        return float(_SHIFT * self._antenna.wavelength)

    def _flat_positions(self, settings: Array) -> Array:
        return self.positions(settings).reshape(-1)

    @cached_property
    def _drivers(self) -> Array | None:
        return drivers.find_drivers(self._flat_positions, self._antenna.controls)

    def _everyone_at(self, values: Array) -> Array:
        """Return settings, (C, ...), in which all elements have the same (C, freedoms) values."""
        count = math.prod(self.shape) // values.shape[1]
        return np.tile(values, count).reshape(len(values), *self.shape)

    @cached_property
    def corners(self) -> Array:
        ends = np.array(list(itertools.product(self.span, repeat=self.freedoms or 1)))
        return np.vstack([self.positions(settings)[:, :3] for settings in self._everyone_at(ends)])

    @cached_property
    def radian(self) -> float:
        """The change of a setting that moves an element by λ/2π."""
        low, high = self.span
        step = np.zeros((2, self.freedoms or 1)) + (low + high) / 2
        step[1, 0] += 1e-3 * (high - low)
        before, after = (self.positions(settings) for settings in self._everyone_at(step))
        speed = np.linalg.norm(after - before, axis=1).max() / (1e-3 * (high - low))
        return float(
            self._antenna.wavelength / (2 * np.pi * speed) if speed else (high - low) / np.pi
        )

    @cached_property
    def sites(self) -> Array:
        """The settings that one element may try, (C, freedoms): a lattice finer than any fading."""
        step = 2 * np.pi * self.radian * _SITE_STEPS[self.freedoms]
        most = (_MOST_SITES / self.elements) ** (1 / self.freedoms)
        ticks = np.linspace(*self.span, int(min((self.span[1] - self.span[0]) / step, most)) + 2)
        ticks = np.unique(Controls.alike(ticks.size, self.span, self._antenna.bits).nearest(ticks))
        return np.stack(np.meshgrid(*[ticks] * self.freedoms), axis=-1).reshape(-1, self.freedoms)

    def at_sites(self, function: Callable[[Array], Any]) -> Array:
        """Return a function of the settings with all the elements at each site, (C, N, ...).

        It gets all the sites at once if it takes a leading axis, which saves thousands of calls.
        """
        settings = self._everyone_at(self.sites)
        ends = np.array([function(settings[0]), function(settings[-1])])
        try:
            together = np.asarray(function(settings))
            if together.shape == (len(settings), *ends.shape[1:]) and np.allclose(
                together[[0, -1]], ends
            ):
                return together
        except (ValueError, IndexError):
            pass
        return np.array([function(own) for own in settings])

    @cached_property
    def tracks(self) -> tuple[list[Array], list[int]]:
        if not self.freedoms:
            return [], []
        places = self.at_sites(self._antenna.moved_positions).swapaxes(0, 1)
        firsts: dict[bytes, int] = {}
        own = [firsts.setdefault(track.tobytes(), n) for n, track in enumerate(places)]
        return [places[n] for n in firsts.values()], np.unique(own, return_inverse=True)[1].tolist()


class Turning(Motion):
    """Elements that turn, and may move too. Their `positions` have each one's broadside, (N, 6)."""

    width: ClassVar[int] = 6

    def check_keys(self) -> None:
        super().check_keys()
        if self._antenna.slants:
            raise InputError("is not supported for elements that turn", "polarization")

    @property
    def freedoms(self) -> int:
        """A pattern changes slowly, so there is no lattice to search."""
        return 0

    def positions(self, settings: Array) -> Array:
        antenna, shaped = self._antenna, settings.reshape(self.shape)
        is_still = antenna.moved_positions(shaped) is None
        points = radiators(antenna).places if is_still else super().positions(settings)
        facings = np.asarray(antenna.moved_facings(shaped), dtype=float)
        if (
            facings.shape != points.shape
            or not (lengths := np.linalg.norm(facings, axis=1)).all()
            or not np.isfinite(lengths.sum())
        ):
            raise PluginError(f"moved_facings() must give ({self.elements}, 3) finite directions")
        # At this length, a turn of one radian counts as a move that turns a phase by as much.
        return np.hstack([points, facings * (antenna.wavelength / (2 * np.pi * lengths[:, None]))])

    def allows(self, settings: Array) -> bool:
        is_still = self._antenna.moved_positions(settings.reshape(self.shape)) is None
        return is_still or super().allows(settings)
