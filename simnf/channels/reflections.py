"""Reflecting planes, by the method of images."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np
from attrs.converters import optional

from simnf.antennas import Antenna
from simnf.channels.base import at_frequency, by_panel
from simnf.channels.layered import Layered
from simnf.channels.pairs import are_plain
from simnf.channels.receivers import Receivers
from simnf.channels.walls import Wall
from simnf.core import fields, limits
from simnf.core.arrays import Array
from simnf.core.errors import InputError, shown
from simnf.core.geometry import Point, Pose
from simnf.core.options import Options, build
from simnf.formats.number_text import complex_number

_USUAL = -0.7


def _permittivity(given: object) -> complex:
    value = None if isinstance(given, bool) else complex_number(str(given))
    if value is None or not abs(value) < 1e15:
        raise InputError(f'expected a number such as "5.24-0.4j", got {shown(given)}')
    if value.imag > 0 or value.real < 1:
        raise InputError(
            "expected a real part of 1 or more, and loss as a negative imaginary part, such as "
            f'"5.24-0.4j"; got {shown(given)}'
        )
    return value


@attrs.frozen(kw_only=True)
class Plane(Options):
    """An infinite flat reflector."""

    point: Point = attrs.field(converter=fields.point)
    """Any point on it."""
    normal: Point = attrs.field(converter=fields.direction)
    coefficient: float | None = attrs.field(default=None, converter=optional(fields.number))
    """The reflected amplitude, from −1 to 1, the same at every angle; −0.7 by default."""
    permittivity: complex | None = attrs.field(default=None, converter=optional(_permittivity))
    """ε of a thick wall, in place of `coefficient`, which gives Fresnel's coefficients."""

    def __attrs_post_init__(self) -> None:
        if self.permittivity is None and self.coefficient is None:
            object.__setattr__(self, "coefficient", _USUAL)
        if self.permittivity is not None and self.coefficient is not None:
            raise InputError("cannot be given beside permittivity", "coefficient")
        if abs(self.coefficient or 0) > 1:
            raise InputError(f"expected −1 to 1, got {self.coefficient:g}", "coefficient")

    def height(self, points: Array) -> Array:
        """Return the signed distance of (..., 3) points from the plane."""
        return np.asarray((points - np.array(self.point, dtype=float)) @ self._unit())

    def mirror(self, points: Array) -> Array:
        """Return the images of (..., 3) points."""
        return np.asarray(points - 2 * self.height(points)[..., None] * self._unit())

    def _unit(self) -> Array:
        return np.asarray(Pose.facing((0, 0, 0), self.normal).axes[2])


def _planes(value: object) -> tuple[Plane, ...]:
    return fields.listed(value, lambda item: build(Plane, item), "a list of planes")


@attrs.frozen(kw_only=True)
class Reflections(Layered, name="reflections"):
    """Walls, floors and ceilings: the base channel to each user and to its mirror images.

    H = Σ_paths Π(coefficients)·H₀(image). A path counts if the ray from the array's centre
    meets its planes in the right order, so that a corner gives one image, not two.

    Example:
        >>> floor = {"point": [0, -1, 0], "normal": [0, 1, 0], "coefficient": -1}
        >>> antenna = nf.FullyDigital(rows=1, columns=4, frequency="28 GHz")
        >>> user, image = nf.NearField().matrix(antenna, [[0, 0, 3], [0, -2, 3]])
        >>> np.allclose(nf.Reflections(planes=[floor]).matrix(antenna, [[0, 0, 3]]), user - image)
        True
    """

    _needs_field: ClassVar[bool] = True
    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True

    planes: tuple[Plane, ...] = attrs.field(converter=_planes)
    """Tables of `point`, `normal`, and `coefficient` or `permittivity`."""
    order: int = attrs.field(default=1, converter=fields.whole)
    """The most reflections in a path."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.order > 20:
            raise InputError(f"expected at most 20, got {self.order}", "order")
        count = len(self.planes)
        images = sum(count * (count - 1) ** bounces for bounces in range(self.order))
        limits.check_count(images, "images", "order")

    def _paths(self, path: tuple[Plane, ...] = ()) -> Iterator[tuple[Plane, ...]]:
        for plane in self.planes if len(path) < self.order else ():
            if not path or plane is not path[-1]:
                yield (*path, plane)
                yield from self._paths((*path, plane))

    def _unused(self) -> dict[str, str]:
        if not self.order:
            return {"planes": "the order is 0"}
        return {"order": "a second reflection needs a second plane"} if len(self.planes) < 2 else {}

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        if (
            joined := by_panel(antenna, lambda part: self.arrays(part, receivers, frequency))
        ) is not None:
            return joined
        total = np.array(at_frequency(self.base, antenna, receivers, frequency))
        # A ray through an edge would count in both orders or in neither, so start a hair off.
        source = antenna.pose.to_world(1e-7 * antenna.wavelength * np.sqrt([2.0, 3.0, 5.0]))
        is_plain = are_plain(antenna, receivers)
        for path in self._paths():
            images, valid = _trace(source, receivers.centres, path)
            if valid.any():
                gain = np.prod([own.coefficient for own in path if own.coefficient is not None])
                mirrored = _turned(receivers.moved_to(images).of_users(valid), path, is_plain)
                rows = valid.repeat(receivers.antennas)
                total[rows] += gain * at_frequency(self.base, antenna, mirrored, frequency)
        return total


def _turned(receivers: Receivers, path: tuple[Plane, ...], is_plain: bool) -> Receivers:
    """Return arrays turned as their images along a path are."""
    offsets, facings, walls = receivers.offsets, receivers.facings, receivers._walls
    needs_axes = not is_plain or any(plane.permittivity for plane in path)
    axes = receivers._frames if needs_axes else None
    for plane in reversed(path):
        origin = plane.mirror(np.zeros(3))
        offsets, facings = plane.mirror(offsets) - origin, plane.mirror(facings) - origin
        if axes is not None:
            axes = plane.mirror(axes) - origin
            walls += (Wall(axes @ plane._unit(), plane.permittivity),) if plane.permittivity else ()
    return attrs.evolve(receivers, offsets=offsets, facings=facings, axes=axes, walls=walls)


def _trace(source: Array, points: Array, path: tuple[Plane, ...]) -> tuple[Array, Array]:
    """Return the images (M, 3) of the points along a path, and whether each path exists."""
    targets = [points]
    for plane in reversed(path):
        targets.insert(0, plane.mirror(targets[0]))
    start = np.broadcast_to(source, points.shape)
    valid = np.ones(len(points), dtype=bool)
    for plane, target in zip(path, targets, strict=False):
        side = np.sign(plane.height(source))
        before, after = side * plane.height(start), side * plane.height(target)
        valid &= (before > 0) & (after <= 0)
        reached = np.divide(before, before - after, out=np.zeros(len(points)), where=valid)
        start = start + reached[:, None] * (target - start)
    return targets[0], valid
