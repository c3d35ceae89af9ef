"""Patterns that are sampled on a lattice, and interpolated by a compiled kernel.

The lattice has T angles from broadside, 0 to 180°, and 2T − 1 round it, 0 to 360° from +x to +y.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from simnf.core.arrays import Array
from simnf.core.compiling import kernel
from simnf.formats.patterns.samples import unit_vectors
from simnf.patterns.radiator import Radiator, Slants, angle, joined, parted

_NULL = 1e-4  # of the peak's gain: a broadside this weak has no polarisation to speak of


def lattice(steps: int = 180) -> Array:
    """Return the directions, (T, 2T − 1, 3), with so many steps in half a turn."""
    turns = np.linspace(0, 2 * np.pi, 2 * steps + 1)
    return np.asarray(unit_vectors(turns[: steps + 1, None], turns)[0])


def _places(directions: Array, steps: int) -> Array:
    """Find directions on a lattice, (3, n): the cell, and the way down and right."""
    out = np.empty((3, directions.shape[1]))
    _angles(directions, steps, out)
    return out


@attrs.frozen(eq=False, slots=False)
class AmplitudeTable(Radiator):
    """An element of which only the gain is known, and perhaps a phase."""

    values: Array
    """Complex, (T, 2T − 1)."""

    @cached_property
    def _pairs(self) -> Array:
        return np.array(self.values, dtype=complex, order="C").view(float).reshape(-1)

    @cached_property
    def _parts(self) -> int:
        return 1 + bool(self.values.imag.any())

    def amplitudes(self, directions: Array) -> Array:
        out, steps = np.empty((2, directions.shape[1])), len(self.values) - 1
        _amplitudes(self._pairs, steps, _places(directions, steps), out)
        return out[: self._parts]


@attrs.frozen(eq=False, slots=False)
class FieldTable(Radiator):
    """An element with a field vector of its own, which a slant turns as a whole."""

    values: Array
    """Complex and Cartesian, (T, 2T − 1, 3)."""

    @cached_property
    def _known(self) -> dict[Slants, Array]:
        return {}

    def _turned(self, slants: Slants) -> Array:
        """Return the fields at all slants side by side, so that one look-up finds them all."""
        if slants not in self._known:
            ring, turned = self.values[:, :-1], []
            for slant in slants:
                whole, share = divmod(slant / (2 * np.pi) * ring.shape[1], 1)
                before, after = (np.roll(ring, int(whole) + n, axis=1) for n in (0, 1))
                cosine, sine = np.cos(slant), np.sin(slant)
                rotation = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
                turned.append((before + share * (after - before)) @ rotation)
            table = np.stack(turned, axis=2).astype(complex)
            self._known[slants] = np.hstack([table, table[:, :1]]).reshape(-1).view(float)
        return self._known[slants]

    @cached_property
    def _gains(self) -> Array:
        return np.asarray(np.vecdot(self.values, self.values).real)

    @cached_property
    def polarisation(self) -> Array:
        """The unit field at broadside, (3,), or where that is a null, the peak's carried there."""
        gains = self._gains
        at = np.unravel_index(gains.argmax() * (gains[0, 0] < _NULL * gains.max()), gains.shape)
        axes = _ludwig(np.eye(3)[:2], lattice(len(gains) - 1)[at])
        found = np.append(axes @ self.values[at], 0) if gains[at] else -np.eye(3)[1]
        main = found[0] if abs(found[0]) > abs(found[1]) else -found[1]  # as H is +x, and V is −y
        return np.asarray(found * abs(main) / main / np.linalg.norm(found))

    @cached_property
    def _co_polar(self) -> AmplitudeTable:
        """The part along whichever reference keeps the most power.

        Ludwig's third suits a beam. It has a pole behind, so a field that is strong there takes
        its mirror image. An element that is omnidirectional round y or z takes θ̂ and φ̂ about it.
        """
        directions = lattice(steps := len(self.values) - 1)
        flip = np.where(directions[..., 2:] < 0, [1, 1, -1], 1)
        x, y, z = np.moveaxis(directions, -1, 0)
        about_y = unit_vectors(np.arccos(y), np.arctan2(x, z))[1:][..., [1, 2, 0]]
        turns = np.linspace(0, 2 * np.pi, 2 * steps + 1)
        about_z = unit_vectors(turns[: steps + 1, None], turns)[1:]
        row, column = np.unravel_index(self._gains.argmax(), self._gains.shape)
        at_peak = self.values[row, column] / (np.sqrt(self._gains.max()) or 1)
        references = (
            _ludwig(self.polarisation, directions),
            _ludwig(self.polarisation, directions * flip) * flip,
            np.tensordot(about_y[:, 0, 0] @ self.polarisation, about_y, 1),
            np.tensordot(about_z[:, row, column] @ at_peak, about_z, 1),
        )
        parts = [np.vecdot(own, self.values) for own in references]
        powers = np.array([_total(np.abs(own) ** 2) for own in parts])
        return AmplitudeTable(parts[int(np.argmax(powers >= powers.max() * (1 - 1e-3)))])

    @cached_property
    def co_polar_share(self) -> float:
        """The share of the radiated power that scalar waves keep."""
        return _total(np.abs(self._co_polar.values) ** 2) / _total(self._gains)

    def amplitudes(self, directions: Array) -> Array:
        return self._co_polar.amplitudes(directions)

    def vectors(self, directions: Array, slants: Slants) -> Array:
        steps = len(self.values) - 1
        out, places = np.empty((2, len(slants), *directions.shape)), _places(directions, steps)
        _vectors(self._turned(slants), steps, places, out)
        return out


@attrs.frozen(eq=False)
class Blend(Radiator):
    """A weighted sum of two tables, for a frequency between theirs."""

    tables: tuple[Radiator, Radiator]
    weights: tuple[complex, complex]

    @property
    def co_polar_share(self) -> float:
        return min(table.co_polar_share for table in self.tables)

    def _summed(self, first: Array, second: Array) -> Array:
        return parted(self.weights[0] * joined(first) + self.weights[1] * joined(second))

    def amplitudes(self, directions: Array) -> Array:
        return self._summed(*(table.amplitudes(directions) for table in self.tables))

    def vectors(self, directions: Array, slants: Slants) -> Array:
        return self._summed(*(table.vectors(directions, slants) for table in self.tables))


def _total(gains: Array) -> float:
    """Sum over a lattice, each direction with its solid angle."""
    return float(np.sin(np.linspace(0, np.pi, len(gains))) @ gains[:, :-1].sum(axis=1))


def _ludwig(polarisation: Array, directions: Array) -> Array:
    """Carry a vector in the xy-plane from broadside to (..., 3) directions: Ludwig's third."""
    x, y, z = np.moveaxis(directions, -1, 0)
    turn = np.arctan2(y, x)
    along = polarisation[..., 0] * np.cos(turn) + polarisation[..., 1] * np.sin(turn)
    change = np.stack([(z - 1) * np.cos(turn), (z - 1) * np.sin(turn), -np.hypot(x, y)], axis=-1)
    return np.asarray(polarisation + along[..., None] * change)


@kernel
def _angles(directions: Array, steps: int, out: Array) -> None:
    for n in range(directions.shape[1]):
        x, y, z = directions[0, n], directions[1, n], directions[2, n]
        turn = angle(y, x)
        down = steps / np.pi * angle(np.sqrt(x * x + y * y), z)
        right = steps / np.pi * (2 * np.pi - turn if y < 0 else turn)
        row, column = min(np.floor(down), steps - 1.0), min(np.floor(right), 2 * steps - 1.0)
        out[0, n], out[1, n], out[2, n] = row * (2 * steps + 1) + column, down - row, right - column


@kernel
def _amplitudes(table: Array, steps: int, places: Array, out: Array) -> None:
    width, last = 2 * (2 * steps + 1), np.uint64(steps * (2 * steps + 1) - 2)
    for n in range(places.shape[1]):
        cell = np.int64(min(np.uint64(np.int64(places[0, n])), last))
        down, right = places[1, n], places[2, n]
        for part in range(2):
            at = 2 * cell + part
            upper = table[at] + right * (table[at + 2] - table[at])
            lower = table[at + width] + right * (table[at + width + 2] - table[at + width])
            out[part, n] = upper + down * (lower - upper)


@kernel
def _vectors(table: Array, steps: int, places: Array, out: Array) -> None:
    slants = out.shape[1]
    cell = 6 * slants
    width, last = cell * (2 * steps + 1), np.uint64(steps * (2 * steps + 1) - 2)
    cells, downs, rights = places[0], places[1], places[2]
    for s in range(slants):
        x, y, z = out[0, s, 0], out[0, s, 1], out[0, s, 2]
        jx, jy, jz = out[1, s, 0], out[1, s, 1], out[1, s, 2]
        for n in range(places.shape[1]):
            at = min(np.uint64(np.int64(cells[n])), last)
            found = _bilinear(table, np.int64(at) * cell + 6 * s, cell, width, rights[n], downs[n])
            x[n], jx[n], y[n], jy[n], z[n], jz[n] = found


@intrinsic  # type: ignore[untyped-decorator]
def _bilinear(_: Any, table: Any, at: Any, cell: Any, width: Any, right: Any, down: Any) -> Any:
    """Interpolate six neighbouring numbers at once, which numba would do one by one."""
    result = types.UniTuple(types.float64, 6)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, first, across, below, *shares = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        six, lane = ir.VectorType(ir.DoubleType(), 6), ir.IntType(32)

        def load(index: Any) -> Any:
            return builder.load(
                builder.bitcast(builder.gep(data, [index]), six.as_pointer()), align=8
            )

        def mix(start: Any, end: Any, share: Any) -> Any:
            one = builder.insert_element(six(None), share, lane(0))
            each = builder.shuffle_vector(one, one, ir.VectorType(lane, 6)(None))
            step = builder.fmul(each, builder.fsub(end, start), flags=["contract"])
            return builder.fadd(start, step, flags=["contract"])

        rows = (first, builder.add(first, below))
        upper, lower = (mix(load(own), load(builder.add(own, across)), shares[0]) for own in rows)
        mixed = mix(upper, lower, shares[1])
        return context.make_tuple(
            builder, result, [builder.extract_element(mixed, lane(k)) for k in range(6)]
        )

    return result(table, at, cell, width, right, down), generate
