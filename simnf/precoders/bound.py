"""The limit that no precoder passes."""

import numpy as np

from simnf.antennas import Antenna
from simnf.arrays import Array, adjoint
from simnf.precoders.problem import Problem
from simnf.precoders.uplink import allocate

_ROUNDING = 4e-16  # of G, which shows in the bound from about 120 dB on


def capacity(problem: Problem) -> float | None:
    """Return the dirty-paper sum capacity of the problem's elements, in bit/s/Hz.

    max over s, ‖s‖ = 1, of log2 det(I + S·G·S), with G = H·Hᴴ·P/σ², or H·C⁻¹·Hᴴ·P/σ² under
    the coupled budget. The optimiser's duality gap is added, so the value is a true bound.
    None where no bound is known: under the fed budget, an analog network adds power.
    """
    return sum_capacity(problem.antenna, problem.channels, problem.frequencies, problem.snr)


def sum_capacity(antenna: Antenna, channels: Array, frequencies: Array, snr: float) -> float | None:
    """Return `capacity` for (K, M, N) channels, with `snr` as in `Problem.snr`."""
    if antenna.budget == "fed" and antenna.is_tunable:
        return None
    couplings = antenna.couplings(frequencies.tolist())
    subcarriers, users, _ = channels.shape
    grams = np.empty((subcarriers, users, users), dtype=complex)
    for k, channel in enumerate(channels):
        beams, exact = (
            couplings[k].solve(adjoint(channel)) if couplings else (adjoint(channel), True)
        )
        if not exact:
            return None
        grams[k] = channel @ beams * snr
    powers = np.full((subcarriers, users), 1 / (subcarriers * users))
    steps = int(np.clip(1e9 / users**3, 10, 300))
    value, gap = allocate(grams, powers, np.ones(users), True, steps, 1e-7)
    gap += _ROUNDING * np.trace(grams, axis1=1, axis2=2).real.sum() / subcarriers
    return float((value + gap) / (subcarriers * np.log(2)))
