"""What the second release stored works in every later one. Never edit its fixtures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import distivm
from tests.cli.running import runner

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "release-2"  # all written by that release; graph.store is its demo
# Each has a checkpoint of format 2 from after round 1, one from the end, and the result. In `cap` and
# `sentinels` the cascades are supercritical, and the stored samples were cut short in that way.
RUNS = {
    "plain": ("graph.store", {"budget": 2000, "target": 0.96}),
    "goal": ("graph.store", {"goal": 4000, "target": 0.9}),
    "campaign": (
        "graph.store",
        {"budget": 2000, "target": 0.95, "acceptance": 0.6, "steps": 3, "include": ["bake_kim"]},
    ),
    "cap": ("giant.store", {"budget": 20, "target": 0.97}),
    "sentinels": ("hubs.store", {"budget": 30, "target": 0.9}),
}


def stored(name):
    return json.loads((STORED / name).read_text())


def seeds_of(fields):
    return [seed["node"] for seed in fields["seeds"]]


@pytest.fixture
def command(monkeypatch, capsys):
    monkeypatch.chdir(STORED)
    return runner(monkeypatch, capsys)


@pytest.mark.parametrize("name", ["result.json", "result.csv", "result.parquet", "result.xlsx"])
def test_its_results_are_seed_lists(name, command):
    fields, released = command(f"evaluate graph.store --seeds {name} --json").json, stored("result.json")
    assert (seeds_of(fields), fields["cost"]) == (seeds_of(released), released["cost"])
    assert released["benefit"]["lower"] <= fields["benefit"]["estimate"] <= released["optimum_upper"]


@pytest.mark.parametrize("name", ["learned.csv", "learned.parquet", "learned.store"])
def test_its_learned_probabilities_open(name):
    """Within one step, a lone seed wins itself and the sum of its links' probabilities."""
    links = pq.read_table(STORED / "learned.parquet").to_pandas()
    problem, hub = distivm.load(STORED / name), links["source"].mode()[0]
    assert problem.arc_count == len(links)
    found = distivm.evaluate(problem, [hub], steps=1, cascades=20_000).benefit
    exact = 1 + np.sum(links["probability"][links["source"] == hub])
    assert found.estimate == pytest.approx(exact, abs=5 * found.standard_error)


def resume(name, stage, folder):
    store, settings = RUNS[name]
    shutil.copytree(STORED / name / stage, folder, dirs_exist_ok=True)
    played = []
    result = distivm.solve(
        distivm.load(STORED / store), checkpoint=folder, on_round=played.append, **settings
    )
    return result, played, stored(f"{name}/result.json")


@pytest.mark.parametrize("name", RUNS)
def test_its_unfinished_checkpoint_resumes(name, tmp_path):
    result, played, released = resume(name, "unfinished", tmp_path)
    assert played[0].round == 2
    assert result.rounds[0].upper == released["rounds"][0]["upper"]
    assert result.stop_reason == "target"
    assert result.certified_ratio >= RUNS[name][1]["target"]
    if name == "goal":
        assert result.benefit.lower >= RUNS[name][1]["goal"]
        assert result.cost_lower <= released["cost"]
        assert result.cost >= released["cost_lower"]
    else:
        assert result.benefit.lower <= released["optimum_upper"]
        assert result.optimum_upper >= released["benefit"]["lower"]


@pytest.mark.parametrize("name", RUNS)
def test_its_finished_checkpoint_gives_its_answer(name, tmp_path):
    result, played, released = resume(name, "finished", tmp_path)
    assert not played
    assert sorted(result.seeds) == sorted(seeds_of(released))
    assert result.benefit.lower == released["benefit"]["lower"]
    assert result.optimum_upper == released["optimum_upper"]
    assert result.certified_ratio == released["certified_ratio"]
