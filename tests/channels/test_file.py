import tomllib

import h5py
import numpy as np
import pytest
import scipy.io

import simnf as nf
from tests.files import noise, save_hdf5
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
        (np.ones((6, 2)), {"axes": ["element", "user"]}, "conjugate: is missing"),
        (np.ones((2, 7)), {"axes": ["user", "element"]}, r"shape \(2, 7\).*needs \(2, 6\)"),
        (
            np.ones((2, 6, 3)),
            {"axes": ["user", "element", "subcarrier"]},
            "bandwidth: is needed for 3 subcarriers",
        ),
        (np.ones((2, 6, 3)), {"axes": ["user", "element"]}, "does not settle"),
        (np.ones((2, 6)), {"axes": ["users", "element"]}, 'did you mean "user"'),
        (np.ones((2, 6)), {"variable": None}, r"the file has H \(2, 6\) real, other \(\) real"),
        (np.full((2, 6), np.nan), {"axes": ["user", "element"]}, "NaN"),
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


H = noise(3, 6)
MATRIX = ["user", "element"]


def channels(path, drop=0, seed=0, **keys):
    channel = nf.FileChannel(path=path, **keys)._fitted(ANTENNA)
    return channel.for_drop(seed, drop, 0).matrices(ANTENNA, None, None)


@pytest.mark.parametrize(
    ("array", "keys"),
    [
        (H[None, :, :, None], {"axes": ["user", "element", "subcarrier"]}),
        (np.stack([H.real, H.imag], 1), {"axes": ["user", "part", "element"]}),
        (H[:, [0, 3, 1, 4, 2, 5]], {"element_order": "columns-up"}),
        (H[:, [3, 4, 5, 0, 1, 2]], {"element_order": "rows-down"}),
        (H[[2, 2, 0, 1]], {"select": {"user": [2, 3, 0]}}),
        (H.repeat(2, 1), {"select": {"element": {"start": 1, "stop": 12, "step": 2}}}),
        (np.stack([0 * H, H]), {"axes": ["subcarrier", *MATRIX], "select": {"subcarrier": 1}}),
    ],
)
def test_each_layout_gives_the_plain_channel(tmp_path, array, keys):
    assert np.array_equal(channels(save(tmp_path / "h.npy", array), **{"axes": MATRIX} | keys), [H])


def test_a_file_for_each_user_is_read_in_natural_order(here):
    for number, row in enumerate(H, 9):
        np.save(f"user{number}.npy", row)
    assert np.array_equal(channels("user*.npy", axes=MATRIX), [H])
    np.save("user12.npy", H)
    with pytest.raises(nf.InputError, match=r"user9.npy is \(6,\).*user12.npy is \(3, 6\)"):
        channels("user*.npy", axes=MATRIX)


def test_axes_in_any_order_and_among_ones_give_users_antennas_user_by_user(tmp_path):
    rng, names = np.random.default_rng(0), ["drop", "subcarrier", "user", "user_antenna", "element"]
    whole = noise(2, 3, 4, 5, 6)
    for n in range(20):
        order = rng.permutation(5)
        array = np.expand_dims(whole.transpose(order), tuple(rng.permutation(7)[:2]))
        path = save(tmp_path / f"h{n}.npy", array)
        found = channels(path, drop=1, axes=[names[axis] for axis in order])
        assert np.array_equal(found, whole[1].reshape(3, 20, 6))


def test_draws_are_even_without_repeats_and_grow_by_adding_users(tmp_path):
    path = save(tmp_path / "h.npy", np.arange(10)[:, None] * np.full(6, 1j))
    few, many = (
        np.array([channels(path, seed=s, axes=MATRIX, draw=n)[0, :, 0].imag for s in range(200)])
        for n in (3, 10)
    )
    assert np.array_equal(few, many[:, :3])
    assert (np.sort(many) == np.arange(10)).all()
    assert np.abs(np.bincount(few.astype(int).ravel()) - 60).max() < 25


@pytest.mark.parametrize(
    ("array", "keys", "text"),
    [
        (np.tile(H, (3, 1)), {}, r'axes = \["user", "element"\].*axes = \["drop", "element"\]'),
        (H.real, {"axes": MATRIX}, "are real.*real = true"),
        (H[None, :, None], {"axes": ["drop", *MATRIX]}, "does not settle"),
    ],
)
def test_a_matrix_that_could_mean_two_things_is_refused(tmp_path, array, keys, text):
    with pytest.raises(nf.InputError, match=text):
        run({"path": save(tmp_path / "h.npy", array), **keys})


def test_a_matrix_with_fewer_users_than_elements_needs_no_axes(tmp_path):
    with pytest.warns(nf.SimnfWarning, match="read as 3 users"):
        assert len(run({"path": save(tmp_path / "h.npy", H)}).users) == 3


def test_a_real_channel_runs_if_it_is_meant(tmp_path):
    stated = run({"path": save(tmp_path / "a.npy", H.real), "axes": MATRIX, "real": True})
    typed = run({"path": save(tmp_path / "b.npy", H.real + 0j), "axes": MATRIX})
    assert stated.summary.sum_rate.item() == typed.summary.sum_rate.item() > 0


def test_a_channel_of_zeros_gets_one_warning_for_a_whole_study(tmp_path):
    channel = {"type": "file", "path": save(tmp_path / "h.npy", 0 * H), "axes": MATRIX}
    table = {"stations": [station(ANTENNA)], "noise": 1e-14, "channel": channel}
    with pytest.warns(nf.SimnfWarning, match="all zero") as caught:
        study = nf.Study(table, sweep={"seed": [1, 2]})
    assert len(caught) == 1
    assert study.scenarios[0].placement.size == 3


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"draw": 2}, r'such as axes = \["user", "element"\].*run.H \(3, 6\) complex'),
        ({"variable": ["a", "b"]}, "variable: takes a name"),
        ({"axes": MATRIX, "draw": 4}, "draw: expected at most the 3 users"),
        ({"axes": MATRIX, "select": {"user": 3}}, "select.user: expected indices from 0 to 2"),
        ({"axes": MATRIX, "select": {"drop": 0}}, "select.drop: is not among"),
        ({"axes": ["part", "element"]}, '"part" needs real numbers'),
    ],
)
def test_a_file_that_may_hold_samples_is_never_guessed_at(tmp_path, keys, cause):
    with pytest.raises(nf.InputError, match=cause):
        run({"path": save_hdf5(tmp_path / "h.h5", {"run/H": H}), **keys})


def test_all_drops_run_unless_a_number_is_given_and_variants_stay_paired(tmp_path):
    long, short = (
        {"type": "file", "path": save(tmp_path / f"{n}.npy", noise(n, 2, 6))}
        | {"axes": ["drop", *MATRIX]}
        for n in (5, 3)
    )
    base = scenario(2, [station(ANTENNA)], channel=long)
    assert (base.drops, scenario(2, [station(ANTENNA)], channel=long, drops=1).drops) == (5, 1)
    variants = {"model": {"channel": "near-field"}, "file": {}}
    assert [s.drops for s in nf.Study(base, compare=variants).scenarios] == [5, 5]
    with pytest.warns(nf.SimnfWarning, match="all run the first 3"):
        study = nf.Study(base, compare=variants | {"short": {"channel": short}})
    assert [s.drops for s in study.scenarios] == [3, 3, 3]


def test_resuming_notices_other_numbers(here):
    def resume(array):
        channel = {"type": "file", "path": save(here / "v5.mat", array), "variable": "H"}
        nf.Study(scenario(None, [station(ANTENNA)], channel=channel | {"axes": MATRIX})).run("out")

    resume(H)
    resume(H)
    with pytest.raises(nf.InputError, match=r"channel\.data was"):
        resume(2 * H)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_a_gap_is_placed_and_the_advice_leaves_it_out(tmp_path, value, word):
    samples = noise(6, 9)
    samples[2, 7] = samples[4, 8] = value
    keys = {"path": save(tmp_path / "H.npy", samples), "axes": ["element", "drop"]}
    keys["conjugate"] = False
    with pytest.raises(nf.InputError, match=f"{word}.* at element 2, drop 7, .* 1 more") as caught:
        run(keys)
    advice = str(caught.value).partition("; ")[2].removesuffix(" takes the rest")
    assert run(keys | tomllib.loads(advice)).summary.drops.item() == 7
    with pytest.raises(nf.InputError, match="at element 4, drop 8"):  # as the file counts
        run(keys | {"select": {"drop": [0, 8]}})
    with pytest.raises(nf.InputError, match=r"skip: expected indices among those from start"):
        run(keys | {"select": {"drop": {"stop": 5, "skip": [7]}}})


def test_a_file_brings_its_own_subcarriers(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((3, 2, 4), complex))
    channel = {
        "type": "file",
        "path": tmp_path / "h.npy",
        "axes": ["subcarrier", "user", "element"],
    }
    stations = [nf.BaseStation(antenna=nf.HybridPS(rows=2, columns=2, frequency=28e9), power=1)]
    assert nf.Scenario(stations=stations, channel=channel, noise=1, bandwidth=1e9).subcarriers == 3
