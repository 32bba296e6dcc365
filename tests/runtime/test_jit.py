"""Compiling kernels in awkward places."""

import errno
import importlib
import itertools
import os
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from distivm.runtime import compile_clock, jit, kernel_cache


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


@pytest.mark.parametrize("step", ["write_bytes", "replace"])
def test_a_full_quota_costs_only_time(cache, monkeypatch, caplog, step):
    def full(*_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    with monkeypatch.context() as patch:
        patch.setattr(Path, step, full)
        assert [was_loaded(), was_loaded()] == [False, False]
    assert not list(cache.iterdir())
    (message,) = caplog.messages
    assert f"Cannot keep compiled kernels in {cache}: {os.strerror(errno.EDQUOT)}" in message
    assert [was_loaded(), was_loaded()] == [False, True]


@pytest.mark.parametrize("kept", [0, 40])
def test_a_cached_file_that_was_cut_short_is_made_again(cache, kept):
    was_loaded()
    (path,) = cache.iterdir()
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
        "import distivm; distivm.solve(distivm.load([('a', 'b', 0.5)]), 1)\n"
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


def test_a_constant_does_not_make_a_specialisation_of_its_own(cache):
    plus = jit.inline(lambda number, more: number + more)
    assert jit.kernel(lambda number: plus(plus(number, 1), 20) + plus(300, number))(4000) == 8321
    assert len(plus.signatures) == 1
    with pytest.raises(TypeError, match="only a kernel can call it"):
        plus(1, 2)


def copies(count):
    kept = np.zeros(1)
    for size in range(count):
        made = np.empty(size + 1)
        made[0] = kept[0] + 1
        kept = made
    return kept


def test_arrays_that_a_kernel_makes_are_freed(cache):
    kernel = jit.kernel(copies)
    kernel(1)
    tracemalloc.start()
    try:
        assert kernel(1000)[0] == 1000
        held, most = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < 8000 < most < 80_000  # the last array has 8,000 bytes, and all of them 4 million


def test_the_working_clock_stands_still_while_a_kernel_compiles_but_not_while_one_loads(cache, monkeypatch):
    ticks, readings = itertools.count(), []
    monkeypatch.setattr(compile_clock, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    monkeypatch.setattr(compile_clock, "_state", (0, None))

    def read_twice():
        readings.append(compile_clock.working_clock() - compile_clock.working_clock())

    with compile_clock.reporting_compiles(read_twice):
        assert not was_loaded()
        spent = compile_clock.compile_seconds()
        assert was_loaded()
    read_twice()
    assert readings == [0, -1]
    assert compile_clock.compile_seconds() == spent > 0


def test_what_another_is_compiling_is_waited_for_and_not_compiled_twice(cache):
    first, second, types = jit.kernel(double), jit.kernel(double), (numba.int64,)
    first.compile(types)
    (path,) = cache.iterdir()
    path.rename(aside := cache / "aside")
    with first._cache.claiming(types, wait=False) as claimed:
        second.compile_if_unclaimed(types)
        assert claimed and not second.signatures
        waiting = threading.Event()
        with compile_clock.reporting_compiles(waiting.set):
            (caller := threading.Thread(target=second, args=[21])).start()
            assert waiting.wait(60)
        aside.rename(path)
    caller.join()
    assert (second(21), len(second.stats.cache_hits), len(second.stats.cache_misses)) == (42, 1, 0)


def test_a_loaded_kernel_can_be_compiled_into_a_new_one(cache):
    jit.kernel(copies)(1)
    loaded = jit.kernel(copies)
    assert jit.kernel(lambda count: loaded(count)[0] + 0.5)(3) == 3.5
    assert loaded.stats.cache_hits
