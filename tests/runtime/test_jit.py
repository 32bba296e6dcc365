"""Compiling kernels, and keeping them, in awkward places."""

import errno
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import distivm
from distivm.runtime import compile_clock, jit
from distivm.runtime.kernel_cache import cache_folder


def double(number):
    return 2 * number


def was_loaded():
    """Make a kernel anew, as a later run does, and say whether it came from the cache."""
    kernel = jit.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def homes(tmp_path, monkeypatch):
    """The three places for kernels, in the order in which they are tried."""
    places = [tmp_path / name for name in ("chosen", "home", "temporary")]
    for place in places:
        place.mkdir()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(places[0]))
    monkeypatch.setenv("XDG_CACHE_HOME", str(places[1]))
    monkeypatch.setattr("tempfile.tempdir", str(places[2]))
    cache_folder.cache_clear()
    yield places
    cache_folder.cache_clear()


def test_a_full_quota_costs_only_time(homes, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        assert [was_loaded(), was_loaded()] == [False, False]
    (message,) = caplog.messages
    assert f"Cannot keep compiled kernels in {cache_folder()}: {os.strerror(errno.EDQUOT)}" in message
    assert [was_loaded(), was_loaded()] == [False, True]


@pytest.mark.parametrize("kept", [0, 40])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"], ids=["index", "code"])
def test_a_cached_file_that_was_cut_short_is_made_again(homes, suffix, kept):
    was_loaded()
    (path,) = homes[0].rglob(f"*.{suffix}")
    os.truncate(path, kept)
    assert [was_loaded(), was_loaded()] == [False, True]


def test_a_save_keeps_other_processes_from_saving(homes, monkeypatch):
    from filelock import FileLock, Timeout

    def replace(draft, path, real=os.replace):
        with pytest.raises(Timeout):
            FileLock(Path(path).with_name("lock")).acquire(blocking=False)
        real(draft, path)

    monkeypatch.setattr(os, "replace", replace)
    assert [was_loaded(), was_loaded()] == [False, True]
    (path,) = homes[0].rglob("*.nbc")
    FileLock(path.with_name("lock"), blocking=False).acquire().lock.release()


@pytest.mark.parametrize("fault", ["open folder", "open parent", "link"])
def test_a_folder_that_others_can_write_is_never_used(homes, tmp_path, caplog, fault):
    was_loaded()
    folder = cache_folder()
    assert (folder.parent, folder.stat().st_mode & 0o777) == (homes[0], 0o700)
    if fault == "link":
        folder.symlink_to(folder.rename(tmp_path / "elsewhere"))
    else:
        (folder if fault == "open folder" else homes[0]).chmod(0o777)
    cache_folder.cache_clear()
    assert not was_loaded()
    assert cache_folder().parent == homes[1]
    assert f"Kernels are not kept in {homes[0]}" in caplog.text


def test_a_folder_of_another_user_is_never_used(homes, monkeypatch):
    stranger = os.getuid() + 1
    monkeypatch.setattr(os, "getuid", lambda: stranger)  # so whatever we make is not ours
    assert cache_folder() is None


@pytest.mark.parametrize("blocked", [2, 3], ids=["but a temporary folder", "or anything else"])
def test_with_no_writable_home(homes, blocked):
    homes[2].chmod(0o1777)
    for place in homes[:blocked]:  # permissions do not stop root, but a file in a folder's place does
        place.rmdir()
        place.touch()
    assert [was_loaded(), was_loaded()] == [False, blocked == 2]


def test_kernels_compile_after_the_working_directory_is_removed(homes, tmp_path, monkeypatch):
    """Ray does that to a running job when another node starts on the same machine."""

    def pick(values, index):
        return values[index]

    (folder := tmp_path / "job").mkdir()
    monkeypatch.chdir(folder)
    folder.rmdir()
    assert jit.kernel(pick)(np.array([3, 5]), 1) == 5


def test_the_callers_own_caching_is_left_alone(homes):
    def theirs(number):
        return number + 1

    before = dict(vars(numba.config))
    was_loaded()
    assert vars(numba.config) == before
    spent, compiled = compile_clock.compile_seconds(), numba.njit(theirs, cache=True)
    assert compiled(1) == 2
    assert Path(compiled.stats.cache_path).parent == homes[0]
    assert not list(cache_folder().rglob("*theirs*"))
    assert compile_clock.compile_seconds() == spent


def test_a_copy_of_the_package_elsewhere_shares_kernels_until_one_of_their_sources_changes(tmp_path):
    """An image compiles the installed package, and a Ray job brings a copy with other paths and times."""

    def answer(copy):
        program = "from distivm.user import *; print(f(Pair(a=1, b=2)), len(f.stats.cache_hits))"
        variables = {"PYTHONPATH": str(copy), "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, env=os.environ | variables, cwd=copy, text=True).strip()

    def write_parts(copy, offset, fields):
        (copy / "distivm/parts.py").write_text(
            "from collections import namedtuple\nfrom distivm.runtime.jit import inline\n"
            f"Pair = namedtuple('Pair', '{fields}')\n@inline\ndef shift(x): return x + {offset}"
        )

    image, job = tmp_path / "image", tmp_path / "job"
    shutil.copytree(Path(distivm.__file__).parent, image / "distivm", ignore=shutil.ignore_patterns("*.pyc"))
    (image / "distivm/user.py").write_text(
        "from distivm.runtime.jit import kernel\nfrom distivm.parts import Pair, shift\n"
        "from distivm import display\n@kernel\ndef f(pair): return shift(10 * pair.a)"
    )
    write_parts(image, 1, "a b")
    assert answer(image) == "11 0"

    shutil.copytree(image, job)
    for path in job.rglob("*.py"):
        os.utime(path, (1, 1))
    for name in ("display.py", "sampling/forward.py"):  # one has no kernels, and the other none that f calls
        with open(job / "distivm" / name, "a") as file:
            file.write("# edited\n")
    assert answer(job) == "11 1"

    write_parts(job, 2, "b a")
    assert answer(job) == "12 0"


@pytest.mark.parametrize("compiled", [jit.kernel, jit.bare_kernel])
def test_an_inline_function_leaves_no_call_and_counts_no_references(homes, compiled):
    @jit.inline
    def element_plus(values, index, more):
        return values[index:][0] + more

    def total(values):
        found = 0
        for index in range(len(values)):
            found += element_plus(values, index, 1) + element_plus(values, index, 20)
        return found

    kernel = compiled(total)
    assert kernel(np.arange(4)) == total(np.arange(4)) == 96
    (module,) = kernel.inspect_llvm().values()
    body = re.search(r"^define [^\n]*@_ZN5tests[^\n]*total.*?^}", module, re.MULTILINE | re.DOTALL)[0]
    assert not re.findall(r"call [^\n]*@(?!llvm\.)", body)


def test_the_working_clock_stands_still_while_a_kernel_compiles_but_not_while_one_loads(homes):
    def is_standing():
        before = compile_clock.working_clock()
        time.sleep(0.001)
        readings.append(compile_clock.working_clock() == before)

    readings, inner, at_first = [], jit.kernel(double), compile_clock.compile_seconds()
    with compile_clock.reporting_compiles(is_standing):
        assert jit.kernel(lambda number: inner(number) + 1)(21) == 43
        spent = compile_clock.compile_seconds()
        assert was_loaded()
    is_standing()
    assert readings == [True, True, False]
    assert compile_clock.compile_seconds() == spent > at_first


def test_a_loaded_kernel_can_be_compiled_into_a_new_one(homes):
    was_loaded()
    loaded = jit.kernel(double)
    assert jit.kernel(lambda number: loaded(number) + 0.5)(3) == 6.5
    assert loaded.stats.cache_hits
