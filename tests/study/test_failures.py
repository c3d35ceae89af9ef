"""Failed drops flatter no variant, cost no earlier results, and show no folder of the machine."""

import multiprocessing
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import simnf as nf
from simnf.cli.commands import app
from simnf.core.sources import PACKAGE
from simnf.report import display
from tests.report.test_marks import legend
from tests.study.test_study import FailsOn, computed
from tests.support import SCENARIO, scenario, write

pytestmark = pytest.mark.filterwarnings("ignore:.*drops failed")

BROKEN = """
    from pathlib import Path
    import attrs, numpy as np, simnf as nf

    @attrs.frozen(kw_only=True)
    class Reads(nf.Observer, name="reads"):
        path: Path = Path(__file__).with_name("weights.npy")

        def on_drop(self, drop):
            np.load(self.path)
"""


def failing(sound=(), flaky=(), **options):
    compare = {"sound": {"observers": [FailsOn(sound)]}, "flaky": {"observers": [FailsOn(flaky)]}}
    return nf.Study(scenario(drops=4), compare=compare, **options)


def test_each_mean_is_over_its_own_drops_and_each_table_marks_the_variant_that_failed(here):
    results = failing(flaky=(1, 2)).run("out")
    rates = scenario(drops=4).run().users.groupby("drop")["rate"].sum()
    assert results.summary["sum_rate"].tolist() == pytest.approx(
        [rates.mean(), rates[[0, 3]].mean()]
    )
    assert results.differences()[["drops", "difference", "failed"]].iloc[0].tolist() == [2, 0, 2]
    assert [row[0] for row in display.summary(results).rows] == ["sound", "flaky ‡"]
    assert display.differences(results).rows[0][:2] == ["flaky ‡", "sound"]
    latex = Path("out/summary.tex").read_text()
    assert r"flaky$^\ddagger$" in latex and "sound &" in latex


@pytest.mark.parametrize("plot", ["sweep", "comparison", "cdf"])
def test_each_figure_marks_the_variant_that_failed(plot):
    results = failing(flaky=(1,), sweep={"users.count": [1, 2]}).run()
    ax = getattr(nf.plots, plot)(results, Figure().subplots())
    ticks = [text.get_text() for text in ax.get_yticklabels()]
    assert (ticks if plot == "comparison" else legend(ax)) == ["sound", "flaky ‡"]
    assert "‡ Some drops failed, and are left out." in [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("inside", [True, False])
@pytest.mark.slow
def test_no_folder_of_the_machine_reaches_the_results(here, monkeypatch, inside):
    (project := here / "project").mkdir()
    write(project / "broken.py", BROKEN)
    write(project / "s.toml", 'plugins = ["broken.py"]\nobservers = ["reads"]\n' + SCENARIO)
    (other := here / "other").mkdir()
    monkeypatch.chdir(here if inside else other)
    outcome = CliRunner().invoke(app, ["run", str(project / "s.toml"), "--out", "out"])
    assert outcome.exit_code == 1
    assert f"It arose in {Path('project' * inside, 'broken.py')}, line 10" in outcome.output
    assert nf.load("out").scenarios[0]["observers"][0]["path"] == "weights.npy"
    for name in ("results.sqlite", "failures.csv", "report.html"):
        content = Path("out", name).read_bytes()
        assert b"broken.py" in content
        for folder in (here.parent, PACKAGE, Path(pytest.__file__).parents[1]):
            assert bytes(folder) not in content


@pytest.mark.parametrize("option", ["overwrite", "fresh"])
def test_a_run_in_which_every_new_drop_fails_leaves_the_folder_as_it_was(here, option):
    before, table = failing().run("out"), Path("out/summary.csv").read_bytes()
    with pytest.warns(nf.SimnfWarning, match="8 drops failed.*out keeps its earlier results"):
        failing((0, 1, 2, 3), (3, 2, 1, 0)).run("out", **{option: True})
    assert nf.load("out").summary.equals(before.summary)
    assert Path("out/summary.csv").read_bytes() == table
    assert computed(failing()) == 0


def test_a_variants_old_drops_go_only_once_one_of_its_own_has_succeeded(here):
    failing().run("out")
    results = failing((9,), (0, 1, 2, 3)).run("out", overwrite=True)
    assert nf.load("out").summary["drops"].tolist() == results.summary["drops"].tolist() == [4, 0]
    with pytest.raises(nf.InputError, match='other results for variant "flaky"'):
        computed(failing((9,), (8,)))
    assert computed(failing((9,))) == 0
    assert computed(failing(), overwrite=True) == 4


def test_inside_a_worker_of_a_pool_a_study_starts_no_processes(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert failing()._workers(None, None) == 1
    with pytest.raises(nf.InputError, match="use jobs=1"):
        failing().run(jobs=2)
