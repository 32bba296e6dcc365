"""The knapsack in whole nodes, against every subset, and against an exact programme on hard inputs."""

import numpy as np
import pytest

import distivm
from distivm.coverage.knapsack import Knapsack
from tests.coverage.exact import best_by_cost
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


@pytest.mark.parametrize("floor", [0, 1.1])
def test_it_bounds_every_set_and_is_tight(floor):
    rng, excess, fractional = np.random.default_rng(0), [], []
    for _ in range(400):
        worth, cost, budget = made_up(rng)
        best, bound = 1 + (MEMBER @ worth)[MEMBER @ cost <= budget].max(), over_floor(worth, cost, floor)
        assert best <= bound.pack(budget).value * (1 + 1e-12)
        excess.append(bound.pack(budget).value / best)
        fractional.append(bound.in_fractions(budget).value / best)
    assert floor or (np.mean(excess) < 1.002 and np.mean(fractional) > 1.02)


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


def test_a_cheaper_node_of_the_same_rounded_cost_is_not_forgotten(tmp_path):
    """62 nodes of the second kind and the last node cost 2,047.92, and are worth 63.838."""
    kinds = [
        (32.99, 1, 64),
        (32.01, 0.999, 64),
        *((70.5 + step, 2, 25) for step in range(10)),
        (63.3, 1.9, 1),
    ]
    cost, worth = (np.repeat([kind[at] for kind in kinds], [kind[2] for kind in kinds]) for at in (0, 1))
    assert over_floor(worth, cost, 0).pack(2048.0).value >= 1 + 63.838 - 1e-9

    rows = (f"{node},{price},{value}\n" for node, (price, value) in enumerate(zip(cost, worth, strict=True)))
    (tmp_path / "nodes.csv").write_text("node,cost,benefit\n" + "".join(rows))
    problem = distivm.load([(0, 1)], probability=0, nodes=tmp_path / "nodes.csv")
    result = distivm.solve(problem, 2048, workers=1)
    assert result.optimum_upper >= 63.838 - 1e-9
    assert result.certified_ratio <= result.benefit / 63.838 + 1e-9


# The knapsack cuts its budget into 2,048 cells, and packs whole at most 192 nodes of over 32 cells each.
# These families have more than that. Their costs are in twentieths of a cell.
CELL = 20
BUDGET = 2048 * CELL


def same_cell(rng):
    """The best nodes of a cell are at its dear end, and larger nodes crowd them out of the programme."""
    cell, fillers = rng.integers(32, 50), rng.integers(150, 300)
    large = rng.integers(2.1 * cell * CELL, 2.5 * cell * CELL, fillers)
    odd = rng.integers(cell * CELL, 2 * cell * CELL, 3)
    cost = np.concatenate([np.repeat([cell * CELL + CELL - 1, cell * CELL], 70), large, odd])
    worth = [np.repeat([1, 0.999], 70), np.full(fillers, 2.0), 0.97 * odd / (cell * CELL)]
    return np.concatenate(worth), cost


def ties(rng):
    cost = rng.choice(rng.integers(30 * CELL, 300 * CELL, 30), 600)
    return cost * rng.choice([1.0, 1.0, 0.99], 600), cost


def nearly_proportional(rng):
    cost = rng.integers(31 * CELL, rng.choice([40, 200, 1500]) * CELL, 500)
    return cost + rng.choice([-1, 1]) * 5.0 * CELL + rng.random(500), cost


def near_the_budget(rng):
    cost = BUDGET // rng.choice([1, 2, 3, 63, 64, 65], 400) + rng.integers(-2, 3, 400)
    return cost * rng.uniform(0.98, 1, 400), cost


def free_and_cheap(rng):
    worth, cost = same_cell(rng)
    small = rng.choice([0, 0, 1, CELL, 31 * CELL], 12)
    return np.append(worth, rng.normal(0.02, 0.02, 12) * (1 + small / CELL)), np.append(cost, small)


FAMILIES = [same_cell, ties, nearly_proportional, near_the_budget, free_and_cheap]


@pytest.mark.parametrize("family", FAMILIES)
def test_past_its_size_limits_it_bounds_the_exact_optimum_and_cost(family):
    rng, excess = np.random.default_rng(2), []
    for _ in range(12):
        worth, cost = family(rng)
        best = 1 + best_by_cost(worth, cost, BUDGET + CELL)
        scale = rng.choice([1, 0.1, 1e-7, 3e5])  # most of these make the costs inexact
        rates = worth[cost > 0] / cost[cost > 0] / scale
        for floor in (0, np.quantile(rates, 0.3), np.quantile(rates, 0.9)):
            bound = over_floor(worth, cost * scale, floor)
            for budget in (BUDGET, BUDGET + 1, BUDGET - 1, rng.integers(BUDGET)):
                value = bound.pack(budget * scale * (1 + 1e-13)).value
                assert best[budget] <= value * (1 + 1e-12)
                assert value <= bound.in_fractions(budget * scale * (1 + 1e-13)).value
                excess += [value / best[budget]] if not floor and budget == BUDGET else []
            for score in (best[BUDGET], best[BUDGET // 2], rng.uniform(best[0], best[BUDGET])):
                least = np.searchsorted(best, score)
                assert bound.cheapest(score, 2 * BUDGET * scale) <= least * scale * (1 + 1e-12)
    assert max(excess) < 1.035  # rounding down takes up to one cell off a cost of 32 cells
