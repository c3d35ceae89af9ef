"""Settings without a slope: which they are, and which responses each of them governs.

A search is given controls in which every such switch has the scale zero.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self, cast

import attrs
import numpy as np
import scipy  # loads its parts on first use

from simnf.analog.controls import Controls
from simnf.analog.drivers import Response
from simnf.core.arrays import Array, squared_size

_GRID = 16  # values tried of a continuous setting; a phase then loses at most 2% of its gain
_MOST_PATTERNS = 1024
_MOST_KINDS = 8  # of settings with controls alike; more leave no structure to find
_PROBES = 8


def _kinds(controls: Controls) -> Array:
    """Number the settings, (S,), so that those with the same controls have the same number."""
    table = np.array(attrs.astuple(controls), dtype=float)
    return np.unique(table, axis=1, return_inverse=True)[1].ravel()


def with_switches(controls: Controls, response: Response | None) -> Controls:
    """Return the controls for a search. Given the response, look for flat settings too."""
    is_switch, rng = controls.choices > 0, np.random.default_rng(0)
    if response is not None and is_switch.size:
        kinds, at = _kinds(controls), controls.inside(rng)
        here, nudged = response(at), at + 1e-7 * (controls.high - controls.low) * ~is_switch
        others = [controls.inside(rng) for _ in range(_PROBES)]
        for own in (kinds == kind for kind in np.unique(kinds[~is_switch])[:_MOST_KINDS]):
            if np.array_equal(here, response(np.where(own, nudged, at))):
                moved = (response(np.where(own, other, at)) for other in others)
                is_switch = is_switch | own * any((here != there).any() for there in moved)
    if not is_switch.any():
        return controls
    grid = (controls.high - controls.low) / (_GRID - ~controls.periodic)
    step = np.where(is_switch & (controls.step == 0), grid, controls.step)
    return attrs.evolve(controls, step=step, scale=controls.scale * ~is_switch)


def spread(controls: Controls) -> Array:
    """Return (S,) settings in which alike switches share their values out evenly, in blocks."""
    shares, kinds = np.zeros(controls.low.size), _kinds(controls)
    for own in (kinds == kind for kind in np.unique(kinds[controls.switches])):
        shares[own] = np.floor((np.arange(own.sum()) + 0.5) / own.sum() * controls.levels()[own])
    return np.asarray(controls.low + shares * controls.step)


@attrs.frozen(slots=False, eq=False)
class Cells:
    """Settings in groups that each govern responses of their own, as an element's switch and phase.

    `of_setting`, (S,), and `of_response`, (C,), give the cell, and `axis` the axis of the response
    along which cells lie, if any. All cells can try a pattern in one call of the response.
    """

    response: Callable[[Array, float], Array]
    controls: Controls
    of_setting: Array
    of_response: Array
    axis: int | None
    _tables: dict[Any, Any] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(
        cls,
        response: Callable[[Array, float], Array],
        controls: Controls,
        shape: tuple[int, ...],
        carrier: float,
    ) -> Self | None:
        """Find the cells of a flat response that has a `shape`, or None if it has no such parts."""
        kinds, size = _kinds(controls), controls.low.size
        layouts = [*enumerate(np.indices(shape)), (None, np.arange(np.prod(shape)))]
        for axis, units in layouts if kinds.max() < _MOST_KINDS else ():
            units = units.ravel()
            pairs = _drivers(lambda own: response(own, carrier), controls, kinds, units)
            if pairs is not None:
                nodes = size + units.max() + 1
                links = np.ones(len(pairs[0])), (pairs[0], size + pairs[1])
                graph = scipy.sparse.coo_array(links, shape=(nodes, nodes))
                cells = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
                return cls(response, controls, cells[:size], cells[size + units], axis)
        return None

    @cached_property
    def count(self) -> int:
        """How many cells there are, with those that have no setting."""
        return int(max(self.of_setting.max(), self.of_response.max())) + 1

    @cached_property
    def kinds(self) -> Array:
        """The column of `patterns` for each setting, (S,)."""
        return _kinds(self.controls)

    @cached_property
    def patterns(self) -> Array:
        """The values that are tried, (P, kinds): every choice, with a grid of all else."""
        own, grids = self.controls, []
        for n in np.unique(self.kinds, return_index=True)[1]:
            levels = own.levels()[n]
            if own.switches[n] or levels <= _GRID:
                grids.append(own.low[n] + own.step[n] * np.arange(levels))
            else:
                grid = np.linspace(0, own.high[n] - own.low[n], _GRID, endpoint=not own.periodic[n])
                grids.append(
                    own.low[n] + (grid // own.step[n] * own.step[n] if own.step[n] else grid)
                )
        if math.prod(map(len, grids)) <= (most := max(_MOST_PATTERNS, *map(len, grids))):
            return np.array(list(itertools.product(*grids)))
        rng = np.random.default_rng(0)
        return np.column_stack([rng.permutation(np.resize(grid, most)) for grid in grids])

    def table(self, frequency: float) -> Any:
        """Return each cell's responses to each pattern, and their powers: sparse (cells·P, C)."""
        if frequency not in self._tables:
            values, rows, places = [], [], []
            for p, pattern in enumerate(self.patterns):
                found = self.response(pattern[self.kinds], frequency)
                places.append(at := np.flatnonzero(found))
                values.append(found[at])
                rows.append(self.of_response[at] * len(self.patterns) + p)
            entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(places))
            shape = self.count * len(self.patterns), self.of_response.size
            table = scipy.sparse.csr_array(entries, shape=shape)
            self._tables[frequency] = table, abs(table).power(2)
        return self._tables[frequency]

    def columns(self, frequency: float, cell: int, chains: slice) -> tuple[Any, Array]:
        """Return one cell's part of the table, among some responses, and each pattern's power."""
        if (frequency, cell) not in self._tables:
            own = slice(cell * len(self.patterns), (cell + 1) * len(self.patterns))
            table, powers = self.table(frequency)
            self._tables[frequency, cell] = table[own, chains], powers[own].sum(axis=1)
        return cast(tuple[Any, Array], self._tables[frequency, cell])

    def best(
        self,
        frequencies: Sequence[float],
        slopes: Array,
        charges: Array | None = None,
        now: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the patterns that maximise Σ Re slopes·response − charges·|response|²/2.

        Both are (K, C). The answer is (S,) settings, and for each what its cell gains. Given the
        settings `now`, only patterns that throw a switch count, and gains are over those settings.
        """
        scores = np.zeros((self.count, len(self.patterns)))
        for k, (frequency, slope) in enumerate(zip(frequencies, slopes, strict=False)):
            (table, powers), charge = (
                self.table(frequency),
                0 if charges is None else charges[k] / 2,
            )
            scores += (table @ slope).real.reshape(scores.shape)
            if charges is not None:
                scores -= (powers @ charge).reshape(scores.shape)
            if now is not None:
                present = self.response(now, frequency)
                worth = (slope * present).real - charge * squared_size(present)
                scores -= np.bincount(self.of_response, worth, self.count)[:, None]
        if now is not None:
            stays = np.ones(scores.shape, dtype=bool)
            for kind in np.unique(self.kinds[self.controls.switches]):
                own = self.kinds == kind
                stays[self.of_setting[own]] &= self.patterns[:, kind] == now[own, None]
            scores[stays] = -np.inf
        gains = scores.max(axis=1) * (1 + 1e-12 * np.arange(self.count))  # no two cells tie
        chosen = scores.argmax(axis=1)[self.of_setting]
        return self.patterns[chosen, self.kinds], gains[self.of_setting]


def _drivers(
    response: Response, controls: Controls, kinds: Array, units: Array
) -> tuple[Array, Array] | None:
    """Return pairs of a setting and a unit that it changes; None if alike settings share a unit.

    `units`, (C,), groups the responses. As in `find_drivers`, each call reveals one bit.
    """
    count, found = units.max() + 1, []

    def changed(one: Array, other: Array) -> Array:
        return np.asarray(np.bincount(units, one != other, count) > 0)

    for members in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        bits = max(members.size - 1, 1).bit_length()
        seen = np.zeros((2, bits, count), dtype=bool)
        for base, moved in _probes(controls):
            at_base = response(base)
            for value, bit in itertools.product(range(2), range(bits)):
                trial, chosen = base.copy(), members[(np.arange(members.size) >> bit) & 1 == value]
                trial[chosen] = moved[chosen]
                seen[value, bit] |= changed(at_base, response(trial))
            if seen.all(axis=0).any():
                return None
        driven = np.flatnonzero(seen.any(axis=0).all(axis=0))
        drivers = 2 ** np.arange(bits) @ seen[1][:, driven]
        found.append((members[drivers.clip(max=members.size - 1)], driven))
    settings, driven = map(np.concatenate, zip(*found, strict=True))
    rng = np.random.default_rng(1)
    for _ in range(_PROBES):  # a unit that few values reach may have been missed
        one, other = (response(controls.random_levels(rng)) for _ in range(2))
        if np.delete(changed(one, other), driven).any():
            return None
    return settings, driven


def _probes(controls: Controls) -> Iterator[tuple[Array, Array]]:
    """Yield settings in which the switches take each value in turn, with others that all differ."""
    rng, is_switch = np.random.default_rng(0), controls.switches
    levels = np.where(is_switch, controls.levels(), 1)
    first = np.floor(rng.random(levels.size) * levels)
    for turn in range(int(min(levels.max(), _PROBES))):
        base, moved = (controls.low + (first + turn + n) % levels * controls.step for n in (0, 1))
        yield (
            np.where(is_switch, base, controls.random(rng)),
            np.where(is_switch, moved, controls.random(rng)),
        )
