"""The users' analog networks or moving elements, as a precoder sees them."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from simnf.antennas import Antenna
from simnf.antennas.base import focused_settings
from simnf.core.arrays import Array, adjoint, read_only
from simnf.core.errors import InputError
from simnf.links.combiners import Combiners

_DRAWS = 4
_TIE_BREAK = 1e-7  # of a user's gain
_OFF_LEVELS = 0.01  # radians, so that no phase of a symmetric mode lies midway between two levels


@attrs.frozen(slots=False, eq=False, repr=False)
class UserNetworks:
    """`problem.user_networks`: the hardware of M users, each with Q elements and R_u RF chains.

    A user with the network B, (Q, R_u), hears Bᵀ·(H·W·x + n). The noise arises at the elements, so
    its chains are worth the rows C·H with white noise, where C = (BᵀB*)^(−1/2)·Bᵀ. In the uplink
    it radiates Cᵀ·d, at the cost ‖d‖².

    Example:
        >>> antenna = nf.FullyDigital(rows=1, columns=1, frequency="28 GHz")
        >>> problem = nf.Problem(antenna=antenna, channel=[[[[1], [1j]]]], power=1, noise=1)
        >>> hybrid = {"type": "hybrid", "rows": 1, "columns": 2, "rf_chains": 1}
        >>> users = problem.with_user_networks(hybrid).user_networks
        >>> rows = users.combiners(users.start) @ users.channels  # both elements in phase: √2
        >>> users.settings_shape, abs(rows).round(3).item()
        ((1, 2, 1), 1.414)
    """

    antenna: Antenna
    """What each user carries."""
    channels: Array
    """H to the users' elements, (K, M, Q, N), with surfaces and moving elements at their start."""
    _frequencies: Array
    _streams: int

    @property
    def settings_shape(self) -> tuple[int, ...]:
        """M, and then the shape of one antenna's settings."""
        return (self.channels.shape[1], *self.antenna.settings_shape)

    @cached_property
    def start(self) -> Array:
        """The settings that match each network to its user's strongest modes, one for each stream.

        Moving elements are where they start.
        """
        return read_only(self.match(self._modes(self.channels, self._streams)[0]))

    def match(self, waves: ArrayLike) -> Array:
        """Return settings under which chain r of each user gathers its wave r mod d.

        `waves`, (K, M, d, Q), are amplitudes at the users' elements, such as H·W.
        """
        given = np.asarray(waves, dtype=complex)
        count, users, elements, _ = self.channels.shape
        if given.ndim != 4 or (*given.shape[:2], given.shape[3]) != (count, users, elements):
            wanted = f"({count}, {users}, waves, {elements})"
            raise InputError(f"expected shape {wanted}, got {given.shape}", "waves")
        return np.array([self._with_all_chains(own) for own in given.swapaxes(0, 1)])

    def quantise(self, settings: ArrayLike) -> Array:
        """Return the nearest settings that the hardware can take, in the same shape."""
        return np.array([self.antenna.quantise(own) for own in self._shaped(settings)])

    def random_settings(self, rng: np.random.Generator) -> Array:
        """Draw settings, of `settings_shape`, uniformly from those that the hardware can take."""
        return np.array([self.antenna.random_settings(rng) for _ in range(self.settings_shape[0])])

    def combiners(self, settings: ArrayLike) -> Array:
        """Return each user's analog combiner C, (K, M, R_u, Q), for R_u chains and Q elements."""
        rows = self._at(self._shaped(settings)).rows
        return np.broadcast_to(rows, (len(self._frequencies), *rows.shape[1:]))

    def _at(self, settings: Array) -> Combiners:
        return Combiners(self.antenna, settings, self._frequencies)

    def _shaped(self, settings: ArrayLike) -> Array:
        values = np.asarray(settings)
        if values.shape != self.settings_shape or values.dtype.kind not in "biuf":
            found = "complex numbers" if values.dtype.kind == "c" else f"shape {values.shape}"
            wanted = f"real settings of shape {self.settings_shape}"
            raise InputError(f"expected {wanted}, got {found}", "user_settings")
        return values.astype(float, copy=False)

    def _matched(self, waves: Array, rng: np.random.Generator) -> Array:
        settings = focused_settings(self.antenna, waves, self._frequencies, rng)
        return settings.reshape(self.antenna.settings_shape)

    def _with_all_chains(self, waves: Array) -> Array:
        """Match one user. Spare chains start at random, and are drawn again if two come out alike.

        All users have the same draws, so that their order does not matter.
        """
        for seed in range(_DRAWS):
            settings = self.antenna.quantise(self._matched(waves, np.random.default_rng(seed)))
            if self._at(settings[None]).are_distinct:
                break
        return settings

    def _modes(self, channels: Array, count: int) -> tuple[Array, Array]:
        """Return each user's strongest left singular vectors, (K, M, d, Q), and their gains.

        A network that is flat in frequency gets those of the whole band.
        """
        grams = channels @ adjoint(channels)
        if self.antenna.frequency_flat:
            grams = grams.mean(axis=0, keepdims=True)
        # Otherwise rounding would choose among equal modes, and among those beyond the rank.
        ramp = np.diag(np.linspace(0, _TIE_BREAK, grams.shape[3]))
        gains, vectors = np.linalg.eigh(grams + np.linalg.trace(grams)[..., None, None] * ramp)
        modes = vectors[..., : -count - 1 : -1].swapaxes(2, 3)
        # Their phases are free. Those of one element over the band make a delay recognisable.
        sizes = np.abs(modes).sum(axis=0, keepdims=True)
        strong = (sizes > sizes.max(axis=3, keepdims=True) / 2).argmax(axis=3, keepdims=True)
        turns = _OFF_LEVELS - np.angle(np.take_along_axis(modes, strong, axis=3))
        modes = modes * np.exp(1j * turns)
        every = np.broadcast_to(modes, (len(channels), *modes.shape[1:]))
        return np.array(every), gains[..., : -count - 1 : -1].mean(axis=0).clip(0)

    def __repr__(self) -> str:
        return f"UserNetworks(settings_shape={self.settings_shape})"
