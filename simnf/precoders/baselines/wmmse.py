"""The paper's Algorithm 1: weighted minimum mean square error, in the users' own dimensions."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, adjoint, block_diagonal
from simnf.core.compiling import kernel, squared
from simnf.links.signals import strongest_modes
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Precoder, Trace
from simnf.precoders.baselines.matrix_wmmse import iterate_matrices
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_RANK_TOLERANCE = 1e-15


@attrs.frozen(kw_only=True)
class WMMSE(Precoder, name="wmmse"):
    """The paper's Algorithm 1: alternate receivers, weights and beams.

    u_m = (HW)_mm/(Σ_j |(HW)_mj|² + σ²), v_m = priority_m/MSE_m, and
    W = (Hᴴ·diag(v|u|²)·H + μI)⁻¹·Hᴴ·diag(u·v), with μ ≥ 0 set by the budget. Distortion
    multiplies each |(HW)_mj|², and so each v|u|², by 1 + ε. For users with several antennas, u
    and v are matrices.
    """

    handles: ClassVar[frozenset[str]] = frozenset({"arrays"})

    iterations: int = attrs.field(
        default=100, converter=fields.count, validator=fields.at_most("iterations")
    )
    start: str = attrs.field(default="both", validator=fields.one_of("both", "mrt", "rzf"))
    """At high SNR it hardly leaves its start, so by default the better of two runs is kept."""
    tolerance: float = attrs.field(default=1e-6, converter=fields.amount)
    """Stop when a round improves the objective by less than this share."""

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        streams = problem if problem.antennas == 1 else problem.by_streams()
        network = streams.matched_network()
        effective = network.effective(problem.channels_at()) * np.sqrt(problem.snr)
        span = Span(effective, network.matched_beams(effective))
        if problem.antennas == 1:
            starts = span.starts(self.start)
        else:
            starts = self._stream_starts(problem, span, streams.channels)
        if problem.previous is not None:
            starts.append(span.coordinates(problem.previous.digitals))
        options = (problem.priorities, problem.evm, self.iterations, self.tolerance)
        if problem.antennas == 1:
            beams, values = best_run(span, starts, *options)
        else:
            channels = span.channels.reshape(*problem.arrays.shape[:3], -1)
            runs = (iterate_matrices(channels, start, *options) for start in starts)
            beams, values = max(runs, key=lambda run: run[1][-1])
        trace = Trace(problem)
        for value in values.tolist():
            trace.add(value)
        stopped = CONVERGED if len(trace) < self.iterations else OUT_OF_ITERATIONS
        return problem.solution(span.basis @ beams, network.settings, trace=trace, stopped=stopped)

    def _stream_starts(self, problem: Problem, span: "Span", streams: Array) -> list[Array]:
        """Return the usual starts with each user's modes as users: all, and the live ones alone.

        It needs both, since a stream never wakes, and at high SNR takes very long to die.
        """
        modes = block_diagonal(strongest_modes(problem.arrays, problem.streams)) @ span.channels
        is_live = streams.any(axis=2, keepdims=True)
        choices = [modes] if is_live.all() else [modes, modes * is_live]
        spans = [Span(own, adjoint(own)) for own in choices]
        starts = [own.basis @ start for own in spans for start in own.starts(self.start)]
        return [start / (np.linalg.norm(start) or 1) for start in starts]


class Span:
    """The span of the users' channels, which holds the optimum, in orthonormal coordinates.

    From F, (K, M, R), scaled to unit noise and power, and T⁻¹Fᴴ: `channels` is (K, M, r)
    and `basis` (K, R, r), with r = min(M, R). Nothing N×N is ever built.
    """

    def __init__(self, effective: Array, matched: Array) -> None:
        self._effective = effective
        values, vectors = np.linalg.eigh(effective @ matched)
        rank = min(effective.shape[1:])
        values, self._vectors = values[:, None, -rank:], vectors[..., -rank:]
        kept = values > _RANK_TOLERANCE * values[..., -1:]
        self._lengths = np.sqrt(np.where(kept, values, np.inf))
        self.channels = np.ascontiguousarray(self._vectors * np.where(kept, self._lengths, 0))
        self.basis = matched @ self._vectors / self._lengths

    def coordinates(self, digital: Array) -> Array:
        """Return the part of D, (K, R, M), that the users hear, at unit total power."""
        beams = adjoint(self._vectors / self._lengths) @ (self._effective @ digital)
        return np.asarray(beams / max(float(np.linalg.norm(beams)), 1e-300))

    def starts(self, which: str) -> list[Array]:
        """Return maximum-ratio and regularised zero-forcing beams of equal power, (K, r, M)."""
        subcarriers, users, _ = self.channels.shape
        heard = np.any(self._effective[:, None], axis=3)
        matched = adjoint(self.channels) * heard
        inverting = matched / (self._lengths.swapaxes(1, 2) ** 2 + users * subcarriers)
        starts = {"mrt": [matched], "rzf": [inverting], "both": [matched, inverting]}[which]
        sizes = [np.linalg.norm(beams, axis=1, keepdims=True) for beams in starts]
        return [
            beams / np.where(size > 0, size * np.sqrt(users * subcarriers), np.inf)
            for beams, size in zip(starts, sizes, strict=True)
        ]


def best_run(
    span: Span,
    starts: Sequence[Array],
    priorities: Array,
    evm: float,
    rounds: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """Iterate from each start, and return the best beams with their trace in bit/s/Hz."""
    runs = []
    for start in starts:
        beams = np.array(start, order="C")
        trace = iterate(span.channels, beams, np.array(priorities), float(evm), rounds, tolerance)
        runs.append((beams, trace))
    return max(runs, key=lambda run: run[1][-1])


def iterate(
    channels: Array, beams: Array, priorities: Array, evm: float, rounds: int, tolerance: float
) -> Array:
    """Improve `beams`, (K, r, M), in place, at unit noise and power. Return the trace."""
    gains, loads = np.empty((2, len(channels), 1, channels.shape[1]), dtype=complex)
    matched = np.ascontiguousarray(adjoint(channels))
    trace = [_receivers(channels @ beams, priorities, evm, gains, loads)]
    for _ in range(rounds):
        values, bases = np.linalg.eigh((matched * loads) @ channels)
        targets = adjoint(bases) @ (matched * gains)
        if _to_budget(values, targets, np.zeros(values.shape)):
            np.matmul(bases, targets, out=beams)
        trace.append(_receivers(channels @ beams, priorities, evm, gains, loads))
        if tolerance > 0 and trace[-1] - trace[-2] <= tolerance * trace[-2]:
            break
    return np.array(trace[1:])


@kernel
def _receivers(received: Array, priorities: Array, evm: float, gains: Array, loads: Array) -> float:
    """Write u·v to `gains` and v·|u|² to `loads`, (K, 1, M), and return the weighted rate."""
    total = 0.0
    for k in range(len(received)):
        for m in range(len(priorities)):
            signal, rest = squared(received[k, m, m]), 1.0
            for j in range(len(priorities)):
                rest += squared(received[k, m, j]) if j != m else 0.0
            rest += evm * (signal + rest - 1)
            gains[k, 0, m] = received[k, m, m] * (priorities[m] / rest)
            loads[k, 0, m] = (1 + evm) * priorities[m] * signal / (rest * (rest + signal))
            total += priorities[m] * np.log1p(signal / rest)
    return float(total / (len(received) * np.log(2.0)))


@kernel
def _to_budget(values: Array, targets: Array, energies: Array) -> bool:
    """Divide each row of `targets`, (K, r, M), by its eigenvalue + μ. Tell whether any is left.

    μ ≥ 0 is the least with Σ energy/(value + μ)² ≤ 1. Newton's method on the inverse square root
    finds bisection's root in a few steps.
    """
    subcarriers, rank, users = targets.shape
    multiplier = power = 0.0
    for k in range(subcarriers):
        for i in range(rank):
            if values[k, i] > _RANK_TOLERANCE * values[k, rank - 1]:  # or it holds only rounding
                for m in range(users):
                    energies[k, i] += squared(targets[k, i, m])
                multiplier = max(multiplier, np.sqrt(energies[k, i]) - values[k, i])
    for _ in range(100):
        power = slope = 0.0
        for k in range(subcarriers):
            for i in range(rank):
                inverse = 1 / (values[k, i] + multiplier) if energies[k, i] > 0 else 0.0
                power += energies[k, i] * inverse * inverse
                slope += energies[k, i] * inverse * inverse * inverse
        if power <= 1 + 1e-13:
            break
        multiplier += (np.sqrt(power) - 1) * power / slope
    for k in range(subcarriers):
        for i in range(rank):
            inverse = 1 / (values[k, i] + multiplier) if energies[k, i] > 0 else 0.0
            for m in range(users):
                targets[k, i, m] *= inverse
    return power > 0
