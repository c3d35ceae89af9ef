"""The search over switches: against a prototype's rates, and against brute force."""

import itertools
from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, Targets, seconds
from simnf.core.arrays import gaussian
from simnf.core.compiling import one_blas_thread

LINE = {"rows": 1, "frequency": FREQUENCY}


class Switched(nf.Antenna):
    """Dynamic subarrays as a plugin, whose response is flat between the steps of its switches."""

    rf_chains, settings_shape = 4, (2, 64)

    @property
    def controls(self):
        ends = {"high": (2 * np.pi, 3), "periodic": (True, False), "step": (0.0, 1)}
        return attrs.evolve(super().controls, **{k: np.repeat(v, 64) for k, v in ends.items()})

    def feeds(self):
        return None

    def response(self, settings, frequency):
        return np.exp(1j * settings[0])[:, None] * (np.arange(4) == np.round(settings[1])[:, None])


class ThreeStates(nf.Surface):
    """Each cell absorbs, or reflects in one of two ways."""

    @property
    def controls(self):
        return attrs.evolve(super().controls, choices=3)

    def response(self, settings, frequency):
        return np.array([0, 1j, -0.6 - 0.6j])[settings.astype(int)]


@attrs.frozen(kw_only=True)
class Wired(nf.Antenna):
    """Subarrays with a given chain for each element."""

    chains: tuple[int, ...]

    def feeds(self):
        return np.array(self.chains)

    def response(self, settings, frequency):
        return np.exp(1j * settings)


FLOORS = {
    "fixed subarrays": (nf.HybridPS(columns=64, rf_chains=4, connection="subarray", **LINE), 29.03),
    "dynamic ones": (nf.HybridPS(columns=64, rf_chains=4, connection="dynamic", **LINE), 33.77),
    "those as a plugin": (Switched(columns=64, **LINE), 33.77),
    "selection": (nf.Selection(columns=14, spacing=0.03, rf_chains=4, **LINE), 19.707),
}


def reference(antenna: nf.Antenna) -> nf.Problem:
    """Return four users at an SNR of 80 dB."""
    channel = nf.NearField().matrix(antenna, [[-2, 0, 3], [0, 0, 2], [1, 0, 4], [2, 0, 2]])
    return nf.Problem(antenna=antenna, channel=channel, power="0 dBm", noise="-80 dBm")


def _selection(rng, users, **keys) -> Iterator[nf.Problem]:
    count, chains = int(rng.integers(6, 11)), int(rng.integers(max(users, 2), 5))
    antenna = nf.Selection(columns=count, rf_chains=chains, **LINE)
    yield (task := nf.Problem(antenna=antenna, channel=gaussian(rng, users, count), **keys))
    yield from map(task.fixed, itertools.combinations(range(count), chains))


def _dynamic_with_bits(rng, users, **keys) -> Iterator[nf.Problem]:
    antenna = nf.HybridPS(columns=5, rf_chains=2, bits=1, connection="dynamic", **LINE)
    yield (task := nf.Problem(antenna=antenna, channel=gaussian(rng, users, 5), **keys))
    for own in itertools.product(range(2), repeat=8):  # the first element's choices change nothing
        yield task.fixed([np.pi * np.array([0, *own[:4]]), [0, *own[4:]]])


def _dynamic(rng, users, **keys) -> Iterator[nf.Problem]:
    antenna = nf.HybridPS(columns=6, rf_chains=2, connection="dynamic", **LINE)
    yield (task := nf.Problem(antenna=antenna, channel=gaussian(rng, 2, 6), **keys))
    for own in itertools.product(range(2), repeat=5):
        yield attrs.evolve(task, antenna=Wired(columns=6, chains=(0, *own), **LINE))


def _surface(rng, users, **keys) -> Iterator[nf.Problem]:
    hops = {"direct": (users, 2), "incoming": (5, 2), "outgoing": (users, 5)}
    hops = {key: gaussian(rng, *shape) for key, shape in hops.items()}
    yield (task := nf.Problem.from_hops(**hops, surface=ThreeStates(cells=5), **keys))
    yield from (task.fixed(surfaces=own) for own in itertools.product(range(3), repeat=5))


def _at_the_users(rng, users, **keys) -> Iterator[nf.Problem]:
    antenna, channel = nf.FullyDigital(columns=3, **LINE), gaussian(rng, 1, users, 6, 3)
    task = nf.Problem(antenna=antenna, channel=channel, **keys)
    yield (task := task.with_user_networks(nf.Selection(columns=6, rf_chains=1, **LINE)))
    for own in itertools.product(range(6), repeat=users):
        yield task.fixed(user_settings=np.reshape(own, (users, 1)))


def tiny(seed: int) -> float:
    """Return by how many percent `auto` misses the best of all states of a random problem."""
    rng = np.random.default_rng(seed)
    kind = (_selection, _dynamic_with_bits, _dynamic, _surface, _at_the_users)[seed % 5]
    objective = ("sum-rate", "sum-rate", "max-min", "proportional-fair")[rng.integers(4)]
    keys = {"power": 10 ** rng.uniform(-0.5, 3), "noise": 1, "objective": objective}

    def merit(task: nf.Problem) -> float:
        value = task.objective.value(nf.precoder("auto").solve(task).reception)
        return np.exp(value / task.users) if objective == "proportional-fair" else value

    found, *every = map(merit, kind(rng, int(rng.integers(1, 3)), **keys))
    return 100 * (1 - found / max(every))


def main() -> None:
    targets, solver = Targets(), nf.precoder("auto")
    for name, (antenna, floor) in FLOORS.items():
        task = reference(antenna)
        targets.at_least(f"{name}, bit/s/Hz", solver.solve(task).sum_rate, 0.99 * floor)
        targets.at_most(f"{name}, seconds", seconds(partial(solver.solve, task)), 1)
    close = sum(tiny(seed) < 1 for seed in range(3000, 3100))
    targets.at_least("of 100 tiny problems, within 1% of brute force", close, 95)
    targets.exit()


if __name__ == "__main__":
    with one_blas_thread():
        main()
