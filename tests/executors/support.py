"""What the cluster tests share: answers to compare, waiting, processes and namespaces."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import distivm

ROOT = Path(__file__).parents[2]
DISTIVM = [sys.executable, "-m", "distivm"]
PATIENCE = 120  # seconds; only a failing test waits this long
BUDGET = 10
# No ratio of 1 can be proved, and on this graph the run goes on until it is stopped.
ENDLESS = ["--budget", "40", "--target", "1", "--memory-limit", "1GB"]


class Crash(Exception):
    pass


def answer(result):
    """All that must not depend on where, and in how many attempts, a run was made."""
    fields = result if isinstance(result, dict) else result.to_dict()
    names = ("seeds", "cost", "benefit", "optimum_upper", "certified_ratio", "stop_reason", "samples")
    rounds = [{**entry, "seconds": None} for entry in fields["rounds"]]
    return {name: fields[name] for name in names} | {"rounds": rounds}


def crash_after(rounds, problem, budget=BUDGET, **options):
    """Leave a checkpoint with so many rounds in it."""
    played = []

    def on_round(entry):
        played.append(entry)
        if len(played) == rounds:
            raise Crash

    with contextlib.suppress(Crash):
        distivm.solve(problem, budget, on_round=on_round, **options)
    assert len(played) == rounds


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found


def read_until(process, text):
    """Read the process's stderr up to a line that holds the text."""
    lines = []
    for line in process.stderr:
        lines.append(line)
        if text in line:
            return
    raise AssertionError(f"the process ended without saying {text!r}:\n{''.join(lines)}")


@contextlib.contextmanager
def running(command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def live_processes():
    """Return the command line of each process in sight, by id. A zombie has none."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with contextlib.suppress(OSError):
            if line := path.read_bytes():
                found[int(path.parent.name)] = line.replace(b"\0", b" ").decode(errors="replace")
    return found


def in_own_namespace(function, *arguments):
    """Call a test module's function where no other cluster, port, mount or process is in sight."""
    module = Path(function.__code__.co_filename).stem
    program = f"import sys; from tests.executors.{module} import {function.__name__} as f; f(*sys.argv[1:])"
    with tempfile.TemporaryDirectory(dir="/tmp") as short:  # Ray's socket paths hold 107 bytes
        done = subprocess.run(
            [ROOT / "tests/offline", sys.executable, "-c", program, *map(str, arguments)],
            cwd=ROOT,
            env=os.environ | {"RAY_TMPDIR": short},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=3 * PATIENCE,
        )
    assert done.returncode == 0, done.stdout
