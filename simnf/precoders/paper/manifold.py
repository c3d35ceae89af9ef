"""The paper's Algorithm 2: fit the hybrid array to the fully digital beams."""

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core import fields
from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import inlined, kernel, phasor, squared
from simnf.links.signals import Amplitudes
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Precoder, Trace
from simnf.precoders.baselines.wmmse import Span, best_run
from simnf.precoders.hardware import has_a_phase_for_each_connection
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_EXACT_FIT = 1e-26  # a residual that is only rounding


@attrs.frozen(kw_only=True)
class Manifold(Precoder, name="manifold"):
    """The paper's Algorithm 2: fit Q·D to the beams W of Algorithm 1.

    Minimises ‖W − QD‖²: D by least squares, and the unit-modulus Q by Riemannian conjugate
    gradient (Polak-Ribière, Armijo), from random phases. Then rescales to the budget.
    """

    iterations: int = attrs.field(
        default=50, converter=fields.count, validator=fields.at_most("iterations")
    )
    steps: int = attrs.field(
        default=20, converter=fields.count, validator=fields.at_most("iterations")
    )
    """Conjugate-gradient steps in each round."""
    tolerance: float = attrs.field(default=1e-6, converter=fields.amount)
    """Stop when a round lowers the residual by less than this share."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if has_a_phase_for_each_connection(antenna):
            return None
        return 'needs a fully connected "hybrid" antenna; "direct" takes any'

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        self._check(problem.antenna, problem.users, problem.subcarriers)
        target = _digital_beams(problem)
        if problem.previous is None or problem.previous.settings is None:
            rng = np.random.default_rng(problem.seed)
            analog = phasor(rng.uniform(0, 2 * np.pi, problem.antenna.settings_shape))
        else:
            analog = phasor(problem.previous.settings)
        digital = _least_squares(analog, target)
        supply = problem.network(np.angle(analog)).supply
        trace, stopped, last = Trace(problem), OUT_OF_ITERATIONS, np.inf
        for _ in range(self.iterations):
            analog = _fit_phases(analog, digital, target, self.steps)
            digital = _least_squares(analog, target)
            trace.add(_weighted_rate(problem, analog, digital, supply))
            residual = float(np.linalg.norm(analog @ digital - target)) ** 2
            if residual > last * (1 - self.tolerance) or residual < _EXACT_FIT:
                stopped = CONVERGED
                break
            last = residual
        settings = problem.antenna.quantise(np.angle(analog))
        digital = _by_subcarrier(problem, _least_squares(phasor(settings), target))
        return problem.solution(digital, settings, trace=trace, stopped=stopped)


def _digital_beams(problem: Problem) -> Array:
    """Return Algorithm 1's beams at unit power, with the subcarriers side by side: (N, K·M)."""
    channels = problem.channels * np.sqrt(problem.snr)
    span = Span(
        channels, problem.antenna.digital_network(problem.frequencies).matched_beams(channels)
    )
    beams, _ = best_run(span, span.starts("both"), problem.priorities, problem.evm, 100, 1e-6)
    return np.ascontiguousarray(np.hstack(list(span.basis @ beams)))


def _by_subcarrier(problem: Problem, side_by_side: Array) -> Array:
    return side_by_side.reshape(-1, problem.subcarriers, problem.users).swapaxes(0, 1)


def _weighted_rate(problem: Problem, analog: Array, digital: Array, supply: Array | None) -> float:
    """Return the objective that the beams would have, once rescaled to the budget."""
    weights = analog @ digital
    used = np.abs(weights) ** 2 if supply is None else supply @ np.abs(digital) ** 2
    noise = max(float(used.sum()), 1e-200) / problem.snr
    received = problem.channels @ _by_subcarrier(problem, weights)
    heard = Amplitudes.of_beams(
        received, np.arange(problem.users), problem.users, noise, problem.evm
    )
    return float(problem.priorities @ heard.bits.mean(axis=0))


def _least_squares(analog: Array, target: Array) -> Array:
    overlap = adjoint(analog) @ analog + 1e-14 * len(analog) * np.eye(analog.shape[1])
    return np.ascontiguousarray(np.linalg.solve(overlap, adjoint(analog) @ target))


def _fit_phases(analog: Array, digital: Array, target: Array, steps: int) -> Array:
    return _conjugate_gradient(
        analog, digital, np.ascontiguousarray(adjoint(digital)), target, steps
    )


@kernel
def _conjugate_gradient(
    start: Array, digital: Array, digital_adjoint: Array, target: Array, steps: int
) -> Array:
    """Lower ‖QD − W‖² over unit-modulus Q. A tangent vector j·t·q is held as the real t."""
    point, trial = start.copy(), np.empty_like(start)
    error, euclidean = np.empty_like(target), np.empty_like(start)
    gradient, direction = np.zeros(start.size), np.zeros(start.size)
    cost = _misfit(point, digital, target, error)
    previous_size = step = 0.0
    for _ in range(steps):
        np.dot(error, digital_adjoint, euclidean)
        q, e = point.ravel(), euclidean.ravel()
        size = overlap = 0.0
        for n in range(q.size):
            tangent = 2 * (e[n].imag * q[n].real - e[n].real * q[n].imag)
            size += tangent * tangent
            overlap += tangent * gradient[n]
        for n in range(q.size):
            gradient[n] = 2 * (e[n].imag * q[n].real - e[n].real * q[n].imag)
        if size == 0:
            break
        momentum = max((size - overlap) / previous_size, 0.0) if previous_size else 0.0
        slope = 0.0
        for n in range(q.size):
            slope += gradient[n] * direction[n]
        if momentum * slope >= size:  # it would not descend
            momentum = 0.0
        slope = momentum * slope - size
        for n in range(q.size):
            direction[n] = momentum * direction[n] - gradient[n]
        step, new_cost = step or cost / size, cost
        for _ in range(40):
            _retract(q, direction, step, trial.ravel())
            new_cost = _misfit(trial, digital, target, error)
            curvature = new_cost - cost - step * slope
            best = -slope * step * step / (2 * curvature) if curvature > 0 else 2 * step
            if new_cost <= cost + 0.25 * step * slope:
                _transport(gradient, direction, step)
                step = min(best, 4 * step)
                break
            step = max(min(best, 0.7 * step), 0.01 * step)
        if not new_cost < cost:
            break
        point, trial, cost, previous_size = trial, point, new_cost, size
    return point


@inlined
def _misfit(analog: Array, digital: Array, target: Array, error: Array) -> float:
    np.dot(analog, digital, error)
    flat, wanted = error.ravel(), target.ravel()
    total = 0.0
    for n in range(flat.size):
        flat[n] -= wanted[n]
    for n in range(flat.size):
        total += squared(flat[n])
    return total


@inlined
def _retract(point: Array, direction: Array, step: float, out: Array) -> None:
    for n in range(point.size):
        t, q = step * direction[n], point[n]
        x, y = q.real - t * q.imag, q.imag + t * q.real
        shrink = 1 / np.sqrt(x * x + y * y)
        out[n] = complex(x * shrink, y * shrink)


@inlined
def _transport(gradient: Array, direction: Array, step: float) -> None:
    """Project both vectors onto the tangent space at the new point."""
    for n in range(gradient.size):
        cosine = 1 / np.sqrt(1 + (step * direction[n]) ** 2)
        gradient[n] *= cosine
        direction[n] *= cosine
