"""Where a search starts the users' elements, if those move."""

from typing import Any, cast

import numpy as np

from simnf.antennas.base import circuit_of
from simnf.antennas.moving import Motion
from simnf.core.arrays import Array, adjoint, squared_size
from simnf.links.stage import Hardware, LinkView
from simnf.links.users import Combining

_TABLE_ENTRIES, _FEWEST_SITES = 2**21, 64
_SWEEPS = 3


class MovingCombining(Combining):
    """Follows a `Geometry` that moves the users' elements."""

    _at_start: tuple[Array, list[Array]] | None = None

    def _drawn(self, link: LinkView, station: Hardware, rng: np.random.Generator) -> Array:
        """Move each element in turn to the site that adds most to what all the others hear.

        That is log det(δ·I + H·Hᴴ). A small δ keeps the users apart, and a large one makes them
        strong. Which of these pays depends on the objective, so each start draws its own δ.
        """
        motion, settings = (
            cast(Motion, circuit_of(self.users.antenna).motion),
            self.users.random_settings(rng),
        )
        if not motion.freedoms:
            return settings
        geometry, k = cast(Any, link).geometry, len(link.frequencies) // 2
        picked, tables = self._table(link, station)
        tracks, track_of = motion.tracks
        places, flat = (
            geometry.places(settings),
            settings.reshape(len(settings), motion.elements, -1),
        )
        rows = geometry.to_places(places, station)[k].swapaxes(1, 2).copy()
        floor = squared_size(rows).sum(axis=3).mean() * 10 ** rng.uniform(-3, 1) + 1e-200
        movers = list(np.ndindex(rows.shape[:2]))
        for index in np.concatenate([rng.permutation(len(movers)) for _ in range(_SWEEPS)]):
            m, n = movers[index]
            choices, sites = tables[track_of[n]][m], tracks[track_of[n]][picked]
            gaps = np.linalg.norm(sites[:, None] - np.delete(places[m], n, axis=0), axis=2)
            if not (is_free := (gaps >= motion.gap).all(axis=1)).any():
                continue
            rows[m, n] = 0
            scores = _added(choices, rows.reshape(-1, rows.shape[3]), floor).sum(axis=0)
            site = int(np.argmax(np.where(is_free, scores, -np.inf)))
            rows[m, n], places[m, n] = choices[:, site], sites[site]
            flat[m, n] = motion.sites[picked[site]]
        return settings if all(map(motion.allows, settings)) else self.users.random_settings(rng)

    def _table(self, link: Any, station: Hardware) -> tuple[Array, list[Array]]:
        """Return which sites are tried, and H along each track at those, (M, slants, C, N)."""
        is_start = all(own is None for own in station)
        if is_start and self._at_start:
            return self._at_start
        motion, k = cast(Motion, circuit_of(self.users.antenna).motion), len(link.frequencies) // 2
        each = len(motion.tracks[0]) * link.ways.work / motion.elements
        most = max(int(_TABLE_ENTRIES / each), _FEWEST_SITES)
        picked = np.sort(np.random.default_rng(0).permutation(len(motion.sites))[:most])
        shape = len(self._start), picked.size, 3
        places = (np.broadcast_to(own[picked], shape) for own in motion.tracks[0])
        table = picked, [link.geometry.to_places(own, station)[k] for own in places]
        self._at_start = table if is_start else None
        return table


def _added(choices: Array, others: Array, floor: float) -> Array:
    """Return what each of (..., N) rows adds to log det(δ·I + HᴴH) of the (J, N) others."""
    shared = choices @ adjoint(others)
    inverse = np.linalg.inv(others @ adjoint(others) + floor * np.eye(len(others)))
    left = np.vecdot(choices, choices).real - np.vecdot(shared, shared @ inverse).real
    return np.asarray(np.log1p(left.clip(0) / floor))
