"""Adopters, refusals, a deadline and a goal, in random combinations, against brute force."""

from functools import cache

import numpy as np
import pytest

import distivm
from tests import naive, outcomes

DELTA, COUNT, SLACK = 0.2, 150, 1e-9


@cache
def instances(model):
    """Return problems, their keywords, and the cost and worth of every set; a barred set costs inf."""
    rng, made = np.random.default_rng(23), []
    for _ in range(COUNT):
        tiny = naive.random_tiny(rng, model)
        _, campaign = outcomes.random_campaign(rng, tiny, model)
        cost = naive.subsets(len(tiny.cost)) @ np.array(tiny.cost, float)
        cost[np.arange(len(cost)) & naive.mask_of(campaign.get("adopted", [])) > 0] = np.inf
        made.append((tiny.load(), campaign, cost, outcomes.worth_of_every_set(tiny, **campaign)))
    return made


def options_for(number):
    return {"delta": DELTA, "random_seed": number, "workers": 1}


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_two_enumerations_agree(model):
    rng = np.random.default_rng(0)
    for _ in range(10):
        tiny = naive.random_tiny(rng, model)
        seeds, campaign = outcomes.random_campaign(rng, tiny, model)
        every = outcomes.worth_of_every_set(tiny, **campaign)
        assert every[naive.mask_of(seeds)] == pytest.approx(outcomes.worth(tiny, seeds, **campaign))


@pytest.mark.parametrize("model", ["ic", "lt"])
@pytest.mark.parametrize("algorithm", ["ivm", "tiptop", "bct", "degree"])
def test_bounds_under_a_budget(model, algorithm):
    failures, chosen = 0, instances(model)[: COUNT if algorithm == "ivm" else 30]
    for number, (problem, campaign, cost, worth) in enumerate(chosen):
        result = distivm.solve(problem, 2.5, algorithm=algorithm, **campaign, **options_for(number))
        found, best = naive.mask_of(result.seeds), worth[cost <= 2.5].max()
        assert cost[found] <= 2.5
        assert result.benefit == pytest.approx(worth[found], abs=6 * result.benefit.standard_error + 0.02)
        assert algorithm == "degree" or worth[found] >= 0.4 * best
        failures += result.benefit.lower > worth[found] + SLACK or result.optimum_upper < best - SLACK
    assert failures <= DELTA * len(chosen) / 4  # the bounds are far from tight


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_least_cost_of_a_goal(model):
    rng, failures, near = np.random.default_rng(5), 0, 0
    for number, (problem, campaign, cost, worth) in enumerate(instances(model)):
        if not (goal := worth[cost < np.inf].max() * rng.uniform(0.1, 0.9)):
            continue
        result = distivm.solve(problem, goal=goal, **campaign, **options_for(number))
        found, least = naive.mask_of(result.seeds), cost[worth >= goal].min()
        assert result.benefit.lower >= goal
        assert result.cost == cost[found]
        assert result.certified_ratio == pytest.approx(result.cost_lower / result.cost if result.cost else 1)
        assert (result.stop_reason == "target") == (result.certified_ratio >= 0.9)
        failures += result.benefit.lower > worth[found] + SLACK or result.cost_lower > least + SLACK
        near += result.cost <= least + SLACK
    assert failures <= DELTA * COUNT / 4
    assert near >= 0.8 * COUNT


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_a_goal_past_everyone_gives_the_most_attainable(model):
    for problem, campaign, cost, worth in instances(model)[:20]:
        most = worth[cost < np.inf].max()
        with pytest.raises(distivm.InputError, match="most attainable") as refusal:
            distivm.solve(problem, goal=1.1 * most + 0.1, **campaign)
        named = str(refusal.value).partition(". Give")[0].split()[-1]
        assert float(named) == pytest.approx(most, rel=0.02)
