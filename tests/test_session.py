"""The suite's own plug-in, in a small clone of its own."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

SUITE = """
import _thread, time, pytest
from tests.shared_data import ABSENT, needs_shared

@needs_shared
def test_with_data(): pass

def test_that_blames_the_data(): pytest.skip(ABSENT)

def test_without_a_tool(): pytest.skip("no such tool")

def test_ctrl_c():
    with pytest.raises(KeyboardInterrupt):
        _thread.interrupt_main()
        time.sleep(1)
"""


@pytest.mark.parametrize(
    ("ci", "data", "outcome"),
    [
        ("", False, "1 passed, 3 skipped"),
        ("true", False, "1 failed, 1 passed, 2 skipped"),
        ("true", True, "2 failed, 2 passed"),
    ],
)
def test_in_ci_only_absent_data_excuses_a_skip(ci, data, outcome, tmp_path):
    folder = tmp_path / "clone/tests"
    folder.mkdir(parents=True)
    for name in ("__init__.py", "session.py", "shared_data.py"):
        shutil.copy(Path(__file__).with_name(name), folder)
    (folder / "test_suite.py").write_text(SUITE)
    if data:
        (tmp_path / "shared/data").mkdir(parents=True)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-rs", "-p", "tests.session"],
        cwd=folder.parent,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),  # as for a job in the background
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines()[-1].startswith(outcome)
    assert ("../shared is absent" in done.stdout) or data
