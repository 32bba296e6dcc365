"""What holds of every run, over random combinations of options. A fake clock counts the checks."""

import itertools
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import distivm
from distivm.solver import limits
from tests.answers import answer_of

DEMO = Path(__file__).parents[2] / "configs/demo"
QUESTIONS = [
    {"budget": 2000},
    {"budget": 300},
    {"goal": 2500},
    {"budget": 300, "algorithm": "tiptop"},
    {"budget": 2000, "max_seeds": 8},
    {"budget": 2000, "group": "group", "fair": True, "acceptance": 1, "organic": 0},
    {"budget": 2000, "group": "group", "min_reach": 0.03},
    {"budget": 1000, "group": "group", "quota": "jazz=3.."},
]
CAMPAIGNS = {"acceptance": 0.7, "steps": 2, "organic": 0.01, "group": "group", "scenarios": "0.5x"}
NUMBERS = range(len(QUESTIONS))


@cache
def demo():
    return distivm.load(DEMO / "edges.csv", nodes=DEMO / "nodes.csv")


def options_of(number):
    chance = np.random.default_rng(number)
    campaign = {name: value for name, value in CAMPAIGNS.items() if chance.random() < 0.3}
    return campaign | QUESTIONS[number] | {"random_seed": number, "workers": 1}


@pytest.fixture
def ticks(monkeypatch):
    """Each look at the clock takes a second, so a time limit falls at the same step in every run."""
    seconds = itertools.count()
    monkeypatch.setattr(limits, "working_clock", lambda: next(seconds))


def assert_in_order(result):
    assert result.benefit.lower <= result.benefit.estimate <= result.optimum_upper
    assert 0 <= result.certified_ratio <= 1
    assert sum(result.seed_gains) == pytest.approx(result.benefit.estimate)
    if share := result.least_share:
        assert share.lower <= share.estimate <= share.upper
    for group in result.groups:
        assert group.share.lower <= group.share.estimate <= 1
    for scenario in result.scenarios:
        assert scenario.benefit.lower <= scenario.benefit.estimate <= scenario.optimum_upper
    for entry in result.rounds:
        assert entry.lower is None or entry.lower <= entry.estimate <= entry.upper


@pytest.mark.usefixtures("ticks")
@pytest.mark.parametrize("number", NUMBERS)
def test_more_time_never_proves_less_and_spare_time_changes_nothing(number):
    options = options_of(number) | {"target": 0.9}
    free = distivm.solve(demo(), **options)
    needed = free.seconds["solve"]
    runs = [distivm.solve(demo(), time_limit=share * needed, **options) for share in (1e-6, 0.3, 0.7, 1.5)]
    for result in runs:
        assert_in_order(result)
    assert runs[0].stop_reason == "time_limit"
    assert (ratios := [result.certified_ratio for result in runs]) == sorted(ratios)
    assert answer_of(runs[-1]) == answer_of(free)


@pytest.mark.parametrize("number", NUMBERS)
def test_a_higher_target_never_proves_less(number):
    targets = (0.5, 0.85, 0.9, 0.91, 0.95) if number < 4 else (0.85, 0.9, 0.91)
    runs = [distivm.solve(demo(), target=target, **options_of(number)) for target in targets]
    for result in runs:
        assert_in_order(result)
    assert (ratios := [result.certified_ratio for result in runs]) == sorted(ratios)


@pytest.mark.usefixtures("ticks")
@pytest.mark.parametrize("rules", [{}, {"max_seeds": 8}])
def test_a_target_out_of_reach_proves_what_a_lower_one_does_in_the_same_time(rules):
    modest = distivm.solve(demo(), 2000, target=0.9, workers=1, **rules)
    bold = distivm.solve(
        demo(), 2000, target=0.9999, workers=1, time_limit=1.5 * modest.seconds["solve"], **rules
    )
    assert bold.stop_reason == "time_limit"
    assert bold.certified_ratio >= modest.certified_ratio
    assert bold.benefit == pytest.approx(modest.benefit, rel=0.05)
