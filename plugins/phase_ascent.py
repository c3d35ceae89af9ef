"""An iterative hybrid precoder: gradient ascent on the phases, with WMMSE behind them."""

import attrs
import numpy as np

import simnf as nf


@attrs.frozen(kw_only=True)
class PhaseAscent(nf.Precoder, name="phase-ascent"):
    """From random phases, step along the objective's gradient, and halve a step that loses."""

    iterations: int = 30

    def declines(self, antenna, users, subcarriers):
        is_hybrid = isinstance(antenna, nf.HybridPS) and antenna.bits is None
        return None if is_hybrid else "needs a hybrid array with continuous phases"

    def solve(self, problem):
        def finished(phases):
            return nf.precoder("wmmse", iterations=3).solve(problem.fixed(phases % (2 * np.pi)))

        best = finished(problem.antenna.random_settings(np.random.default_rng(problem.seed)))
        step = 1.0
        for _ in range(self.iterations):
            problem.progress(best.sum_rate)  # for the convergence plot
            slope = problem.gradient(best.digital, best.settings).settings
            trial = finished(best.settings + step * slope / (slope.std() + 1e-30))
            best, step = (trial, step) if trial.sum_rate > best.sum_rate else (best, step / 2)
        return best
