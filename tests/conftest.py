import sys

import hypothesis
import matplotlib as mpl
import pytest

import simnf as nf
from simnf.core.compiling import one_blas_thread
from simnf.core.registry import REGISTERED, is_built_in

mpl.use("agg")
hypothesis.settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with one_blas_thread():
        yield


@pytest.fixture(autouse=True)
def _plugins_do_not_outlive_their_test():
    _ = nf.Scenario  # registers every built-in part
    before = {kind: dict(classes) for kind, classes in REGISTERED.items()}
    yield
    for kind, classes in REGISTERED.items():
        classes.clear()
        classes.update({name: cls for name, cls in before[kind].items() if is_built_in(cls)})


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder, with a space and an accent in its name."""
    folder = tmp_path / "mes résultats"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [*sys.path])  # plugin files add their folder
    return folder


@pytest.fixture(autouse=True)
def _no_open_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
