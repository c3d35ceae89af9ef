"""The first stage of a link: where the elements at both ends are."""

from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, cast

import numpy as np

from simnf.analog.network import Network
from simnf.analog.radiators import at_places
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.antennas.moving import Motion
from simnf.core.arrays import Array, squared_size
from simnf.core.errors import InputError
from simnf.links.stage import Hardware, LinkView, Stage, Step
from simnf.links.ways import Reach, Ways

_CALL_WORK = 20_000  # entries of H that take as long as one call of a channel model
_TABLE_ENTRIES = 2**24  # of a hop to sites, at a time


class Choices(NamedTuple):
    """One element's choices. A chain's column of F is given over the root of its entry in T."""

    place: slice
    """The element's part of the settings."""
    settings: Array
    """(C, the size of that part)."""
    is_free: Array
    """Whether the other elements leave room, (C,)."""
    present: Array
    """Its chain's column now, (K, J)."""
    columns: Array
    """That column at each site, (K, J, C)."""


class Geometry(Stage):
    """Places the elements of the station, of M users or of both, and finds the ways between.

    `parts` lead to the users, and then to any further receivers. `users` is their antenna with its
    start, if its elements move. Ways at the start are the link's own.
    """

    def __init__(
        self,
        antenna: Antenna,
        frequencies: Array,
        parts: tuple[Reach | Ways, ...],
        users: tuple[Antenna, Array] | None = None,
    ) -> None:
        self.antenna, self.frequencies, self.parts, self.users = antenna, frequencies, parts, users
        self.start = Hardware(antenna.start_settings() if antenna.moves else None)
        self._at_start = self._place(self.start._replace(user_settings=users and users[1]))
        self._latest: tuple[bytes, Ways] | None = None
        self._tables: dict[bytes, list[Array]] = {}

    def _place(self, hardware: Hardware) -> bytes:
        own = (
            hardware.settings if self.antenna.moves else None,
            self.users and hardware.user_settings,
        )
        return b"".join(np.asarray(part, float).tobytes() for part in own if part is not None)

    def _elements(self, hardware: Hardware) -> Antenna:
        return self.antenna.placed(hardware.settings)

    def places(self, settings: Array | None) -> Array | None:
        """Return where the users' elements are in their own frames, (M, P, 3), if they move."""
        if self.users is None or settings is None:
            return None
        return np.array([circuit_of(self.users[0]).motion.placed(own) for own in settings])

    def _ways(self, elements: Antenna, places: Array | None) -> Ways:
        users, *further = self.parts
        return reduce(
            Ways.joined, (own.to(elements) for own in further), users.to(elements, places)
        )

    def forward(self, ways: Ways, hardware: Hardware) -> tuple[Ways, Any]:
        if (place := self._place(hardware)) == self._at_start:
            return ways, None
        if self._latest is None or self._latest[0] != place:
            places = self.places(hardware.user_settings)
            self._latest = place, self._ways(self._elements(hardware), places)
        return self._latest[1], None

    def _from(self, positions: Array, hardware: Hardware) -> Array:
        """Return H from any (P, 3) positions, as (K, J, slants, P)."""
        ways = self._ways(at_places(self.antenna, positions), self.places(hardware.user_settings))
        rows = ways.total(hardware.surfaces)
        return rows.reshape(*rows.shape[:2], -1, len(positions))

    def to_places(self, places: Array, hardware: Hardware) -> Array:
        """Return H to the users' (M, P, 3) places, as (K, M, slants, P, N)."""
        rows = self.parts[0].to(self._elements(hardware), places).total(hardware.surfaces)
        return rows.reshape(len(rows), len(places), -1, places.shape[1], rows.shape[2])

    def pull_back(
        self, step: Step, beams: Array, now: Hardware, at: Hardware
    ) -> tuple[Array, Hardware]:
        """An element's channel depends on its own place, so shifting them all gives every slope."""
        by_station = by_users = None
        if self.antenna.moves:
            motion, settings = (
                cast(Motion, circuit_of(self.antenna).motion),
                np.ravel(cast(Array, now.settings)),
            )
            positions, shifts = motion.positions(settings), motion.shifts
            rows = self._from((positions + shifts).reshape(-1, motion.width), now)
            sides = rows.reshape(*rows.shape[:3], *shifts.shape[:2], len(positions))
            weights = beams.reshape(len(beams), -1, len(positions), beams.shape[2])
            changes = np.einsum("kjsan,ksnj->na", sides[:, :, :, 0] - sides[:, :, :, 1], weights)
            by_station = motion.pull_back(settings, changes.real)
        if self.users and (places := self.places(now.user_settings)) is not None:
            motion, (users, count, _) = cast(Motion, circuit_of(self.users[0]).motion), places.shape
            rows = self.to_places(
                (places[:, None, None] + motion.shifts).reshape(users, -1, 3), now
            )
            sides = rows.reshape(*rows.shape[:3], *motion.shifts.shape[:2], count, -1)
            weights = beams[..., : users * self.users[0].elements].reshape(
                *beams.shape[:2], users, -1, count
            )
            changes = np.einsum("kmsapn,knmsp->mpa", sides[:, :, :, 0] - sides[:, :, :, 1], weights)
            pairs = zip(cast(Array, now.user_settings), changes.real, strict=True)
            by_users = np.ravel([motion.pull_back(own.ravel(), change) for own, change in pairs])
        return beams, Hardware(by_station, None, by_users)

    def propose(
        self, link: LinkView, so_far: Hardware, rng: np.random.Generator, weights: Array | None
    ) -> Hardware:
        return (
            so_far._replace(settings=self.antenna.random_settings(rng))
            if self.antenna.moves
            else so_far
        )

    def conflict(self, hardware: Hardware) -> InputError | None:
        ends: list[tuple[str, Antenna, Any]] = [("settings", self.antenna, [hardware.settings])]
        ends += [("user_settings", self.users[0], hardware.user_settings)] if self.users else []
        for key, antenna, each in ends:
            if not all(map(circuit_of(antenna).motion.allows, each)):
                gap = cast(Motion, circuit_of(antenna).motion).gap
                return InputError(f"put two elements closer than min_gap, {gap:.3g} m", key)
        return None

    def left_alone(self, given: Hardware) -> dict[str, bool]:
        is_start = given.settings is None or np.array_equal(
            given.settings, cast(Array, self.start.settings)
        )
        return {"motion": given.settings is not None} if self.antenna.moves and is_start else {}

    def work(self, of_ways: int) -> int:
        if self.users is None:
            return 0
        return (
            2 * cast(Motion, circuit_of(self.users[0]).motion).axes.size * of_ways + 2 * _CALL_WORK
        )

    def joined(self, parts: tuple[Reach | Ways, ...]) -> "Geometry":
        """Return the stage with further receivers."""
        return Geometry(self.antenna, self.frequencies, self.parts + parts, self.users)

    def on(self, k: int) -> Stage:
        return Geometry(
            self.antenna, self.frequencies[[k]], tuple(own.on(k) for own in self.parts), self.users
        )

    @cached_property
    def _responses(self) -> Array:
        """With all the station's elements at each site, (K, C, N)."""
        motion, band = cast(Motion, circuit_of(self.antenna).motion), self.frequencies
        responses = [motion.at_sites(partial(self.antenna.response, frequency=f)) for f in band]
        return np.reshape(responses, (len(band), len(motion.sites), -1))

    def _table(self, hardware: Hardware, cells: int) -> list[Array]:
        """Return H along each of the station's tracks, (K, J, slants, C)."""
        others = hardware.surfaces, self.users and hardware.user_settings
        if (
            key := b"".join(own.tobytes() for own in others if own is not None)
        ) not in self._tables:
            step = _TABLE_ENTRIES // (len(self.frequencies) * (cells + 1))
            self._tables = {
                key: [
                    np.concatenate(
                        [self._from(own[n : n + step], hardware) for n in range(0, len(own), step)],
                        3,
                    )
                    for own in circuit_of(self.antenna).motion.tracks[0]
                ]
            }
        return self._tables[key]

    def choices(self, mover: int, hardware: Hardware, network: Network, channels: Array) -> Choices:
        """Return where one of the station's elements could go, given the present (K, J, N) H."""
        motion, chains = cast(Motion, circuit_of(self.antenna).motion), self.antenna.rf_chains
        # Of the slants that move together, the strongest chooses the site.
        slant = int(squared_size(channels[..., mover :: motion.elements]).sum(axis=(0, 1)).argmax())
        element, track = mover + slant * motion.elements, motion.tracks[1][mover]
        chain, places = int(cast(Array, self.antenna.feeds())[element]), motion.tracks[0][track]
        now = np.delete(motion.positions(cast(Array, hardware.settings)), mover, axis=0)
        gaps = np.abs(now - np.clip(now, places.min(axis=0), places.max(axis=0)))
        is_free = np.ones(len(places), dtype=bool)
        for other in now[(gaps < motion.gap).all(axis=1)]:
            is_free &= (
                sum((a - b) ** 2 for a, b in zip(places.T, other, strict=True)) >= motion.gap**2
            )
        unit = np.broadcast_to(np.eye(chains)[:, [chain]], (len(channels), chains, 1))
        response, cost = network.radiate(unit)[:, element], network.power_per_beam(unit)
        responses, present = self._responses[:, :, element], network.effective(channels)[..., chain]
        costs = cost + (squared_size(responses) - squared_size(response)) * (network.supply is None)
        table = self._table(hardware, np.size(cast(Array, hardware.surfaces)))
        columns = table[track][:, :, slant] * responses[:, None]
        columns += (present - channels[..., element] * response)[..., None]
        columns /= np.sqrt(np.maximum(costs, 1e-200))[:, None]
        place = slice(mover * motion.freedoms, (mover + 1) * motion.freedoms)
        return Choices(place, motion.sites, is_free, present / np.sqrt(cost), columns)
