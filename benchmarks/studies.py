"""Workers, the engine's and the store's overhead, memory, and start-up."""

import subprocess
import sys
import tempfile
from pathlib import Path

import simnf as nf
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets, seconds, with_peak_memory


def study(antenna: type[nf.Antenna], precoder: str, users: int, drops: int) -> nf.Study:
    array = antenna(length=0.1, frequency=FREQUENCY)
    station = nf.BaseStation(antenna=array, power=POWER, precoder=precoder)
    return nf.Study(
        nf.Scenario(stations=[station], users=nf.Sector(count=users), noise=NOISE, drops=drops)
    )


def stored_run(work: nf.Study, jobs: int) -> tuple[float, float]:
    """Return the seconds of a run into a folder, tables included, and of its solver."""
    with tempfile.TemporaryDirectory() as folder:
        elapsed = seconds(lambda: work.run(folder, jobs=jobs), 1)
        row = nf.load(folder).summary.iloc[0]
        return elapsed, row["seconds"] * row["drops"]


def light_run(drops: int) -> float:
    """Return the milliseconds of a drop that are not the solver's."""
    stored_run(study(nf.FullyDigital, "mrt", 4, 2), 1)
    elapsed, solving = stored_run(study(nf.FullyDigital, "mrt", 4, drops), 1)
    return 1e3 * (elapsed - solving) / drops


def command(*words: object) -> None:
    subprocess.run(
        [sys.executable, "-m", "simnf", *map(str, words)], check=True, capture_output=True
    )


def main() -> None:
    targets = Targets()
    stored_run(study(nf.DMA, "auto", 8, 2), 1)
    one, two = (stored_run(study(nf.DMA, "auto", 8, 1500), jobs)[0] for jobs in (1, 2))
    targets.at_least(f"two jobs ({two:.1f} s) over one ({one:.1f} s)", one / two, 1.7)
    (overhead, few), (_, many) = (with_peak_memory(light_run, drops) for drops in (10_000, 100_000))
    targets.at_most("ms a drop for placement, channel, capacity, store and CSV", overhead, 1)
    targets.at_most(
        f"memory at 100,000 drops ({many:.0f} MB) over 10,000 ({few:.0f} MB)", many / few, 1.1
    )
    targets.at_most("simnf --help, seconds", seconds(lambda: command("--help")), 0.5)
    with tempfile.TemporaryDirectory() as folder:
        starter, outs = Path(folder) / "my.toml", iter(range(3))
        command("new", starter)
        elapsed = seconds(lambda: command("run", starter, "--out", f"{folder}/{next(outs)}"))
        print(f"     the starter scenario takes {elapsed:.1f} s")
    targets.exit()


if __name__ == "__main__":
    main()
