import h5py
import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner

import simnf as nf
from simnf.cli.commands import app
from simnf.formats import writing
from simnf.formats.axes import AXES
from simnf.formats.sources import open_source
from simnf.results import dataset
from simnf.results.store import snapshot_of
from tests.support import ARCHITECTURES, NOISE, plain_rates, scenario, station

HYBRID = ARCHITECTURES["hybrid"]


def command(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False).output


def exported(name, study):
    results = study.run("out", jobs=1)
    dataset.export_dataset(snapshot_of("out"), name)
    return results, np.load(name)


@pytest.mark.parametrize("name", ["set.npz", "set.mat", "large.mat", "set.h5"])
def test_a_data_set_gives_its_rates_and_runs_again_as_a_channel_file(here, monkeypatch, name):
    if name == "large.mat":
        monkeypatch.setattr(writing, "_MOST_V5_BYTES", 100)
        monkeypatch.setattr(dataset, "_HELD_BYTES", 100)
    stations, band = [station(HYBRID)], {"bandwidth": 1e9, "subcarriers": 2}
    first = nf.Study(scenario(3, stations, drops=4, observers=["record"], **band)).run(
        "out", jobs=1
    )
    assert "channels (4, 1, 2, 3, 16)" in command("export", "out", name, "--stacked")
    assert h5py.is_hdf5(name) == (name in ("large.mat", "set.h5"))
    data = {k: open_source(here / name, k).whole() for k in ("channels", "beams", "rates")}
    for channels, beams, rates in zip(*data.values(), strict=True):
        assert plain_rates(channels[0], beams[0].swapaxes(1, 2), NOISE) == pytest.approx(rates)
    positions = open_source(here / name, "positions").whole()
    assert np.array_equal(positions.reshape(-1, 3), first.users[["x", "y", "z"]])
    axes = [axis for axis in AXES if axis != "user_antenna"]
    assert str(axes).replace("'", '"') in command("inspect", name)
    channel = {"type": "file", "path": name, "variable": "channels", "axes": axes}
    again = scenario(None, stations, channel=channel, **band).run()
    assert again.users["rate"].tolist() == pytest.approx(first.users["rate"].tolist())
    assert sorted(path.name for path in here.iterdir()) == sorted(["out", name])


def test_idle_stations_have_zero_beams_and_cases_have_prefixes(here):
    stations = [station(), station(position=(50, 0, 0))]
    study = nf.Study(scenario(2, stations, drops=2, observers=["record"]), sweep={"seed": [0, 1]})
    with exported(here / "set.npz", study)[1] as data:
        assert data["case1_channels"].shape == (2, 2, 1, 2, 16)
        assert data["case1_beams"].any(axis=(0, 2, 3, 4)).tolist() == [True, False]


@pytest.mark.filterwarnings("ignore:station.power")
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_users_with_arrays_get_an_axis_and_are_read_back(here, direction):
    users = {"count": 2, "distance": [0.2, 1], "antenna": {"rows": 1, "columns": 2}}
    users |= {"power": 1e-5} if direction == "uplink" else {}
    base = scenario(users, drops=2, observers=["record"], direction=direction)
    results, data = exported(here / "set.npz", nf.Study(base))
    with data:
        assert data["channels"].shape == (2, 1, 1, 2, 2, 16)
        assert ("beams" in data) == (direction == "downlink")
    if direction == "downlink":
        channel = {"type": "file", "path": "set.npz", "variable": "channels", "axes": AXES}
        again = scenario(None, channel=channel).run()
        assert again.users["rate"].tolist() == pytest.approx(results.users["rate"].tolist())


def test_a_data_set_needs_the_record_observer(here):
    with pytest.raises(nf.InputError, match=r'run with observers = \["record"\]'):
        exported(here / "set.npz", nf.Study(scenario(drops=2)))


def test_a_large_mat_file_has_matlabs_classes(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_V5_BYTES", 0)
    arrays = {
        "t": np.array(["λ", ""]),
        "b": np.array([True]),
        "e": np.zeros((0, 2)),
        "n": np.int32([1]),
    }
    writing.write_arrays(tmp_path / "a.mat", arrays, compress=True)
    assert scipy.io.matlab.matfile_version(str(tmp_path / "a.mat")) == (2, 0)
    with h5py.File(tmp_path / "a.mat") as file:
        classes = [file[name].attrs["MATLAB_class"] for name in arrays]
        assert classes == [b"cell", b"logical", b"double", b"int32"]
        assert file[file["t"][0, 0]][0, 0] == ord("λ")


@pytest.mark.parametrize(("name", "options"), [("set.npz", {"stacked": True}), ("set.h5", {})])
def test_python_exports_the_data_set_of_a_run_without_a_folder(here, name, options):
    results = nf.Study(scenario(3, drops=2, observers=["record"])).run(jobs=1)
    results.export(name, **options)
    assert open_source(here / name, "channels").whole().shape[:4] == (2, 1, 1, 3)
    rates = open_source(here / name, "rates").whole()
    assert rates.ravel().tolist() == results.users["rate"].tolist()
