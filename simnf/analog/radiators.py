"""What channel models need of an array: its element, its places and its polarisation."""

import copy
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from simnf.core import geometry, limits
from simnf.core.arrays import Array, read_only
from simnf.core.errors import InputError, PluginError
from simnf.patterns.base import Pattern
from simnf.patterns.cosine import Cosine
from simnf.patterns.element import Element

T = TypeVar("T")


class Radiators:
    """The inside of an `Aperture`. `is_regular` says that nothing overrides its grid."""

    def __init__(self, array: Any, *, is_regular: bool, is_displaced: bool = False) -> None:
        self._array, self._is_regular, self.is_displaced = array, is_regular, is_displaced
        self.frames: Array | None = None
        """If the elements turn: each one's own x, y and z as rows, (N, 3, 3)."""

    @cached_property
    def _parts(self) -> tuple[Any, ...]:
        return tuple(getattr(self._array, "apertures", lambda: [self._array])())

    @cached_property
    def copies(self) -> int:
        """How many elements stand at each of `places`. Panels list each of theirs."""
        return len(self._array.slants) or 1 if self._parts[0] is self._array else 1

    @cached_property
    def edges(self) -> tuple[float, float]:
        """The lowest and highest x that the elements can cover, in the own frame, in metres."""
        x, spacing = self._array._corners[:, 0], self._array.spacing
        return x.min() - spacing / 2, x.max() + spacing / 2

    @cached_property
    def is_plain(self) -> bool:
        """Whether the waves are scalar, from cosine or isotropic elements."""
        return self.frames is None and all(radiators(part).element.is_plain for part in self._parts)

    @cached_property
    def is_polarised(self) -> bool:
        """Whether any panel has slants."""
        return any(part.slants for part in self._parts)

    @property
    def is_grid(self) -> bool:
        """Whether the elements form the regular grid of `rows` × `columns`, one at each place."""
        return self.has_grid and self.copies == 1

    @property
    def has_grid(self) -> bool:
        return self._is_regular and not self.is_displaced

    @cached_property
    def element(self) -> Element:
        is_cosine = isinstance(self._array.pattern, str) and self._array.pattern == "cosine"
        pattern = (
            Cosine(exponent=self._array.exponent)
            if is_cosine
            else Pattern.create(self._array.pattern)
        )
        return Element(
            pattern._fitted(self._array.frequency), self._array.slants, self._array.frequency
        )

    @cached_property
    def places(self) -> Array:
        name = f"{type(self._array).__name__}.element_positions()"
        try:
            points = geometry.as_points(self._array.element_positions())
        except RecursionError:
            advice = "build on super().element_positions(), not on positions or elements"
            raise PluginError(f"{name} needs its own result; {advice}") from None
        except InputError as error:
            if error.key or self._array.layout is not None:
                raise
            raise PluginError(f"{name}: {error}") from None
        limits.check_count(len(points) * self.copies, "elements", "layout")
        return read_only(points)

    @cached_property
    def peak_gain(self) -> float:
        """About the largest gain of one element, over broadside and 500 other directions."""
        directions = np.column_stack([[0, 0, 1], np.random.default_rng(0).normal(size=(3, 500))])
        amplitudes = self.element.amplitudes(directions / np.linalg.norm(directions, axis=0), None)
        return float(np.square(amplitudes).sum(axis=0).max())

    @cached_property
    def clusters(self) -> tuple[Array, Array]:
        """The centres in the world, (C, 3), and the Fresnel distances of the dense parts.

        Elements more than a wavelength apart do not act as one aperture, and each part has its own
        reactive field. For a lone element, that reaches about a wavelength.
        """
        reach = 1.001 * self._array.wavelength
        if self.has_grid and max(self._array.spacing, self._array.row_spacing) <= reach:
            return self._array.pose.origin[None], np.array([self._array.fresnel])
        parts = [self._array.positions[own] for own in geometry.connected(self.places, reach)]
        sizes = np.array([geometry.widest_extent(part) if len(part) > 1 else 0 for part in parts])
        distances = np.maximum(
            np.cbrt(sizes**4 / (8 * self._array.wavelength)), self._array.wavelength
        )
        return np.array([part.mean(axis=0) for part in parts]), distances


def radiators(array: Any) -> Radiators:
    """Return the inside of an array."""
    return cast(Radiators, array._radiators)


def with_element(array: T, element: Element, places: Array | None = None) -> T:
    """Return a copy for channel models, with another element, or at other (P, 3) places.

    Places of the shape (P, 6) have each element's broadside too.
    """
    whole: Any = array
    own, _ = radiators(array), (whole.pose, whole.aperture)  # these stay the whole array's
    other, slants = copy.copy(array), element.slants
    state = vars(other)
    for name in (
        "positions",
        "local_positions",
        "slant_masks",
        *["_circuit"] * (slants != whole.slants),
    ):
        state.pop(name, None)
    if element is not own.element:
        name = (
            whole.pattern if element.pattern is own.element.pattern else element.pattern.plugin_name
        )
        state.update(pattern=name, polarization=slants or None)
    inside = Radiators(
        other, is_regular=own.has_grid, is_displaced=own.is_displaced or places is not None
    )
    vars(inside).update(
        element=element, places=own.places if places is None else places[:, :3], edges=own.edges
    )
    if element.pattern is own.element.pattern and places is None:
        inside.frames = own.frames
    elif places is not None and places.shape[1] > 3:
        inside.frames = _tilted(places[:, 3:] / np.linalg.norm(places[:, 3:], axis=1)[:, None])
    state.update(_is_copy=True, _radiators=inside)
    state["elements"] = len(inside.places) * inside.copies
    return other


def _tilted(facings: Array) -> Array:
    """Return the frames, (N, 3, 3), that the shortest turns take from z to (N, 3) broadsides."""
    halfway = facings + np.eye(3)[2]
    lengths = np.maximum(np.vecdot(halfway, halfway), 1e-300)[:, None, None]
    return np.asarray(
        (np.eye(3) - 2 * halfway[:, :, None] * halfway[:, None] / lengths) * [[1], [1], [-1]]
    )


def at_places(array: T, places: Array) -> T:
    """Return a copy for channel models, with elements at any (P, 3) places in the own frame."""
    return with_element(array, radiators(array).element, places)


def without_slants(array: T) -> T:
    """Return the same places and pattern, for scalar waves."""
    element = radiators(array).element
    return with_element(array, element._replace(slants=())) if element.slants else array
