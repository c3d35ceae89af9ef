import csv
import errno
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.stats

import simnf as nf
from tests.support import ARCHITECTURES, NOISE, plain_rates, scenario, station

COMPARE = {"zf": {"station.precoder": "zf"}, "mrt": {"station.precoder": "mrt"}}


@pytest.fixture
def results(here):
    base = scenario(3, [station(ARCHITECTURES["hybrid"])], drops=6)
    return nf.Study(base, compare=COMPARE, sweep={"station.power": ["-13 dBm", "0 dBm"]}).run("out")


def test_the_statistics_match_scipy(results):
    users = results.users[results.users["station.power"] == "0 dBm"]
    zf, mrt = (
        users[users["variant"] == name].pivot_table("rate", "drop", "user") for name in COMPARE
    )
    row = results.summary.iloc[1]
    interval = scipy.stats.ttest_1samp(zf.sum(axis=1), 0).confidence_interval()
    assert (row["sum_rate_low"], row["sum_rate_high"]) == pytest.approx(interval)
    assert row["rate_p5"] == pytest.approx(np.percentile(zf, 5))
    assert row["fairness"] == pytest.approx(
        (zf.sum(axis=1) ** 2 / (3 * (zf**2).sum(axis=1))).mean()
    )
    paired = scipy.stats.ttest_rel(mrt.sum(axis=1), zf.sum(axis=1)).confidence_interval()
    difference = results.differences().iloc[1]
    assert (difference["difference_low"], difference["difference_high"]) == pytest.approx(paired)
    assert results.differences("mrt")["difference"][1] == pytest.approx(-difference["difference"])
    cdf = results.cdf[(results.cdf["variant"] == "zf") & (results.cdf["station.power"] == "0 dBm")]
    assert cdf["probability"].tolist() == pytest.approx(
        scipy.stats.ecdf(zf.to_numpy().ravel()).cdf.probabilities
    )


def test_the_files_hold_the_frames_and_load_gives_them_back(results):
    for name in ("users", "summary"):
        frame = getattr(results, name)
        saved = pd.read_csv(f"out/{name}.csv")
        saved["station.power"] = saved["station.power"].str.removeprefix("'")
        pd.testing.assert_frame_equal(saved, frame, rtol=1e-14, atol=1e-14)
        pd.testing.assert_frame_equal(getattr(nf.load("out"), name), frame)
    assert list(results.users)[:9] == [
        "variant",
        "station.power",
        "drop",
        "user",
        "x",
        "y",
        "z",
        "sinr_db",
        "rate",
    ]
    assert list(results.summary)[2:7] == [
        "drops",
        "sum_rate",
        "sum_rate_low",
        "sum_rate_high",
        "seconds",
    ]


def test_unknown_values_stay_empty_and_negative_numbers_stay_numbers(here):
    nf.Study(scenario([[-0.5, 0, 1], [0, 0, -1]])).run("out")
    with (
        (here / "out/users.csv").open(newline="") as users,
        (here / "out/summary.csv").open(newline="") as summary,
    ):
        first, second = csv.DictReader(users)
        assert (first["x"], second["sinr_db"]) == ("-0.5", "-inf")
        assert next(csv.DictReader(summary))["sum_rate_low"] == ""


@pytest.mark.parametrize("name", ["all.npz", "all.mat"])
def test_exported_channels_and_settings_reproduce_the_exported_rates(results, name):
    results.export(name)
    if name == "all.mat":
        data = scipy.io.loadmat(name, squeeze_me=True)
    else:
        with np.load(name, allow_pickle=False) as file:
            data = dict(file)
    weights = (
        np.exp(1j * data["case0_drop0_station0_settings"]) @ data["case0_drop0_station0_digital"]
    )
    assert plain_rates(data["case0_drop0_station0_channel"], weights, NOISE) == pytest.approx(
        data["users_rate"][:3]
    )
    assert list(data["summary_variant"]) == ["zf", "zf", "mrt", "mrt"]


def test_a_column_named_like_a_swept_key_is_kept_beside_it():
    class Carrier(nf.Observer):
        def on_drop(self, drop):
            drop.add_metric("frequency", 1)
            drop.add_user_column("frequency", [2, 2])
            drop.add_rows("table", frequency=3)

    results = nf.Study(scenario(observers=[Carrier()]), sweep={"frequency": ["30 GHz"]}).run()
    for value, frame in enumerate([results.summary, results.users, results.tables["table"]], 1):
        assert (frame["frequency"][0], frame["frequency_observed"][0]) == ("30 GHz", value)


def test_a_newer_format_is_refused_and_left_alone(results, here):
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    before = (here / "out/results.sqlite").read_bytes()
    for use in (nf.load, nf.Study(scenario()).run):
        with pytest.raises(nf.InputError, match=r"format 99, newer .* upgrade simnf"):
            use("out")
    assert (here / "out/results.sqlite").read_bytes() == before


@pytest.mark.parametrize("name", ["users.csv", "report.html", "results.sqlite"])
def test_a_file_that_no_run_wrote_is_never_overwritten(here, name):
    (here / name).write_text("mine")
    with pytest.raises(nf.InputError, match=name):
        nf.Study(scenario()).run(here)
    assert (here / name).read_text() == "mine"


def test_an_edited_table_is_never_overwritten(here):
    nf.Study(scenario()).run("out")
    (here / "out/summary.csv").write_text("my notes")
    with pytest.raises(nf.InputError, match="has been edited"):
        nf.Study(scenario(drops=2)).run("out")
    assert (here / "out/summary.csv").read_text() == "my notes"


def test_an_export_never_replaces_a_file_such_as_the_studys_input(here):
    np.savez("H.npz", H=np.eye(2, 16, dtype=complex))
    channel = {"type": "file", "path": "H.npz", "axes": ["user", "element"], "real": True}
    results, before = scenario(None, channel=channel).run(), (here / "H.npz").read_bytes()
    with pytest.raises(nf.InputError, match=r"H\.npz: exists already"):
        results.export("H.npz")
    assert (here / "H.npz").read_bytes() == before


def test_a_latex_export_on_a_full_disk_leaves_no_file(here, monkeypatch):
    def full(path, *_, **__):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    results = scenario().run()
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(OSError, match="No space"):
        results.export("summary.tex")
    assert not [*here.iterdir()]


@pytest.mark.parametrize("antenna", ["digital", "hybrid", "dma"])
def test_a_record_that_the_store_cannot_hold_is_refused_before_the_run(monkeypatch, antenna):
    def recording(subcarriers):
        keys = {"bandwidth": 1e6, "subcarriers": subcarriers, "observers": ["record"]}
        return scenario(2, [station(ARCHITECTURES[antenna])], **keys)

    size = sum(array.nbytes for array in recording(64).run().arrays[0, 0].values())
    monkeypatch.setattr("simnf.observers.record.MOST_BYTES", size * 0.51)
    with pytest.raises(nf.InputError, match=r'"record" would keep .* subcarriers = 3[23],'):
        recording(64)


def test_a_drop_that_a_plugin_makes_too_large_for_the_store_says_so(monkeypatch):
    class Keeps(nf.Observer):
        def on_drop(self, drop):
            drop.add_array("large", np.zeros(10_000))

    monkeypatch.setattr("simnf.results.record.MOST_BYTES", 50_000)
    with pytest.raises(nf.InputError, match=r"observers: a drop's tables and arrays take"):
        scenario(observers=[Keeps()]).run()


def test_swept_numbers_stand_in_the_tables_as_they_were_typed(here):
    sweep = {"station.antenna.exponent": [1, 2.5]}
    nf.Study(scenario(drops=2), compare=COMPARE, sweep=sweep).run("out")
    for name in ("summary", "differences", "users"):
        column = pd.read_csv(f"out/{name}.csv", dtype=str)["station.antenna.exponent"]
        assert set(column) == {"1", "2.5"}
