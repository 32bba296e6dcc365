"""A run resumes to the very same answer, and refuses a checkpoint that it cannot trust."""

import ctypes
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import distivm
from distivm.coverage.index import Index
from distivm.files.folders import LocalFolder
from distivm.solver import checkpoint, run
from tests.executors.support import BUDGET, DISTIVM, ROOT, answer, contents, crash_after, in_own_namespace
from tests.isolation import needs_offline


def die_at(point, graph_file, folder):
    """Solve, and be killed at a point of the second round."""
    owner, name = {
        "sampling": (Index, "take"),
        "selecting": (run, "iga"),
        "shard": (LocalFolder, "write"),
        "tally": (LocalFolder, "write"),
        "state.partial": (LocalFolder, "write"),
        "renaming": (os, "replace"),
        "sweeping": (checkpoint.Checkpoint, "_sweep"),
    }[point]
    real = getattr(owner, name)

    def fatal(*arguments):
        if name == "write":
            _, file, content = arguments
            if not file.startswith(point):
                return real(*arguments)
            Path(folder, "ivm", file).write_bytes(bytes(content)[: len(content) // 2])
        if name != "replace" or arguments[1] == Path(folder, "ivm", "state.json"):
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*arguments)

    problem = distivm.load(graph_file, probability=0.15)
    distivm.solve(problem, BUDGET, checkpoint=folder, on_round=lambda _: setattr(owner, name, fatal))


@pytest.mark.parametrize(
    "point", ["sampling", "selecting", "shard", "tally", "state.partial", "renaming", "sweeping"]
)
def test_a_killed_driver_resumes(graph_file, supercritical, tmp_path, notices, point):
    program = "import sys; from tests.executors.test_checkpoints import die_at; die_at(*sys.argv[1:])"
    died = subprocess.run([sys.executable, "-c", program, point, graph_file, tmp_path], cwd=ROOT)
    assert died.returncode == -signal.SIGKILL
    resumed = distivm.solve(supercritical, BUDGET, checkpoint=tmp_path)
    assert f"Resuming from round {2 if point == 'sweeping' else 1} " in notices.text
    assert answer(resumed) == answer(distivm.solve(supercritical, BUDGET))
    assert sorted(os.listdir(tmp_path / "ivm")) == ["lock", "state.json"]


@pytest.mark.parametrize("algorithm", ["ivm", "ivm-paper", "bct", "tiptop", "degree"])
@pytest.mark.parametrize("graph", ["problem", "supercritical"])
def test_a_run_that_crashes_after_every_round(request, graph, algorithm, tmp_path):
    problem, rounds = request.getfixturevalue(graph), []
    options = {"algorithm": algorithm, "target": 0.85, "epsilon": 0.3}
    options["budget"] = 2 if algorithm == "tiptop" else BUDGET  # HiGHS must finish: a clock cuts it anywhere
    expected = distivm.solve(problem, on_round=rounds.append, **options)
    for attempt in range(len(rounds)):
        limits = {"workers": 1 + attempt % 3, "memory_limit": "4MB" if attempt % 2 else None}
        crash_after(1, problem, checkpoint=tmp_path, **options, **limits)
    replayed = []
    resumed = distivm.solve(problem, checkpoint=tmp_path, on_round=replayed.append, **options)
    assert answer(resumed) == answer(expected)
    assert not replayed


def test_a_run_cut_short_is_taken_up_again(problem, on_threads, tmp_path):
    cut = distivm.solve(
        problem, BUDGET, checkpoint=tmp_path, on_round=lambda _: signal.raise_signal(signal.SIGTERM)
    )
    assert cut.stop_reason == "interrupted"
    assert answer(distivm.solve(problem, BUDGET, checkpoint=tmp_path)) == answer(on_threads())


@pytest.fixture
def folder(problem, tmp_path):
    crash_after(1, problem, checkpoint=tmp_path)
    return tmp_path


def assert_refused(folder, problem, message, budget=BUDGET, **options):
    saved = contents(folder)
    with pytest.raises(distivm.InputError, match=message):
        distivm.solve(problem, budget, checkpoint=folder, **options)
    assert contents(folder) == saved


@pytest.mark.parametrize(
    "change",
    [{"budget": 11}, {"model": "lt"}, {"algorithm": "bct"}, {"target": 0.8}, {"random_seed": 1}],
    ids=str,
)
def test_other_settings_are_refused(folder, problem, change):
    assert_refused(folder, problem, f"differs in {next(iter(change)).replace('_', ' ')}\\.", **change)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"reverse": True}, "graph"),
        ({"probability": 0.01}, "probabilities"),
        ({"cost": "degree"}, "costs"),
        ({"benefit": "random:0.5"}, "benefits"),
    ],
)
def test_another_problem_is_refused(folder, graph_file, change, named):
    other = distivm.load(graph_file.with_suffix(".txt"), **{"probability": "weighted-cascade"} | change)
    assert_refused(folder, other, f"another problem: it differs in {named}")


@pytest.mark.parametrize("pattern", ["state.json", "shard-*", "tally-*"])
@pytest.mark.parametrize("damage", ["emptied", "halved", "flipped"])
def test_damage_is_refused(folder, problem, pattern, damage):
    path = next(folder.glob(f"ivm/{pattern}"))
    image = bytearray(path.read_bytes())
    # In the state, the last digit of a time can change and leave the number as it was. A name cannot.
    image[image.find(b"certificate") if pattern == "state.json" else len(image) // 2] ^= 1
    path.write_bytes(image[: {"emptied": 0, "halved": len(image) // 2, "flipped": None}[damage]])
    assert_refused(folder, problem, f"is damaged: {path.name}")


def test_a_missing_shard_is_refused(folder, problem):
    next(folder.glob("ivm/shard-*")).unlink()
    assert_refused(folder, problem, "is missing or altered")


def test_a_newer_format_is_one_error(folder, graph_file):
    (folder / "ivm/state.json").write_text(json.dumps({"format_version": checkpoint.FORMAT_VERSION + 1}))
    command = [*DISTIVM, "solve", graph_file, f"--budget={BUDGET}", "--checkpoint", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    (error,) = (line for line in done.stderr.splitlines() if not line.startswith("note:"))
    assert "from a newer distivm" in error


def test_two_runs_cannot_share_a_folder(problem, tmp_path):
    def intrude(_):
        assert_refused(tmp_path, problem, "Another run is using")

    assert distivm.solve(problem, BUDGET, checkpoint=tmp_path, on_round=intrude).rounds


def test_the_users_own_files_are_left_alone(problem, tmp_path):
    for name in ("notes/state.json", "ivm/shard-notes.arrow"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("mine")
    own = contents(tmp_path)
    distivm.solve(problem, BUDGET, checkpoint=tmp_path)
    assert own.items() < contents(tmp_path).items()


def fill_the_disk(graph_file, folder):
    assert ctypes.CDLL(None).mount(b"tmpfs", os.fsencode(folder), b"tmpfs", 0, b"size=16m") == 0
    problem, ballast = distivm.load(graph_file, probability=0.15), Path(folder, "ballast")
    crash_after(1, problem, checkpoint=folder)
    saved = contents(Path(folder, "ivm"))
    ballast.write_bytes(bytes(shutil.disk_usage(folder).free - 4096))  # so that a write fails part-way
    message = f"Cannot write the checkpoint .*{os.strerror(errno.ENOSPC)}"
    with pytest.raises(distivm.DistivmError, match=message):
        distivm.solve(problem, BUDGET, checkpoint=folder)
    assert contents(Path(folder, "ivm")) == saved
    ballast.unlink()
    assert answer(distivm.solve(problem, BUDGET, checkpoint=folder)) == answer(distivm.solve(problem, BUDGET))


@needs_offline
def test_a_full_disk(graph_file, tmp_path):
    in_own_namespace(fill_the_disk, graph_file, tmp_path)


def two_stars():
    """The problem of the stored checkpoint: node 0 is worth 7, node 1 is worth 4, any other 1."""
    leaves = np.arange(2, 20)
    return distivm.load((np.where(leaves < 14, 0, 1), leaves), probability=0.5)


STORED = {"budget": 1, "target": 0.99}


@pytest.mark.parametrize("version", range(1, checkpoint.FORMAT_VERSION + 1))
def test_every_format_still_resumes(tmp_path, notices, version):
    shutil.copytree(ROOT / f"tests/fixtures/checkpoint-{version}", tmp_path, dirs_exist_ok=True)
    result = distivm.solve(two_stars(), checkpoint=tmp_path, **STORED)
    assert "Resuming from round 1 " in notices.text
    assert len(result.rounds) > 1
    assert [str(seed) for seed in result.seeds] == ["0"]
    assert result.benefit.lower <= 7 <= result.optimum_upper
    assert result.certified_ratio >= STORED["target"]
