"""A RIS as a precoder sees it."""

from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.core.arrays import Array, adjoint, read_only
from simnf.core.errors import InputError
from simnf.surfaces.base import Surface
from simnf.surfaces.factors import IncomingHop, WholeHop
from simnf.surfaces.responses import for_ports, responses, sensitivity, through


@attrs.frozen(slots=False, eq=False)
class TunedHops:
    """A surface between a station and J receivers. `sides` is H_out on each, (P, K, J, S)."""

    surface: Surface
    hop: IncomingHop
    sides: Array
    frequencies: Array
    carrier: float

    @cached_property
    def _like(self) -> Array:
        """An array of Θ's shape."""
        return responses(self.surface, self.surface.start_settings(), self.frequencies)

    def _as_given(self, sides: Array) -> Array:
        return np.asarray(sides if self.surface.transmits else sides[0])

    def sensitivity(self, beams: Array) -> Array:
        """Return the slopes of Σ tr(channels·beams) by Θ, (K or 1, P, ...), for (K, N, J) beams."""
        return sensitivity(self.sides, self.hop.before(beams), self._like).swapaxes(0, 1)

    def pull_back(self, settings: Array, beams: Array) -> Array:
        """Return the flat gradient of the real part of that."""
        slopes = self.sensitivity(beams)
        shaped = settings.reshape(self.surface.settings_shape)
        parts = zip(self.frequencies.tolist(), slopes, strict=False)
        return np.ravel(sum(self.surface.gradient(shaped, f, self._as_given(s)) for f, s in parts))

    @property
    def work(self) -> int:
        """Making a block of g × g takes about g operations for each of its entries."""
        blocks = self._like.size * self._like.shape[3] if self._like.ndim > 3 else 0
        return self.hop.work + self.sides.size + blocks

    def on_cells(self, k: int, beams: Array) -> Array:
        """Return what the cells get of (N, B) beams on one subcarrier, (S, B)."""
        return np.asarray(self.hop.on(slice(k, k + 1)).before(beams[None])[0])

    def from_cells(self, k: int, waves: Array) -> Array:
        """Return the (N, B) beams that are matched to (S, B) waves on the cells."""
        return adjoint(self.hop.on(slice(k, k + 1)).after(adjoint(waves)[None])[0])

    def matched(self, k: int, receivers: Array, waves: Array) -> Array:
        """Return flat settings that pass (S, B) waves on to (B, J) sums of the receivers."""
        rows = receivers @ self.sides[:, k]
        target = sensitivity(rows[:, None], waves[None], self._like[:, :1])[:, 0]
        return np.ravel(self.surface.match(self._as_given(target), float(self.frequencies[k])))

    def rough(self) -> Self:
        """Return the surface with a quicker hop that is good enough for a search, or itself."""
        hop = self.hop.rough(2 * self.sides.shape[2])
        return self if hop is self.hop else attrs.evolve(self, hop=hop)

    def with_rows(self, sides: Array) -> Self:
        return attrs.evolve(self, sides=sides)

    def estimated(self, incoming: Array | None, outgoing: Array) -> Self:
        """Return the surface with other hops, and each receiver on the side where it is."""
        is_behind = self.sides[1:].any(axis=(0, 1, 3))
        sides = np.array([~is_behind, is_behind][: len(self.sides)])[:, None, :, None] * outgoing
        hop = self.hop if incoming is None else WholeHop(incoming)
        return attrs.evolve(self, hop=hop, sides=sides)

    def on(self, k: int) -> Self:
        one = slice(k, k + 1)
        sides, band = self.sides[:, one], self.frequencies[one]
        return attrs.evolve(self, hop=self.hop.on(one), sides=sides, frequencies=band)


@attrs.frozen(slots=False, eq=False, repr=False)
class TunedSurface:
    """One of `problem.surfaces`: S cells, with their hops as the station knows them.

    It adds outgoing·Θ·incoming to the channel. Every constant factor is inside the hops, so for a
    plain RIS that is `(outgoing * np.exp(1j * phases)) @ incoming`. With polarised waves, the hops
    and `response` have 2·S ports in place of S cells: all V ports, and then all H ports.

    Example:
        >>> hops = {"direct": [[0.5]], "incoming": [[1], [1j]], "outgoing": [[1, 1]]}
        >>> (ris,) = nf.Problem.from_hops(**hops, power=1, noise=1).surfaces
        >>> phases = -np.angle(ris.outgoing[0, 0] * ris.incoming[0, :, 0])  # both paths in phase
        >>> ris.channels(phases).real.round(3).tolist()
        [[[2.0]]]
    """

    hops: TunedHops
    """@private"""

    @property
    def surface(self) -> Surface:
        """The hardware, with its keys."""
        return self.hops.surface

    @property
    def incoming(self) -> Array:
        """The channel from the N elements to the S cells, (K, S, N)."""
        return self.hops.hop.matrix

    @cached_property
    def outgoing(self) -> Array:
        """The channel from the S cells to the users' antennas, (K, M·Q, S)."""
        return read_only(
            self.hops.sides[0] if len(self.hops.sides) == 1 else self.hops.sides.sum(axis=0)
        )

    @cached_property
    def behind(self) -> Array:
        """Which rows of `outgoing` get `transmission` and not `response`, (M·Q,)."""
        return read_only(np.asarray(self.hops.sides[1:].any(axis=(0, 1, 3))))

    @property
    def settings_shape(self) -> tuple[int, ...]:
        """The shape of the settings; (S,) for a plain RIS."""
        return self.surface.settings_shape

    def quantise(self, settings: ArrayLike) -> Array:
        """Return the nearest settings that the hardware can take, in the same shape."""
        return self.surface.quantise(self._shaped(settings))

    def random_settings(self, rng: np.random.Generator) -> Array:
        """Draw settings, of `settings_shape`, uniformly from those that the hardware can take."""
        return self.surface.random_settings(rng)

    def response(self, settings: ArrayLike, frequency: float | None = None) -> Array:
        """Return the near side's Θ, (S,) or (groups, g, g), at `frequency` (Hz) or the carrier."""
        return np.asarray(self._theta(settings, frequency)[0])

    def transmission(self, settings: ArrayLike, frequency: float | None = None) -> Array:
        """Return Θ on the far side, shaped as `response`; zeros if nothing passes."""
        return np.asarray(self._theta(settings, frequency)[1:].sum(axis=0))

    def channels(self, settings: ArrayLike) -> Array:
        """Return outgoing·Θ·incoming, (K, M·Q, N), for any kind of surface."""
        theta = responses(self.surface, self._shaped(settings), self.hops.frequencies)
        return self.hops.hop.after(through(self.hops.sides, theta))

    def _theta(self, settings: ArrayLike, frequency: float | None) -> Array:
        theta = self.surface._sides(self._shaped(settings), frequency or self.hops.carrier)
        return for_ports(theta, self.hops.sides.shape[3], 1)

    def _shaped(self, settings: ArrayLike) -> Array:
        values = np.asarray(settings)
        if values.size != self.surface.controls.low.size or values.dtype.kind not in "iuf":
            found = "complex numbers" if values.dtype.kind == "c" else f"shape {values.shape}"
            raise InputError(f"expected real settings of shape {self.settings_shape}, got {found}")
        return values.astype(float, copy=False).reshape(self.settings_shape)

    def __repr__(self) -> str:
        return f"TunedSurface(cells={self.surface.cells}, settings_shape={self.settings_shape})"
