"""The processes that compile beside a first command, and `distivm compile`."""

import pickle
import sys

import numba
import pytest

from distivm.cli import compile_helpers, rehearsals
from distivm.cli.compile_helpers import Helpers
from distivm.cli.progress import showing_progress
from distivm.errors import DistivmError
from distivm.runtime import jit, kernel_cache
from distivm.runtime.wish_list import Wish
from tests.runtime.test_jit import double


@pytest.fixture
def cache(tmp_path, monkeypatch):
    (folder := tmp_path / "kernels").mkdir()
    for module in (kernel_cache, compile_helpers):
        monkeypatch.setattr(module, "cache_folder", lambda: folder)
    return folder


@jit.kernel
def triple(number):
    return 3 * number


def test_a_helper_compiles_a_wish_into_this_cache(cache):
    with Helpers() as helpers:
        wishes = [Wish(__name__, "triple", (numba.int64,)), Wish(__name__, "gone", ())]
        helpers._output(helpers._start("grant", "spare", given=pickle.dumps(wishes)))
    assert (triple(14), len(triple.stats.cache_hits)) == (42, 1)


def test_the_scout_wishes_for_what_a_real_run_calls(tmp_path, monkeypatch):
    with Helpers() as helpers:
        wishes = pickle.loads(helpers._output(helpers._start("scout", NUMBA_DISABLE_JIT="1")))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    rehearsals.rehearse_a_solve()
    called = [w.argument_types in getattr(sys.modules[w.module], w.name).signatures for w in wishes]
    assert {wish.module.split(".")[1] for wish in wishes} >= {"readers", "graph", "sampling", "coverage"}
    assert [wish for wish, was in zip(wishes, called, strict=True) if not was] == []


@pytest.mark.parametrize("command", rehearsals.COMMANDS)
def test_each_rehearsal_is_a_valid_command(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [])
    rehearsals.play([command], people=60)
    assert "error:" not in capsys.readouterr().err


def test_a_failure_is_reported_and_no_helper_outlives_the_command(cache):
    with Helpers() as helpers:
        with pytest.raises(DistivmError, match="failed: EOFError"):
            helpers._output(helpers._start("grant"))
        process, folder = helpers._started[helpers._start("play", 0, 1)]
    assert process.returncode is not None
    assert not folder.exists()
    with pytest.raises(DistivmError, match="has ended"):
        helpers.compile_a_solve()


def test_only_the_first_run_is_announced_and_helped(cache, monkeypatch, capsys):
    helped = []
    monkeypatch.setattr(Helpers, "start_in_background", lambda self: helped.append(self.note_rehearsed()))
    monkeypatch.setattr("distivm.cli.progress._NOTICEABLE_SECONDS", float("inf"))
    for notices, numbers in ((1, (1, 1.0)), (0, (1j,))):
        with showing_progress(quiet=False):
            assert [jit.kernel(double)(number) for number in numbers] == [2 * number for number in numbers]
        assert capsys.readouterr().err.count("Compiling kernels for this machine") == notices
    assert len(helped) == 1
