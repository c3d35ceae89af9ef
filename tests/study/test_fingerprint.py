"""Whatever a result depends on must be noticed when it changes, and nothing else."""

import sys
from pathlib import Path

import numpy as np
import pytest

import simnf as nf
from simnf.core.sources import numerical_digest
from simnf.study.fingerprint import Fingerprint, first_difference
from tests.support import scenario, station, write

SCRIPT = """
import argparse, numpy as np, pandas as pd, scipy.interpolate, simnf as nf
from tests.support import scenario
{setup}

class Mine(nf.Observer):
    def __init__(self, gain):
        self._hidden = gain

    def on_drop(self, drop):
        {use}

scenario = scenario(observers=[Mine({gain})])
"""
CASES = {
    "a helper's helper": ("import outer", "outer.get()", 0),
    "an import inside a method": ("", "import inner", 0),
    "arguments": ("args = argparse.Namespace(x=VALUE)", "args.x", 0),
    "a series": ("table = pd.Series([VALUE, 2])", "table[0]", 0),
    "an interpolator": ("curve = scipy.interpolate.CubicSpline([0, 1], [VALUE, 2])", "curve(0)", 0),
    "a private attribute": ("", "self._hidden", "VALUE"),
}


def run(setup, use, gain, value):
    for name in ("inner", "outer"):
        sys.modules.pop(name, None)
    write("inner.py", f"X = {value}")
    write("outer.py", "from inner import X\ndef get(): return X")
    script = SCRIPT.format(setup=setup, use=use, gain=gain).replace("VALUE", str(value))
    return nf.read_study(write("s.py", script)).run("out")


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_change_is_noticed_wherever_it_hides(here, case):
    run(*case, 1)
    run(*case, 1)
    with pytest.raises(nf.InputError, match="has changed"):
        run(*case, 100)


def test_a_plugins_own_cache_is_no_change_but_the_users_edit_of_it_is(here):
    script = SCRIPT.format(setup="CACHE = {}", use="CACHE[drop.index] = 1", gain=0)
    study = nf.read_study(write("s.py", script))
    study.run("out")
    study.run("out")
    type(study.scenarios[0].observers[0]).on_drop.__globals__["CACHE"]["gain"] = 2
    with pytest.raises(nf.InputError, match="has changed"):
        study.run("out")


ANNOTATED = """
import dataclasses, attrs, simnf as nf
from tests.support import scenario

@dataclasses.dataclass
class Tuning:
    step: float = 0.5

class Plain(nf.Observer):
    share: float = 0.5

@attrs.frozen
class Mine(Plain):
    gain: float = 1.0

    def on_drop(self, drop: nf.Drop) -> None:
        drop.add_metric("gain", self.gain * self.share * Tuning().step)

scenario = scenario(observers=[Mine()])
"""


def test_a_comment_above_an_annotated_class_is_no_change(here):
    before = nf.read_study(write("s.py", ANNOTATED)).run("out")
    after = nf.read_study(write("s.py", f"# A comment\n{ANNOTATED}")).run("out")
    assert after.summary.equals(before.summary)


class Reads(nf.Observer):
    def __init__(self, give):
        self._give = give

    def contents(self):
        return self._give(Path("model", "weights"))


CONTENTS = {
    "bytes": lambda path: path.read_bytes(),
    "bytes by name": lambda path: {"weights": bytearray(path.read_bytes())},
    "an array": lambda path: np.fromfile(path, "u1"),
    "a file": lambda path: path,
    "a list of files": lambda path: {"weights": [path]},
    "a folder": lambda path: path.parent,
}


@pytest.mark.parametrize("give", CONTENTS.values(), ids=CONTENTS)
def test_contents_of_any_form_are_noticed_and_stored_as_a_digest(here, give):
    (here / "model").mkdir()
    write("model/weights", "1" * 100_000)
    study = nf.Study(scenario(observers=[Reads(give)]))
    study.run("out")
    assert len(str(study.run("out").scenarios)) < 10_000
    write("model/weights", "1" * 99_999 + "2")
    with pytest.raises(nf.InputError, match=r"observers\.0\.(contents|weights)\S* was"):
        study.run("out")


@pytest.mark.parametrize(
    ("give", "said"), [(lambda path: None, "returned None"), (lambda path: path, "FileNotFound")]
)
def test_contents_that_fail_name_their_plugin(here, give, said):
    with pytest.raises(nf.PluginError, match=rf'observer "Reads": contents\(\) .*{said}'):
        nf.Study(scenario(observers=[Reads(give)])).run("out")


def test_numerical_code_counts_wherever_it_lies_and_other_code_does_not(tmp_path):
    def digest_with(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write(tmp_path / name, text)
        return numerical_digest(tmp_path)

    names = ["surfaces/cells.py", "channels/deep/er/rays.py", "core/units.py", "alone.py"]
    digests = [digest_with(name, f"x = {n}") for n, name in enumerate(names)]
    assert len(set(digests)) == len(names)
    (tmp_path / "alone.py").rename(tmp_path / "core" / "moved.py")
    for name in ("report/page.py", "plots.py", "testing/checks.py", "core/.old/units.py"):
        assert digest_with(name, "y = 1") == digests[-1]
    digest = digest_with("user.py", "from simnf._alone import x\nz = x\n")
    assert digest_with("user.py", "from simnf.core.moved import (\n    x,\n)\nz = x\n") == digest


def test_the_module_of_a_built_in_class_is_no_part_of_a_fingerprint(monkeypatch):
    kinds = [{nf.DMA}, {nf.DMA: 1}, nf.DMA(length=0.02, frequency=28e9)]
    watched = scenario(2, [station(kinds[-1])], observers=[Reads(lambda path: len(kinds))])
    before = Fingerprint(watched).data
    monkeypatch.setitem(sys.modules, "simnf.moved", sys.modules[nf.DMA.__module__])
    monkeypatch.setattr(nf.DMA, "__module__", "simnf.moved")
    assert Fingerprint(watched).data == before


def test_a_folder_of_another_release_is_refused_for_that_and_not_for_a_new_key():
    old, new = {"simnf": "2.0.0"}, {"vertical": [0, 1, 0], "simnf": "2.1.0"}
    assert first_difference(old, new) == 'simnf was "2.0.0" and is now "2.1.0"'


LINE = '{ type = "fully-digital", rows = 1, columns = 2 }'
READING = {
    "pattern": '{ type = "fully-digital", rows = 1, columns = 2, pattern = PATTERN }'.replace(
        "PATTERN", '{ type = "file", path = "pattern.csv" }'
    ),
    "layout": '{ type = "fully-digital", layout = "layout.csv" }',
}


def study_with_files(antenna, owner, value):
    """An uplink, which builds the station's antenna again, in a file in another folder."""
    Path("sub").mkdir(exist_ok=True)
    rows = (f"{theta},{phi},{value}\n" for theta in (0, 90, 180) for phi in (0, 90, 180, 270))
    write("sub/pattern.csv", "theta,phi,gain (dBi)\n" + "".join(rows))
    write("sub/layout.csv", f"x,y\n0,0\n0.0{abs(value)},0\n")
    panels = f'{{ type = "panels", panels = [{antenna}] }}'
    at_station, at_user = (LINE, antenna) if owner == "user" else (panels, LINE)
    text = f"""
        frequency = "28 GHz"
        noise = "-90 dBm"
        direction = "uplink"
        station = {{ precoder = "rzf", antenna = {at_station} }}
        users = {{ positions = [[0, 0, 1]], power = "0 dBm", antenna = {at_user} }}
    """
    return nf.read_study(write("sub/s.toml", text))


@pytest.mark.parametrize("owner", ["user", "panel"])
@pytest.mark.parametrize("antenna", READING.values(), ids=READING)
def test_a_file_in_a_users_or_a_panels_table_is_read_once_and_counts(here, antenna, owner):
    study = study_with_files(antenna, owner, -1)
    rate = study.run("out", jobs=1).summary["sum_rate"].item()
    study_with_files(antenna, owner, -1).run("out", jobs=1)
    with pytest.raises(nf.InputError, match="holds other results"):
        study_with_files(antenna, owner, -20).run("out", jobs=1)
    assert nf.Study(study.scenarios[0]).run(jobs=1).summary["sum_rate"].item() == rate


def test_a_plugin_that_a_table_names_counts_with_its_contents():
    class Calibrated(nf.FullyDigital, name="calibrated"):
        def contents(self):
            return {"gain": 123.25}

    class Flat(nf.Pattern, name="flat-gain"):
        def gain(self, directions, frequency):
            return np.ones(directions.shape[:-1])

    line = {"rows": 1, "columns": 2}
    named = line | {"type": "calibrated"}
    panels = nf.Panels(panels=[named], frequency="28 GHz")
    users = {"positions": [[0, 0, 1]]}
    for made in (scenario(users | {"antenna": named}), scenario(stations=[station(panels)])):
        assert Fingerprint(made).has_plugin
        assert "123.25" in str(Fingerprint(made).data)
    assert Fingerprint(scenario(users | {"antenna": line | {"pattern": "flat-gain"}})).has_plugin
