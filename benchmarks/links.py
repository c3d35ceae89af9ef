"""What the capacity column and the coupled budget cost, and how well memory is estimated."""

import cProfile
import pstats
import warnings
from typing import Any

import simnf as nf
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets, with_peak_memory
from simnf.system.checks.feasibility import memory_needed


def scenario(antenna: nf.Antenna, users: int, station: Any = (), **options: Any) -> nf.Scenario:
    stations = [nf.BaseStation(antenna=antenna, power=POWER, **dict(station))]
    return nf.Scenario(stations=stations, users=nf.Sector(count=users), noise=NOISE, **options)


def capacity_share() -> float:
    """Return the capacity's share of 20 slots in which 200 walking users take turns."""
    walking = {"type": "straight", "speed": "1 m/s"}
    antenna = nf.HybridPS(length=0.1, frequency=FREQUENCY)
    crowd = scenario(
        antenna, 200, {"precoder": "rzf"}, slots=20, scheduler="round-robin", mobility=walking
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a user is closer")  # some walk up to the array
        crowd.run()
        with cProfile.Profile() as profile:
            crowd.run()
    times = pstats.Stats(profile).get_stats_profile().func_profiles
    return times["capacity_on"].cumtime / times["_phases"].cumtime


def solver_seconds(length: float, budget: str) -> float:
    antenna = nf.DMA(length=length, frequency=FREQUENCY, budget=budget)
    users = nf.Sector(count=8, distance=(0.18680, 3.7359))
    case = nf.Scenario(stations=[{"antenna": antenna, "power": POWER}], users=users, noise=NOISE)
    return min(case.run().summary["seconds"][0] for _ in range(5))


def hungry(name: str, size: float) -> nf.Scenario:
    """Return a scenario that needs much memory at `size` 1, and loads the same code at any."""
    band = {"bandwidth": 4e8, "subcarriers": 8}
    if name == "doubt":
        unsure = {"knowledge": {"type": "positions", "error": 0.01}}
        return scenario(nf.FullyDigital(length=0.5 * size, frequency=FREQUENCY), 16, unsure, **band)
    if name == "coupling":
        antenna = nf.FullyDigital(length=0.17 * size, frequency=FREQUENCY, budget="coupled")
        return scenario(antenna, 2, bandwidth=4e8, subcarriers=64)
    antenna = nf.HybridPS(rows=4, columns=4, frequency=FREQUENCY)
    stations = [
        nf.BaseStation(antenna=antenna, power=POWER, precoder="rzf", position=[10 * i, 0, 0])
        for i in range(50)
    ]
    count = round(size * (2_500 if name == "2,500 users" else 10_000))
    users = {"type": "box", "count": count, "x": [0, 490], "z": [1, 5]}
    band["subcarriers"] = 1 if name == "10,000 users, narrowband" else 8
    return nf.Scenario(
        stations=stations, users=users, scheduler="round-robin", noise=NOISE, **{"slots": 1} | band
    )


def estimate(name: str, size: float) -> float:
    case = hungry(name, size)
    case.run()
    return memory_needed(case) / 1e6


def main() -> None:
    targets = Targets()
    targets.at_most("the capacity's share of a run with 200 users", capacity_share(), 0.2)
    for length in (0.1, 0.2):
        plain, coupled = (solver_seconds(length, budget) for budget in ("uncoupled", "coupled"))
        what = f"{length} m DMA, coupled ({coupled * 1e3:.0f} ms) over uncoupled"
        targets.at_most(what, coupled / plain, 5)
    for name in ("doubt", "coupling", "2,500 users", "10,000 users, narrowband", "10,000 users"):
        estimate(name, 0.1)  # or the first process would compile
        (_, idle), (expected, peak) = (with_peak_memory(estimate, name, s) for s in (0.1, 1))
        ratio = expected / (peak - idle)
        what = f"{name}: {expected:.0f} MB estimated, {peak - idle:.0f} MB of growth, factor"
        targets.at_most(what, max(ratio, 1 / ratio), 2)
    targets.exit()


if __name__ == "__main__":
    main()
