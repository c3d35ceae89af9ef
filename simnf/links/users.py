"""A link that ends in the users' analog networks, whose settings follow the station's."""

from collections.abc import Callable
from functools import cached_property
from typing import Self, cast

import attrs
import numpy as np

from simnf.analog.controls import Controls
from simnf.core.arrays import Array, block_diagonal, squared_size
from simnf.core.compiling import phasor
from simnf.core.errors import InputError
from simnf.links.combiners import Combiners, combined
from simnf.links.link import Choices, Hardware, Link, State
from simnf.links.user_networks import UserNetworks
from simnf.surfaces import TunedSurface

_MIXED_MODES = 2  # for each chain, from which a random start draws its wave
_USER_WORK = 10_000  # entries of H that take as long as one user's network


@attrs.frozen(slots=False, eq=False)
class UserState(State):
    """A state, with that of the link to the users' elements."""

    link: Link
    inner: State
    combiners: Combiners


@attrs.frozen(slots=False, eq=False)
class UserLink(Link):
    """H(θ) = mixing·C(θ_users)·H_inner(θ_station). `channels` is H at the start.

    `inner` leads to the users' M·Q elements, and then to any further receivers, which pass no C.
    """

    inner: Link
    _users: UserNetworks
    _start: Array
    mixing: Array | None
    """(K, J, M·R_u + further receivers); None for the identity."""

    @classmethod
    def of(cls, inner: Link, users: UserNetworks) -> Self:
        """Return the link to the users' chains, from that to their elements."""
        channels = combined(users.combiners(users.start), inner.channels)
        return cls(inner.antenna, inner.frequencies, channels, inner, users, users.start, None)

    @property
    def user_networks(self) -> UserNetworks:
        return self._users

    @cached_property
    def controls(self) -> Controls:
        own = self._users.antenna.controls
        each = (np.tile(part, len(self._start)) for part in attrs.astuple(own))
        return self.inner.controls.joined(Controls(*each))

    @cached_property
    def _at_start(self) -> Link:
        """The link with the users' settings held at their start."""
        combiners, further = self._users.combiners(self._start), self._further
        mixing = _beside_identity(block_diagonal(combiners), further)
        return self.inner.mixed(mixing if self.mixing is None else self.mixing @ mixing)

    @property
    def surfaces(self) -> tuple[TunedSurface, ...]:
        return self.inner.surfaces and self._at_start.surfaces

    @property
    def direct(self) -> Array:
        return self._at_start.direct if self.inner.surfaces else self.channels

    @property
    def caution(self) -> str | None:
        return self.inner.caution

    @property
    def is_bounded(self) -> bool:
        own = self._users.antenna
        return self.inner.is_bounded or (own.settings_range is not None and not own.moves)

    @property
    def reshapes(self) -> bool:
        return True

    @cached_property
    def components(self) -> dict[str, int]:
        return self.inner.components

    @property
    def _elements(self) -> int:
        """M·Q."""
        return len(self._start) * self._users.antenna.elements

    @property
    def _further(self) -> int:
        return int(self.inner.channels.shape[1]) - self._elements

    def _parts(self, settings: Array) -> tuple[Array, Array]:
        """Return flat settings as the station's, and the users' in their shape."""
        flat, size = settings.reshape(-1), self._start.size
        return flat[:-size], flat[-size:].reshape(self._start.shape)

    def _inner_at(self, users: Array) -> Link:
        return self.inner

    def _through(self, combiners: Combiners, rows: Array) -> Array:
        """Return the inner link's (K, J, ...) rows as this link's."""
        heard = combined(combiners.rows, rows[:, : self._elements])
        if rows.shape[1] > self._elements:
            heard = np.hstack([heard, rows[:, self._elements :]])
        return heard if self.mixing is None else np.asarray(self.mixing @ heard)

    def at(self, settings: Array) -> State:
        own, users = self._parts(settings)
        link, combiners = self._inner_at(users), self._users._at(users)
        inner = link.at(own)
        channels = self._through(combiners, inner.channels)
        return UserState(settings.reshape(-1), inner.network, channels, link, inner, combiners)

    def _given(self, hardware: Hardware) -> Array:
        return self._start if hardware.user_settings is None else hardware.user_settings

    def channels_with(self, hardware: Hardware) -> Array:
        users = self._given(hardware)
        return self._through(self._users._at(users), self._inner_at(users).channels_with(hardware))

    def allows(self, settings: Array) -> bool:
        return self.inner.allows(self._parts(settings)[0])

    @property
    def start(self) -> Hardware:
        return self.inner.start._replace(user_settings=self._start)

    def flat(self, hardware: Hardware) -> Array:
        return np.append(self.inner.flat(hardware), self._given(hardware))

    def split(self, settings: Array) -> Hardware:
        own, users = self._parts(settings)
        return self.inner.split(own)._replace(user_settings=users)

    def check(self, settings: Array) -> None:
        own, users = self._parts(settings)
        self.inner.check(own)
        if not all(map(self._users.antenna.controls.allow, users)):
            message = "are outside the hardware's range or steps; see user_networks.quantise"
            raise InputError(message, "user_settings")

    def left_alone(self, hardware: Hardware) -> dict[str, bool]:
        own = {"user-networks": False} if hardware.user_settings is None else {}
        return self.inner.left_alone(hardware) | own

    def pull_back(
        self,
        state: State,
        left: Array,
        right: Array,
        beams: Array,
        at: Array | None = None,
        elements: Array | None = None,
    ) -> Array:
        state, count = cast(UserState, state), state.channels.shape[1]
        own, users = self._parts(state.settings if at is None else at)
        unmixed = left[..., :count] if self.mixing is None else left[..., :count] @ self.mixing
        chains = unmixed.shape[2] - self._further
        by_chains, further = unmixed[..., :chains], unmixed[..., chains:]
        by_user = state.network.radiate(by_chains)
        by_user = by_user.reshape(*by_user.shape[:2], len(users), -1).swapaxes(1, 2)
        seen = State(state.inner.settings, state.network, state.channels)
        if state.link.reshapes:  # otherwise the combined rows will do, which are fewer
            by_elements = by_chains @ block_diagonal(state.combiners.rows)
            seen, left = state.inner, np.dstack([by_elements, further, left[..., count:]])
        by_station = state.link.pull_back(seen, left, right, beams, own, elements)
        return np.concatenate([by_station, self._by_users(state, by_user, users)])

    def _by_users(self, state: UserState, beams: Array, settings: Array) -> Array:
        """Return the gradient of Re Σ tr(C·H·beams) by the users' settings, for (K, M, N, R_u)."""
        waves = self._by_user(state.inner.channels) @ beams
        return state.combiners.pull_back(waves, settings)

    def _by_user(self, rows: Array) -> Array:
        """Return the users' part of the inner link's rows, as (K, M, Q, N)."""
        return rows[:, : self._elements].reshape(len(rows), len(self._start), -1, rows.shape[2])

    def focused(self, targets: Array, rng: np.random.Generator) -> Array:
        return np.append(self.inner.focused(targets, rng), self._start)

    @property
    def start_factor(self) -> float:
        return self.inner.start_factor

    def scene(self, rng: np.random.Generator, weights: Array | None = None) -> Array:
        """Draw the station's scene, then the users' settings in it, and last match the station."""
        own = self._at_start.scene(rng, weights) if self.inner.reshapes else None
        users = self._drawn(own, rng)
        if own is None:
            rows = self.channels_with(Hardware(None, None, users))
            sizes = np.sqrt(squared_size(rows).sum(axis=(0, 2))) + 1e-300
            odds = np.ones(sizes.size) if weights is None else weights + 1e-9
            mixing = phasor(rng.uniform(0, 2 * np.pi, (self.chains, sizes.size))) * odds / sizes
            if rng.random() < 0.5:  # each chain has a row of its own, and not a hologram of all
                order = np.argsort(-odds * rng.random(odds.size))[
                    : np.sum(odds > 1e-3 * odds.max())
                ]
                mixing *= np.resize(order, (self.chains, 1)) == np.arange(sizes.size)
            own = self.inner.focused(mixing @ rows, rng) if self.inner.is_tunable else np.zeros(0)
        return np.append(own, users)

    def _drawn(self, station: Array | None, rng: np.random.Generator) -> Array:
        """Return the users' settings, matched to random mixtures of their strong modes."""
        users = self._users
        modes, gains = self._start_modes if station is None else self._strong(station)
        shape = (len(gains), users._streams, gains.shape[1])
        mixing = rng.normal(size=(*shape, 2)).view(complex)[..., 0] * np.sqrt(gains)[:, None]
        waves = mixing / (np.linalg.norm(mixing, axis=2, keepdims=True) + 1e-300) @ modes
        return np.array([users._matched(own, rng) for own in waves.swapaxes(0, 1)])

    def _strong(self, station: Array | None) -> tuple[Array, Array]:
        rows = self.inner.channels if station is None else self.inner.at(station).channels
        return self._users._modes(self._by_user(rows), _MIXED_MODES * self._users._streams)

    @cached_property
    def _start_modes(self) -> tuple[Array, Array]:
        return self._strong(None)

    @property
    def work(self) -> int:
        return self.inner.work + _USER_WORK * (len(self._start) + 2)

    @property
    def movers(self) -> int:
        return self.inner.movers

    def sites(self, state: State, element: int) -> Choices:
        state = cast(UserState, state)
        sites = state.link.sites(state.inner, element)
        present = self._through(state.combiners, sites.present[..., None])[..., 0]
        return sites._replace(
            present=present, columns=self._through(state.combiners, sites.columns)
        )

    def ideal(self) -> tuple[State, bool]:
        return super().ideal()[0], False

    def _with_inner(self, change: Callable[[Link], Link]) -> Self:
        return attrs.evolve(self, inner=change(self.inner))

    def rough(self) -> Self:
        inner = self.inner.rough() if self.inner.reshapes else self.inner
        return self if inner is self.inner else attrs.evolve(self, inner=inner)

    def _extended(self, rows: Array, change: Callable[[Link], Link]) -> Self:
        mixing = None if self.mixing is None else _beside_identity(self.mixing, rows.shape[1])
        channels = np.hstack([self.channels, rows])
        return attrs.evolve(self._with_inner(change), channels=channels, mixing=mixing)

    def with_rows(self, rows: Array) -> Self:
        return self._extended(rows, lambda inner: inner.with_rows(rows))

    def joined(self, other: Link) -> Self:
        """The other link is one of the station's alone, since points have no networks."""
        return self._extended(other.channels, lambda inner: inner.joined(other))

    def scaled(self, scales: Array) -> Self:
        if (scales == 1).all():
            return self
        return self.mixed(scales[..., None] * np.eye(scales.shape[1]))

    def mixed(self, mixing: Array) -> Self:
        whole = mixing if self.mixing is None else mixing @ self.mixing
        return attrs.evolve(self, channels=mixing @ self.channels, mixing=whole)

    def at_carrier(self) -> Self:
        """A user's elements must agree in phase, so this takes the nearest subcarrier."""
        k = [len(self.frequencies) // 2]

        def narrowed(inner: Link) -> Link:
            if inner.reshapes:  # for the same reason
                return inner.at_carrier()
            return attrs.evolve(inner, frequencies=inner.frequencies[k], channels=inner.channels[k])

        band = self.frequencies[k]
        return attrs.evolve(
            self._with_inner(narrowed),
            frequencies=band,
            channels=self.channels[k],
            users=attrs.evolve(self._users, channels=self._users.channels[k], frequencies=band),
            mixing=None if self.mixing is None else self.mixing[k],
        )


def _beside_identity(matrices: Array, size: int) -> Array:
    """Return (K, J, L) matrices with an identity of that size below them and to their right."""
    out = np.pad(matrices, ((0, 0), (0, size), (0, size)))
    out[:, matrices.shape[1] :, matrices.shape[2] :] = np.eye(size)
    return out
