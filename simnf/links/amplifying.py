"""A surface that amplifies: the noise that it adds, and the power that it gives out."""

from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array, adjoint, squared_size
from simnf.links.link import Link
from simnf.surfaces import TunedSurface
from simnf.surfaces.responses import for_ports, responses


class Amplifying(NamedTuple):
    """Such a surface, whose settings are at `place` among flat ones."""

    tuned: TunedSurface
    place: slice

    def _theta(self, settings: Array) -> Array:
        """Return Θ, (K, S)."""
        hops = self.tuned.hops
        theta = for_ports(
            responses(hops.surface, settings[self.place], hops.frequencies)[0],
            hops.sides.shape[3],
            1,
        )
        return np.broadcast_to(theta, (len(hops.frequencies), theta.shape[1]))

    @property
    def _noise(self) -> float:
        """On one subcarrier."""
        return self.tuned.surface.cell_noise() / len(self.tuned.hops.frequencies)

    def noise_root(self, settings: Array) -> Array:
        """Return what the receivers get of each cell's noise, (K, J, S), in √W."""
        loss = self.tuned.surface.amplitude
        return np.asarray(
            self.tuned.outgoing * self._theta(settings)[:, None] * (loss * self._noise**0.5)
        )

    def _taken(self, weights: Array) -> tuple[Array, Array]:
        """Return the waves on the cells, (K, S, B), and with the noise their powers, (K, S)."""
        waves = self.tuned.hops.hop.before(weights)
        return waves, np.vecdot(waves, waves).real + self._noise * self.tuned.surface.amplitude**2

    def load(self, settings: Array, weights: Array, further: Array | float = 0.0) -> float:
        """Return its output over its limit, for (K, N, B) beams and `further` (K, S) powers."""
        given = squared_size(self._theta(settings)) * (self._taken(weights)[1] + further)
        return float(given.sum() / (self.tuned.surface.output_limit() or 1))

    def turned_down(self, settings: Array, factor: float) -> Array:
        """Return all settings, with this surface's response times a factor."""
        found, surface = settings.copy(), self.tuned.surface
        found[self.place] = np.ravel(
            surface.scaled(found[self.place].reshape(surface.settings_shape), factor)
        )
        return found

    def back(
        self, settings: Array, weights: Array, by_root: Array, by_load: float
    ) -> tuple[Array, Array]:
        """Return the gradients by its own settings, and by the beams."""
        hops, theta, (waves, taken) = self.tuned.hops, self._theta(settings), self._taken(weights)
        surface, price = hops.surface, 2 * by_load / (hops.surface.output_limit() or 1)
        rows = self.tuned.outgoing[:, : by_root.shape[1]] * (surface.amplitude * self._noise**0.5)
        slopes = (by_root.conj() * rows).sum(axis=1) + price * taken * theta.conj()
        slopes = slopes.reshape(len(slopes), -1, surface.cells).sum(axis=1)
        slopes = slopes.sum(axis=0, keepdims=True) if surface.frequency_flat else slopes
        own = settings[self.place].reshape(surface.settings_shape)
        pairs = zip(hops.frequencies.tolist(), slopes, strict=False)
        by_weights = adjoint(
            hops.hop.after(adjoint(price * squared_size(theta)[..., None] * waves))
        )
        return np.ravel(sum(surface.gradient(own, f, part) for f, part in pairs)), by_weights


def amplifying(surfaces: tuple[TunedSurface, ...], first: int = 0) -> tuple[Amplifying, ...]:
    """Return those that amplify, if the surfaces' settings follow so many others."""
    ends = np.cumsum([first, *(own.surface.controls.low.size for own in surfaces)]).tolist()
    found = map(Amplifying, surfaces, map(slice, ends, ends[1:]))
    return tuple(own for own in found if own.tuned.surface.output_limit() is not None)


def amplifying_of(link: Link | None) -> tuple[Amplifying, ...]:
    """Return those of a link."""
    if link is None or all(own.surface.output_limit() is None for own in link.ways.surfaces):
        return ()
    return amplifying(link.ways.surfaces, link.antenna.controls.low.size)
