import os
import re
import shlex
import subprocess
import sys

import pytest
from click.testing import CliRunner

from simnf.cli.commands import app
from tests.support import SCENARIO, simnf, write


def test_a_newcomer_gets_tables_figures_and_a_report(here):
    assert simnf("new", "my.toml").returncode == 0
    run = simnf("run", "my.toml", "--set", "drops=2")
    assert (run.returncode, run.stderr) == (0, "")
    assert "sum rate" in run.stdout
    folder = here / "results" / "my"
    for name in (
        "users.csv",
        "summary.csv",
        "report.html",
        "figures/sum_rate.pdf",
        "figures/power_map.png",
    ):
        assert (folder / name).stat().st_size > 100
    again = simnf("new", "my.toml")
    assert (again.returncode, "exists" in again.stderr) == (2, True)
    assert simnf("export", folder, "my.mat").returncode == 0
    assert (here / "my.mat").read_bytes().startswith(b"MATLAB")


def test_bad_input_is_one_line_and_exit_code_2_before_any_work(here):
    run = simnf("run", write("hall.toml", SCENARIO.replace("length", "lenght")))
    assert run.returncode == 2
    assert (
        run.stderr
        == 'error: hall.toml: station.antenna.lenght: is not a key; did you mean "length"?\n'
    )
    assert not (here / "results").exists()


def test_a_failing_plugin_gives_exit_code_1_and_a_command_that_replays_it(here):
    plugin = """
        import simnf as nf

        class Flaky(nf.Observer, name="flaky"):
            def on_drop(self, drop):
                assert drop.index != 1, "unlucky"
    """
    words = ["--plugin", write("my plugin.py", plugin), "--set", 'observers=["flaky"]']
    run = simnf("run", write("s.toml", SCENARIO), *words)
    assert run.returncode == 1
    assert "unlucky" in (here / "results/s/report.html").read_text(encoding="utf-8")
    hint = run.stderr.partition("Replay it with: simnf")[2]
    replay = simnf(*shlex.split(hint.replace('""', r"\"") if os.name == "nt" else hint))
    assert replay.returncode == 1
    assert replay.stderr.endswith("AssertionError: unlucky\n")


def test_an_error_inside_a_library_is_traced_to_the_plugins_own_line(here):
    lines = [
        "import numpy as np, simnf as nf",
        "class Singular(nf.Precoder, name='singular'):",
        "    def solve(self, problem):",
        "        return np.linalg.inv(np.zeros((2, 2)))",
    ]
    write("singular.py", "\n".join(lines))
    words = ["--plugin", "singular.py", "--set", "station.precoder=singular", "--no-report"]
    run = simnf("run", write("s.toml", SCENARIO), *words)
    assert re.search(r"^It arose in .*singular\.py, line 4\.$", run.stderr, re.MULTILINE)


def test_list_shows_names_and_options():
    listed = simnf("list").stdout
    for word in ("dma-alternating", "iterations=100", "proportional-fair", "tuning_range"):
        assert word in listed


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, simnf, simnf.cli; print({'numba', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.slow
def test_the_terminal_shows_assumptions_and_stored_warnings_in_narrow_tables(here):
    keys = 'bandwidth = "400 MHz"\nslot_symbols = 20\nobservers = ["energy", "boundaries"]\n'
    text = keys + SCENARIO.replace('["20 cm", "1 m"]', '"2 cm"') + "[compare]\na = {}\nb = {}\n"
    narrow = {"env": {**os.environ, "COLUMNS": "80"}}
    run = simnf("run", write("s.toml", text), **narrow)
    assert run.stderr.count("Fresnel") == run.stderr.count("slot_symbols: has no effect") == 1
    for shown in (run.stdout, simnf("report", "results/s", **narrow).stdout):
        assert shown.index("Summary") < shown.index("\nAssumptions\n")
        assert max(map(len, shown.splitlines())) <= 80
        for words in ("(Gbit/s)", "energy_efficiency", "fresnel", '(6 drops, in "a", "b")'):
            assert words in " ".join(shown.split())


def test_ctrl_c_ends_any_command_with_130(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("simnf.results.load", interrupt)
    assert CliRunner().invoke(app, ["report", "anywhere"]).exit_code == 130
