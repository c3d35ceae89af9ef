"""Leakage-aware beams, and the cost of a slot in a network."""

from pathlib import Path
from typing import Any

import simnf as nf
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets, seconds

ANTENNAS = ("fully-digital", "hybrid", "dma")


def station(antenna: str, x: float = 0, z: float = 0, **options: Any) -> nf.BaseStation:
    table = {"type": antenna, "length": 0.1, "frequency": FREQUENCY}
    return nf.BaseStation(antenna=table, power=POWER, position=[x, 0, z], **options)


class TwoSectors(nf.Placement):
    """Half of the users in front of each of two stations 2 m apart."""

    def place(self, rng: Any) -> Any:
        points = nf.Sector(count=self.count, distance=(0.1868, 3.7359)).place(rng)
        points[self.count // 2 :, 0] += 2
        return points


class Halves(nf.Association):
    """Each user keeps the station of its own sector."""

    def assign(self, snr: Any) -> Any:
        return [2 * user // len(snr) for user in range(len(snr))]


def gain(
    scenario: nf.Scenario, unaware: dict[str, Any], aware: dict[str, Any]
) -> tuple[float, float]:
    study = nf.Study(scenario, compare={"unaware": unaware, "aware": aware})
    before, after = study.run().summary["sum_rate"]
    return before, after


def slot_seconds(rows: int, columns: int, coordinate: bool) -> float:
    """Time a slot, association included, with 15 users for each station on a 6 m grid."""
    options = {"precoder": {"type": "auto", "coordinate": coordinate}, "facing": [0, -1, 0]}
    stations = [
        station("hybrid", 6 * i, 6 * j, **options) for i in range(rows) for j in range(columns)
    ]
    floor = {"type": "box", "x": [-3, 6 * rows - 3], "y": -3, "z": [-3, 6 * columns - 3]}
    scenario = nf.Scenario(
        stations=stations,
        users={**floor, "count": 15 * len(stations)},
        noise=NOISE,
        slots=2,
        association="balanced",
        scheduler={"type": "proportional-fair", "group": 8},
    )
    return seconds(scenario.run, 2) / 2


def main() -> None:
    targets = Targets()
    for antenna in ANTENNAS:
        common: dict[str, Any] = {"noise": NOISE, "drops": 20, "seed": 1}
        unsure = station(antenna, knowledge={"type": "positions", "error": "1 cm"})
        alone = nf.Scenario(stations=[unsure], users=nf.Sector(count=8), **common)
        pair = [station(antenna), station(antenna, 2)]
        cells = nf.Scenario(
            stations=pair, users=TwoSectors(count=16), association=Halves(), **common
        )
        for name, (before, after), target in (
            ("1 cm of error", gain(alone, {"station.precoder.draws": 0}, {}), 1.4),
            ("two cells", gain(cells, {}, {"stations.precoder.coordinate": True}), 2),
        ):
            what = f"{antenna}, {name}: {before:.1f} to {after:.1f} bit/s/Hz, ratio"
            if antenna == "fully-digital":
                targets.at_least(what, after / before, target)
            else:
                print(f"     {what}: {after / before:.2f}")
    hall = nf.read_study(Path(__file__).parents[1] / "scenarios" / "hall.toml")
    for name, scenario in zip(hall.compare, hall.scenarios, strict=True):
        targets.at_most(f"the hall, 100 slots, {name}, seconds", seconds(scenario.run, 1), 60)
    for coordinate in (False, True):
        small, middle, large = (
            slot_seconds(*grid, coordinate) for grid in ((2, 2), (4, 5), (8, 5))
        )
        print(f"a slot, 4/20/40 stations, {coordinate=}: {small:.3f}, {middle:.3f}, {large:.3f} s")
        targets.at_most("40 stations and 600 users over 4 and 60", large / small, 100)
        targets.at_most("40 stations and 600 users over 20 and 300", large / middle, 4)
    targets.exit()


if __name__ == "__main__":
    main()
