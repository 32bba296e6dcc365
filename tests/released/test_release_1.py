"""What the first release stored works in every later one. Never edit its fixtures."""

import json
import shutil
from pathlib import Path

import pytest

import distivm

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "release-1"  # written by that release, from the graph of graph.store
SETTINGS = {"budget": 12, "target": 0.97}


@pytest.fixture(scope="module")
def problem():
    return distivm.load(STORED / "graph.store")


@pytest.fixture(scope="module")
def released():
    return json.loads((STORED / "result.json").read_text())


def test_its_store_opens_whole(problem, released):
    assert (problem.node_count, problem.arc_count) == (released["graph"]["nodes"], released["graph"]["edges"])
    evaluation = distivm.evaluate(problem, [seed["node"] for seed in released["seeds"]])
    assert evaluation.cost == released["cost"]
    assert released["benefit"]["lower"] <= evaluation.benefit <= released["optimum_upper"]


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.parquet"])
def test_its_results_are_seed_lists(name, released, capsys, monkeypatch):
    from distivm.cli import main

    command = f"distivm evaluate {STORED / 'graph.store'} --seeds {STORED / name} --json --cascades 2"
    monkeypatch.setattr("sys.argv", command.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    seeds = json.loads(capsys.readouterr().out)["seeds"]
    assert [seed["node"] for seed in seeds] == [seed["node"] for seed in released["seeds"]]


def test_its_unfinished_checkpoint_resumes(problem, released, tmp_path):
    shutil.copytree(STORED / "unfinished", tmp_path, dirs_exist_ok=True)
    played = []
    result = distivm.solve(problem, checkpoint=tmp_path, on_round=played.append, **SETTINGS)
    assert played[0].round == 2
    assert result.rounds[0].upper == released["rounds"][0]["upper"]
    assert result.certified_ratio >= min(SETTINGS["target"], released["certified_ratio"] - 0.005)
    assert result.benefit.lower <= released["optimum_upper"]
    assert result.optimum_upper >= released["benefit"]["lower"]


def test_its_finished_checkpoint_gives_its_answer(problem, released, tmp_path):
    shutil.copytree(STORED / "finished", tmp_path, dirs_exist_ok=True)
    result = distivm.solve(problem, checkpoint=tmp_path, **SETTINGS)
    assert sorted(result.seeds) == sorted(seed["node"] for seed in released["seeds"])
    assert result.benefit.lower == released["benefit"]["lower"]
    assert result.optimum_upper == released["optimum_upper"]
