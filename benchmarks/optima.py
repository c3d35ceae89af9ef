"""Seeded random problems whose optimum is known, from numpy and scipy alone.

Each family draws a channel at unit noise and power, and finds its best figure. `drawn` then poses
it in other units.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigvalsh, null_space
from scipy.optimize import brentq, minimize_scalar

import simnf as nf
from simnf.core.arrays import Array
from simnf.links.uplink import Uplink

Rng = np.random.Generator
CARRIER, BANDWIDTH, EFFICIENCY = 3.5e9, 1e8, 0.3
LINKS = ("downlink", "mmse", "sic")
RATE_GOALS = ("sum-rate", "max-min", "least-power", "least-power", "energy-efficiency")


class Goal(NamedTuple):
    """An objective's name, and its best value: in bit/s/Hz, or in shares of the power."""

    name: str
    best: float
    min_rate: Array | None = None
    idle: float = 0.0
    """What the station consumes when it sends nothing."""


class Case(NamedTuple):
    """H, (K, M, Q, N), with its goal. `link` is "downlink", or the uplink's receiver."""

    channel: Array
    goal: Goal
    link: str = "downlink"
    keys: dict[str, Any] | None = None
    points: Array | None = None
    hops: tuple[Array, Array] | None = None


class Known(NamedTuple):
    """A problem, and the best value of its objective."""

    name: str
    problem: nf.Problem
    best: float

    def gap(self, solution: nf.Solution) -> float:
        """Return by how many percent an answer is worse; infinite if it misses a rate."""
        objective, reception = self.problem.objective, solution.reception
        if (reception.rates < np.multiply(objective.min_rate or 0, 1 - 1e-8)).any():
            return np.inf
        return 100 * (self.best - objective.value(reception)) / abs(self.best)


def _pick(rng: Rng, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _fading(rng: Rng, *shape: int) -> Array:
    """Return Rayleigh fading, of which in half of the cases all rows share a large part."""
    own, common = (rng.normal(size=(*s, 2)) @ [1, 1j] / 2**0.5 for s in (shape, shape[-1:]))
    share = _pick(rng, 1, 10 ** rng.uniform(-1.5, 0))
    return np.asarray(share * own + np.sqrt(1 - share**2) * common)


def _level(rng: Rng, users: int = 1) -> Array:
    """Return amplitudes for an SNR of −30 to 40 dB, with users up to 20 dB apart."""
    return np.asarray(10 ** ((rng.uniform(-20, 30) + rng.uniform(-10, 10, users)) / 20))


def _priorities(rng: Rng, users: int) -> Array:
    return np.asarray(_pick(rng, np.ones(users), rng.uniform(0.3, 3, users)))


def _root(function: Callable[[float], float], low: float = -60, high: float = 60) -> float:
    """Return the x in (e^low, e^high) at which a monotonic function is zero."""
    return float(np.exp(brentq(lambda log: function(np.exp(log)), low, high, xtol=1e-13)))


def _peak(function: Callable[[float], float], grid: Array) -> float:
    """Return a function's maximum: the best of a grid, refined between its neighbours."""
    values = [function(x) for x in grid]
    n = int(np.argmax(values))
    ends = grid[max(n - 1, 0)], grid[min(n + 1, grid.size - 1)]
    found = minimize_scalar(lambda x: -function(x), bounds=ends, options={"xatol": 1e-10})
    return float(max(values[n], -found.fun))


def _parallel(rng: Rng, gains: Array, weights: Array, link: str) -> Goal:
    """Water-fill (M, K, d) modes that do not interfere, for a random objective."""
    gains, users = np.maximum(gains, 1e-20) * gains.shape[1], range(len(gains))

    def powers(levels: Array) -> Array:
        return np.asarray((levels[:, None, None] - 1 / gains).clip(0).sum(axis=(1, 2)))

    def rates(levels: Array) -> Array:
        return np.asarray(np.log2((levels[:, None, None] * gains).clip(1)).sum(axis=2).mean(axis=1))

    def each(function: Callable[[Array], Array], wanted: Array) -> Array:
        def level(m: int) -> float:
            return _root(lambda x: function(np.full(len(gains), x))[m] - wanted[m])

        return np.array([level(m) for m in users])

    alone = each(powers, np.ones(len(gains)))
    is_shared = link == "downlink"
    full = weights * _root(lambda x: powers(weights * x).sum() - 1) if is_shared else alone
    name = _pick(rng, *RATE_GOALS)
    if name == "sum-rate":
        return Goal(name, weights @ rates(full))
    if name == "max-min":
        most = (rates(alone) / weights).min()
        if is_shared and len(gains) > 1:
            ends = np.log(most) - 5, np.log(most)
            most = _root(lambda t: powers(each(rates, t * weights)).sum() - 1, *ends)
        return Goal(name, most)
    if name == "least-power":
        wanted = rates(each(powers, 10 ** rng.uniform(-2, -0.05, len(gains)) / len(gains)))
        return Goal(name, -powers(each(rates, wanted)).sum(), wanted)
    idle, best = 10 ** rng.uniform(-3, 1), 1e-12
    for _ in range(100):  # Dinkelbach's method
        levels = np.minimum(weights * EFFICIENCY / (best * np.log(2) * gains.shape[1]), full)
        best = weights @ rates(levels) / (powers(levels).sum() / EFFICIENCY + idle)
    return Goal(name, best, idle=idle)


def separate_users(rng: Rng, users: int | None = None) -> Case:
    """Users whose channels are orthogonal, with arrays, on a band, in either direction."""
    users, link = users or _pick(rng, 2, 2, 3), _pick(rng, "downlink", *LINKS)
    subcarriers, antennas = _pick(rng, 1, 1, 2, 4, 8, 16), _pick(rng, 1, 1, 2, 4)
    own, streams = _pick(rng, 1, 2, 4, 8), rng.integers(1, antennas + 1)
    blocks = _fading(rng, subcarriers, users, antennas, own) * _level(rng, users)[:, None, None]
    basis = np.linalg.qr(_fading(rng, users * own, users * own))[0].reshape(users, own, -1)
    gains = np.linalg.svd(blocks, compute_uv=False)[..., :streams].swapaxes(0, 1) ** 2
    weights = _priorities(rng, users)
    keys = {"streams": streams, "priorities": weights}
    return Case(blocks @ basis, _parallel(rng, gains, weights, link), link, keys)


def one_user(rng: Rng) -> Case:
    """The same for one user."""
    return separate_users(rng, 1)


def _sinr_per_power(rows: Array, powers: Array, link: str) -> Array:
    """Return each user's uplink SINR over its power, behind an MMSE filter."""
    order, found = np.arange(len(rows)), []
    for m, row in enumerate(rows):
        others = powers * (order > m if link == "sic" else order != m)
        heard = np.eye(row.size) + rows.conj().T * others @ rows
        found.append((row @ np.linalg.solve(heard, row.conj())).real)
    return np.array(found)


def interfering_users(rng: Rng) -> Case:
    """Max-min fairness and the least power on one subcarrier, by uplink-downlink duality."""
    users, link = _pick(rng, 2, 2, 3, 4), _pick(rng, "downlink", *LINKS)
    rows = _fading(rng, users, users + _pick(rng, 0, 1, 4)) * _level(rng, users)[:, None]
    if rng.random() < 0.5:  # rates that some powers just give need those powers
        powers = 10 ** rng.uniform(-2, -0.05, users) / users
        wanted = np.log2(1 + powers * _sinr_per_power(rows, powers, link))
        return Case(rows[None, :, None], Goal("least-power", -powers.sum(), wanted), link)
    weights, powers = _priorities(rng, users), np.ones(users) / users
    load = np.sum if link == "downlink" else np.max
    for _ in range(300):  # the least powers for a common level, which rises to fill the budget
        gains = _sinr_per_power(rows, powers, link)
        level = _root(lambda t, g=gains: load(np.expm1(t * weights) / g) - 1, -40, 4)
        powers = np.sqrt(powers * np.expm1(level * weights) / gains)
    goal = Goal("max-min", level / np.log(2))
    return Case(rows[None, :, None], goal, link, {"priorities": weights})


def two_users(rng: Rng) -> Case:
    """The weighted sum rate and the energy efficiency of two users, by trying all uplink powers."""
    link, weights = _pick(rng, "downlink", *LINKS), _priorities(rng, 2)
    rows = _fading(rng, 2, _pick(rng, 1, 2, 4, 8)) * _level(rng, 2)[:, None]
    (a, b), cross = np.vecdot(rows, rows).real, abs(np.vdot(*rows)) ** 2
    idle = _pick(rng, 0, 10 ** rng.uniform(-3, 1))
    steps = np.append(0, np.geomspace(1e-7, 1, 1000))
    p, q = steps[:, None], steps
    if link == "downlink":
        split = np.concatenate([steps / 2, 1 - steps / 2])
        p, q = p * split, p * (1 - split)
    first = p * (a - cross * q / (1 + q * b))
    second = q * (b - cross * p / (1 + p * a) * (link != "sic"))
    values = weights[0] * np.log2(1 + first) + weights[1] * np.log2(1 + second)
    if idle:
        values /= (p + q) / EFFICIENCY + idle
    goal = Goal("energy-efficiency" if idle else "sum-rate", values.max(), idle=idle)
    return Case(rows[None, :, None], goal, link, {"priorities": weights})


def sum_capacity(rng: Rng) -> Case:
    """The uplink's sum rate under successive cancellation, by iterative water-filling."""
    count, users, antennas = _pick(rng, 1, 2, 8), _pick(rng, 2, 3), _pick(rng, 1, 2, 3)
    elements = _pick(rng, 1, 2, 4)
    channel = _fading(rng, count, users, antennas, elements) * _level(rng, users)[:, None, None]
    heard = np.zeros((users, count, elements, elements), dtype=complex)
    for m in list(range(users)) * 200:
        own, heard[m] = channel[:, m] * count**0.5, 0
        white = own @ np.linalg.inv(np.eye(elements) + heard.sum(axis=0)) @ own.conj().mT
        gains, modes = np.linalg.eigh(white)
        floors = 1 / gains.clip(1e-20)
        level = ((np.sort(floors, None).cumsum() + 1) / np.arange(1, floors.size + 1)).min()
        sent = modes.conj().mT @ own * np.sqrt((level - floors).clip(0))[..., None]
        heard[m] = sent.conj().mT @ sent
    nats = np.linalg.slogdet(np.eye(elements) + heard.sum(axis=0))[1].mean()
    return Case(channel, Goal("sum-rate", nats / np.log(2)), "sic")


def delivered_power(rng: Rng) -> Case:
    """The most power at some points: an eigenvalue, or under a user's rate the least of such."""
    count, elements = _pick(rng, 1, 1, 4), _pick(rng, 2, 4, 8)
    rows = _fading(rng, count, _pick(rng, 2, 3, 4), elements) * _level(rng)
    user, points = rows[:, :1], rows[:, 1:] * 10 ** rng.uniform(-1, 1)
    energy = points.conj().mT @ points
    if count > 1 or rng.random() < 0.3:
        return Case(user[:, None], Goal("deliver", eigvalsh(energy).max()), points=points)
    signal = user[0].conj().T @ user[0]
    snr = np.trace(signal).real * _pick(rng, rng.uniform(0.1, 0.95), 10 ** rng.uniform(-3, -1))

    def dual(price: float) -> float:
        spare = signal - snr * np.eye(elements)
        return float(-eigvalsh(energy[0] + price * spare * abs(energy).max() / snr)[-1])

    best = -_peak(dual, np.append(0, np.geomspace(1e-6, 1e3, 50)))
    return Case(user[:, None], Goal("deliver", best, np.log2([1 + snr])), points=points)


def secrecy(rng: Rng) -> Case:
    """One user and one eavesdropper: a generalised eigenvalue, at the best split over the band."""
    count = _pick(rng, 1, 1, 2)
    rows = _fading(rng, count, 2, _pick(rng, 2, 4, 8)) * _level(rng, 2)[:, None]

    def bits(pair: Array, power: float) -> float:
        both = (np.eye(row.size) + power * count * np.outer(row.conj(), row) for row in pair)
        return float(np.log2(eigvalsh(*both)[-1]) / count)

    best = bits(rows[0], 1)
    if count == 2:
        best = _peak(lambda p: bits(rows[0], p) + bits(rows[1], 1 - p), np.linspace(0, 1, 11))
    return Case(rows[:, :1, None], Goal("secrecy", best), points=rows[:, 1:])


def analog_array(rng: Rng) -> Case:
    """One user behind phase shifters: each chain adds its elements in phase, and two span all."""
    elements, link = _pick(rng, 4, 8, 16), _pick(rng, "downlink", *LINKS)
    chains, connection = _pick(rng, (1, "full"), (2, "full"), (2, "subarray"), (4, "subarray"))
    row = _fading(rng, elements) * _level(rng)
    parts = abs(row).reshape(elements if (chains, connection) == (2, "full") else chains, -1)
    gain = (parts.sum(axis=1) ** 2).sum() / parts.shape[1]
    antenna = {"type": "hybrid", "rf_chains": chains, "connection": connection}
    goal = _parallel(rng, np.full((1, 1, 1), gain), np.ones(1), link)
    return Case(row[None, None, None], goal, link, {"antenna": antenna})


def surface(rng: Rng) -> Case:
    """One user by way of a RIS that one wave falls on: all cells add in phase."""
    cells, elements, link = _pick(rng, 4, 16, 64), _pick(rng, 1, 4), _pick(rng, "downlink", *LINKS)
    level, wave = _level(rng), _fading(rng, elements)
    falling, leaving = _fading(rng, cells), _fading(rng, 1, cells) * level / cells
    direct = _fading(rng, 1, elements) * level * _pick(rng, 0, 0.1, 1)
    along = abs(np.vdot(wave, direct)) / np.linalg.norm(wave)
    across = np.linalg.norm(direct @ null_space(wave[None]))
    gain = across**2 + (along + abs(falling * leaving).sum() * np.linalg.norm(wave)) ** 2
    goal = _parallel(rng, np.full((1, 1, 1), gain), np.ones(1), link)
    return Case(direct[None, None], goal, link, hops=(np.outer(falling, wave), leaving))


FAMILIES = (
    *(one_user, separate_users) * 2,
    *(interfering_users, two_users) * 2,
    *(sum_capacity, delivered_power, secrecy, analog_array, surface),
)


def drawn(seed: int) -> Known:
    """Return the problem of a seed. The families take turns."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    channel, goal, link, more, points, hops = family(rng)
    power, noise = 10 ** rng.uniform(-5, 1), 10 ** rng.uniform(-15, -9)
    unit, (count, users, _, elements) = np.sqrt(noise / power), channel.shape
    budget = power * (_pick(rng, 1, 10 ** rng.uniform(0, 6)) if goal.name == "least-power" else 1)
    objective: dict[str, Any] = {"type": goal.name, "min_rate": goal.min_rate}
    keys = {"power": budget, "noise": noise, "seed": seed, "objective": objective, **(more or {})}
    line = {"rows": 1, "columns": elements, "frequency": CARRIER}
    keys["antenna"] = keys.get("antenna", {"type": "fully-digital"}) | line
    keys["bandwidth"] = BANDWIDTH * (count > 1)
    if link != "downlink":
        keys["uplink"] = Uplink(np.full(users, budget), link)
    if points is not None:
        keys["points"], objective["points"] = {"p": points * unit}, "p"
    if goal.idle:
        objective |= dict.fromkeys(("rf_chain", "phase_shifter", "tunable_element"), 0)
        objective |= {"baseband": goal.idle * power, "bandwidth": BANDWIDTH}
        objective["amplifier_efficiency"] = EFFICIENCY
    if hops is None:
        problem = nf.Problem(channel=channel * unit, **keys)
    else:
        direct, incoming, outgoing = channel * unit, hops[0], hops[1] * unit
        problem = nf.Problem.from_hops(direct=direct, incoming=incoming, outgoing=outgoing, **keys)
    scales = {"least-power": power, "deliver": noise, "energy-efficiency": BANDWIDTH / power}
    name = f"{family.__name__}, {goal.name}, {link}, {channel.shape}"
    return Known(name, problem, float(goal.best * scales.get(goal.name, 1)))
