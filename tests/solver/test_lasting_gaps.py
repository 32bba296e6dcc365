"""Problems on which more samples alone would not do, against a simulator that shares no code with distivm."""

import numpy as np
import pytest
from pyarrow import parquet

import distivm
from tests.answers import answer_of


def cascade_benefits(sources, targets, chances, benefit, seeds, count):
    from scipy.sparse import csgraph, csr_array

    random, start, outcomes = np.random.default_rng(0), len(benefit), []
    for _ in range(count):
        live = random.random(len(sources)) < chances
        ends = np.append(sources[live], np.full(len(seeds), start)), np.append(targets[live], seeds)
        graph = csr_array((np.ones(len(ends[0])), ends), shape=(start + 1, start + 1))
        outcomes.append(
            benefit[csgraph.breadth_first_order(graph, start, return_predecessors=False)[1:]].sum()
        )
    return np.mean(outcomes), np.std(outcomes) / np.sqrt(count)


def unsure_giant(core=6000, outsiders=300):
    """Only outsiders can be afforded. Each has one weak link into a supercritical core."""
    random = np.random.default_rng(1)
    arcs = np.unique(random.integers(core, size=(12 * core, 2)), axis=0)
    arcs = np.vstack([arcs[arcs[:, 0] != arcs[:, 1]], np.column_stack([core + np.arange(outsiders)] * 2)])
    arcs[-outsiders:, 1] = random.integers(core, size=outsiders)
    chances = np.append(np.full(len(arcs) - outsiders, 0.25), random.uniform(0.02, 0.15, outsiders))
    nodes = {"node": np.arange(core + outsiders), "cost": np.repeat([100.0, 1.0], [core, outsiders])}
    return (
        distivm.load({"source": arcs[:, 0], "target": arcs[:, 1], "p": chances}, nodes=nodes),
        arcs,
        chances,
    )


def test_a_giant_that_the_seeds_may_miss():
    problem, arcs, chances = unsure_giant()
    result = distivm.solve(problem, 6, target=0.92)
    assert result.stop_reason == "target"
    assert result.statistics["cut_samples"] > 10 * result.samples["validation"], "few samples are whole"
    worth, error = cascade_benefits(*arcs.T, chances, np.ones(problem.node_count), result.seeds, 1000)
    assert 0.3 < worth / problem.node_count < 0.7, "the giant is far from sure"
    assert result.benefit.estimate == pytest.approx(worth, abs=3.5 * error)
    assert result.benefit.lower <= worth + 3.5 * error
    assert worth - 3.5 * error <= result.optimum_upper


def test_such_a_run_resumes_to_the_same_answer(tmp_path):
    def stop_once_cut(entry):
        if entry.samples > 10_000:
            raise RuntimeError

    problem = unsure_giant()[0]
    with pytest.raises(RuntimeError):
        distivm.solve(problem, 6, target=0.92, checkpoint=tmp_path, on_round=stop_once_cut)
    resumed = distivm.solve(problem, 6, target=0.92, checkpoint=tmp_path)
    assert answer_of(resumed) == answer_of(distivm.solve(problem, 6, target=0.92, workers=1))


def critical_graph(folder, count=60_000):
    """Weighted cascade, where a person costs their links. The best buys have sure links that lead on."""
    distivm.generate(folder / "links.parquet", node_count=count, edge_count=1_000_000)
    links = parquet.read_table(folder / "links.parquet")
    sources, targets = (column.to_numpy().astype(int) for column in links.columns)
    chances, benefit = 1 / np.bincount(targets)[targets], 1.0 * (np.arange(count) % 5 == 0)
    nodes = {"node": np.arange(count), "benefit": benefit, "cost": np.bincount(sources, minlength=count)}
    problem = distivm.load({"source": sources, "target": targets, "p": chances}, nodes=nodes)
    return problem, (sources, targets, chances, benefit)


def test_cheap_seeds_with_sure_links_into_a_critical_graph(tmp_path):
    problem, arrays = critical_graph(tmp_path)
    result = distivm.solve(problem, 1000)
    assert result.stop_reason == "target"
    assert result.samples["selection"] < 1_000_000, "bounds that look one step on need twice as many"
    worth, error = cascade_benefits(*arrays, result.seeds, 200)
    assert result.benefit.estimate == pytest.approx(worth, abs=3.5 * (error + result.benefit.standard_error))
    assert result.optimum_upper >= worth - 3.5 * error


def test_prices_do_not_loosen_the_bound_where_links_are_weak():
    """Many samples hold a seed, as their root or by its one sure link, yet few are exposed to any."""
    ends = np.random.default_rng(0).integers(20_000, size=(200_000, 2))
    problem = distivm.load(ends, probability=0.02)
    result = distivm.solve(problem, 1000)
    assert result.rounds[0].upper <= 1.04 * distivm.evaluate(problem, result.seeds).benefit.estimate


def test_fitted_prices_are_given_up_once_their_gap_is_seen_to_stay(social_file):
    """Under a deadline the pilot cannot check its own ratio, which is then far too high."""
    problem = distivm.load(social_file, probability=0.15, cost="degree", undirected=True)
    assert distivm.solve(problem, 3, steps=2, time_limit=60).stop_reason == "target"
