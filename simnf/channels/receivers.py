"""Users' arrays, where they stand."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.channels.walls import Wall
from simnf.core.arrays import Array
from simnf.core.geometry import Y_UP, Point, facing_axes, level_axes
from simnf.patterns import Cosine, Isotropic
from simnf.patterns.element import UPRIGHT, Element
from simnf.patterns.radiator import joined, parted


@attrs.frozen(eq=False)
class Receivers:
    """M arrays of Q elements each, in the world."""

    centres: Array
    """(M, 3)."""
    offsets: Array
    """From each centre to its elements, (M, Q, 3), slant by slant."""
    facings: Array
    """Each array's broadside, (M, 3), of unit length."""
    exponent: float | None
    """b of the elements' cosine pattern; None if they have another, or are isotropic."""
    name: str = ""
    """Who they are: "users", "points.<name>", "surfaces.<index>", or "" for any other places."""
    indices: Array = attrs.field()
    """Which of those they are, (M,)."""

    axes: Array | None = attrs.field(default=None, kw_only=True)
    """Each array's own x, y and z as rows, (M, 3, 3); by default y leans towards the world's."""
    _given: Element | None = attrs.field(default=None, kw_only=True, alias="element")
    _walls: tuple[Wall, ...] = attrs.field(default=(), kw_only=True)
    _start: Array | None = attrs.field(default=None, kw_only=True)
    """If the elements move: the places where they start, (P, 3), in each array's own frame."""
    _coupled: Antenna | None = attrs.field(default=None, kw_only=True)
    """The antenna that each one is, if its elements are coupled."""

    @indices.default
    def _in_order(self) -> Array:
        return np.arange(len(self.centres))

    @classmethod
    def isotropic(cls, points: Array, name: str = "", vertical: Point = Y_UP) -> Self:
        """Return one isotropic element at each of (M, 3) points, which is V along `vertical`."""
        offsets, facings = np.zeros((len(points), 1, 3)), np.zeros(points.shape)
        if vertical == Y_UP:
            return cls(points, offsets, facings, None, name)
        axes = np.broadcast_to(level_axes(vertical), (len(points), 3, 3))
        return cls(points, offsets, facings, None, name, axes=axes)

    @property
    def antennas(self) -> int:
        """Q."""
        return int(self.offsets.shape[1])

    @property
    def points(self) -> Array:
        """All the elements, (M·Q, 3), user by user."""
        return np.asarray(self.centres[:, None] + self.offsets).reshape(-1, 3)

    @property
    def slants(self) -> tuple[float, ...]:
        """The S slants at each place, in radians; none for a scalar element."""
        return self._given.slants if self._given else ()

    @property
    def _copies(self) -> int:
        return len(self.slants) or 1

    @property
    def _element(self) -> Element:
        if self._given:
            return self._given
        return Element(
            Isotropic() if self.exponent is None else Cosine(exponent=self.exponent), (), 0
        )

    @property
    def _frames(self) -> Array:
        return facing_axes(self.facings) if self.axes is None else self.axes

    @property
    def _is_plain(self) -> bool:
        """Whether `exponent` says all about the elements."""
        return not self._walls and (self._given is None or self._given.is_plain)

    def _hearing(
        self, frequency: float | None, as_vectors: bool
    ) -> Callable[[Array, Array], Array]:
        """Return what gives fields, (parts, S, 3, n), or amplitudes, (parts, 1, 1, n).

        It takes (3, n) directions in the own frames, in equal runs, and the receiver of each run.
        """
        element = self._element
        radiator, slants = (
            element.pattern._radiator(frequency or element.carrier),
            element.slants or UPRIGHT,
        )

        def hear(directions: Array, owners: Array) -> Array:
            if as_vectors:
                heard = radiator.vectors(directions, slants)
            else:
                heard = radiator.amplitudes(directions)[:, None, None]
            for wall in self._walls:
                heard = parted(wall.reflected(joined(heard), directions, owners))
            return np.ascontiguousarray(heard)

        return hear

    def _towards(self, directions: Array, frequency: float | None, as_vectors: bool) -> Array:
        """Return what is heard from (M, D, 3) directions in the world, as (M, D, S, 3 or 1)."""
        local = self._frames @ directions.swapaxes(1, 2)
        local /= np.linalg.norm(local, axis=1, keepdims=True) + 1e-300
        flat = np.ascontiguousarray(local.swapaxes(0, 1)).reshape(3, -1)
        heard = joined(self._hearing(frequency, as_vectors)(flat, np.arange(len(local))))
        return np.moveaxis(heard, 2, 0).reshape(*directions.shape[:2], *heard.shape[:2])

    def field_vectors(self, directions: ArrayLike, frequency: float | None = None) -> Array:
        """Return e, (M, ..., S, 3), of each array at each slant, towards (M, ..., 3) directions.

        All vectors are in the world. A wave that comes from the direction v with the field E is
        heard as e(v)ᵀ·E. An array without a polarisation counts as V, and so has one slant.
        """
        flat = np.reshape(directions, (len(self.centres), -1, 3))
        turned = self._towards(flat, frequency, True) @ self._frames[:, None]
        return np.asarray(turned, dtype=complex).reshape(*np.shape(directions)[:-1], -1, 3)

    def pattern(self, sources: Array, frequency: float | None = None) -> Array | float:
        """Return each element's amplitude for scalar waves from (N, 3) sources, (M·Q, N)."""
        if not self._is_plain:
            ways = (sources - self.points[:, None]).reshape(len(self.centres), -1, 3)
            return self._towards(ways, frequency, False).reshape(-1, len(sources))
        if self.exponent is None:
            return 1.0
        points, facings = self.points, self.facings.repeat(self.antennas, axis=0)
        heights = facings @ sources.T - np.vecdot(facings, points)[:, None]
        squares = sum((a[:, None] - b) ** 2 for a, b in zip(points.T, sources.T, strict=True))
        cosines = np.maximum(heights, 0) / np.sqrt(squares + 1e-30)
        return np.asarray(np.sqrt(2 * (self.exponent + 1) * cosines**self.exponent) * (heights > 0))

    def _with_white_noise(self, channels: Array, frequencies: Array) -> Array:
        """Return C^(−1/2)·H for H, (K, M·Q, N), since coupled elements share their noise."""
        if (antenna := self._coupled) is None:
            return channels
        by_user = channels.reshape(len(channels), -1, self.antennas, channels.shape[2])
        roots = np.array(
            [own.roots[1] for own in circuit_of(antenna).couplings(frequencies.tolist())]
        )
        return np.reshape(roots[:, None] @ by_user, channels.shape)

    def of_users(self, users: Array | slice) -> Self:
        """Return the arrays of some users, given by indices or a mask."""
        kept = ("centres", "offsets", "facings", "indices")
        changes = {key: getattr(self, key)[users] for key in kept}
        if self.axes is not None:
            changes["axes"] = self.axes[users]
        walls = tuple(wall._replace(normals=wall.normals[users]) for wall in self._walls)
        return attrs.evolve(self, walls=walls, **changes)

    @property
    def _scalar(self) -> Self:
        """The same places and pattern, for scalar waves."""
        return self._with(self._element._replace(slants=())) if self.slants else self

    def _with(self, element: Element) -> Self:
        """Return the same places with another element at each."""
        places = self.offsets[:, : self.antennas // self._copies]
        offsets = np.tile(places, (1, len(element.slants) or 1, 1))
        return attrs.evolve(self, offsets=offsets, element=element, exponent=element.exponent)

    def _with_places(self, places: Array) -> Self:
        """Return the arrays with their elements at (M, P, 3) places in their own frames."""
        return attrs.evolve(self, offsets=np.tile(places @ self._frames, (1, self._copies, 1)))

    @property
    def _at_start(self) -> Self:
        """The arrays with any moving elements where they start."""
        return self if self._start is None else self._with_places(self._start)

    def moved_to(self, centres: Array) -> Self:
        """Return the same arrays, turned as they are, at other (M, 3) centres."""
        return self if centres is self.centres else attrs.evolve(self, centres=centres)
