"""The knapsack in whole nodes, against every subset."""

import numpy as np
import pytest

from distivm.coverage import knapsack
from distivm.coverage.knapsack import Knapsack
from tests.naive import subsets

MEMBER = subsets(12)


def made_up(rng):
    cost = rng.choice([0, 0.05, 1, 1, 2.5, 4, 6], 12)
    cost = cost * (1 + rng.random(12) * rng.integers(2))
    return (cost + 0.2) * rng.lognormal(0, rng.choice([0, 0.1, 0.6]), 12), cost, float(rng.uniform(1, 12))


def over_floor(worth, cost, floor):
    listed = worth >= floor * cost
    least = cost[~listed].min(initial=np.inf)
    return Knapsack(
        1.0, np.flatnonzero(listed), worth[listed], cost[listed], floor * (not listed.all()), least
    )


@pytest.mark.parametrize("most_whole", [2, 192])
@pytest.mark.parametrize("floor", [0, 1.1])
def test_it_bounds_every_set_and_is_tight(monkeypatch, floor, most_whole):
    monkeypatch.setattr(knapsack, "_MOST_WHOLE", most_whole)
    rng, excess, fractional = np.random.default_rng(0), [], []
    for _ in range(400):
        worth, cost, budget = made_up(rng)
        best, bound = 1 + (MEMBER @ worth)[MEMBER @ cost <= budget].max(), over_floor(worth, cost, floor)
        assert best <= bound.pack(budget).value * (1 + 1e-12)
        excess.append(bound.pack(budget).value / best)
        fractional.append(bound.in_fractions(budget).value / best)
    assert floor or most_whole == 2 or (np.mean(excess) < 1.002 and np.mean(fractional) > 1.02)


@pytest.mark.parametrize("floor", [0, 1.1])
def test_the_least_cost_of_a_score(floor):
    rng, shares = np.random.default_rng(1), []
    for _ in range(150):
        worth, cost, _ = made_up(rng)
        score = 1 + rng.uniform(0.1, 0.9) * worth.sum()
        least, found = (
            (MEMBER @ cost)[1 + MEMBER @ worth >= score].min(),
            over_floor(worth, cost, floor).cheapest(score, 100.0),
        )
        assert found <= least * (1 + 1e-12)
        shares.append(found / least if least else 1.0)
    assert floor or np.mean(shares) > 0.99
