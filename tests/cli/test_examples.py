"""`simnf examples` and `simnf new --example`, in the repository and from a wheel."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

import simnf as nf
from simnf.cli.commands import app
from simnf.system.describe import engine_version
from tests.support import ROOT, simnf

SCENARIOS = ROOT / "scenarios"
FILES = {
    path.relative_to(SCENARIOS).with_suffix("").as_posix(): path
    for pattern in ("*.toml", "*/*.toml", "*.py")
    for path in SCENARIOS.glob(pattern)
}


def command(*words):
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def listing(output):
    return dict(line.split(maxsplit=1) for line in output.split("\n\n")[0].splitlines())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in files
        if path.suffix != ".pyc"
    }


def test_every_example_is_listed_with_its_own_opening_sentence():
    listed = listing(command("examples"))
    assert listed.keys() == FILES.keys()
    for name, summary in listed.items():
        opening = FILES[name].read_text(encoding="utf-8").lstrip('#" ').replace("\n# ", " ")
        assert opening.startswith(summary), name
        assert summary.endswith((".", "?")), name


@pytest.mark.parametrize("term", ["RIS", "ISAC", "SWIPT", "CSI", "beamforming", "3GPP", "MUSIC"])
def test_the_list_uses_the_fields_terms(term):
    assert term in command("examples")


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_written_example_is_the_same_study_and_needs_nothing_else(name, here):
    file = here / "a" / "b" / f"mine{FILES[name].suffix}"
    command("new", str(file), "--example", name)
    assert nf.read_study(file).scenarios
    assert file.read_text("utf-8") == FILES[name].read_text("utf-8").replace("../plugins/", "")
    assert {path.parent for path in here.rglob("*.*") if path.suffix != ".pyc"} == {file.parent}


def test_plugins_and_data_are_written_beside_the_example(here):
    said = command("new", "my.toml", "--example", "compare_antennas")
    assert "beside it amplitude_surface.py and outage.py. Run it with: simnf run my.toml" in said
    command("new", "other.toml", "--example", "patch")
    written = contents(here)
    assert len(written) == 5
    assert b'plugins = ["amplitude_surface.py", "outage.py"]' in written["my.toml"]
    assert written["outage.py"] == (ROOT / "plugins" / "outage.py").read_bytes()
    assert written["patch.csv"] == (SCENARIOS / "patch.csv").read_bytes()


@pytest.mark.parametrize(
    "name",
    ["Paper/Sum-Rate", "paper\\sum_rate", "scenarios/paper/sum_rate.toml", "paper/sum_rate "],
)
def test_a_name_may_be_typed_as_people_do(name, here):
    command("new", "my.toml", "--example", name)
    assert Path("my.toml").read_text("utf-8") == FILES["paper/sum_rate"].read_text("utf-8")


def test_an_unchanged_plugin_is_shared(here):
    command("new", "one.toml", "--example", "compare_precoders")
    assert "beside" not in command("new", "two.toml", "--example", "compare_precoders")


@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        ("old.toml", "demo", "old.toml: cannot be created"),
        ("old.toml", "patch", "old.toml: cannot be created"),
        ("old.toml/new.toml", "demo", "cannot be created"),
        ("new.toml", "compare_antennas", "outage.py: exists, and is not the example's"),
        ("patch.csv", "patch", "needs a file of that name"),
        ("new.py", "demo", "is TOML; give it a name that ends in .toml"),
        ("new.toml", "array_shapes", "is Python; give it a name that ends in .py"),
        ("new.toml", "uplnk", 'did you mean "uplink"'),
        ("new.toml", "sum_rate", 'did you mean "paper/sum_rate"'),
        ("new.toml", "ISAC", '"sensing"'),
        ("new.toml", "", "is not an example; `simnf examples` lists"),
        ("new.toml", "../plugins/outage", "is not an example"),
    ],
)
def test_a_refusal_leaves_the_folder_as_it_was(file, name, message, here):
    Path("old.toml").write_text("mine")
    Path("outage.py").write_text("edited")
    with pytest.raises(nf.InputError, match=message):
        command("new", file, "--example", name)
    assert contents(here) == {"old.toml": b"mine", "outage.py": b"edited"}


def test_an_unknown_name_is_one_line_and_exit_code_2(here):
    run = simnf("new", "my.toml", "--example", "zzz")
    line = 'error: --example: "zzz" is not an example; `simnf examples` lists them all\n'
    assert (run.returncode, run.stderr) == (2, line)


@pytest.mark.slow
def test_a_wheel_built_from_the_sdist_has_every_example_and_a_new_one_runs(here, tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for folder in ("simnf", "scenarios", "plugins"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__py*"))
    for name in ("pyproject.toml", "setup.cfg", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    (source / "scenarios" / "more").mkdir()
    (source / "scenarios" / "more" / "users.csv").write_text("x,y,z\n0,0,1\n")
    (source / "scenarios" / "more" / "added.toml").write_text(
        "# A new one,\n# on two lines.\n# Not this.\n"
        'plugins = ["../../plugins/greedy_zf.py"]\nfrequency = "28 GHz"\nnoise = "-90 dBm"\n'
        "users = { file = 'users.csv' }\n"
        '[station]\npower = "0 dBm"\nprecoder = "greedy-zf"\n'
        'antenna = { type = "fully-digital", rows = 2, columns = 2 }\n'
    )
    expected = {folder: contents(source / folder) for folder in ("scenarios", "plugins")}
    (source / "plugins" / "__pycache__").mkdir()
    (source / "plugins" / "__pycache__" / "stale.pyc").touch()
    plain = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

    def python(*words, **more):
        run = subprocess.run(
            [sys.executable, *map(str, words)], capture_output=True, env=plain | more
        )
        assert run.returncode == 0, run.stderr.decode(errors="replace")
        return run.stdout.decode(errors="replace")

    python("-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    shutil.rmtree(source)
    assert [path.name for path in installed.iterdir() if "dist-info" not in path.name] == ["simnf"]
    assert not list(installed.rglob("*.pyc"))
    shipped = installed / "simnf" / "cli" / "shipped"
    assert {folder: contents(shipped / folder) for folder in expected} == expected

    def from_wheel(*words):
        return python(*words, PYTHONPATH=str(installed))

    listed = listing(from_wheel("-m", "simnf", "examples").replace("\r", ""))
    assert listed.keys() == {*FILES, "more/added"}
    assert listed["more/added"] == "A new one, on two lines."
    from_wheel("-m", "simnf", "new", "my.toml", "--example", "more/added")
    assert "sum_rate = " in from_wheel("-m", "simnf", "run", "my.toml", "--replay", "0:0")
    # Results and a cluster's workers match whether simnf came from a wheel or from the repository.
    code = "from simnf.system.describe import engine_version; print(engine_version())"
    assert from_wheel("-c", code).strip() == engine_version()
