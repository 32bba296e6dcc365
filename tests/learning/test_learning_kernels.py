"""The kernels against tests/learning/naive.py, on logs full of repeats and ties."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import distivm
from distivm.learning import evidence, shuffles
from distivm.learning.credit import MOST_PRIOR, Prior
from distivm.learning.cross_validation import Validation
from distivm.learning.fitting import Strengths, constant_probability, fit
from distivm.learning.forecasts import score
from distivm.learning.history import Timelines, make_history, timelines
from distivm.learning.timing import timing_test
from distivm.runtime.threads import ThreadPool
from tests.learning import naive

NODES, ITEMS = 40, 12
EVERYONE = np.ones(NODES, bool)


@pytest.fixture(params=[(0, math.inf), (1, math.inf), (2, 2.0), (3, 1.0)], ids=str)
def case(request, monkeypatch):
    seed, window = request.param
    monkeypatch.setattr(evidence, "_BLOCK_ARCS", 32)
    monkeypatch.setattr(evidence, "_ROOM", 1 if seed % 2 else 64)  # too little room repeats a scan
    random = np.random.RandomState(seed)
    ring = [(node, (node + 1) % NODES) for node in range(NODES - 1)]  # nothing leads to node 0 on it
    graph = distivm.load(np.vstack([ring, random.randint([0, 1], NODES, (250, 2))])).graph
    targets = np.repeat(np.arange(NODES), np.diff(graph.offsets))
    items, nodes, times = random.randint([ITEMS, NODES, 6], size=(200, 3)).T
    history = make_history(items.astype(np.int32), nodes.astype(np.int32), times.astype(float), NODES)
    with ThreadPool(2) as pool:
        yield SimpleNamespace(
            graph=graph,
            arcs=list(zip(graph.sources.tolist(), targets.tolist(), strict=True)),
            log=naive.first_times(zip(items.tolist(), nodes.tolist(), times.tolist(), strict=True)),
            history=history,
            window=window,
            pool=pool,
            evidence=evidence.gather(graph, history, EVERYONE, window, pool),
            random=random,
        )


def chances_of(case, fitted):
    chances, offsets = np.empty(len(case.arcs)), case.graph.offsets
    for number, (first, stop) in enumerate(fitted.evidence.blocks):
        fitted.fill(number, chances[offsets[first] : offsets[stop]])
    return dict(zip(case.arcs, chances.tolist(), strict=True))


def test_a_history_keeps_each_first_adoption(case):
    history = case.history
    owners = np.repeat(np.arange(NODES), np.diff(history.offsets))
    assert list(zip(owners, history.items, history.times, history.starts, strict=True)) == sorted(
        (node, item, time, time == min(times.values()))
        for item, times in case.log.items()
        for node, time in times.items()
    )


def test_evidence(case):
    found, tried = case.evidence, naive.trials(case.arcs, case.log)
    exposures = list(naive.exposures(case.arcs, case.log, case.window))
    assert len(found.blocks) > 4
    assert found.trials.tolist() == [tried[arc] for arc in case.arcs]
    assert found.ties == naive.ties(case.arcs, case.log) > 0
    assert found.failures == sum(len(sources) - len(timely) for *_, sources, timely in exposures)
    assert found.background == pytest.approx(naive.background(case.arcs, case.log, range(NODES), case.window))
    listed = [
        (*case.arcs[arc], case.history.items[case.history.offsets[first] + adoption])
        for (first, _), causes in zip(found.blocks, found.causes, strict=True)
        for arc, adoption in zip(causes.arcs.repeat(causes.counts), causes.adoptions, strict=True)
    ]
    assert sorted(listed) == sorted(
        (each, node, item) for item, node, _, timely in exposures for each in timely
    )


def test_the_constant_is_the_likeliest(case):
    def posterior(chance):  # with half a success in fifty trials
        prior = 0.5 * math.log(-math.log(1 - chance)) + 50 * math.log(1 - chance)
        return prior + naive.log_likelihood(
            case.arcs, case.log, chance, case.evidence.background, case.window
        )

    best = constant_probability(case.evidence)
    assert posterior(best) > max(posterior(best * 0.99), posterior(best * 1.01))


def test_a_round_shares_adoptions_and_shrinks_arcs(case):
    start = Prior(0.3, case.random.exponential(size=NODES), case.random.exponential(size=NODES), 1.0)
    fitted = fit(case.graph, case.evidence, Strengths(arc=2.0), start, 1, case.pool, lambda _: None)

    def means(prior):
        return {
            (u, v): min(prior.rate * prior.influence[u] * prior.susceptibility[v], MOST_PRIOR)
            for u, v in case.arcs
        }

    won = naive.successes(case.arcs, case.log, means(start), case.evidence.background, case.window)
    tried, (sources, targets) = naive.trials(case.arcs, case.log), np.array(case.arcs).T
    wins, tries = (np.array([counts[arc] for arc in case.arcs]) for counts in (won, tried))
    for factors, own, other in (
        (fitted.susceptibility, targets, start.influence[sources]),
        (fitted.influence, sources, fitted.prior.susceptibility[targets]),
    ):
        assert factors.successes == pytest.approx(np.bincount(own, wins, NODES), abs=1e-5)
        assert factors.expected == pytest.approx(np.bincount(own, 0.3 * tries * other, NODES), abs=1e-4)
    shrunk = {arc: (won[arc] + 2) / (tried[arc] + 2 / mean) for arc, mean in means(fitted.prior).items()}
    assert chances_of(case, fitted) == pytest.approx(shrunk)


def test_scores(case):
    fitted = fit(case.graph, case.evidence, Strengths(), None, 3, case.pool, lambda _: None)
    found = score(case.graph, (case.history, EVERYONE), fitted.fill, 0.07, 0.02, case.window, case.pool)
    degree = Counter(target for _, target in case.arcs)
    models = {
        "learned": chances_of(case, fitted),
        "constant": dict.fromkeys(case.arcs, 0.07),
        "weighted_cascade": {arc: 1 / degree[arc[1]] for arc in case.arcs},
        "no_influence": dict.fromkeys(case.arcs, 0.0),
    }
    forecasts = {name: naive.forecasts(each, case.log, 0.02, case.window) for name, each in models.items()}
    assert vars(found.log_loss) == pytest.approx(
        {name: naive.log_loss(each) for name, each in forecasts.items()}
    )
    ranked = np.array(sorted(forecasts["learned"]))
    assert (found.forecasts, found.adoptions) == (len(ranked), ranked[:, 1].sum())
    sizes = [band.forecasts for band in found.calibration]
    assert sum(sizes) == len(ranked)
    for band, part in zip(found.calibration, np.split(ranked, np.cumsum(sizes)[:-1]), strict=True):
        assert [band.forecast_rate, band.observed_rate] == pytest.approx(part.mean(axis=0))


def test_tuning_scores_the_held_out_likelihood(case):
    known, rest = (case.history.of_items((np.arange(ITEMS) < 8) == side) for side in (True, False))
    seen, unseen = (
        evidence.gather(case.graph, part, EVERYONE, case.window, case.pool) for part in (known, rest)
    )
    strengths = Strengths(4.0, 0.5, 2.0)
    fitted = fit(case.graph, seen, strengths, None, 3, case.pool, lambda _: None)
    chances, loss = chances_of(case, fitted), 0.0
    held_out = {item: times for item, times in case.log.items() if item >= 8}
    for _, node, sources, timely in naive.exposures(case.arcs, held_out, case.window):
        loss -= sum(math.log(1 - chances[source, node]) for source in sources if source not in timely)
        if timely:
            loss -= math.log(
                1 - (1 - seen.background) * math.prod(1 - chances[each, node] for each in timely)
            )
    assert Validation(fitted, unseen).loss(strengths) == pytest.approx(loss)


def test_followers_are_counted(case):
    log = timelines(case.history, np.arange(ITEMS))
    found = shuffles.shuffle_test(case.graph, log, np.zeros(len(log.nodes)), case.window, 0, case.pool)
    assert found.followed == naive.followers(case.arcs, case.log, case.window)
    assert found.adoptions == sum(
        time > min(each.values()) for each in case.log.values() for time in each.values()
    )


def test_a_shuffle_keeps_the_sizes_of_items_and_when_each_node_was_active(case):
    log = timelines(case.history, np.arange(ITEMS))
    periods = log.times // 2
    dealt = shuffles.Shuffler(log, periods).nodes(np.uint64(5))
    assert sorted(zip(dealt, periods, strict=True)) == sorted(zip(log.nodes, periods, strict=True))
    for before, after in zip(
        *(np.split(each, log.offsets[1:-1]) for each in (log.nodes, dealt)), strict=True
    ):
        assert len(set(after)) == len(before)
        assert set(after) != set(before)


@pytest.mark.parametrize(("moment", "soon"), [(0, 1), (9, 0)])
def test_an_adoption_is_soon_or_late_among_those_of_its_item(moment, soon):
    """In each of 300 items, node 0 adopts first. Its one contact is the first or the last of ten others."""
    graph = distivm.load([(0, 1), *((node, 12) for node in range(2, 12))]).graph
    nodes = [0, *range(2, 2 + moment), 1, *range(2 + moment, 11)]
    log = Timelines(11 * np.arange(301), np.tile(np.int32(nodes), 300), np.tile(np.arange(11.0), 300))
    found = timing_test(graph, log, np.zeros(3300, np.int64), math.inf, 0)
    assert (found.adoptions, found.soon_by_chance) == (300, 150)
    assert (found.soon / 300, found.unexplained) == pytest.approx((soon, soon), abs=0.01)
    assert found.standard_error == pytest.approx(300**0.5 / 2, rel=0.1)  # that of fair coins, but for ties
