"""Drawing users from large channel files, and exporting a data set."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import scipy.io

import simnf as nf
from benchmarks.harness import FREQUENCY, NOISE, POWER, Targets, seconds, with_peak_memory
from simnf.results.dataset import export_dataset
from simnf.results.store import snapshot_of

USERS, SIDE = 125_000, 32  # 2.05 GB of complex numbers


def large_files(folder: Path) -> Iterator[Path]:
    """Yield the same array in each format that can be read in part, one file at a time."""
    block = np.random.default_rng(0).normal(size=(1000, 2 * SIDE**2)).view(complex) * 1e-4
    array = np.tile(block, (USERS // len(block), 1))

    def hdf5(path: Path) -> None:
        with h5py.File(path, "w") as file:
            file["H"] = array

    def matlab_v73(path: Path) -> None:
        pairs = array.view([("real", "f8"), ("imag", "f8")]).T
        with h5py.File(path, "w", userblock_size=512) as file:
            file.create_dataset("H", data=pairs, chunks=(64, 64))

    writers = {
        "h.npy": lambda path: np.save(path, array),
        "h.npz": lambda path: np.savez(path, H=array),
        "h.h5": hdf5,
        "v6.mat": lambda path: scipy.io.savemat(path, {"H": array}),
        "v73.mat": matlab_v73,
    }
    for name, write in writers.items():
        write(folder / name)
        yield folder / name
        (folder / name).unlink()


def draw_from(path: Path, drops: int) -> None:
    array = nf.FullyDigital(rows=SIDE, columns=SIDE, frequency=FREQUENCY)
    station = nf.BaseStation(antenna=array, power=POWER, precoder="rzf")
    channel = nf.FileChannel(path=path, axes=["user", "element"], draw=8)
    scenario = nf.Scenario(stations=[station], channel=channel, noise=NOISE, drops=drops)
    assert nf.Study(scenario).run(jobs=1).summary["drops"][0] == drops


def record(folder: Path) -> None:
    array = nf.HybridPS(length=0.1, frequency=FREQUENCY)
    station = nf.BaseStation(antenna=array, power=POWER, precoder="zf")
    users, kept = nf.Sector(count=4), ["record"]
    scenario = nf.Scenario(stations=[station], users=users, noise=NOISE, drops=2000, observers=kept)
    nf.Study(scenario).run(folder, jobs=1)


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path in large_files(folder):
            _, peak = with_peak_memory(draw_from, path, 200)
            targets.at_most(f"MB to draw 8 users in 200 drops from 2 GB in {path.name}", peak, 500)
        record(folder / "out")
        for path in (folder / f"set.{suffix}" for suffix in ("npz", "mat", "h5")):
            elapsed = seconds(lambda path=path: export_dataset(snapshot_of(folder / "out"), path))
            targets.at_most(f"seconds to export 2,000 drops to {path.name}", elapsed, 3)
    targets.exit()


if __name__ == "__main__":
    main()
