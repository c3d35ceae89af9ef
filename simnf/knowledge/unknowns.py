"""What an estimator is to find of one user, and how the pilots depend on it."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import attrs
import numpy as np
import scipy

from simnf.analog.radiators import at_places, radiators
from simnf.antennas import Antenna
from simnf.antennas.base import circuit_of
from simnf.core import limits
from simnf.core.arrays import Array, adjoint
from simnf.knowledge.measurements import Measurements, whitened
from simnf.knowledge.patterns import cell_rows, orthogonal
from simnf.knowledge.sensing_matrices import Chains, Elements, Part, Patterns
from simnf.surfaces import Surface
from simnf.surfaces.responses import through

_WEAKEST_MODE = 0.03  # of an incoming hop's strongest; the symbols of weaker ones are averaged


class Log(NamedTuple):
    """T symbols: what was heard, (K, T, R), and each one's responses and settings."""

    received: Array
    responses: Sequence[Array]
    settings: Array
    cells: Array
    variance: float


@attrs.frozen(eq=False)
class Unknowns:
    """The channel to elements that stand still."""

    antenna: Antenna
    frequencies: Array
    surfaces: tuple[Surface, ...] = ()

    def size(self, symbols: int) -> int:
        """Return how many there are on a subcarrier, after so many symbols."""
        return self.antenna.elements

    def cells(self, symbol: int, rng: np.random.Generator) -> Array:
        """Return the surfaces' flat settings in a symbol for which the estimator names none."""
        return np.concatenate(
            [np.zeros(0), *(own.random_settings(rng).ravel() for own in self.surfaces)]
        )

    def model(self, log: Log) -> Measurements:
        return whitened(self.antenna, self.frequencies, log.received, log.responses, log.variance)

    def _plain(self, log: Log) -> tuple[Measurements, list[Part]]:
        """Return the model of a channel that no setting changes, and each subcarrier's part."""
        heard = Unknowns.model(self, log)
        return heard, [heard._parts[k % len(heard._parts)] for k in range(len(heard.values))]

    def _check_memory(self, rows: int) -> None:
        entries = self.frequencies.size * rows * self.size(0)
        limits.check_memory(48 * entries, "the pilots through the surfaces", "symbols")


class AtPlaces(Unknowns):
    """The channel to every place that moving elements have taken, symbol by symbol."""

    def size(self, symbols: int) -> int:
        return self.antenna.elements * symbols

    def model(self, log: Log) -> Measurements:
        (heard, parts), antenna = self._plain(log), self.antenna
        places = np.vstack(
            [cast(Array, circuit_of(antenna).motion.placed(own)) for own in log.settings]
        )
        each, spread = len(radiators(antenna).places), []
        for part in parts:
            own = scipy.sparse.coo_array(cast(Chains, part).matrix)
            slant, place = np.divmod(own.col, each)
            columns = slant * len(places) + own.row // antenna.rf_chains * each + place
            shape = own.shape[0], self.size(len(log.settings))
            spread.append(Chains.of(scipy.sparse.csr_array((own.data, (own.row, columns)), shape)))
        return Measurements(heard.values, heard.variance, spread, [at_places(antenna, places)])


@attrs.frozen(eq=False, kw_only=True)
class Cascaded(Unknowns):
    """The direct channel, and then the way through each cell: N values each."""

    sides: tuple[int, ...]
    """On which side of each surface the user is."""

    def size(self, symbols: int) -> int:
        return self.antenna.elements * (1 + sum(own.cells for own in self.surfaces))

    def cells(self, symbol: int, rng: np.random.Generator) -> Array:
        patterns = orthogonal(self.surfaces, self.antenna.frequency)
        return np.asarray(patterns[symbol % len(patterns)])

    def _thetas(self, log: Log, k: int) -> list[Array]:
        found = cell_rows(self.surfaces, log.cells, self.frequencies[[k]])
        return [own[:, side, 0] for own, side in zip(found, self.sides, strict=True)]

    def model(self, log: Log) -> Measurements:
        (heard, plain), symbols = self._plain(log), len(log.cells)
        values, parts = [], list[Part]()
        for k, own in enumerate(plain):
            patterns = np.hstack([np.ones((symbols, 1)), *self._thetas(log, k)])
            if isinstance(own, Elements):
                values.append(own.sense(log.received[k]).ravel())
                parts.append(Patterns(patterns, own))
                continue
            self._check_memory(heard.values.shape[1])
            rows = heard.matrix[k].reshape(symbols, -1, 1, self.antenna.elements)
            values.append(heard.values[k])
            parts.append(Chains.of((rows * patterns[:, None, :, None]).reshape(-1, self.size(0))))
        return Measurements(np.array(values), log.variance, parts, [])


@attrs.frozen(eq=False, kw_only=True)
class BehindKnownHops(Cascaded):
    """The direct channel, and then each surface's outgoing hop."""

    incoming: tuple[Array, ...]
    """(K, S, N) each, scaled so that a cell has a mean gain of one to the whole array."""
    apertures: tuple[Antenna, ...]

    def size(self, symbols: int) -> int:
        return self.antenna.elements + sum(own.shape[1] for own in self.incoming)

    def cells(self, symbol: int, rng: np.random.Generator) -> Array:
        return Unknowns.cells(self, symbol, rng)

    def _rows(self, sensing: Array, thetas: Sequence[Array], k: int) -> Array:
        """Return Φ, (T, R, all), from what each symbol hears of the elements, (T, R, N)."""
        blocks = [sensing]
        for theta, hop in zip(thetas, self.incoming, strict=True):
            back = theta if theta.ndim == 2 else theta.mT
            blocks.append(through((sensing @ hop[k].T)[None], back[None]))
        return np.concatenate(blocks, axis=2)

    def model(self, log: Log) -> Measurements:
        (heard, plain), symbols = self._plain(log), len(log.cells)
        values, parts = [], []
        for k, own in enumerate(plain):
            if isinstance(own, Elements):
                matrix, found = self._of_elements(log, k, own)
            else:
                self._check_memory(heard.values.shape[1])
                sensing = heard.matrix[k].reshape(symbols, -1, self.antenna.elements)
                matrix, found = self._rows(sensing, self._thetas(log, k), k), heard.values[k]
            values.append(found)
            parts.append(Chains.of(matrix.reshape(found.size, -1)))
        return Measurements(np.array(values), log.variance, parts, [self.antenna, *self.apertures])

    def _of_elements(self, log: Log, k: int, bare: Elements) -> tuple[Array, Array]:
        """A digital array hears the surfaces in few modes. It keeps only the mean of the others."""
        size, symbols, thetas = self.antenna.elements, len(log.cells), self._thetas(log, k)
        hops = [bare.sense(np.vstack([own[n] for own in self.incoming])) for n in (k, -1)]
        (_, modes), (powers, _) = (np.linalg.eigh(own.T @ own.conj()) for own in hops)
        weak = size - int((powers >= _WEAKEST_MODE**2 * powers[-1]).sum())
        self._check_memory(symbols * (size - weak) + weak)
        sensing = adjoint(modes) @ bare.sense(np.eye(size, dtype=complex)).T
        heard = log.received[k] @ sensing.T
        each = self._rows(np.tile(sensing[weak:], (symbols, 1, 1)), thetas, k)
        mean = self._rows(sensing[None, :weak], [own.mean(axis=0)[None] for own in thetas], k)[0]
        matrix = np.vstack([each.reshape(-1, each.shape[2]), mean * symbols**0.5])
        return matrix, np.append(heard[:, weak:], heard[:, :weak].mean(axis=0) * symbols**0.5)
