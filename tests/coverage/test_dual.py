"""The dual and the integer programme on a shortlist, against the exact optimum over all nodes."""

import numpy as np
import pytest

from distivm.coverage.dual import dual_bound
from distivm.coverage.programme import reduce_programme, solve_programme
from distivm.coverage.shortlist import InvertedLists, Shortlist
from distivm.coverage.storage import Storage
from distivm.runtime.threads import ThreadPool
from tests.coverage import exact
from tests.coverage.test_knapsack import BUDGET, free_and_cheap, same_cell


def few_seeds(rng):
    """A few dear nodes fit, and they overlap heavily."""
    cost = rng.choice(
        [0, BUDGET // 2 + 1, BUDGET // 3, BUDGET // 5, BUDGET], 24, p=[0.05, 0.2, 0.3, 0.4, 0.05]
    )
    samples = [rng.choice(24, rng.integers(2, 6), replace=False) for _ in range(60)]
    return rng.random(24) * rng.integers(2), cost, samples, 1.0


def crowded_samples(rng):
    """A sample holds more of the chosen nodes than the descent's slope can count."""
    samples = [rng.choice(60, rng.choice([2, 3, 50]), replace=False) for _ in range(50)]
    return rng.random(60) / 10, np.full(60, BUDGET // 14), samples, 1.0


def many_dear(rng):
    """More dear nodes are near the margin than the knapsack packs whole."""
    worth, cost = (same_cell, free_and_cheap)[rng.integers(2)](rng)
    return worth.clip(0), cost, [rng.choice(len(cost), 2, replace=False) for _ in range(30)], 1e-4


def shortlist_of(own, cost, samples, unit, floor):
    """List the nodes whose whole worth per cost reaches the floor, in two groups of samples."""
    counts = np.bincount(np.concatenate(samples), minlength=len(cost))
    listed = own + unit * counts >= floor * cost
    nodes, groups = np.flatnonzero(listed), [(0, len(samples) // 2), (len(samples) // 2, len(samples))]
    lists = [[at for at in range(*group) if node in samples[at]] for group in groups for node in nodes]
    ends = np.cumsum([0, *map(len, lists)])
    starts = np.array([ends[: len(nodes) + 1], ends[len(nodes) :]])
    inverted = InvertedLists(starts, np.concatenate(lists).astype(np.uint32))
    figures = cost[nodes].astype(float), own[nodes], counts[nodes], own[nodes], np.full(len(nodes), unit)
    others = floor * (not listed.all()), float(cost[~listed].min(initial=2 * BUDGET))
    return Shortlist(nodes, 0, *figures, inverted, groups, unit, *others, np.full(len(nodes), np.inf))


def touches_of(plan, samples):
    return np.array([np.isin(sample, plan).sum() for sample in samples]).clip(max=2).astype(np.uint8)


def best_plan(own, cost, samples, unit):
    def describe(highs, chosen):
        highs.addConstr(exact.weighted(highs, chosen, cost) <= BUDGET)
        return exact.weighted(highs, chosen, own) + unit * exact.touched(highs, chosen, samples)

    return exact.best_plan(len(cost), describe)


@pytest.mark.parametrize("family", [few_seeds, crowded_samples, many_dear])
def test_they_bound_the_optimum_from_any_start(family):
    rng, excess = np.random.default_rng(0), []
    for _ in range(6):
        own, cost, samples, unit = problem = family(rng)

        def score(plan, own=own, samples=samples, unit=unit):
            return own[plan].sum() + unit * np.count_nonzero(touches_of(plan, samples))

        # The samples are too slight to matter, and a set's own worth is a lower bound.
        if family is many_dear:
            best = exact.best_by_cost(own, cost, BUDGET)[-1]
        else:
            best = score(best_plan(*problem))
        for share in (0, 0.4):
            rates = (own + unit * np.bincount(np.concatenate(samples), minlength=len(cost))) / cost.clip(1)
            shortlist = shortlist_of(*problem, np.quantile(rates, share) * bool(share))
            slots = rng.permutation(len(shortlist.nodes))
            start = slots[shortlist.cost[slots].cumsum() <= BUDGET]
            plan, limits = shortlist.nodes[start], (float(BUDGET), best * rng.choice([0, 1e-3]))
            with ThreadPool(1) as pool:
                rest = Storage(1 << 20), pool, lambda: None
                dual = dual_bound(shortlist, touches_of(plan, samples), score(plan), *limits, *rest)
            assert best <= min(dual.bound, dual.knapsack.pack(float(BUDGET)).value) * (1 + 1e-12)
            if family is many_dear:
                continue
            programme = reduce_programme(shortlist, dual.knapsack, BUDGET, score(plan), 10)
            for tolerance in (0.0, 0.2 * best):  # HiGHS stops early at the second
                _, bound = solve_programme(
                    programme, shortlist, start, score(plan), BUDGET, tolerance, 10, lambda: None, pytest.fail
                )
                assert best <= bound
                excess += [] if share or tolerance else [bound / best]
    assert max(excess, default=1) < 1 + 1e-5
