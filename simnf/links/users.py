"""The stage of a link that ends in the users' analog networks."""

from collections.abc import Iterable
from typing import ClassVar, cast

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.analog.numerical_response import NumericalResponse
from simnf.antennas.base import circuit_of
from simnf.core.arrays import Array, gaussian, squared_size
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.links.combiners import Combiners
from simnf.links.stage import Hardware, LinkView, Mixing, Stage, Step
from simnf.links.user_networks import UserNetworks

_MIXED_MODES = 2  # for each chain, from which a random start draws its wave
_USER_WORK = 10_000  # entries of H that take as long as one user's network


class Combining(Mixing):
    """Takes the first M·Q rows through each user's combiner C, which its settings give."""

    key: ClassVar[str] = "user_settings"

    def __init__(self, users: UserNetworks, start: Array) -> None:
        self.users, self._start, own = users, start, users.antenna
        self._band, self._streams = users._frequencies, users._streams
        self.start = Hardware(None, None, start)
        parts = attrs.astuple(circuit_of(own).numerical.searched)
        self.controls = Controls(*(np.tile(part, len(start)) for part in parts))
        self.is_bounded = own.settings_range is not None and not own.moves

    def note_for(self, hardware: Hardware) -> Combiners:
        return Combiners(self.users.antenna, cast(Array, hardware.user_settings), self._band)

    def _blocks(self, note: Combiners) -> Array:
        return note.rows

    def _by_user(self, rows: Array, each: int) -> Array:
        """Return the users' part of (K, J, N) rows, as (K, M, each, N)."""
        return rows[:, : len(self._start) * each].reshape(len(rows), -1, each, rows.shape[2])

    def _waves(self, step: Step, beams: Array) -> Array:
        """Return what each user's elements get of its chains' beams, (K, M, Q, R)."""
        antenna = self.users.antenna
        rows = self._by_user(step.ways.direct, antenna.elements)
        return np.asarray(rows @ self._by_user(beams.mT, antenna.rf_chains).mT)

    def pull_back(
        self, step: Step, beams: Array, now: Hardware, at: Hardware
    ) -> tuple[Array, Hardware]:
        slopes = step.note.pull_back(self._waves(step, beams), at.user_settings)
        return super().pull_back(step, beams, now, at)[0], Hardware(None, None, slopes)

    def sensitivities(self, step: Step, beams: Array) -> Iterable[tuple[NumericalResponse, Array]]:
        slopes = step.note.sensitivity(self._waves(step, beams)).swapaxes(0, 1)
        return ((circuit_of(self.users.antenna).numerical, own) for own in slopes)

    def permits(self, hardware: Hardware) -> bool:
        return all(map(circuit_of(self.users.antenna).permits, cast(Array, hardware.user_settings)))

    def check(self, hardware: Hardware) -> None:
        each = cast(Array, hardware.user_settings)
        if not (all(map(self.users.antenna.controls.allow, each)) and self.permits(hardware)):
            message = "are outside the hardware's range or steps; see user_networks.quantise"
            raise InputError(message, "user_settings")

    def left_alone(self, given: Hardware) -> dict[str, bool]:
        return {"user-networks": False} if given.user_settings is None else {}

    def work(self, of_ways: int) -> int:
        return _USER_WORK * (len(self._start) + 2)

    def on(self, k: int) -> Stage:
        users = self.users
        return type(self)(
            attrs.evolve(users, channels=users.channels[[k]], frequencies=self._band[[k]]),
            self._start,
        )

    def propose(
        self, link: LinkView, so_far: Hardware, rng: np.random.Generator, weights: Array | None
    ) -> Hardware:
        """Draw the users' settings in the station's scene. Without one, match the station last."""
        is_first = all(own is None for own in so_far)
        hardware = so_far._replace(user_settings=self._drawn(link, so_far, rng))
        if not is_first:
            return hardware
        rows, chains = link.seen(hardware).direct, link.antenna.rf_chains
        sizes = np.sqrt(squared_size(rows).sum(axis=(0, 2))) + 1e-300
        odds = np.ones(sizes.size) if weights is None else weights + 1e-9
        mixing = phasor(rng.uniform(0, 2 * np.pi, (chains, sizes.size))) * odds / sizes
        if rng.random() < 0.5:  # each chain has a row of its own, and not a hologram of all
            order = np.argsort(-odds * rng.random(odds.size))[: np.sum(odds > 1e-3 * odds.max())]
            mixing *= np.resize(order, (chains, 1)) == np.arange(sizes.size)
        return hardware._replace(settings=link.focus(mixing @ rows, rng))

    def _drawn(self, link: LinkView, station: Hardware, rng: np.random.Generator) -> Array:
        """Return the users' settings, matched to random mixtures of their strong modes."""
        users = self.users
        rows = self._by_user(link.before(self, station).direct, users.antenna.elements)
        modes, gains = users._modes(rows, _MIXED_MODES * self._streams)
        shape = (len(gains), self._streams, gains.shape[1])
        mixing = gaussian(rng, *shape, variance=2) * np.sqrt(gains)[:, None]
        waves = mixing / (np.linalg.norm(mixing, axis=2, keepdims=True) + 1e-300) @ modes
        return np.array([users._matched(own, rng) for own in waves.swapaxes(0, 1)])
