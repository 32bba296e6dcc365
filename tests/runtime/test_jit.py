"""Compiling kernels in awkward places."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from distivm.runtime import jit


def double(number):
    return 2 * number


def was_loaded():
    """Make a kernel anew, as a later run does, and say whether it came from the cache."""
    kernel = jit.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    jit._say_not_kept.cache_clear()
    return tmp_path


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_quota_costs_only_time(cache, monkeypatch, caplog, step):
    def full(*_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, step, full)
        assert [was_loaded(), was_loaded()] == [False, False]
    (message,) = caplog.messages
    assert f"Cannot keep compiled kernels in {cache}: {os.strerror(errno.EDQUOT)}" in message
    assert [was_loaded(), was_loaded()] == [False, True]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_cached_file_that_was_cut_short_is_made_again(cache, pattern, kept):
    was_loaded()
    (path,) = cache.rglob(pattern)
    os.truncate(path, kept)
    assert [was_loaded(), was_loaded()] == [False, True]


def test_kernels_compile_after_the_working_directory_is_removed(tmp_path, monkeypatch):
    """Ray does that to a running job when another node starts on the same machine."""

    def pick(values, index):
        return values[index]

    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    jit.outlive_working_directory()
    monkeypatch.chdir(tmp_path)
    tmp_path.rmdir()
    assert jit.kernel(pick)(np.array([3, 5]), 1) == 5


def test_solving_leaves_numba_as_it_was():
    script = (
        "import numba; from numba.core.ir import Loc; before = dict(vars(Loc)), numba.config.CACHE_DIR\n"
        "import distivm; distivm.solve(distivm.load([('a', 'b')]), 1)\n"
        "assert (dict(vars(Loc)), numba.config.CACHE_DIR) == before"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
