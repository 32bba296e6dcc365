from pathlib import Path

import pytest

import distivm

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def in_root(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.fixture(scope="session")
def demo():
    return distivm.load(ROOT / "configs/demo/edges.csv", nodes=ROOT / "configs/demo/nodes.csv")


@pytest.fixture(scope="session")
def plan(demo):
    return distivm.solve(demo, 2000, target=0.95)


@pytest.fixture
def command(monkeypatch, capsys, in_root):
    """Run the command line in this process. Return its status, stdout and stderr."""
    import logging

    from distivm.cli import main

    log = logging.getLogger("distivm")
    monkeypatch.setattr(log, "propagate", log.propagate)  # the command line turns it off

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["distivm", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run
