"""What the last release of 0.1.0 stored works in every later one. Never edit its fixtures."""

import json
import shutil
from pathlib import Path

import pytest

import distivm

STORED = Path(__file__).parents[1] / "fixtures/release-3"
GROUPS = {str(node): "abc"[node % 3] for node in range(80)}
# Each has a checkpoint of format 3 from after round 1, one from the end, and the result.
# `bare` ran on bare.store, which has no probabilities; the others ran on graph.store.
RUNS = {
    "plain": {"budget": 12, "target": 0.95},
    "goal": {"goal": 80, "target": 0.9},
    "capped": {"budget": 12, "target": 0.95, "max_seeds": 3},
    "fair": {"budget": 12, "target": 0.85, "group": GROUPS, "fair": True},
    "bare": {"budget": 12, "target": 0.98},
}


def resume(name, stage, folder):
    shutil.copytree(STORED / name / stage, folder, dirs_exist_ok=True)
    problem = distivm.load(STORED / "graph.store")
    if name == "bare":
        problem = distivm.load(STORED / "bare.store", probability="weighted-cascade")
    played = []
    result = distivm.solve(problem, checkpoint=folder, on_round=played.append, **RUNS[name])
    return result, played, json.loads((STORED / name / "result.json").read_text())


@pytest.mark.parametrize("name", RUNS)
def test_its_unfinished_checkpoint_resumes(name, tmp_path):
    result, played, released = resume(name, "unfinished", tmp_path)
    assert played[0].round == 2
    assert result.rounds[0].upper == released["rounds"][0]["upper"]
    assert result.certified_ratio >= RUNS[name]["target"]
    if name == "goal":
        assert result.cost_lower <= released["cost"]
        assert result.cost >= released["cost_lower"]
    elif name == "fair":
        assert result.least_share.lower <= released["least_share"]["upper"]
        assert result.least_share.upper >= released["least_share"]["lower"]
    else:
        assert result.benefit.lower <= released["optimum_upper"]
        assert result.optimum_upper >= released["benefit"]["lower"]


@pytest.mark.parametrize("name", RUNS)
def test_its_finished_checkpoint_gives_its_answer(name, tmp_path):
    result, played, released = resume(name, "finished", tmp_path)
    assert not played
    assert sorted(result.seeds) == sorted(seed["node"] for seed in released["seeds"])
    assert result.benefit.lower == pytest.approx(released["benefit"]["lower"], rel=1e-12)
    assert result.certified_ratio == pytest.approx(released["certified_ratio"], rel=1e-12)


def test_its_store_with_no_probabilities_asks_for_some():
    problem = distivm.load(STORED / "bare.store")
    assert (problem.node_count, problem.arc_count) == (80, 240)
    with pytest.raises(distivm.InputError, match="no probabilities"):
        distivm.solve(problem, 12)


@pytest.mark.parametrize(("store", "advises"), [("graph.store", True), ("convention.store", False)])
def test_its_stores_tell_a_convention_from_an_estimate(store, advises):
    found = distivm.evaluate(distivm.load(STORED / store), ["0"], scenarios="none").explain()
    assert (found.net is not None) == advises


def test_its_comparison_and_evaluation_still_hold():
    problem = distivm.load(STORED / "graph.store")
    comparison = json.loads((STORED / "comparison.json").read_text())
    for row, seeds in zip(comparison["rows"], comparison["seeds"], strict=True):
        assert distivm.evaluate(problem, seeds).benefit == pytest.approx(row["estimate"], rel=0.05)
    evaluation = json.loads((STORED / "evaluation.json").read_text())
    found = distivm.evaluate(problem, [seed["node"] for seed in evaluation["seeds"]])
    assert found.benefit == pytest.approx(evaluation["benefit"]["estimate"], rel=0.02)
