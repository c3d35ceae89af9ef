"""Each `load` stands for a new process: it builds the kernels again from their files."""

import errno
import os
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from simnf.core import units
from simnf.core.compiling import is_compiled

CALLED = """
import numpy as np
from simnf.core import units
from simnf.core.compiling import inlined, strict_kernel
TERMS, TABLE = (1.0, 2.0), np.array([3.0])
@inlined
def inner(x):
    return x + TERMS[1] + TABLE[0] + 4.0 + units.SPEED_OF_LIGHT
@strict_kernel
def middle(x):
    return inner(x)
"""
CALLER = """
from simnf.core.compiling import strict_kernel
@strict_kernel
def outer(x):
    return middle(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(units, "SPEED_OF_LIGHT", 0.0)
    (tmp_path / "caller.py").write_text(CALLER)

    def loaded(called=CALLED):
        (tmp_path / "called.py").write_text(called)
        middle = runpy.run_path(tmp_path / "called.py", run_name=__name__)["middle"]
        return runpy.run_path(tmp_path / "caller.py", {"middle": middle}, __name__)["outer"]

    return loaded


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("old", ["2.0", "3.0", "4.0"])
def test_an_edit_to_what_a_kernel_calls_in_another_file_compiles_it_again(load, tmp_path, old):
    assert load()(0.0) == 9
    edited = load(CALLED.replace(old, f"1{old}"))
    assert is_compiled(edited) is False
    assert edited(0.0) == 19
    assert len(list(tmp_path.rglob("caller.*.nbc"))) == 1


def test_the_rules_of_a_called_kernel_count(load):
    load()(0.0)
    assert is_compiled(load(CALLED.replace("@strict_kernel", "@inlined"))) is False


def test_a_constant_of_another_module_counts(load, monkeypatch):
    assert load()(0.0) == 9
    monkeypatch.setattr(units, "SPEED_OF_LIGHT", 1.0)
    assert load()(0.0) == 10


def test_a_file_that_is_only_newer_stays_compiled(load, tmp_path):
    load()(0.0)
    os.utime(tmp_path / "caller.py", (4e9, 4e9))
    again = load()
    assert is_compiled(again) is True
    assert again(0.0) == 9
    assert again.stats.cache_hits and not again.stats.cache_misses


@pytest.mark.parametrize("write", ["_save_index", "_save_data"])
def test_a_full_disk_stops_no_run_and_brings_back_no_old_kernel(load, monkeypatch, write):
    load()(0.0)
    edited = CALLED.replace("4.0", "14.0")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, write, disk_is_full)
        assert load(edited)(0.0) == 19
    assert load(edited)(0.0) == 19


def test_a_file_in_use_on_windows_leaves_the_cache_as_it_is(load, monkeypatch):
    def is_in_use(*_):
        raise OSError(errno.EACCES, "Permission denied")

    load()(0.0)
    kernel = load()
    with monkeypatch.context() as patch:
        patch.setattr("numba.core.caching.os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        patch.setattr(IndexDataCacheFile, "load", is_in_use)
        assert kernel._cache.load_overload((numba.float64,), kernel.targetctx) is None
    assert kernel(0.0) == 9
    assert kernel.stats.cache_hits and not kernel.stats.cache_misses


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_written_again(load, tmp_path, suffix):
    load()(0.0)
    for path in tmp_path.rglob(f"*.{suffix}"):
        path.write_bytes(path.read_bytes()[:40])
    assert load()(0.0) == 9
    again = load()
    assert again(0.0) == 9
    assert again.stats.cache_hits


@pytest.mark.slow
def test_every_kernel_has_the_same_digest_in_every_process():
    code = """if True:
        import gc, simnf.system
        from simnf.core.kernel_cache import KernelCache
        print(*sorted(c._stem for c in gc.get_objects() if type(c) is KernelCache))
    """
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    )
    assert b"dual.allocate" in first
    assert first == second


@pytest.mark.slow
def test_a_cached_kernel_runs_without_the_compiler_which_still_works_afterwards():
    script = """if True:
        import sys, numpy as np
        from simnf.precoders.direct.selection import select_users
        chosen = select_users(np.eye(2, dtype=complex), np.ones(2), 0.0, 2)
        had_compiler = "numba.np.arraymath" in sys.modules
        import numba
        print(len(chosen), had_compiler, numba.njit(lambda x: np.median(x))(np.arange(5.0)))
    """
    _, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert second.split() == [b"2", b"False", b"2.0"]
