"""The paper's Algorithm 3: several users on a DMA, one element at a time."""

from typing import cast

import attrs
import numpy as np

from simnf.antennas import DMA, Antenna
from simnf.core import fields
from simnf.core.arrays import Array, adjoint
from simnf.core.compiling import kernel, phasor, squared
from simnf.links.signals import Amplitudes
from simnf.precoders.base import CONVERGED, OUT_OF_ITERATIONS, Precoder, Trace
from simnf.precoders.baselines.wmmse import Span, best_run
from simnf.precoders.hardware import has_microstrips
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_USERS_A_PRODUCT = 8  # powers of this many users can be multiplied without overflow


@attrs.frozen(kw_only=True)
class DMAAlternating(Precoder, name="dma-alternating"):
    """The paper's Algorithm 3: alternate WMMSE with a search over each element's phase.

    As in the paper, only ‖D‖² is limited while it runs, and the result is rescaled to the
    real budget. The trace holds the sum rate of each sweep after that rescaling.
    """

    iterations: int = attrs.field(
        default=20, converter=fields.count, validator=fields.at_most("iterations")
    )
    """Sweeps over all the elements."""
    rounds: int = attrs.field(
        default=20, converter=fields.count, validator=fields.at_most("iterations")
    )
    """WMMSE rounds in each sweep."""
    points: int = attrs.field(
        default=360, converter=fields.count, validator=fields.at_most("phases")
    )
    """Phases tried for each element."""
    tolerance: float = attrs.field(default=1e-6, converter=fields.amount)
    """Stop when a sweep improves the objective by less than this share."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if not has_microstrips(antenna):
            return 'needs a "dma" antenna; "direct" takes any'
        return 'is narrowband; "direct" takes any band' if subcarriers > 1 else None

    def solve(self, problem: Problem) -> Solution:
        self._check(problem.antenna, problem.users, problem.subcarriers)
        antenna = cast(DMA, problem.antenna)
        previous, users = problem.previous, np.arange(problem.users)
        network = problem.network(previous.settings) if previous else problem.matched_network()
        digital = None if previous is None else previous.digitals
        phases = np.array(network.settings)
        radius = 1.0 if antenna.element == "phase-only" else 0.5
        # A budget that is a multiple of ‖D‖² needs no rescaling, if the multiple is known here.
        supply = network.supply
        scale = 1.0 if supply is None else float(supply[0])
        amplitude, evm = np.sqrt(problem.snr / scale), float(problem.evm)
        paths = problem.channel * antenna.guided_wave * (radius * amplitude)
        paths = np.ascontiguousarray(paths.T).reshape(*phases.shape, -1)
        grid = self._grid(antenna)
        turns = phasor(grid)
        candidates = np.array([grid, turns.real, turns.imag])
        trace, stopped, last = Trace(problem), OUT_OF_ITERATIONS, 0.0
        effective = network.effective(problem.channels) * amplitude
        for _ in range(self.iterations):
            span = Span(effective, adjoint(effective))
            starts = span.starts("both") if digital is None else [span.coordinates(digital)]
            beams, _ = best_run(span, starts, np.ones(users.size), evm, self.rounds, self.tolerance)
            digital = span.basis @ beams
            received = effective @ digital
            for row, feed in enumerate(digital[0]):
                _search_row(paths[row], feed, candidates, phases[row], received[0], evm)
            network = problem.network(phases)
            effective = network.effective(problem.channels) * amplitude
            used = max(float(network.power_per_beam(digital).sum()) / scale, 1e-200)
            trace.add(float(Amplitudes.of_beams(received, users, users.size, used, evm).bits.sum()))
            value = float(Amplitudes.of_beams(received, users, users.size, 1.0, evm).bits.sum())
            if value - last <= self.tolerance * last:
                stopped = CONVERGED
                break
            last = value
        return problem.solution(cast(Array, digital), phases, trace=trace, stopped=stopped)

    def _grid(self, antenna: DMA) -> Array:
        points = self.points if antenna.bits is None else min(2**antenna.bits, self.points)
        low, high = antenna.settings_range or (0, 2 * np.pi)
        grid = np.linspace(low, high, points, endpoint=antenna.settings_range is not None)
        step = antenna.controls.step[0]
        return np.asarray(low + step * np.rint((grid - low) / step) if step else grid)


@kernel
def _search_row(
    paths: Array, feed: Array, candidates: Array, phases: Array, received: Array, evm: float
) -> None:
    """Give each element of one microstrip in turn the phase with the best sum rate.

    An element adds e^{jθ}·path·feedᵀ to `received`, (M, M), which is kept up to date. Every
    power is then a + b·cos θ + c·sin θ, so a candidate costs O(M). `candidates` holds the
    rows θ, cos θ and sin θ.
    """
    users, points = len(received), candidates.shape[1]
    cosines, sines = candidates[1], candidates[2]
    score, above, below = np.empty(points), np.empty(points), np.empty(points)
    for element in range(len(paths)):
        now = complex(np.cos(phases[element]), np.sin(phases[element]))
        score[:] = 1.0
        current = 1.0
        for first in range(0, users, _USERS_A_PRODUCT):
            above[:] = 1.0
            below[:] = 1.0
            for m in range(first, min(first + _USERS_A_PRODUCT, users)):
                rest, rest_cross, own, own_cross = 1.0, 0j, 0.0, 0j
                for j in range(users):
                    term = paths[element, m] * feed[j]
                    others = received[m, j] - now * term
                    level, cross = squared(others) + squared(term), 2 * others.conjugate() * term
                    if j == m:
                        own, own_cross = level, cross
                    else:
                        rest, rest_cross = rest + level, rest_cross + cross
                rest += evm * (own + rest - 1)
                rest_cross += evm * (own_cross + rest_cross)
                # Dividing by the present ratio keeps the products near one.
                rest_now = max(rest + (rest_cross * now).real, 1.0)
                keep = rest_now / (rest_now + own + (own_cross * now).real)
                for p in range(points):
                    noise = max(
                        rest + rest_cross.real * cosines[p] - rest_cross.imag * sines[p], 1.0
                    )
                    signal = own + own_cross.real * cosines[p] - own_cross.imag * sines[p]
                    above[p] *= (noise + signal) * keep
                    below[p] *= noise
            for p in range(points):
                score[p] *= above[p] / below[p]
        best = -1
        for p in range(points):
            if score[p] > current:
                best, current = p, score[p]
        if best >= 0:
            phases[element] = candidates[0, best]
            change = complex(cosines[best], sines[best]) - now
            for m in range(users):
                for j in range(users):
                    received[m, j] += change * paths[element, m] * feed[j]
