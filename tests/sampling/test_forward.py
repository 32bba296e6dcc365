"""`evaluate` against exact enumeration and cynetdiff. Five standard errors fail one test in a million."""

import math

import networkx as nx
import numpy as np
import pytest
from cynetdiff.utils import networkx_to_ic_model, networkx_to_lt_model

import distivm
from tests.naive import make_problem, mask_of, random_tiny, worth_of_every_set
from tests.shared_data import DATA, needs_shared


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_matches_enumeration(model):
    rng = np.random.default_rng(3)
    for _ in range(40):
        tiny = random_tiny(rng, model)
        seeds = rng.permutation(len(tiny.cost))[:2].tolist()
        benefit = distivm.evaluate(tiny.load(), seeds, model=model, cascades=20_000).benefit
        exact = worth_of_every_set(tiny, model)[mask_of(seeds)]
        assert benefit == pytest.approx(exact, abs=5 * benefit.standard_error + 1e-9)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_does_not_depend_on_workers_or_seed_order(social, model):
    seeds = social.graph.labels.take(np.arange(40))
    one = distivm.evaluate(social, seeds, model=model, workers=1, cascades=300)
    other = distivm.evaluate(social, seeds[::-1] + seeds[:3], model=model, workers=2, cascades=300)
    assert (one.benefit, one.cost) == (other.benefit, other.cost)
    assert one.benefit != distivm.evaluate(social, seeds, model=model, cascades=300, random_seed=1).benefit


def test_a_row_longer_than_a_chunk():
    problem = make_problem([("hub", f"n{leaf}", 1.0) for leaf in range(5000)] + [("n4999", "far", 1.0)])
    assert distivm.evaluate(problem, ["hub"], cascades=2).benefit == 5002


@needs_shared
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_agrees_with_cynetdiff_on_a_real_graph(model):
    graph = nx.read_edgelist(DATA / "graphs/wiki-Vote.txt.gz", create_using=nx.DiGraph)
    problem = distivm.load(graph, probability="weighted-cascade")
    result = distivm.solve(problem, 20, model=model, target=0.95)
    for _, target, attributes in graph.edges(data=True):
        attributes["activation_prob"] = attributes["influence"] = 1 / graph.in_degree(target)
    peer, numbers = (networkx_to_ic_model if model == "ic" else networkx_to_lt_model)(graph, rng=1)
    peer.set_seeds([numbers[seed] for seed in result.seeds])
    sizes = []
    for _ in range(3000):
        peer.reset_model()
        peer.advance_until_completion()
        sizes.append(peer.get_num_activated_nodes())
    mean, error = np.mean(sizes), np.std(sizes) / math.sqrt(len(sizes))
    ours = distivm.evaluate(problem, result, model=model).benefit
    assert ours == pytest.approx(mean, abs=5 * math.hypot(error, ours.standard_error))
    assert result.benefit.lower <= mean + 5 * error
    assert result.benefit == pytest.approx(mean, rel=0.02)
