import h5py
import numpy as np
import pytest
import scipy.io

import simnf as nf
from tests.support import outside_data, problem, rate, scenario, station, write

ANTENNA = nf.FullyDigital(rows=2, columns=3, frequency=28e9)
TASK = problem(ANTENNA, 4, subcarriers=5, bandwidth=1e9)
BAND = {"subcarriers": 5, "bandwidth": 1e9}


def save(path, array):
    if path.suffix == ".npy":
        np.save(path, array)
    elif path.suffix == ".npz":
        np.savez(path, H=array, other=1)
    elif path.stem == "v5":
        scipy.io.savemat(path, {"H": array, "other": 1})
    else:  # as MATLAB's -v7.3 does: HDF5 behind a header, transposed, complex as a compound
        with h5py.File(path, "w", userblock_size=512) as file:
            file["H"] = np.ascontiguousarray(array.T).view([("real", "f8"), ("imag", "f8")])
    return path


def run(options, **more):
    return scenario(None, [station(ANTENNA)], channel={"type": "file", **options}, **more).run()


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "v5.mat", "v73.mat"])
def test_every_format_gives_the_channel_that_was_saved(tmp_path, name):
    path = save(tmp_path / name, TASK.channels.T.conj())
    options = {
        "path": path,
        "variable": "H",
        "axes": ["element", "user", "subcarrier"],
        "conjugate": True,
    }
    results = run(options, **BAND, observers=["record"])
    assert np.array_equal(results.arrays[0, 0]["station0_channel"], TASK.channels)
    assert results.summary["sum_rate"][0] == pytest.approx(rate("rzf", TASK))
    assert results.users[["x", "y", "z"]].isna().all(axis=None)


def test_columns_are_listed_from_the_top(tmp_path):
    path = save(tmp_path / "h.npy", np.array([[3, 0, 4, 1, 5, 2]]))
    assert nf.FileChannel(path=path, element_order="columns").matrix(ANTENNA).tolist() == [
        list(range(6))
    ]


def test_each_drop_takes_its_own_slice_and_axes_of_length_one_are_ignored(tmp_path):
    path = save(tmp_path / "h.npy", TASK.channels[:, None, :, :, None])
    results = run(
        {"path": path, "axes": ["drop", "user", "element"]}, drops=3, observers=["record"]
    )
    assert np.array_equal(results.arrays[0, 2]["station0_channel"], TASK.channels[2])


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.ones((6, 6)), {}, "axes: say what the axes"),
        (np.ones((2, 3, 6)), {}, "axes: say what the axes"),
        (np.ones((6, 2)), {}, "conjugate: is missing"),
        (np.ones((2, 7)), {"axes": ["user", "element"]}, r"shape \(2, 7\).*needs \(2, 6\)"),
        (
            np.ones((2, 6, 3)),
            {"axes": ["user", "element", "subcarrier"]},
            r"\(2, 6, 3\).*\(2, 6, 1\)",
        ),
        (np.ones((2, 6, 3)), {"axes": ["user", "element"]}, "does not settle"),
        (np.ones((2, 6)), {"axes": ["users", "element"]}, 'did you mean "user"'),
        (np.ones((2, 6)), {"variable": None}, r"the file has H \(2, 6\) real, other \(\) real"),
        (np.full((2, 6), np.nan), {}, "NaN"),
        (np.array([[print] * 6]), {}, "plain numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_asked_about(tmp_path, array, options, cause):
    with pytest.raises(nf.InputError, match=cause):
        run({"path": save(tmp_path / "h.npz", array), "variable": "H", **options})


@pytest.mark.parametrize("name", ["h.npy", "h.npz", "h.mat"])
def test_a_damaged_file_is_one_line(tmp_path, name):
    with pytest.raises(nf.InputError, match="cannot be read"):
        nf.FileChannel(path=write(tmp_path / name, "not an array"))


def test_the_ray_traced_room(here):
    text = f"""
        frequency = "28 GHz"
        noise = "-114 dBm"
        station = {{ power = "-13 dBm", antenna = {{ type = "fully-digital", length = "10 cm" }} }}
        [channel]
        type = "file"
        path = '{outside_data("sionna_room.npz")}'
        variable = "cfr"
        axes = ["user", "element"]
        element_order = "columns"
    """
    row = nf.read_study(write("room.toml", text)).run().summary.iloc[0]
    assert (row["sum_rate"], row["capacity"]) == pytest.approx((112.413, 113.820), abs=1e-3)


@pytest.mark.parametrize(
    ("drop", "digital", "delays"), [(1, 71.86, 67.96), (2, 70.13, 65.90), (3, 73.69, 70.72)]
)
def test_the_published_wideband_drops(here, drop, digital, delays):
    text = f"""
        frequency = "100 GHz"
        bandwidth = "10 GHz"
        subcarriers = 10
        noise = "1 W"
        [station]
        power = "100 W"
        antenna = {{ type = "fully-digital", rows = 1, columns = 512 }}
        [channel]
        type = "file"
        path = '{outside_data(f"wideband_drop{drop}.mat")}'
        variable = "H"
        axes = ["element", "user", "subcarrier"]
        conjugate = true
        [compare.digital]
        [compare.delays]
        "station.antenna" = {{ type = "ttd", rf_chains = 4, delays = 16, max_delay = "2.56 ns" }}
    """
    found = nf.read_study(write("drop.toml", text)).run(jobs=1).summary["sum_rate"]
    assert found[0] >= digital - 0.1
    assert found[0] > found[1] >= delays - 0.1
