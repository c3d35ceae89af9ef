"""Which streams the users get, for the largest sum of rates."""

import numpy as np

from simnf.core.arrays import Array, adjoint, block_diagonal, diagonal_blocks, squared_size
from simnf.links.link import State
from simnf.precoders.direct import tuning
from simnf.precoders.direct.allocation import Allocator
from simnf.precoders.direct.dual_beams import DualBeams
from simnf.precoders.direct.joint import JointAscent


def _strongest_modes(beams: DualBeams, state: State) -> Array:
    """Return each user's d strongest modes behind the network, (K, M, d, Q)."""
    _, users, streams, _ = beams.shape
    _, vectors = np.linalg.eigh(diagonal_blocks(beams.view(state).grams, users))
    return adjoint(vectors[..., : -streams - 1 : -1])


def chosen(beams: DualBeams, state: State, allocator: Allocator, x: Array | None = None) -> Array:
    """Return x with the best of the modes, each taken as a user; from x's own, if given."""
    view = beams.view(state)
    if x is None:
        modes = _strongest_modes(beams, state)
        powers = allocator.choose(view.among(block_diagonal(modes))).powers
    else:
        blocks = beams.separated(view, beams.blocks(x))[0]
        powers = squared_size(blocks).sum(axis=3, keepdims=True)
        modes = np.where(
            powers > 0, blocks / np.sqrt(powers + 1e-300), _spare(beams, state, blocks)
        )
        flat = powers.reshape(len(powers), -1)
        powers = allocator.rechoose(view.among(block_diagonal(modes)), flat).powers
    return beams.packed(modes * np.sqrt(powers).reshape(*modes.shape[:3], 1), 1.0)


def revived(beams: DualBeams, state: State, x: Array) -> Array:
    """Return x with the streams that have died out faint again.

    A stream without power has no slope, even once the prices have turned in its favour.
    """
    blocks = beams.separated(beams.view(state), beams.blocks(x))[0]
    powers = squared_size(blocks).sum(axis=3, keepdims=True)
    least = tuning.FAINT * powers.max()
    is_dead = powers < least
    blocks = np.where(is_dead, _spare(beams, state, blocks * ~is_dead) * np.sqrt(least), blocks)
    return beams.packed(blocks, beams.shares_of(blocks))


def _spare(beams: DualBeams, state: State, blocks: Array) -> Array:
    """Return for each idle stream a mode that the streams in use leave best, (K, M, d, Q)."""
    grams, mixing = beams.view(state).grams, block_diagonal(blocks)
    heard = mixing @ grams
    system = heard @ adjoint(mixing)
    system += np.eye(system.shape[1]) * (1 + 1e-15 * system.real)
    left = diagonal_blocks(grams - adjoint(heard) @ np.linalg.solve(system, heard), beams.shape[1])
    modes = adjoint(np.linalg.eigh(left)[1][..., ::-1])
    order = np.maximum(np.cumsum(~blocks.any(axis=3), axis=2) - 1, 0)
    return np.take_along_axis(modes, order[..., None], axis=2)


def revise(
    joint: JointAscent, beams: DualBeams, allocator: Allocator | None, tries: int, iterations: int
) -> None:
    """Add, swap and drop streams for as long as that helps, letting the others adapt each time."""
    best, failures = joint.best, 0

    def gains(x: Array) -> bool:
        nonlocal best
        joint.move_to(best.state, x)
        found = joint.ascend(1, iterations, False)
        is_better = found.rank[1] > best.rank[1] * (1 + tuning.TOLERANCE)
        best = found if is_better else best
        return is_better

    for _ in range(beams.shape[1] * beams.shape[2] + 1):
        blocks, errors = beams.separated(beams.view(best.state), beams.blocks(best.x))
        is_on = blocks.any(axis=3)
        if allocator is not None and not failures:
            x = chosen(beams, best.state, allocator, best.x)
            if (beams.blocks(x).any(axis=3) != is_on).any() and gains(x):
                continue
        worth = -np.log(errors.clip(1e-300)) * beams.conditions.priorities[:, None]
        ranked = np.argsort(np.where(is_on, worth, np.inf).reshape(len(worth), -1), axis=1)
        if (most := is_on.sum(axis=(1, 2)).max()) < 2 or failures >= min(tries, most):
            break
        blocks.reshape(len(blocks), -1, blocks.shape[3])[
            range(len(blocks)), ranked[:, failures]
        ] = 0
        failures = 0 if gains(beams.packed(blocks, beams.unpacked(best.x)[1])) else failures + 1
    joint.move_to(best.state, best.x)
