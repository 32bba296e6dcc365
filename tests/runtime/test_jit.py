"""Compiling kernels in awkward places."""

import errno
import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from distivm.runtime import jit, kernel_cache


def double(number):
    return 2 * number


def was_loaded():
    """Make a kernel anew, as a later run does, and say whether it came from the cache."""
    kernel = jit.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    kernel_cache._say_not_kept.cache_clear()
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

    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: None)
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


def test_a_change_in_another_file_is_compiled_in(cache, tmp_path, monkeypatch):
    """Of a constant, of an inlined function, and of the order of a named tuple's fields."""
    (tmp_path / "user.py").write_text(
        "from distivm.runtime.jit import kernel\nfrom parts import FACTOR, shift\n"
        "@kernel\ndef f(pair): return shift(pair.a * FACTOR)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def answer(factor, offset, fields):
        (tmp_path / "parts.py").write_text(
            "from collections import namedtuple\nfrom distivm.runtime.jit import inline\n"
            f"Pair, FACTOR = namedtuple('Pair', '{fields}'), {factor}\n"
            f"@inline\ndef shift(x): return x + {offset}"
        )
        for name in ("parts", "user"):
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        f = importlib.import_module("user").f
        return f(sys.modules["parts"].Pair(a=1, b=2)), bool(f.stats.cache_hits)

    assert answer(10, 1, "a b") == (11, False)
    assert answer(20, 1, "a b") == (21, False)
    assert answer(20, 2, "a b") == (22, False)
    assert answer(20, 2, "b a") == (22, False)
    assert answer(10, 1, "a b") == (11, True)
