"""A report shows the results that its folder holds now."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner

import simnf as nf
from simnf.cli.commands import app
from simnf.report import page
from simnf.report.rendering import Files
from tests.support import SCENARIO, scenario, simnf, write

BACKOFF = """
    from pathlib import Path
    import simnf as nf

    class Backoff(nf.Precoder, name="backoff"):
        def solve(self, problem):
            beams = nf.precoder("mrt").solve(problem).digital
            return problem.solution(beams * float(Path("amplitude").read_text()), rescale=False)
"""


def test_a_new_report_removes_its_outdated_figures_and_leaves_an_edited_one(here, monkeypatch):
    monkeypatch.setattr(page, "rendered", lambda figure: Files(bytes(24), b"drawn"))
    monkeypatch.setattr(page.Drawing, "figure", None)
    nf.Study(scenario(drops=2)).run(here)
    nf.write_report(here)
    (here / "figures/cdf.pdf").write_text("mine")
    with pytest.warns(nf.SimnfWarning, match="left as it is"):
        nf.write_report(here)
    nf.Study(scenario(drops=1)).run(here)
    assert [*here.glob("report.html"), *here.glob("figures/*")] == [here / "figures/cdf.pdf"]


@pytest.mark.slow
def test_a_map_follows_rates_that_change_while_its_own_values_do_not(here):
    def drawn(amplitude, out):
        write("amplitude", amplitude)
        words = ["run", "s.toml", "--set", "drops=1", "--overwrite", "--out", out]
        assert CliRunner().invoke(app, words).exit_code == 0
        return Path(out, "figures/power_map.png").read_bytes()

    write("backoff.py", BACKOFF)
    write("s.toml", 'plugins = ["backoff.py"]\n' + SCENARIO.replace('"rzf"', '"backoff"'))
    assert drawn("1", "out") != drawn("0.0078125", "out") == drawn("0.0078125", "new")


@pytest.mark.slow
def test_neither_a_notebooks_backend_nor_a_line_printed_at_start_up_stops_the_report(here):
    write("sitecustomize.py", "print('hello')")
    path = os.pathsep.join([str(here), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"MPLBACKEND": "not_installed", "PYTHONPATH": path}
    assert simnf("run", write("s.toml", SCENARIO), "--out", "out", env=environment).returncode == 0
    assert Path("out/report.html").exists()
