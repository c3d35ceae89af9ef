"""Every warning is stored, whenever it is given and whatever Python's filters do with it."""

import warnings

import attrs
import pytest

import simnf as nf
from simnf.report import page
from tests.support import SCENARIO, scenario, write

pytestmark = pytest.mark.filterwarnings("ignore::simnf.SimnfWarning")

STAGES = ["built", "checked", "started", "running"]


@attrs.frozen
class Warns(nf.Observer):
    stage: str

    def _warn(self, stage):
        if stage == self.stage:
            warnings.warn(f"odd when {stage}", nf.SimnfWarning, stacklevel=1)

    def __attrs_post_init__(self):
        self._warn("built")

    def check(self, scenario):
        self._warn("checked")

    def on_run_start(self, scenario):
        self._warn("started")

    def on_drop(self, drop):
        self._warn("running")


@pytest.mark.parametrize("stage", STAGES)
def test_a_warning_is_in_the_report_of_a_study(here, monkeypatch, stage):
    monkeypatch.setattr(page, "drawings", lambda results: [])
    compare = {"plain": {}, "mine": {"observers": [Warns(stage)]}}
    nf.Study(scenario(drops=2), compare=compare).run("out", jobs=1)
    scope = {"started": "", "running": ' (2 drops, in "mine")'}.get(stage, ' (only "mine")')
    assert list(nf.load("out").findings.cautions.values()) == [f"odd when {stage}{scope}"]
    assert f"odd when {stage}" in nf.write_report("out").read_text(encoding="utf-8")


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("run", [nf.Scenario.run, lambda own: nf.Study(own).run(jobs=1)])
def test_a_run_keeps_a_warning_and_does_not_give_it_again(stage, run):
    with warnings.catch_warnings(record=True, action="always") as caught:
        results = run(scenario(observers=[Warns(stage)]))
    assert list(results.findings.cautions) == [f"odd when {stage}"]
    assert len(caught) <= 1 + (stage == "checked")  # a study checks its own copy too


def test_the_warnings_of_a_file_and_of_unused_keys_are_stored(here):
    write("mine.py", "import warnings, simnf; warnings.warn('odd plugin', simnf.SimnfWarning)")
    write("s.toml", 'plugins = ["mine.py"]\n' + SCENARIO)
    found = nf.read_study("s.toml", {"station.antenna.bits": 3}).run().findings.cautions
    assert [text.partition(",")[0] for text in found] == [
        "odd plugin",
        "station.antenna.bits: has no effect",
    ]


@pytest.mark.slow
def test_a_warning_in_a_worker_comes_back_once():
    with pytest.warns(nf.SimnfWarning, match="odd when running") as caught:
        nf.Study(scenario(observers=[Warns("running")], drops=4)).run(jobs=2)
    assert len(caught) == 1
