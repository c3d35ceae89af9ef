"""Which users to serve: local search over dropping, adding and swapping one."""

from collections.abc import Iterator

import numpy as np

from simnf.core.arrays import Array
from simnf.core.compiling import inlined, squared, strict_kernel
from simnf.links.dual import allocate, errors, nats, newcomer, rates_of
from simnf.precoders.direct import tuning

_STEPS = 4  # of water-filling, to judge a move
_TOLERANCE = 1e-7


@inlined
def _rate(error: float, evm: float) -> float:
    return float(-np.log((evm + error) / (1 + evm)))


@strict_kernel
def _screen(
    gram: Array,
    powers: Array,
    weights: Array,
    evm: float,
    limit: int,
    active: Array,
    error: Array,
    ratios: Array,
    lower: Array,
    scores: Array,
) -> None:
    """Score the moves by rank-one updates of what `errors` gave, in O(M³) for them all."""
    users, n = len(weights), len(active)
    value = worth = 0.0  # `worth` is what the objective gains per unit of ln(total power)
    for i in range(n):
        m = active[i]
        value += weights[m] * nats(ratios[i], evm)
        toll = weights[m] / (evm + error[i, i].real)
        worth += toll * error[i, i].real
        for j in range(n):
            worth -= toll * squared(error[i, j])
    without = np.empty((n, n))  # E_ii once user j has left
    for j in range(n):
        gain = -value - worth * np.log(max(1 - powers[active[j]], 1e-9))
        for i in range(n):
            without[j, i] = max(error[i, i].real - squared(error[i, j]) / error[j, j].real, 1e-300)
            gain += weights[active[i]] * _rate(without[j, i], evm) if i != j else 0.0
        if n > 1:
            scores[active[j], users] = gain
    echo = np.empty(n, dtype=np.complex128)
    for u in range(users):
        if powers[u] > 0 or weights[u] <= 0:
            continue
        alone = newcomer(gram, powers, active, lower, u, echo)
        if n < limit:
            power = 1 / n
            gain = weights[u] * nats(power * alone, evm) - value - worth * np.log1p(power)
            for i in range(n):
                harm = power * squared(echo[i]) / (1 + power * alone)
                gain += weights[active[i]] * _rate(error[i, i].real + harm, evm)
            scores[users, u] = gain
        for j in range(n):
            power, pivot = powers[active[j]], 1 / error[j, j].real
            ratio = power * (alone + squared(echo[j]) * pivot)
            gain = weights[u] * nats(ratio, evm) - value
            for i in range(n):
                if i != j:
                    harm = power * squared(echo[i] - error[i, j] * echo[j] * pivot) / (1 + ratio)
                    gain += weights[active[i]] * _rate(without[j, i] + harm, evm)
            scores[active[j], u] = gain


def _settle(grams: Array, powers: Array, weights: Array, evm: float, steps: int) -> float:
    """Share unit power among the users who have some, and keep the others out."""
    powers /= sum(powers[0].tolist())
    return allocate(grams, powers, weights * np.sign(powers[0]), evm, False, steps, _TOLERANCE)[0]


def _gains_of_moves(gram: Array, powers: Array, weights: Array, evm: float, limit: int) -> Array:
    """Estimate the gain of dropping user j and adding user u, (M + 1, M + 1); M is nobody."""
    scores = np.full((len(weights) + 1, len(weights) + 1), -np.inf)
    _screen(gram, powers, weights, evm, limit, *errors(gram, powers), scores)
    return scores


def improve_selection(
    grams: Array, powers: Array, weights: Array, evm: float, limit: int, tries: int
) -> float:
    """Move in place from `powers`, (1, M), until none of the `tries` likeliest moves gains.

    At most `limit` users keep power. Return the objective.
    """
    users, least = len(weights), -tuning.HOPELESS * max(weights.tolist())
    value = _settle(grams, powers, weights, evm, _STEPS)
    for _ in range(4 * users):
        scores = _gains_of_moves(grams[0], powers[0], weights, evm, limit)
        served = np.count_nonzero(powers)
        if served > limit:
            scores[:, :users] = -np.inf
        for leaving, joining in _best_moves(scores, tries, -np.inf if served > limit else least):
            trial = powers.copy()
            if joining < users:
                trial[0, joining] = trial[0, leaving] if leaving < users else 1 / served
            if leaving < users:
                trial[0, leaving] = 0.0
            new_value = _settle(grams, trial, weights, evm, _STEPS)
            if new_value > value * (1 + 10 * _TOLERANCE) or served > limit:
                powers[:], value = trial, new_value
                break
        else:
            break
    return _settle(grams, powers, weights, evm, 10 * _STEPS)


def _best_moves(scores: Array, count: int, least: float) -> Iterator[tuple[int, int]]:
    for _ in range(count):
        move = divmod(int(scores.argmax()), len(scores))
        if scores[move] <= least:
            return
        scores[move] = -np.inf
        yield move


def drop_losses(grams: Array, powers: Array, weights: Array, evm: float) -> Array:
    """Estimate what the objective would lose without each user, (M,), for (K, M) powers."""
    users = len(weights)
    losses = np.zeros(users)
    for gram, power in zip(grams, powers, strict=True):
        if np.count_nonzero(power) > 1:
            scores = _gains_of_moves(gram * power.sum(), power / power.sum(), weights, evm, 0)
            losses -= np.where(power > 0, scores[:users, users], 0)
    return losses


def select_users(
    gram: Array, weights: Array, evm: float, limit: int, *, seeds: int = 1, tries: int = 3
) -> Array:
    """Return uplink powers (M,) that sum to one, and are zero for the users left out.

    The search shrinks the set of all users, and grows one from each of the `seeds` users who
    do best alone. Nobody gets power if nobody can be reached.
    """
    alone = weights * rates_of(np.maximum(gram.diagonal().real, 0), evm)
    best, best_value = np.zeros((1, len(weights))), 0.0
    ranked = [m for m in np.argsort(-alone, kind="stable") if alone[m] > 0]
    starts = [[m] for m in ranked[:seeds]]
    if len(ranked) > len(starts) or len(ranked) > 1:
        starts.insert(0, ranked[: 2 * limit])
    for start in starts:
        powers = np.zeros_like(best)
        powers[0, start] = weights[start]
        value = improve_selection(gram[None], powers, weights, evm, limit, tries)
        if value > best_value * (1 + 1e-9):
            best, best_value = powers, value
        if len(start) == len(ranked) == np.count_nonzero(powers) > 1:
            drops = _gains_of_moves(gram, powers[0], weights, evm, 0)[start, -1]
            if (drops < -tuning.HOPELESS * weights.max()).all():
                break  # everyone is clearly worth serving
    return np.asarray(best[0])
