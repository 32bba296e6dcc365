"""The relaxation and its branching on a made-up pool, against the exact optimum over all nodes."""

import highspy
import numpy as np
import pytest

from distivm.rules.branching import branch_and_bound
from distivm.rules.candidates import Candidates
from distivm.rules.objectives import Demands
from distivm.rules.pool import Lists, Pool
from distivm.rules.relaxation import Relaxation
from distivm.rules.seed_limits import Allowance
from tests.coverage import exact

PARTS, BUDGET = 3, 60


def made_up(rng, count):
    """Return a pool, its samples, the demands and the limits. Costs tie, are 0, or nearly fill the budget."""
    cost = rng.choice([0, 10, 10, 11, 20, 31, 59, 60], count).astype(float)
    place_of, unit = rng.integers(PARTS, size=count).astype(np.int32), rng.choice([0.01, 1, 1], PARTS)
    samples = [
        [rng.choice(count, rng.choice([2, 3, 8]), replace=False) for _ in range(20)] for _ in range(PARTS)
    ]
    lists = [
        Lists(np.cumsum([0, *map(len, part)]), np.concatenate(part).astype(np.int32)) for part in samples
    ]
    own = [rng.integers(3, size=count) * (place_of == part) * (1 + cost // 20) for part in range(PARTS)]
    worths = [unit[at] * (own[at] + np.bincount(lists[at].members, minlength=count)) for at in range(PARTS)]
    sizes, nodes, whole = np.full(PARTS, 20), [np.arange(count)] * PARTS, 40 * unit
    pool = Pool(
        sizes,
        unit,
        np.zeros(PARTS),
        nodes,
        worths,
        np.zeros(count),
        whole,
        lists,
        np.ones(count, bool),
        sizes,
    )
    aims = np.diag(1 / whole) if rng.integers(2) else np.ones((1, PARTS))
    floors = np.diag(1 / (whole * rng.uniform(0.1, 0.6, PARTS)))[: rng.integers(3)]
    least = np.array([rng.integers(2), 0, 0, 0])
    most = np.array([rng.choice([1, count]), rng.choice([2, count]), count, rng.choice([2, 4, 9])])
    first = np.flatnonzero(place_of == 0)
    cheapest = first[np.argsort(cost[first])[: least[0]]]
    allowance = Allowance(first[:0], np.ones(count, bool), cost, BUDGET, place_of, least, most, cheapest)
    return pool, (own, samples), Demands(np.zeros(len(aims)), aims, floors), allowance


def best_value(pool, own, samples, demands, allowance):
    """Return the best plan's value, or -inf if no plan meets the floors."""

    def describe(highs, chosen):
        highs.addConstr(exact.weighted(highs, chosen, allowance.cost) <= BUDGET)
        places = [*(allowance.place_of == part for part in range(PARTS)), np.ones(len(chosen))]
        for members, least, most in zip(places, allowance.least, allowance.most, strict=True):
            highs.addConstr(int(least) <= exact.weighted(highs, chosen, members) <= int(most))
        counts = [
            exact.weighted(highs, chosen, own[part]) + exact.touched(highs, chosen, samples[part])
            for part in range(PARTS)
        ]
        value = highs.addVariable()
        for aim in demands.aims:
            highs.addConstr(value <= exact.weighted(highs, counts, aim * pool.unit))
        for floor in demands.floors:
            highs.addConstr(exact.weighted(highs, counts, floor * pool.unit) >= 1)
        return value

    if (plan := exact.best_plan(len(allowance.cost), describe)) is None:
        return -np.inf
    hits = [sum(np.isin(sample, plan).any() for sample in part) for part in samples]
    return demands.value(pool.unit * (np.array(own)[:, plan].sum(axis=1) + hits))


def bounds_of(pool, demands, allowance, nodes, warn):
    """Return the bound of the root, and that of a search which is told of no plan and wants the very best."""
    relaxation = Relaxation(Candidates(pool, nodes), demands, allowance, 1.0, lambda: None, warn)
    relaxation.solve(relaxation.root, 20)
    root = relaxation.price().bound
    return root, branch_and_bound(relaxation, root, -np.inf, 1e-9, lambda: None).bound


@pytest.mark.parametrize(("count", "problems"), [(14, 25), (150, 5)])
def test_they_bound_every_plan_whichever_nodes_are_candidates(count, problems):
    rng, excess = np.random.default_rng(count), []
    for _ in range(problems):
        pool, raw, demands, allowance = made_up(rng, count)
        best = best_value(pool, *raw, demands, allowance)
        some = np.union1d(allowance.cheapest, rng.choice(count, count // 2))
        for nodes in (some, np.arange(count)):
            root, branched = bounds_of(pool, demands, allowance, nodes, pytest.fail)
            assert best <= branched <= root
        excess += [branched / best] if best > 0 else []
    assert np.median(excess) < 1.01


def test_where_highs_fails_they_say_so_and_still_hold(monkeypatch):
    def fail_at_times(highs):
        return highspy.HighsStatus.kError if rng.random() < 0.3 else run(highs)

    rng, run, warnings = np.random.default_rng(1), highspy.Highs.run, []
    problems = [made_up(rng, 14) for _ in range(8)]
    bests = [best_value(pool, *raw, demands, allowance) for pool, raw, demands, allowance in problems]
    monkeypatch.setattr(highspy.Highs, "run", fail_at_times)
    for best, (pool, _, demands, allowance) in zip(bests, problems, strict=True):
        assert best <= min(bounds_of(pool, demands, allowance, np.arange(14), warnings.append))
    assert warnings
