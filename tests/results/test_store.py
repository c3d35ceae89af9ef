"""Stored warnings, earlier formats, and the store's address."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import simnf as nf
from simnf.results.store import FORMAT_VERSION, file_uri
from tests.support import ROOT, scenario

STORED = ROOT / "tests" / "stored"


class Doubting(nf.Observer):
    def on_drop(self, drop):
        drop.state.record.warn("always", "it is <so>")
        if drop.index == 1:
            drop.state.record.warn("once", "it was so")


def version_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


def test_each_topic_is_given_once_a_run_and_again_when_it_resumes(here):
    doubting = {"observers": [Doubting()]}
    study = nf.Study(scenario(drops=3), compare={"a": {}, "b": doubting, "c": doubting})
    stored = ['it is <so> (6 drops, in "b", "c")', 'it was so (2 drops, in "b", "c")']
    for expected in (["it is <so>", "it was so"], stored):
        with pytest.warns(nf.SimnfWarning) as caught:
            study.run("out")
        assert [str(warning.message) for warning in caught] == expected
    assert list(nf.load("out").findings.cautions.values()) == stored
    assert "it is &lt;so&gt; (6 drops" in nf.write_report("out").read_text(encoding="utf-8")


def test_a_plain_run_gives_every_topic_too():
    with pytest.warns(nf.SimnfWarning) as caught:
        results = scenario(drops=3, observers=[Doubting()]).run()
    assert len(caught) == 2
    assert results.findings.cautions["once"] == "it was so (1 drop)"


def test_opening_a_read_only_folder_of_format_1_does_not_change_it(here):
    path = here / "results.sqlite"
    shutil.copy(STORED / "format-1" / path.name, path)
    before = path.read_bytes()
    path.chmod(0o444)
    here.chmod(0o555)
    try:
        results = nf.load(here)
        assert (len(results.summary), results.findings.cautions) == (4, {})
    finally:
        here.chmod(0o755)
    assert (path.read_bytes(), list(here.iterdir())) == (before, [path])


def test_only_a_run_migrates_a_folder_and_it_keeps_the_drops(here):
    shutil.copy(STORED / "format-1" / "results.sqlite", here)
    query = "SELECT case_id, number, metrics, users, failure, details FROM drops"
    with closing(sqlite3.connect("results.sqlite")) as db:
        before = db.execute(query).fetchall()
    nf.write_report(here)
    assert version_of("results.sqlite") == 1
    with pytest.warns(nf.SimnfWarning):
        nf.Study(scenario(observers=[Doubting()])).run(here)
    assert version_of("results.sqlite") == FORMAT_VERSION
    assert list(nf.load(here).findings.cautions) == ["always"]
    with closing(sqlite3.connect("results.sqlite")) as db:
        assert set(before) < set(db.execute(query))


def test_format_2_keeps_its_warnings_assumptions_and_metrics(here):
    shutil.copy(STORED / "format-2" / "results.sqlite", here)
    results = nf.load(here)
    assert results.findings.cautions == {"luck": 'this was lucky (4 drops, in "auto", "paper")'}
    assert any("losses free" in text for text in results.assumptions)
    assert list(results.findings.metrics) == ["sum_rate", "throughput", "slot_number", "seconds"]


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b\r.sqlite"), "file:////server/share/a%20b/r.sqlite"),
        (PureWindowsPath(r"C:\é#1\r.sqlite"), "file:///C:/%C3%A9%231/r.sqlite"),
        (PureWindowsPath(r"\\?\C:\r.sqlite"), "file:////%3F/C:/r.sqlite"),
        (PurePosixPath("/a?b/100%/r.sqlite"), "file:///a%3Fb/100%25/r.sqlite"),
    ],
)
def test_a_stores_address_has_no_host_since_sqlite_refuses_one(path, uri):
    assert file_uri(path) == uri
