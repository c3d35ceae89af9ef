"""Alternating optimisation of a RIS and the beams, by fractional programming."""

from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.core.fields import quantity
from simnf.precoders.base import Precoder
from simnf.precoders.baselines.wmmse import WMMSE
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution
from simnf.surfaces.base import Surface


@attrs.frozen(kw_only=True)
class FractionalProgramming(Precoder, name="fractional-programming"):
    """Maximise Σ priority·rate over the beams and a RIS's phases in turn.

    With γ each user's SINR and β = √(priority·(1 + γ))·y_mm/(Σ_j |y_mj|² + σ²), the quadratic
    transform makes the objective Σ 2·Re(√(priority·(1 + γ))·conj(β)·y_mm) − |β|²·Σ_j |y_mj|². Its
    maximum over the beams is a WMMSE round. The phases take majorisation steps with momentum.
    After Guo, Liang, Chen and Larsson, "Weighted Sum-Rate Maximization for Reconfigurable
    Intelligent Surface Aided Wireless Networks", IEEE Transactions on Wireless Communications,
    2020. At high SNR such iterations are short, so here each is stretched for as long as that
    gains. It designs for ideal cells, e^{jθ}, and rounds at the end. An analog network is matched.
    """

    handles: ClassVar[frozenset[str]] = frozenset({"surfaces"})

    iterations: int = quantity("count", 100, at_most=1_000_000_000)
    steps: int = quantity("count", 20, at_most=1_000_000_000)
    """On the phases, in each iteration."""
    tolerance: float = quantity("amount", 1e-5)
    """Stop when an iteration improves the objective by less than this share."""

    def declines_surface(self, surface: Surface) -> str | None:
        is_diagonal = surface.settings_shape == (surface.cells,) and not surface.transmits
        if is_diagonal and surface.controls.periodic.all():
            return None
        return 'needs a reflecting surface with one phase a cell; "auto" takes any'

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        if not problem.surfaces:
            return WMMSE().solve(problem)
        quiet = attrs.evolve(problem, progress=lambda _: None)
        phases = problem.previous.surfaces if problem.previous else _start(problem)
        rounds = WMMSE(iterations=3, start="rzf")
        beams, stopped = rounds.solve(quiet.fixed(surfaces=phases)), "iteration limit"
        trace = [float(problem.priorities @ beams.rates)]
        stretch = 1.0
        for _ in range(self.iterations):
            step = np.angle(np.exp(1j * (self._phases(problem, beams, phases) - phases)))
            warm = attrs.evolve(quiet, previous=beams)
            tries = (2 * stretch, max(stretch / 2, 1), 1.0)
            for stretch in tries:
                beams = rounds.solve(warm.fixed(beams.settings, phases + stretch * step))
                if problem.priorities @ beams.rates > trace[-1]:
                    break
            phases = beams.surfaces
            trace.append(float(problem.priorities @ beams.rates))
            problem.progress(trace[-1])
            if trace[-1] - trace[-2] <= self.tolerance * trace[-2]:
                stopped = "converged"
                break
        parts = np.split(phases, np.cumsum([ris.surface.cells for ris in problem.surfaces])[:-1])
        phases = np.hstack([r.quantise(p) for r, p in zip(problem.surfaces, parts, strict=True)])
        fixed = attrs.evolve(quiet, previous=beams).fixed(beams.settings, phases)
        digital = WMMSE().solve(fixed).digital
        return problem.solution(
            digital, beams.settings, surfaces=phases, trace=trace[1:], stopped=stopped
        )

    def _phases(self, problem: Problem, beams: Solution, phases: np.ndarray) -> np.ndarray:
        """Minimise Σ |target − rows·e^{jθ}|², which is the transformed objective, negated."""
        noise, users = problem.noise / problem.subcarriers, np.eye(problem.users)
        weights = beams.network.radiate(beams.digitals) / np.sqrt(noise)
        outgoing = np.dstack([ris.outgoing for ris in problem.surfaces])
        lit = np.hstack([ris.incoming @ weights for ris in problem.surfaces])
        direct, turns = problem.direct @ weights, np.exp(1j * phases)
        cell = _cell_of_each_port(problem)
        received = direct + (outgoing * turns[cell]) @ lit
        own, total = np.diagonal(received, 0, 1, 2), (np.abs(received) ** 2).sum(axis=2)
        rest = 1 + problem.evm * total + (np.abs(received * (1 - users)) ** 2).sum(axis=2)
        gains = problem.priorities * own / rest  # √(priority·(1 + γ))·β
        loads = (1 + problem.evm) * (gains.conj() * own).real / (rest + np.abs(own) ** 2)
        scaled = outgoing * np.sqrt(loads)[..., None]
        bound = sum(map(_largest_eigenvalue, scaled, lit))  # at least that of the whole band
        bound *= np.bincount(cell).max()
        ahead = turns
        for step in range(self.steps):
            errors = gains[..., None] * users - loads[..., None] * (
                direct + outgoing * ahead[cell] @ lit
            )
            slope = np.einsum("kms,kms->s", outgoing.conj(), errors @ lit.conj().swapaxes(1, 2))
            turns, before = np.exp(1j * np.angle(bound * ahead + _by_cell(slope, cell))), turns
            ahead = turns + step / (step + 3) * (turns - before)
        return np.asarray(np.angle(turns))


def _largest_eigenvalue(outgoing: np.ndarray, lit: np.ndarray) -> float:
    """Return that of the quadratic form, by the smaller of its two Gram matrices."""
    if len(outgoing) * lit.shape[1] < len(lit):
        rows = (outgoing[:, None] * lit.T).reshape(-1, len(lit))
        return float(np.linalg.eigvalsh(rows @ rows.conj().T)[-1])
    return float(np.linalg.eigvalsh((outgoing.conj().T @ outgoing) * (lit.conj() @ lit.T))[-1])


def _start(problem: Problem) -> np.ndarray:
    """Raise Σ log ‖h_m‖² from random phases, so that WMMSE switches nobody off too early."""
    outgoing = np.dstack([ris.outgoing for ris in problem.surfaces])
    incoming = np.hstack([ris.incoming for ris in problem.surfaces])
    cell = _cell_of_each_port(problem)
    phases = np.random.default_rng(problem.seed).uniform(0, 2 * np.pi, cell.max() + 1)
    for _ in range(10):
        h = problem.channels_at(surfaces=phases)
        h = h.conj() / ((np.abs(h) ** 2).sum(axis=2, keepdims=True) + 1e-300)
        slope = _by_cell(np.einsum("kms,kms->s", outgoing, h @ incoming.swapaxes(1, 2)), cell)
        phases = np.angle(slope.conj() + np.abs(slope).mean() * np.exp(1j * phases))
    return np.asarray(phases)


def _cell_of_each_port(problem: Problem) -> np.ndarray:
    """With polarised waves, each cell has two columns of `outgoing`."""
    firsts = np.cumsum([0, *(ris.surface.cells for ris in problem.surfaces)])
    pairs = zip(firsts, problem.surfaces, strict=False)
    return np.hstack([n + np.arange(ris.outgoing.shape[2]) % ris.surface.cells for n, ris in pairs])


def _by_cell(slopes: np.ndarray, cell: np.ndarray) -> np.ndarray:
    return np.asarray(np.bincount(cell, slopes.real) + 1j * np.bincount(cell, slopes.imag))
