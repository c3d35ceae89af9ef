"""Weighted minimum mean square error for users with several antennas."""

import numpy as np

from simnf.core.arrays import Array, adjoint, diagonal_blocks, squared_size


def iterate_matrices(
    channels: Array, beams: Array, priorities: Array, evm: float, rounds: int, tolerance: float
) -> tuple[Array, Array]:
    """Improve beams (K, r, M·d) on channels (K, M, Q, r), at unit noise and power.

    With each user's MMSE filter U and the inverse V of its error matrix, the beams become
    ((1 + ε)·Σ Hᴴ·U·V·Uᴴ·H + μI)⁻¹·Hᴴ·U·V. Return them, and the trace in bit/s/Hz.
    """
    count, users, antennas, rank = channels.shape
    streams = beams.shape[2] // users
    is_own = np.arange(users).repeat(streams) == np.arange(users)[:, None]
    values: list[float] = []
    for done in range(rounds + 1):
        received = channels @ beams[:, None]
        own = diagonal_blocks(received.reshape(count, users * antennas, -1), users)
        rest = received * np.where(is_own, evm, 1 + evm)[:, None] @ adjoint(received)
        whitened = np.linalg.solve(rest + np.eye(antennas) * (1 + 1e-15 * rest.real), own)
        weights = np.eye(streams) + adjoint(own) @ whitened
        values.append(
            float(np.linalg.slogdet(weights)[1].sum(axis=0) @ priorities / (count * np.log(2)))
        )
        if done == rounds or (
            done and tolerance and values[-1] - values[-2] <= tolerance * values[-2]
        ):
            break
        targets = adjoint(whitened) @ channels  # V·Uᴴ·H
        loaded = np.linalg.solve(weights, targets).reshape(count, -1, rank)
        targets = adjoint((priorities[:, None, None] * targets).reshape(count, -1, rank))
        levels, basis = np.linalg.eigh((1 + evm) * targets @ loaded)
        targets = adjoint(basis) @ targets * (levels > 1e-15 * levels[:, -1:])[..., None]
        if not targets.any():
            values.append(values[-1])
            break
        levels = levels.clip(1e-300)
        beams = basis @ (
            targets / (levels + _multiplier(levels, squared_size(targets).sum(axis=2)))[..., None]
        )
    return beams, np.array(values[1:])


def _multiplier(levels: Array, energies: Array) -> float:
    """Return the least μ ≥ 0 with Σ energy/(level + μ)² ≤ 1, by Newton's method on the root."""
    levels, energies = levels[energies > 0], energies[energies > 0]
    multiplier = max(float((np.sqrt(energies) - levels).max()), 0.0)
    for _ in range(100):
        shares = energies / (levels + multiplier) ** 2
        if (power := shares.sum()) <= 1 + 1e-13:
            break
        multiplier += (np.sqrt(power) - 1) * power / (shares / (levels + multiplier)).sum()
    return multiplier
