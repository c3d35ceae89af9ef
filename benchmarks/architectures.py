"""Surfaces, stacks, pinching and movable antennas: their times, and what moving gains."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import simnf as nf
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets
from simnf.core.arrays import Array
from simnf.core.compiling import one_blas_thread

FRAUNHOFER = nf.FullyDigital(length=0.1, frequency=FREQUENCY).fraunhofer
STACK: dict[str, Any] = {"rows": 10, "columns": 10, "frequency": FREQUENCY}
LAYERS = CHAINS = 4
WALL = {"position": [1, 0, 1], "facing": [-1, 0, 0], "rows": 48, "columns": 48}
BY_THE_WALL = [(0.3, 0.1, 1.8), (0.5, -0.2, 1.5), (-0.2, 0, 2.5), (0.1, 0.3, 2.2)]
CEILING = {"position": [0, 3, 0], "facing": [0, -1, 0], "up": [0, 0, 1], "pattern": "isotropic"}


@attrs.frozen(kw_only=True, slots=False)
class PluginStack(nf.Antenna):
    """The built-in stack as a plugin's author would write it: a response and no gradient."""

    settings_shape = (LAYERS, 100)
    rf_chains = CHAINS

    def feeds(self) -> None:
        return None

    @cached_property
    def hops(self) -> list[Array]:
        """The waves from the feeds to the first layer, and from a layer to the next."""
        cells, gap = self.local_positions / self.wavelength, 1.25
        feeds = np.outer((np.arange(CHAINS) - (CHAINS - 1) / 2) / 2, [1, 0, 0])
        paths = (np.hypot(np.linalg.norm(cells[:, None] - s, axis=2), gap) for s in (feeds, cells))
        return [
            gap / (4 * r**2) * (1 / (2 * np.pi * r) + 1j) * np.exp(-2j * np.pi * r) for r in paths
        ]

    def response(self, settings: Array, frequency: float) -> Array:
        turns = np.exp(1j * settings)[:, :, None]
        wave = turns[0] * self.hops[0]
        for layer in range(1, LAYERS):
            wave = turns[layer] * (self.hops[1] @ wave)
        return wave


def sector(
    count: int, seed: int, near: float = 0.05 * FRAUNHOFER, far: float = FRAUNHOFER
) -> Array:
    """Return users within 60° of broadside, as the tests of reference values draw them."""
    rng = np.random.default_rng(seed)
    radius, angle = rng.uniform(near, far, count), rng.uniform(-np.pi / 3, np.pi / 3, count)
    return np.column_stack([radius * np.sin(angle), 0 * radius, radius * np.cos(angle)])


def scenario(
    antenna: nf.Antenna, users: Any, station: dict[str, Any] | None = None, **options: Any
) -> nf.Scenario:
    """Return one drop with one station, whose further keys are `station`."""
    stations = [nf.BaseStation(antenna=antenna, **{"power": POWER, **(station or {})})]
    return nf.Scenario(stations=stations, users=users, **{"noise": NOISE, **options})


def fastest(case: nf.Scenario, repeats: int = 3) -> Any:
    """Return the summary's row of the run whose solver took the least time."""
    return min((case.run().summary.iloc[0] for _ in range(repeats)), key=lambda row: row["seconds"])


def cases() -> Iterator[tuple[str, nf.Scenario, float]]:
    """Yield each case with the sum rate that an independent implementation reached."""
    eight = nf.FullyDigital(rows=8, columns=8, frequency=FREQUENCY)
    for count, direct, floor in ((1, False, 23.425), (4, False, 59.98), (4, True, 74.38)):
        case = scenario(eight, BY_THE_WALL[:count], surfaces=[WALL], direct_path=direct)
        yield f"surface, {count} of 4 users, {'a' if direct else 'no'} direct path", case, floor
    stack = nf.Stacked(**STACK, layers=LAYERS, rf_chains=CHAINS)
    yield "stack", scenario(stack, sector(4, 1004)), 79.35
    rooms = [("1 pinch", 1, 1, [[1.3, 0, 2]], 9.12779), ("4 pinches", 1, 4, [[1.3, 0, 2]], 11.1248)]
    for seed, floor in ((1, 40.80), (2, 40.72), (3, 39.75)):
        x, z = np.random.default_rng(seed).uniform(-5, 5, (2, 4))
        rooms.append((f"4 guides of 4, seed {seed}", 4, 4, np.column_stack([x, 0 * x, z]), floor))
    for name, guides, pinches, users, floor in rooms:
        antenna = nf.Pinching(
            frequency=FREQUENCY, length=10, guides=guides, pinches=pinches, **CEILING
        )
        yield name, scenario(antenna, users, {"power": 1}, noise=1e-10), floor


def times(targets: Targets) -> None:
    for name, case, floor in cases():
        row = fastest(case)
        targets.at_most(f"{name}: seconds", row["seconds"], 1)
        targets.at_least(
            f"{name}: {row['sum_rate']:.3f} over {floor}", row["sum_rate"] / floor, 0.995
        )


def plugin(targets: Targets) -> None:
    stacks = (
        nf.Stacked(**STACK, layers=LAYERS, rf_chains=CHAINS),
        PluginStack(**STACK, budget="fed"),
    )
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (LAYERS, 100))
    np.testing.assert_allclose(*(stack.response(phases, FREQUENCY) for stack in stacks), atol=1e-6)
    own, written = (fastest(scenario(stack, sector(4, 1004))) for stack in stacks)
    what = (
        f"stack as a plugin: {written['seconds']:.3f} s over the built-in's {own['seconds']:.3f} s"
    )
    targets.at_most(what, written["seconds"] / own["seconds"], 3)
    print(f"     their sum rates: {written['sum_rate']:.2f} and {own['sum_rate']:.2f} bit/s/Hz")


def moving(targets: Targets) -> None:
    square: dict[str, Any] = {"rows": 4, "columns": 4, "frequency": FREQUENCY}
    arrays = (
        nf.Movable(**square, region=0.12),
        nf.FullyDigital(**square, spacing=0.04, row_spacing=0.04),
    )
    rows = [[fastest(scenario(a, sector(8, seed)), 1) for a in arrays] for seed in range(20)]
    moved, fixed = np.array([[row["sum_rate"] for row in pair] for pair in rows]).T
    gains = moved - fixed
    targets.at_least("movable minus the fixed grid, worst of 20 seeds", gains.min(), 0)
    what = f"movable minus the fixed grid, mean ({moved.mean():.2f} against {fixed.mean():.2f})"
    targets.at_least(what, gains.mean(), 1e-6)
    print(f"     movable: median {np.median([pair[0]['seconds'] for pair in rows]):.3f} s a solve")


def main() -> None:
    targets = Targets()
    with one_blas_thread():
        times(targets)
        plugin(targets)
        moving(targets)
    targets.exit()


if __name__ == "__main__":
    main()
