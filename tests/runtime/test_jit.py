"""Compiling kernels in awkward places."""

import subprocess
import sys

import numpy as np

from distivm.runtime import jit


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
