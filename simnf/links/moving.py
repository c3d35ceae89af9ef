"""A link whose settings move the elements."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple, Self, cast

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.antennas.moving import Motion
from simnf.core.arrays import Array, squared_size
from simnf.core.errors import InputError
from simnf.links.link import Choices, Hardware, Link, State


class _Table(NamedTuple):
    channels: list[Array]
    """Along each track, (K, J, C)."""
    responses: Array
    """(K, C, N)."""


@attrs.frozen(slots=False, eq=False)
class MovingLink(Link):
    """H(θ) = `reach`(the antenna with its elements moved). `channels` is H where they start."""

    reach: Callable[[Antenna, Array], Array]
    """Gives (K, J, P) for an antenna with any P elements, on some of the subcarriers, by index."""
    picked: Array | None = None

    @classmethod
    def of(
        cls, antenna: Antenna, frequencies: Array, reach: Callable[[Antenna, Array], Array]
    ) -> Self:
        """Return the link on all the subcarriers."""
        return cls(
            antenna, frequencies, reach(antenna.placed(None), np.arange(len(frequencies))), reach
        )

    @property
    def _motion(self) -> Motion:
        return cast(Motion, self.antenna._motion)

    @property
    def start(self) -> Hardware:
        return Hardware(self.antenna.start_settings(), None)

    @property
    def reshapes(self) -> bool:
        return True

    @property
    def is_bounded(self) -> bool:
        return False  # the search over sites does more than jumps to the ends

    @property
    def _band(self) -> Array:
        return np.arange(len(self.frequencies)) if self.picked is None else self.picked

    def _reach(self, positions: Array) -> Array:
        return self.reach(self.antenna._with_elements(positions), self._band)

    def _channels_at(self, settings: Array) -> Array:
        return self._reach(self._motion.positions(settings))

    def allows(self, settings: Array) -> bool:
        return self._motion.allows(settings)

    def channels_with(self, hardware: Hardware) -> Array:
        at_start = super().channels_with(hardware)
        return at_start if hardware.settings is None else self._channels_at(hardware.settings)

    def check(self, settings: Array) -> None:
        super().check(settings)
        if not self.allows(settings):
            gap = self._motion.gap
            raise InputError(f"put two elements closer than min_gap, {gap:.3g} m", "settings")

    def left_alone(self, hardware: Hardware) -> dict[str, bool]:
        given = hardware.settings
        is_start = given is None or np.array_equal(given, self.antenna.start_settings())
        return {"motion": given is not None} if is_start else {}

    def pull_back(
        self,
        state: State,
        left: Array,
        right: Array,
        beams: Array,
        at: Array | None = None,
        elements: Array | None = None,
    ) -> Array:
        """An element's channel depends on its own place, so shifting them all gives every slope."""
        by_channel = state.network.radiate(left[..., : self.channels.shape[1]])
        positions, shifts = self._motion.positions(state.settings), self._motion.shifts
        shifted = self._reach((positions + shifts).reshape(-1, 3))  # all in one call of the model
        sides = shifted.reshape(*shifted.shape[:2], -1, *shifts.shape[:2], len(positions))
        by_slant = by_channel.reshape(len(sides), -1, len(positions), by_channel.shape[2])
        slopes = np.einsum("kjsan,ksnj->na", sides[:, :, :, 0] - sides[:, :, :, 1], by_slant)
        moved = self._motion.pull_back(state.settings, slopes.real)
        return np.asarray(moved + super().pull_back(state, left, right, beams, at, elements))

    def scene(self, rng: np.random.Generator, weights: Array | None = None) -> Array:
        return self.antenna.random_settings(rng).ravel()

    @property
    def movers(self) -> int:
        is_alone = self._motion.freedoms and self.antenna.feeds() is not None
        return self._motion.elements if is_alone else 0

    @cached_property
    def _table(self) -> _Table:
        motion = self._motion
        responses = [
            motion.at_sites(partial(self.antenna.response, frequency=f)) for f in self.frequencies
        ]
        channels = [self._reach(track) for track in motion.tracks[0]]
        return _Table(channels, np.reshape(responses, (len(responses), len(motion.sites), -1)))

    def sites(self, state: State, element: int) -> Choices:
        motion, table = self._motion, self._table
        mover = element  # of the slants that move together, the strongest chooses the site
        gains = squared_size(state.channels[..., mover :: motion.elements]).sum(axis=(0, 1))
        slant = int(gains.argmax())
        element += slant * motion.elements
        chain, track = int(np.ravel(self.antenna.feeds())[element]), motion.tracks[1][mover]  # type: ignore[arg-type]
        places = motion.tracks[0][track]
        now = np.delete(motion.positions(state.settings), mover, axis=0)
        near = now[
            (np.abs(now - np.clip(now, places.min(axis=0), places.max(axis=0))) < motion.gap).all(
                axis=1
            )
        ]
        is_free = np.ones(len(places), dtype=bool)
        for other in near:
            is_free &= (
                sum((a - b) ** 2 for a, b in zip(places.T, other, strict=True)) >= motion.gap**2
            )
        unit = np.broadcast_to(
            np.eye(self.chains)[:, [chain]], (len(self.frequencies), self.chains, 1)
        )
        response, cost = state.network.radiate(unit)[:, element], state.network.power_per_beam(unit)
        responses = table.responses[:, :, element]
        rest = state.effective[..., chain] - state.channels[..., element] * response
        costs = cost + (squared_size(responses) - squared_size(response)) * (
            state.network.supply is None
        )
        columns = (
            table.channels[track][..., slant * len(places) :][..., : len(places)]
            * responses[:, None]
        )
        columns += rest[..., None]
        columns /= np.sqrt(np.maximum(costs, 1e-200))[:, None]
        present = state.effective[..., chain] / np.sqrt(cost)
        return Choices(
            slice(mover * motion.freedoms, (mover + 1) * motion.freedoms),
            motion.sites,
            is_free,
            present,
            columns,
        )

    def ideal(self) -> tuple[State, bool]:
        return super().ideal()[0], False

    def _changed(self, change: Callable[[Array, Array], Array]) -> Self:
        """Return the link with `change`(rows, their subcarriers here) made to all it reaches."""
        reach, first = self.reach, self._band[0]
        changed = change(self.channels, self._band - first)
        return attrs.evolve(
            self, channels=changed, reach=lambda a, band: change(reach(a, band), band - first)
        )

    def scaled(self, scales: Array) -> Self:
        return self._changed(lambda rows, band: rows * scales[band, :, None])

    def mixed(self, mixing: Array) -> Self:
        return self._changed(lambda rows, band: mixing[band] @ rows)

    def joined(self, other: Self) -> Self:
        channels = np.hstack([self.channels, other.channels])
        return attrs.evolve(
            self,
            channels=channels,
            reach=lambda *at: np.hstack([self.reach(*at), other.reach(*at)]),
        )

    def at_carrier(self) -> Self:
        k = [len(self.frequencies) // 2]
        return attrs.evolve(
            self, frequencies=self.frequencies[k], channels=self.channels[k], picked=self._band[k]
        )
