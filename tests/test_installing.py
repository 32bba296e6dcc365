"""The package as users install it: outside the checkout, and perhaps where nothing can be written."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    shutil.copytree(ROOT / "distivm", folder / "distivm", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def install(tmp_path, requirement):
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", tmp_path / "site"]
    run(sys.executable, "-m", "pip", "install", *flags, requirement)
    (tmp_path / "edges.txt").write_text("source target p\na b 1\nb c 1\n")


def solve(tmp_path, *flags, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(tmp_path / "site"), **variables}
    where = run(
        sys.executable, "-c", "import distivm; print(distivm.__file__)", env=environment, cwd=tmp_path
    )
    assert Path(where.stdout).is_relative_to(tmp_path / "site")
    command = [tmp_path / "site/bin/distivm", "solve", "edges.txt", "--budget", 1, "--json", *flags]
    done = run(*command, env=environment, cwd=tmp_path)
    assert json.loads(done.stdout)["seeds"] == [{"node": "a", "cost": 1, "gain": 3}]
    return done.stderr


def test_a_wheel_in_a_read_only_place_compiles_once(tmp_path, source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    install(tmp_path, *source.glob("dist/*.whl"))
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    for package in (tmp_path / "site/distivm").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    variables = {"XDG_CACHE_HOME": str(tmp_path / "edges.txt"), "TMPDIR": str(tmp_path)}
    assert "Compiling kernels" in solve(tmp_path, "--report", "plan.html", **variables)
    assert "Compiling kernels" not in solve(tmp_path, "--report", "plan.html", **variables)


def test_a_git_url(tmp_path, source):
    git = ["git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Add the package"]):
        run(*git, *step)
    install(tmp_path, f"git+{source.as_uri()}")
    assert "round 1" in solve(tmp_path, NUMBA_DISABLE_JIT="1")  # the wheel's test compiles
