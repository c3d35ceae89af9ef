"""What a joint ascent needs of the digital part."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simnf.core.arrays import Array
from simnf.links.link import Link, State
from simnf.links.reception import Reception, Slopes
from simnf.links.stage import Pull
from simnf.precoders.direct.reduced_objective import View

_LEAST_SHARE = -80.0  # ln


class Backward(NamedTuple):
    """A gradient by x, and what gives the pull on the link."""

    by_x: Array
    pull: Callable[[], Pull]
    by_grams: Callable[[], Array] | None = None
    """Gives Γ = ∂value/∂G, if the beams see the link through G alone."""


class Beamformer(NamedTuple):
    """Beams on one state of the link."""

    reception: Reception
    loads: Array
    """Each element's or panel's power over its share, if those are limited."""
    gradient: Callable[[Slopes, Array], Backward]
    """From the slopes by the reception and by the loads."""
    digital: Callable[[], Array]
    """Returns D in √W, as `Problem.solution` takes it."""


class Beams(ABC):
    """The digital part as real numbers x: complex entries, then the logs of shares of power."""

    link: Link
    amplitude: float
    """What brings the link's channels to unit noise and power."""
    shares = 1

    def view(self, state: State) -> View:
        """Return the link's rows as one state shows them."""
        return View.of(state, self.amplitude)

    def loading(self, state: State) -> Array:
        """Return the power, (K, J, 1), below which a change in what each row gets hardly counts."""
        levels = np.abs(np.diagonal(self.view(state).grams, axis1=1, axis2=2))[..., None]
        return np.asarray(np.minimum(levels, 1) + 1e-12 * levels + 1e-100)

    @abstractmethod
    def at(self, state: State, x: Array) -> Beamformer:
        """Evaluate x on a state of the link."""

    @abstractmethod
    def renewed(self, state: State, x: Array) -> tuple[Array, Array]:
        """Return x for the same beams in its natural size, and a unit step for each entry."""

    def packed(self, entries: Array, shares: Array | float) -> Array:
        """Return x from complex entries, and the shares of the power that are used."""
        logs = np.log(np.clip(np.broadcast_to(shares, self.shares), np.exp(_LEAST_SHARE), 1))
        return np.append(np.ascontiguousarray(entries, dtype=complex).view(float), logs)

    def unpacked(self, x: Array) -> tuple[Array, Array]:
        """Return the flat complex entries of x, and the shares."""
        return x[: -self.shares].view(complex), np.exp(x[-self.shares :])

    def bounds(self, size: int) -> tuple[Array, Array]:
        """Return the lowest and the highest x."""
        low, high = np.full((2, size), [[-np.inf], [np.inf]])
        low[-self.shares :], high[-self.shares :] = _LEAST_SHARE, 0
        return low, high


def flat_gradient(by_entries: Array, by_shares: Array | float) -> Array:
    """Return a gradient by complex entries and by the logs of shares, as one by x."""
    return np.concatenate([by_entries.reshape(-1).view(float), by_shares], axis=None)
