"""`distivm compile`, and what a command says while it compiles."""

import re
import subprocess
import sys
from pathlib import Path

from distivm.cli import progress
from distivm.runtime import jit
from tests.runtime.test_jit import double, homes  # noqa: F401

ROOT = Path(__file__).parents[2]
COUNTING = """
import atexit, sys
from distivm.cli import main
from distivm.runtime.compile_clock import compile_seconds
atexit.register(lambda: print("compiled for", compile_seconds(), file=sys.stderr))
main()
"""


def run(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", COUNTING, *arguments], capture_output=True, text=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr
    return done


def test_after_compile_the_demo_compiles_nothing(tmp_path):
    assert "The kernels are ready in" in run("compile").stdout
    demo = run("solve", "--config", "configs/demo.toml", "--report", tmp_path / "plan.html")
    assert demo.stderr.endswith("compiled for 0.0\n")


def test_a_long_compile_is_announced_once_and_shows_its_progress(homes, monkeypatch, capsys):  # noqa: F811
    monkeypatch.setattr(progress, "NOTICEABLE_SECONDS", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    for expected in (["Compiling kernels", "compiling kernel 2", "compiling kernel 3"], []):
        with progress.showing_progress(quiet=False):
            assert [jit.kernel(double)(number) for number in (1, 1.5, 1j)] == [2, 3, 2j]
        assert re.findall(r"^[Cc]ompiling kernel(?:s| \d)", capsys.readouterr().err, re.MULTILINE) == expected
