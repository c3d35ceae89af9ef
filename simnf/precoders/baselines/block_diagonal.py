"""Block diagonalisation, for users with several antennas."""

from typing import ClassVar

import attrs
import numpy as np

from simnf.antennas import Antenna
from simnf.core.arrays import Array, adjoint
from simnf.links.dual import water_fill
from simnf.precoders.base import Precoder
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_RANK_TOLERANCE = 1e-12
_UNHEARD = 1e-8  # of the noise at full power; such a mode needs no null


@attrs.frozen
class BlockDiagonal(Precoder, name="bd"):
    """Send to each user where no other has an antenna that hears it, and water-fill all modes.

    For one user that is the exact optimum. If the users' antennas outnumber the chains, each user
    listens on its ⌊R/M⌋ strongest modes only. An analog network is matched to the streams.
    """

    handles: ClassVar[frozenset[str]] = frozenset({"arrays"})

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        if users > antenna.rf_chains:
            return f"needs a chain for each of {users} users; add chains, or a scheduler"
        return None

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        self._check(problem.antenna, problem.users, problem.subcarriers)
        network, users = problem.by_streams().matched_network(), problem.users
        rows, basis = network.coordinates(network.effective(problem.channels_at()))
        blocks = rows.reshape(len(rows), users, problem.antennas, -1)
        kept = min(problem.antennas, problem.antenna.rf_chains // users)
        left, sizes, _ = np.linalg.svd(blocks, full_matrices=False)
        snr = problem.snr * (1 + problem.evm)
        is_heard = sizes**2 >= _UNHEARD * np.minimum(sizes[..., :1] ** 2, 1 / snr)
        blocks = adjoint((left * is_heard[:, :, None])[..., :kept]) @ blocks
        served = np.argsort(-np.linalg.norm(blocks, axis=(2, 3)).sum(axis=0), kind="stable")
        while True:  # a user who lies in the others' span can get nothing, and only hinders them
            sizes, beams = _modes(blocks, served, problem.streams)
            if not (hidden := np.flatnonzero(~sizes[:, served].any(axis=(0, 2)))).size:
                break
            served = np.delete(served, hidden[-1])
        gains = (sizes**2 * snr).reshape(len(rows), -1)
        powers = water_fill(gains, problem.priorities.repeat(problem.streams), float(problem.evm))
        digital = basis @ adjoint(beams.reshape(*gains.shape, -1)) * np.sqrt(powers)[:, None]
        return problem.solution(digital, network.settings)


def _modes(blocks: Array, served: Array, streams: int) -> tuple[Array, Array]:
    """Return the singular values, (K, M, d), and vectors, (K, M, d, r), that nulling leaves."""
    sizes = np.zeros((*blocks.shape[:2], streams))
    beams = np.zeros((*sizes.shape, blocks.shape[3]), dtype=complex)
    for m in served:
        outside = _outside(blocks[:, m], blocks[:, served[served != m]])
        _, found, modes = np.linalg.svd(outside, full_matrices=False)
        count = min(streams, found.shape[1])
        is_real = found > _RANK_TOLERANCE * np.linalg.norm(blocks[:, m], axis=(1, 2))[:, None]
        sizes[:, m, :count], beams[:, m, :count] = (found * is_real)[:, :count], modes[:, :count]
    return sizes, beams


def _outside(own: Array, others: Array) -> Array:
    """Return (K, Q, r) rows without their part in the span of the (K, M − 1, Q, r) others."""
    _, sizes, span = np.linalg.svd(others.reshape(len(own), -1, own.shape[2]), full_matrices=False)
    span = span * (sizes > 1e-3 * _RANK_TOLERANCE * sizes[:, :1])[..., None]
    for _ in range(2):  # once more, for what rounding left of a far larger part
        own = own - own @ adjoint(span) @ span
    return own
