"""What is sounded of a station's users, and the CSI that their estimators' beliefs come to."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, squared_size
from simnf.knowledge.base import Estimate, Sounding
from simnf.knowledge.estimator import Belief, white_error
from simnf.knowledge.estimators.gridless import Gridless
from simnf.knowledge.measurements import Measurements
from simnf.knowledge.patterns import orthogonal
from simnf.knowledge.sensing_matrices import Elements
from simnf.knowledge.sounder import Sounder, Truth
from simnf.knowledge.unknowns import AtPlaces, BehindKnownHops, Cascaded, Unknowns
from simnf.links.ways import Ways

_SPARSE_SYMBOLS = 64


class Sounded:
    """Elements that stand still, with no surface to tune."""

    def __init__(self, sounding: Sounding) -> None:
        self.sounding = sounding

    def symbols(self, is_sparse: bool) -> int:
        """Return how many an estimator needs at least."""
        return 1

    def unknowns(self, row: int) -> Unknowns:
        return Unknowns(self.sounding.antenna, self.sounding.frequencies)

    def truth(self, row: int) -> Truth:
        return lambda settings, cells: self.sounding.channels[:, row]

    def estimate(self, beliefs: Sequence[Belief], sounders: Sequence[Sounder]) -> Estimate:
        def samples(belief: Belief, count: int) -> Array:
            return (
                belief.plausible(count)
                if belief.plausible
                else belief.channel[:, None].repeat(count, axis=1)
            )

        def posterior_samples(users: Array, count: int) -> Array:
            return np.stack([samples(beliefs[m], count) for m in users], axis=1)

        sampler = posterior_samples if any(own.plausible for own in beliefs) else None
        channels = np.stack([own.channel for own in beliefs], axis=1)
        return Estimate(channels, sampler, np.array([own.variance for own in beliefs]))


class Moved(Sounded):
    """Elements that measure at several places. Paths then give the channel anywhere."""

    def unknowns(self, row: int) -> Unknowns:
        return AtPlaces(self.sounding.antenna, self.sounding.frequencies)

    def truth(self, row: int) -> Truth:
        own, (user, element) = self.sounding, divmod(row, self.sounding.arrays.antennas)
        ends = own.arrays.of_users(slice(user, user + 1))
        return lambda settings, cells: own.model.reaching(
            own.antenna.placed(settings), ends, own.frequencies
        )[:, element]

    def estimate(self, beliefs: Sequence[Belief], sounders: Sequence[Sounder]) -> Estimate:
        paths, errors = [], []
        for belief, sounder in zip(beliefs, sounders, strict=True):
            (places,), error = sounder.measurements().apertures, white_error(belief)
            if (at := belief.at) is None:
                given = Measurements(
                    belief.channel, error + 1e-300, [Elements(places.elements, None)], [places]
                )
                at = Gridless().fit(given, sounder).at or partial(_silence, len(belief.channel))
            paths.append(at)
            errors.append(max(error, squared_size(belief.channel - at(places)).mean()))
        whole = partial(_side_by_side, paths)
        return Estimate(whole(self.sounding.antenna.placed()), variance=np.array(errors), at=whole)


def _silence(subcarriers: int, antenna: Antenna) -> Array:
    return np.zeros((subcarriers, antenna.elements), dtype=complex)


def _side_by_side(paths: Sequence[Callable[[Antenna], Array]], antenna: Antenna) -> Array:
    return np.stack([own(antenna) for own in paths], axis=1)


class ThroughCells(Sounded):
    """Surfaces of which neither hop is known. For one cell, the users' ways have rank one."""

    def symbols(self, is_sparse: bool) -> int:
        antenna = self.sounding.antenna
        patterns = orthogonal(self.unknowns(0).surfaces, antenna.frequency)
        return len(patterns) * math.ceil(
            (1 + antenna.is_tunable) * antenna.elements / antenna.rf_chains
        )

    def unknowns(self, row: int) -> Cascaded:
        own = self.sounding
        surfaces, sides = zip(*((t.surface, int(t.behind[row])) for t in own.surfaces), strict=True)
        return Cascaded(own.antenna, own.frequencies, surfaces, sides=sides)

    def truth(self, row: int) -> Truth:
        ways = Ways(self.sounding.direct, self.sounding.surfaces).changed(
            lambda rows: rows[..., [row], :]
        )
        return lambda settings, cells: ways.total(cells)[:, 0]

    def _hops(self, rest: Array) -> list[tuple[Array | None, Array]]:
        ways = rest.reshape(*rest.shape[:2], -1, self.sounding.antenna.elements).swapaxes(1, 2)
        left, sizes, right = np.linalg.svd(ways, full_matrices=False)
        ends = np.cumsum([own.surface.cells for own in self.sounding.surfaces])[:-1]
        outgoing = (left[..., 0] * sizes[..., :1]).mT
        return list(
            zip(np.split(right[:, :, 0], ends, 1), np.split(outgoing, ends, 2), strict=True)
        )

    def estimate(self, beliefs: Sequence[Belief], sounders: Sequence[Sounder]) -> Estimate:
        found, size = (
            np.stack([own.channel for own in beliefs], axis=1),
            self.sounding.antenna.elements,
        )
        errors = np.array([white_error(own) for own in beliefs]) * found.shape[2] / size
        return Estimate(found[..., :size], variance=errors, hops=self._hops(found[..., size:]))


class BehindCells(ThroughCells):
    """Surfaces whose incoming hops are known, since they and the station stand still."""

    def symbols(self, is_sparse: bool) -> int:
        antenna, cells = self.sounding.antenna, sum(own.shape[1] for own in self._incoming)
        return (
            _SPARSE_SYMBOLS
            if is_sparse
            else 2 * (cells + math.ceil(antenna.elements / antenna.rf_chains))
        )

    @cached_property
    def _gains(self) -> list[float]:
        hops = (own.incoming for own in self.sounding.surfaces)
        return [math.sqrt(np.vecdot(own, own).real.mean()) or 1.0 for own in hops]

    @cached_property
    def _incoming(self) -> tuple[Array, ...]:
        pairs = zip(self.sounding.surfaces, self._gains, strict=True)
        return tuple(own.incoming / gain for own, gain in pairs)

    def unknowns(self, row: int) -> Cascaded:
        own = super().unknowns(row)
        return BehindKnownHops(
            own.antenna,
            own.frequencies,
            own.surfaces,
            sides=own.sides,
            apertures=self.sounding.apertures,
            incoming=self._incoming,
        )

    def _hops(self, rest: Array) -> list[tuple[Array | None, Array]]:
        parts = np.split(rest, np.cumsum([own.shape[1] for own in self._incoming])[:-1], axis=2)
        return [(None, own / gain) for own, gain in zip(parts, self._gains, strict=True)]
