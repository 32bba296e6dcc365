"""Selection and the dual bound against plain greedy and the linear programme, on made-up samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from distivm.coverage.dual import _has_settled, dual_bound
from distivm.coverage.index import Index
from distivm.coverage.margin import CountedWorth
from distivm.coverage.selection import BudgetedCoverage, Valuation, iga
from distivm.coverage.storage import Storage
from distivm.coverage.swaps import improve
from distivm.runtime.arrays import read_only
from distivm.runtime.threads import ThreadPool
from distivm.sampling.batches import wrap
from tests.naive import mask_of, subsets

NONE = np.empty(0, np.int64)


def made_up(seed, nodes, count):
    rng = np.random.default_rng(seed)
    popularity = rng.pareto(1.2, nodes) + 0.1
    draws = rng.choice(nodes, (count, 8), p=popularity / popularity.sum())
    samples = [np.unique(row[: rng.integers(1, 9)]) for row in draws]
    cost = rng.choice([0.5, 1, 2, 7], nodes) * (1 + rng.random(nodes))
    coverage = BudgetedCoverage(
        read_only(cost), rng.random(nodes) * 0.01, 100.0, NONE, float(rng.choice([3, 12, 40]))
    )
    starts = np.cumsum([0, *map(len, samples)])
    matrix = sparse.csr_array((np.ones(starts[-1]), np.concatenate(samples), starts), (count, nodes))
    return samples, coverage, matrix


def choose(samples, coverage, shards=1, threads=1, rate=0.0, limit=1 << 30):
    index = Index(len(coverage.cost), Storage(limit))
    for shard in range(shards):
        part = samples[shard::shards]
        members = np.concatenate(part).astype(np.int32)
        index.hold(wrap(np.cumsum([0, *map(len, part)]), members))
        index.size += len(part)
    counts = np.bincount(np.concatenate(samples), minlength=index.node_count)
    columns = {"cost": coverage.cost, "certain": coverage.certain, "count": counts}

    def ask(question):
        return [question(None, 0, index.node_count, columns)]

    valuation = Valuation(ask, CountedWorth(coverage.importance_mass / index.size))
    with ThreadPool(threads) as pool:
        selection = iga(index, coverage, valuation, pool, lambda: None, rate, NONE, NONE)
        figures = selection.score, coverage.budget, 1e-4 * selection.score
        dual = dual_bound(selection.shortlist, selection.touches, *figures, index.storage, pool, lambda: None)
        return selection, dual, index


def plain_iga_score(coverage, matrix):
    unit, uncovered = coverage.importance_mass / matrix.shape[0], np.ones(matrix.shape[0])
    alone = coverage.certain + unit * (uncovered @ matrix)
    left, score, available = coverage.budget, 0.0, np.ones(len(coverage.cost), bool)
    while (available := available & (coverage.cost <= left)).any():
        gains = coverage.certain + unit * (uncovered @ matrix)
        node = np.argmax(np.where(available, gains / coverage.cost, -1))
        left, score, available[node] = left - coverage.cost[node], score + gains[node], False
        uncovered[matrix[:, [node]].nonzero()[0]] = 0
    return max(score, alone[coverage.cost <= coverage.budget].max())


def relaxed_optimum(coverage, matrix):
    count = matrix.shape[0]
    rows = sparse.bmat([[-matrix, sparse.eye(count)], [coverage.cost[None, :], None]])
    worth = np.concatenate([coverage.certain, np.full(count, coverage.importance_mass / count)])
    limits = [(0, int(cost <= coverage.budget)) for cost in coverage.cost] + [(0, 1)] * count
    return -optimize.linprog(-worth, rows, [0] * count + [coverage.budget], bounds=limits).fun


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rate", [0.0, 1e6])  # a wild hint must only cost time
def test_the_shortlist_loses_nothing_and_the_dual_is_tight(seed, rate):
    samples, coverage, matrix = made_up(seed, 1500, 1200)
    selection, dual, _ = choose(samples, coverage, rate=rate)
    touched = (matrix[:, selection.seeds].sum(axis=1) > 0).mean()
    assert selection.score == pytest.approx(coverage.certain[selection.seeds].sum() + 100 * touched)
    assert coverage.cost[selection.seeds].sum() <= coverage.budget
    assert selection.score >= plain_iga_score(coverage, matrix) * (1 - 2e-4)
    relaxed = relaxed_optimum(coverage, matrix)
    assert relaxed * (1 - 1e-9) <= dual.knapsack.in_fractions(coverage.budget).value
    assert selection.score * (1 - 1e-9) <= dual.bound <= 1.02 * relaxed


def test_whole_nodes_and_swaps_against_every_set():
    member, shares, greedy_shares, excess = subsets(14), [], [], []
    for seed in range(60):
        samples, coverage, matrix = made_up(seed, 14, 300)
        coverage = replace(coverage, budget=coverage.budget / 4 + 3)
        scores = member @ coverage.certain + 100 * (matrix @ member.T > 0).mean(axis=0)
        best = scores[member @ coverage.cost <= coverage.budget].max()
        selection, dual, _ = choose(samples, coverage)
        better = improve(selection, dual.plans, np.inf, lambda: None)
        assert coverage.cost[better.seeds].sum() <= coverage.budget
        assert selection.score <= better.score == pytest.approx(scores[mask_of(better.seeds)])
        assert best <= dual.bound * (1 + 1e-9)
        (
            shares.append(better.score / best),
            greedy_shares.append(selection.score / best),
            excess.append(dual.bound / best),
        )
    assert min(shares) > 0.98 > min(greedy_shares)
    assert np.mean(excess) < 1.03


def test_the_descent_goes_on_after_an_overshoot():
    # From DBLP with trivalency, where it went on to 1.06.
    overshoot = [1.679, 2.359, 2.408, 1.929, 1.695]
    for scale in (1.0, 0.01):  # a wide gap, and a narrow one
        bounds = [1 + scale * (bound - 1) for bound in overshoot]
        assert not any(_has_settled(bounds[:count], 1.0, 0.001) for count in range(1, 6))
    assert _has_settled([1.02, 1.01, 1.0102, 1.0101, 1.0099, 1.0098], 1.0, 0.001)


def test_shards_threads_and_spilling_change_nothing():
    samples, coverage, _ = made_up(3, 3000, 120_000)
    first, dual, _ = choose(samples, coverage)
    for options in ({"shards": 7, "threads": 3}, {"shards": 40, "threads": 2, "limit": 1 << 16}):
        other, other_dual, index = choose(samples, coverage, **options)
        assert len(index.groups(options["threads"])) > 1
        assert (other.seeds.tolist(), other.score, other_dual.bound) == (
            first.seeds.tolist(),
            first.score,
            dual.bound,
        )
