"""A particle swarm over the places of moving elements."""

from typing import Any, ClassVar, cast

import attrs
import numpy as np

from simnf.antennas.base import Antenna
from simnf.core.fields import quantity
from simnf.precoders.base import Precoder
from simnf.precoders.problem import Problem
from simnf.precoders.solution import Solution

_PULL = 1.4  # towards a particle's own best, and towards the swarm's
_INERTIAS = 0.9, 0.4  # the first and the last


def _precoder(given: object) -> Precoder:
    return Precoder.create(given)


@attrs.frozen(kw_only=True)
class ParticleSwarm(Precoder, name="particle-swarm"):
    """Search the antenna's settings with a swarm, and design the digital part for each particle.

    v ← ω·v + c·r₁·(own best − x) + c·r₂·(swarm's best − x), and x ← x + v within the range, with
    r uniform in [0, 1], c = 1.4 and ω falling from 0.9 to 0.4. After Xiao, Pi, Zhu, Xia and Zhang,
    "Multiuser Communications with Movable-Antenna Base Station: Joint Antenna Positioning, Receive
    Combining, and Power Control", IEEE Transactions on Wireless Communications, 2024. A particle
    whose elements are closer than `min_gap` does not count. The fitness is the objective's value.
    """

    handles: ClassVar[frozenset[str]] = frozenset({"motion"})

    particles: int = quantity("count", 30, at_most=100_000)
    iterations: int = quantity("count", 50, at_most=1_000_000_000)
    digital: Precoder = attrs.field(default=cast(Any, "rzf"), converter=_precoder)
    """The precoder that designs the digital part."""

    def declines(self, antenna: Antenna, users: int, subcarriers: int) -> str | None:
        reason = self.digital.declines(antenna, users, subcarriers)
        return reason and f"has a digital part that {reason}"

    def unused_keys(self, scenario: Any, station: Any) -> dict[str, str] | None:
        if self.digital.unused_keys(scenario, station) is None:
            return None
        keys = () if station.antenna.is_tunable else ("particles", "iterations")
        return dict.fromkeys(keys, "a fully digital array has no settings to search")

    def weighs_users(self, antenna: Antenna) -> bool:
        return antenna.is_tunable or self.digital.weighs_users(antenna)

    def solve(self, problem: Problem) -> Solution:
        antenna, rng = problem.antenna, np.random.default_rng(problem.seed)
        quiet = attrs.evolve(problem, progress=lambda _: None)

        def finished(flat: np.ndarray) -> Solution:
            settings = antenna.quantise(flat.reshape(antenna.settings_shape))
            return self.digital.solve(quiet.fixed(settings))

        def fitness(flat: np.ndarray) -> float:
            if not antenna.allows(antenna.quantise(flat)):
                return -np.inf
            return problem.objective.value(finished(flat).reception)

        if not antenna.is_tunable:
            return finished(np.zeros(0))
        starts = [problem.matched_network().settings]
        starts += [problem.previous.settings] if problem.previous else []
        starts += [antenna.random_settings(rng) for _ in range(self.particles)]
        places = np.reshape(np.array(starts[: self.particles]), (self.particles, -1))
        bests, values = places.copy(), np.array([fitness(place) for place in places])
        speeds, trace = np.zeros(places.shape), []
        for done in range(self.iterations):
            inertia = np.interp(done, [0, max(self.iterations - 1, 1)], _INERTIAS)
            own, shared = _PULL * rng.random((2, *places.shape))
            speeds *= inertia
            speeds += own * (bests - places) + shared * (bests[values.argmax()] - places)
            places = np.clip(places + speeds, *antenna.controls.bounds())
            found = np.array([fitness(place) for place in places])
            bests[found > values], values = places[found > values], np.maximum(found, values)
            trace.append(float(values.max()))
            problem.progress(trace[-1])
        best = finished(bests[values.argmax()])
        return problem.solution(
            best.digital, best.settings, rescale=False, trace=trace, stopped="iteration limit"
        )
