"""Multipath by point scatterers."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from attrs.converters import optional

from simnf.analog.radiators import at_places, radiators
from simnf.antennas import Antenna, FullyDigital
from simnf.antennas.base import circuit_of
from simnf.channels.base import at_frequency
from simnf.channels.layered import Layered
from simnf.channels.pairs import between
from simnf.channels.receivers import Receivers
from simnf.channels.waves import waves_of
from simnf.core import fields, limits
from simnf.core.arrays import Array, gaussian
from simnf.core.geometry import Point, as_points
from simnf.core.units import SPEED_OF_LIGHT
from simnf.formats.positions import as_positions

_Scattered = tuple[Array, Callable[[Array], Array]]
"""Each receiver's c, (M,), and what gives the scattered part from a c for each row."""


@attrs.frozen(kw_only=True)
class Scatterers(Layered, name="scatterers"):
    """Near-field multipath: point scatterers that all users share, with a Rician factor.

    h = h₀ + c·Σ_s g_s·e^{−jk·d_s}/d_s·h₀(s), where h₀ is the base channel, d_s the distance
    from scatterer s to the user, and g_s ~ CN(0, 1). For each user, c makes the mean
    scattered power ‖h₀‖²/`rician`, before obstacles take their part of either.
    With polarisation, each pair of V and H has a gain of its own,
    of the power 1 if co-polar and 1/`xpr` if not, and c is what it would be for scalar waves.

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=8, frequency="28 GHz")
        >>> nf.Scatterers(count=4, rician="6 dB").matrix(antenna, [[0, 0, 1], [1, 0, 2]]).shape
        (2, 8)
    """

    _needs_field: ClassVar[bool] = True
    takes_panels: ClassVar[bool] = True
    takes_polarization: ClassVar[bool] = True
    one_scene: ClassVar[bool] = True

    count: int = attrs.field(default=8, converter=fields.whole)
    """How many scatterers are drawn in each drop, within 60° of the array's broadside."""
    distance: tuple[float, float] = attrs.field(default=(0.5, 5.0), converter=fields.distances)
    """The range of their distances from the array, in metres."""
    positions: tuple[Point, ...] | None = attrs.field(
        default=None, converter=optional(as_positions)
    )
    """Fixed scatterers in the world, instead of drawn ones."""
    rician: float = attrs.field(default=fields.typed("10 dB"), converter=fields.ratio)
    """The direct power over the mean scattered power."""
    seed: int = attrs.field(default=0, converter=fields.whole)
    """Picks the draw. A scenario mixes it with each drop's own seed."""
    xpr: float = attrs.field(default=fields.typed("8 dB"), converter=fields.ratio)
    """The co-polar over the cross-polar power, such as "8 dB". V is along the sender's own y."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        limits.check_count(self.count, "scatterers", "count")

    def for_drop(self, seed: int, drop: int, station: int) -> Self:
        return attrs.evolve(super().for_drop(seed, drop, station), seed=seed ^ self.seed)

    def _draw(self, antenna: Antenna) -> tuple[Array, Array]:
        """Return the scatterers (S, 3) and their gains (S,)."""
        count = self.count if self.positions is None else len(self.positions)
        far, cone, turn, size, phase = np.random.default_rng(self.seed).random((count, 5)).T
        gains = np.sqrt(-np.log1p(-size)) * np.exp(2j * np.pi * phase)
        if self.positions is not None:
            return as_points(self.positions), gains
        cosine = 1 - cone / 2
        across = np.sqrt(1 - cosine**2) * np.exp(2j * np.pi * turn)
        nearest, farthest = map(float, self.distance)
        radius = nearest + far * (farthest - nearest)
        local = radius[:, None] * np.column_stack([across.real, across.imag, cosine])
        return antenna.pose.to_world(local), gains

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        keys = super().unused_keys(scenario, station)
        return None if keys is None else {**keys, **waves_of(station.antenna).unused_keys}

    def _unused(self) -> dict[str, str]:
        if self.positions is not None:
            return dict.fromkeys(("count", "distance"), "the scatterers' positions are given")
        keys = () if self.count else ("distance", "rician", "seed", "xpr")
        return dict.fromkeys(keys, "there are no scatterers")

    def arrays(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None = None
    ) -> Array:
        direct = at_frequency(self.base, antenna, receivers, frequency)
        if not (self.count if self.positions is None else len(self.positions)):
            return direct
        scale, scattered = self._scattered(antenna, receivers, frequency, direct)
        clear, start = self._without_obstacles(), receivers._at_start
        is_turned = radiators(antenna).frames is not None
        if clear is not self or start is not receivers or is_turned:
            assert isinstance(clear, Scatterers)  # c follows neither shadows nor elements
            sender = circuit_of(antenna).at_start if is_turned else antenna
            reference = at_frequency(clear.base, sender, start, frequency)
            scale = clear._scattered(sender, start, frequency, reference)[0]
        return np.asarray(direct + scattered(scale.repeat(receivers.antennas)[:, None]))

    def _scattered(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None, direct: Array
    ) -> _Scattered:
        scatterers, gains = self._draw(antenna)
        wavelength = SPEED_OF_LIGHT / (frequency or antenna.frequency)
        hops = np.linalg.norm(receivers.points[:, None] - scatterers, axis=2)
        onward = np.exp(-2j * np.pi * hops / wavelength) / np.maximum(hops, wavelength)
        if radiators(antenna).is_polarised or receivers.slants:
            return self._polarised(antenna, receivers, frequency, onward)
        if radiators(antenna).is_plain:
            incident = self.base.matrix(antenna, scatterers, frequency)
        else:
            incident = at_frequency(self.base, antenna, Receivers.isotropic(scatterers), frequency)
        onward *= receivers.pattern(scatterers, frequency)
        scale = self._scale(receivers, np.abs(onward) ** 2 @ _powers(incident), _powers(direct))
        return scale, lambda c: (c * onward * gains) @ incident

    def _scale(self, receivers: Receivers, scattered: Array, direct: Array) -> Array:
        """Return c, (M,), from each element's powers. A user's elements share one."""
        mean_power, wanted = (
            power.reshape(-1, receivers.antennas).sum(axis=1)
            for power in (scattered, direct / self.rician)
        )
        return np.asarray(np.sqrt(wanted / np.where(mean_power > 0, mean_power, np.inf)))

    def _polarised(
        self, antenna: Antenna, receivers: Receivers, frequency: float | None, onward: Array
    ) -> _Scattered:
        """Return the scattered part, given the spherical waves to the receivers, (M·Q, S)."""
        scatterers, co_polar = self._draw(antenna)
        count, rows = len(scatterers), len(onward)
        keys = ("frequency", "position", "facing", "up", "vertical")
        pose = {key: getattr(antenna, key) for key in keys}
        probe = FullyDigital(rows=1, columns=1, pattern="isotropic", polarization="VH", **pose)

        def both_at(points: Array) -> Array:
            """Return the base channel to V and H at P points, (P, 2, N)."""
            axes = np.broadcast_to(antenna.pose.axes, (len(points), 3, 3))
            ends = attrs.evolve(Receivers.isotropic(points), axes=axes)._with(
                radiators(probe).element
            )
            return at_frequency(self.base, antenna, ends, frequency).reshape(len(points), 2, -1)

        def heard_from(points: Array) -> Array:
            """Return e_rxᵀ·e of V and H at P points, (M·Q, 2, P)."""
            sources = at_places(probe, antenna.pose.to_local(points))
            return between(sources, receivers, frequency, with_wave=False).reshape(rows, 2, -1)

        others = gaussian(np.random.default_rng([self.seed, 1]), count, 3) / np.sqrt(
            [self.xpr, self.xpr, 1]
        )
        gains = np.column_stack([co_polar, others]).reshape(count, 2, 2)
        incident, leaving = both_at(scatterers), heard_from(scatterers) * onward[:, None]
        # Summed over V and H, these powers do not depend on how the polarisations match.
        scattered = np.sum(np.abs(leaving) ** 2, axis=1) @ _powers(incident).sum(axis=1)
        arriving, taken = (
            np.sum(np.abs(own) ** 2, axis=1)
            for own in (both_at(receivers.points), heard_from(antenna.positions))
        )
        scale = self._scale(receivers, scattered, np.vecdot(arriving, taken))
        sent = (gains @ incident).swapaxes(0, 1).reshape(2 * count, -1)
        return scale, lambda c: c * leaving.reshape(rows, -1) @ sent


def _powers(rows: Array) -> Array:
    return np.asarray(np.vecdot(rows, rows).real)
