import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from simnf.core import cache_folder, compiling
from simnf.core.sources import PACKAGE, own_digest

chosen = cache_folder.cache_folder.__wrapped__
PHASOR = "import numpy; from simnf.core.compiling import phasor; print(phasor(numpy.zeros(1))[0])"


def python(code, folder=PACKAGE.parent, **environment):
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment)


def test_kernels_are_cached_under_the_numerical_code_and_a_users_functions_as_before():
    @numba.njit(cache=True)
    def own():
        return 1

    assert Path(compiling._phasors.stats.cache_path).parent.name == own_digest()
    assert "simnf-kernels" not in own.stats.cache_path


def test_a_place_that_cannot_be_written_gives_way_to_the_next(tmp_path, monkeypatch):
    (file := tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(file))
    monkeypatch.setattr(cache_folder, "PACKAGE", file)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert chosen() == tmp_path / "simnf-kernels" / own_digest()
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))
    monkeypatch.setattr(compiling, "cache_folder", chosen)
    assert compiling.kernel(lambda x: 2 * x)(2.0) == 4


def test_only_the_latest_folders_of_other_code_are_kept(tmp_path, monkeypatch):
    for age in range(12):
        (old := tmp_path / "simnf-kernels" / str(age)).mkdir(parents=True)
        os.utime(old, (1000 - age, 1000 - age))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert {own.name for own in chosen().parent.iterdir()} == {own_digest(), *"01234567"}


@pytest.mark.slow
def test_a_full_disk_stops_no_kernel(tmp_path):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    printed = python(limit + PHASOR, PYTHONDONTWRITEBYTECODE="1", **environment)
    assert complex(printed.decode()) == pytest.approx(1)


@pytest.mark.slow
def test_kernels_run_as_python_when_numba_is_switched_off():
    assert complex(python(PHASOR, NUMBA_DISABLE_JIT="1").decode()) == pytest.approx(1)


@pytest.mark.slow
def test_an_edit_to_what_a_kernel_calls_in_another_file_compiles_it_again(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "simnf", ignore=shutil.ignore_patterns("__pycache__"))
    header = "from simnf.core.compiling import inlined, kernel\n"
    (tmp_path / "simnf/core/caller.py").write_text(
        f"{header}from simnf.core.called import inner\n@kernel\ndef outer(): return inner()"
    )
    code = "from simnf.core.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    for value, hits in ((1, 0), (1, 1), (22, 0)):
        called = f"{header}@inlined\ndef inner(): return {value}"
        (tmp_path / "simnf/core/called.py").write_text(called)
        assert python(code, tmp_path).split() == [b"%d" % value, b"%d" % hits]
