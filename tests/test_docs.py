"""Every `sh` and `python` block of the README and docs/ runs, page by page, and every link leads somewhere.

A `text` block is output, or needs what a test cannot have: a cloud, a download, or minutes.
"""

import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from distivm.cli.flags import KNOWN
from tests.isolation import needs_offline
from tests.shared_data import DATA, needs_shared

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SETUP = ("make ", "pip install ")  # CI's own steps, and tests/test_installing.py, run these


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


def runnable(page):
    if any("--ray" in code for _, code in blocks(page)):
        return pytest.param(page, id=f"{page.stem}-with-ray", marks=needs_offline)
    return pytest.param(page, id=page.stem)


@pytest.mark.parametrize("page", [runnable(page) for page in PAGES if blocks(page)])
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    with tempfile.TemporaryDirectory(dir="/tmp") as short:
        environment = os.environ | {
            "PATH": path,
            "RAY_TMPDIR": short,
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }
        for language, code in blocks(page):
            if code.startswith("curl "):  # the next test has a copy of the download
                continue
            script = "\n".join(line for line in code.splitlines() if not line.startswith(SETUP))
            command = ["sh", "-ec", script] if language == "sh" else [sys.executable, "-c", script]
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"


@needs_shared
def test_the_example_with_no_log_runs_on_a_public_graph(tmp_path):
    (example,) = (code for page in PAGES for _, code in blocks(page) if code.startswith("curl "))
    download, command = example.splitlines()
    shutil.copy(DATA / "graphs" / download.rpartition("/")[2], tmp_path)
    environment = os.environ | {
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    }
    done = subprocess.run(
        ["sh", "-ec", command], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "warning:" not in done.stderr
    assert "Recruit 20 people" in done.stdout
    assert f"{0.2 * 1005 / 24929:.3g} on every arc" in done.stdout  # SNAP's counts, less 642 self-loops
    assert len((tmp_path / "seeds.csv").read_text().splitlines()) == 21


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_make_targets_exist(page):
    for file, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)(.*?)\)", page.read_text())
    ):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
    for name in re.findall(r"(?:^|`)make (\w+)", page.read_text(), re.MULTILINE):
        assert f"\n{name}:" in (ROOT / "Makefile").read_text()


def test_every_flag_is_documented():
    import distivm.cli.commands  # noqa: F401  (declares the flags)

    manual = "".join(page.read_text() for page in PAGES)
    assert not [name for name in KNOWN.keys() - {"graph"} if f"--{name.replace('_', '-')}" not in manual]


def test_only_the_developers_page_names_the_data_beside_the_clone():
    assert [page.name for page in PAGES if "../shared" in page.read_text()] == ["development.md"]


def test_the_layout_table_has_every_part_of_the_package_and_no_other():
    table = re.search(r"^\| In `distivm/`.*?\n\n", (ROOT / "docs/development.md").read_text(), re.S | re.M)[0]
    listed = {
        name for row in table.splitlines()[2:-1] for name in re.findall(r"`(\w+)/?`", row.split("|")[1])
    }
    parts = {path.relative_to(ROOT / "distivm").parts[0] for path in ROOT.glob("distivm/**/*.py")}
    assert listed == {part.removesuffix(".py") for part in parts} - {"__init__", "__main__"}


def test_every_file_that_the_developers_page_names_exists():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/development.md").read_text())
    assert named
    assert [
        name for name in named if not any(ROOT.glob(f"distivm/**/{name}")) and not (ROOT / name).exists()
    ] == []
