"""Probabilities, costs and benefits: schemes, joins and the options that choose them."""

import math
from collections import Counter
from unicodedata import normalize

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from distivm import InputError, load
from tests.graph.naive import arcs_of, assert_same, by_label

RANDOM_EDGES = np.random.default_rng(1).integers(0, 501, (6000, 2))


@pytest.fixture
def edges(write):
    return write("edges.txt", "a b\na c\nb c\n7 a\n")


@pytest.mark.parametrize("number", [0.25, "0.25", np.float32(0.25)])
def test_one_probability_needs_nothing_for_each_arc(edges, number):
    assert set(arcs_of(load(edges, probability=number).graph).values()) == {0.25}


def test_trivalency_is_even_and_depends_only_on_the_graph_and_the_seed():
    problem = load(RANDOM_EDGES, probability="trivalency")
    counts = Counter(arcs_of(problem.graph).values())
    assert set(counts) == {0.1, 0.01, 0.001}
    spread = math.sqrt(problem.arc_count * 2 / 9)  # 4 of these: a false alarm for 1 seed in 5,000
    assert all(abs(count - problem.arc_count / 3) < 4 * spread for count in counts.values())
    assert_same(problem, load(RANDOM_EDGES[::-1], probability="trivalency", workers=1))
    other = load(RANDOM_EDGES, probability="trivalency", instance_seed=2**64 - 1)
    assert arcs_of(other.graph) != arcs_of(problem.graph)


def test_degree_costs_have_mean_one(edges):
    problem = load(edges, cost="degree")
    assert by_label(problem, problem.cost) == {"7": 1, "a": 2, "b": 1, "c": 0}


@pytest.mark.parametrize(("share", "count"), [(0, 0), (0.2, 100), (0.999, 500), (1, 501)])
def test_random_benefit_goes_to_an_exact_share(share, count):
    benefit = load(RANDOM_EDGES, benefit=f"random:{share}").benefit
    assert sorted(benefit) == [0] * (501 - count) + [1] * count


def test_random_benefit_follows_the_instance_seed():
    first, again, other = (load(RANDOM_EDGES, benefit="random:0.5", instance_seed=s) for s in (1, 1, 2))
    assert_same(first, again)
    assert 90 < first.benefit @ other.benefit < 160  # 125, give or take 6


def test_a_table_is_joined_by_label(edges, write):
    nodes = write("nodes.csv", "node,cost,benefit\nz,5,6\nb,inf,2\n007,3,4\n7,0,1.5\n8,1,1\n")
    problem = load(edges, nodes=nodes, probability="trivalency")
    inf = math.inf
    assert by_label(problem, problem.cost) == {"7": 0, "a": inf, "b": inf, "c": inf, "8": 1, "007": 3, "z": 5}
    assert by_label(problem, problem.benefit) == {"7": 1.5, "a": 0, "b": 2, "c": 0, "8": 1, "007": 4, "z": 6}
    assert arcs_of(problem.graph) == arcs_of(load(edges, probability="trivalency").graph)
    assert problem.graph.labels.find(["z", 8, "a"]).tolist() == [6, 4, 1]
    notices = " ".join(problem.notices)
    assert "3 isolated nodes" in notices
    assert "No cost is given for 2 nodes" in notices
    assert "No benefit is given for 2 nodes" in notices


def test_a_scheme_wins_over_the_table_and_an_absent_column_is_unit(edges, write):
    problem = load(edges, nodes=write("nodes.csv", "node,cost\na,9\nz,9\n"), cost="degree")
    assert problem.cost.tolist() == [1.25, 2.5, 1.25, 0, 0]
    assert problem.benefit.tolist() == [1] * 5


def test_a_table_that_matches_no_node_is_an_error(edges, write):
    with pytest.raises(InputError, match=r"nodes.csv matches no node.*'A'.*'a'"):
        load(edges, nodes=write("nodes.csv", "node,cost\nA,1\n"))


def test_mappings_may_each_add_nodes(edges):
    problem = load(edges, cost={7: 2, "y": 3, 9: 4}, benefit=pd.Series({"a": 5, "x": 6, "y": 7}))
    assert by_label(problem, problem.benefit) == {"7": 0, "a": 5, "b": 0, "c": 0, "9": 0, "x": 6, "y": 7}
    assert problem.cost.tolist() == [2, math.inf, math.inf, math.inf, 4, math.inf, 3]


def test_node_attributes_yield_to_a_table():
    graph = nx.DiGraph([("a", "b")])
    graph.add_nodes_from([("a", {"cost": 2, "benefit": 3}), ("b", {"cost": 4, "benefit": 5})])
    problem = load(graph, nodes={"node": ["a", "b"], "benefit": [6, 7]})
    assert (problem.cost.tolist(), problem.benefit.tolist()) == ([2, 4], [6, 7])


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ("2 0\n0 1\n", {"0": 5, "1": 6, "2": 7}),
        ("3 1\n1 2\n", {"1": 5, "2": 6, "3": 7}),
        ("3 1\n", {"1": 5, "2": 6, "3": 7}),
        ("30 10\n10 20\n", {"10": 5, "20": 6, "30": 7}),
    ],
)
def test_a_list_of_numbers_follows_the_ids(write, text, costs):
    problem = load(write("edges.txt", text), cost_file=write("costs.txt", "5\n6\n7\n"), count_header=False)
    assert by_label(problem, problem.cost) == costs


def test_a_list_of_numbers_must_fit(edges, write):
    numbers = write("numbers.txt", "5\n6\n7\n")
    with pytest.raises(InputError, match="3 numbers, but the graph has 2 nodes, with ids from 0 to 1"):
        load(write("pair.txt", "0 1\n"), benefit_file=numbers)
    with pytest.raises(InputError, match="--benefit-file needs integer node ids"):
        load(edges, benefit_file=numbers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": {"a": -1}}, "node 'a' has the cost -1.0"),
        ({"cost": {"a": "dear"}}, "node 'a' has the cost 'dear'"),
        ({"cost": {"a": math.nan}}, "node 'a' has the cost nan"),
        ({"cost": {7: 1, "7": 2}}, "node '7' has two values"),
        ({"cost": {}}, "is empty"),
        ({"benefit": {"a": math.inf}}, "node 'a' has the benefit inf"),
        ({"benefit": {"a": 1e308, "b": 1e308}}, "too large to add up"),
        ({"probability": "trivalancy"}, "Did you mean 'trivalency'"),
    ],
)
def test_bad_values_are_named(edges, options, message):
    with pytest.raises(InputError, match=message):
        load(edges, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": "degre"}, "Did you mean 'degree'"),
        ({"cost": [1, 2]}, "--cost is a list"),
        ({"benefit": "randon:0.2"}, "Did you mean 'random:0.2'"),
        ({"benefit": "random:20"}, "share from 0 to 1"),
        ({"benefit": "random"}, "share from 0 to 1"),
        ({"merge": "maximum"}, "Use one of max, min"),
        ({"probability": 1.5}, "from 0 to 1"),
        ({"probability": "nan"}, "from 0 to 1"),
        ({"probability": True}, "from 0 to 1"),
        ({"instance_seed": -1}, "--instance-seed must be a whole number from 0 .* not -1"),
        ({"workers": 0}, "--workers must be a whole number from 1 .* not 0"),
        ({"undirected": "no"}, "--undirected is 'no'"),
        ({"cost": "unit", "cost_file": "costs.txt"}, "Give one of them"),
    ],
)
def test_options_are_checked_before_anything_is_read(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "absent.txt", **options)


@pytest.mark.parametrize(("in_graph", "in_table"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_accents_match_however_each_file_saves_them(write, in_graph, in_table):
    edges = write("edges.csv", normalize(in_graph, "source,target\n7,José\nJosé,한국\n"))
    table = write("nodes.csv", normalize(in_table, "node,cost\n7,1\nJosé,2\n한국,3\nZoë,4\n"))
    problem = load(edges, nodes=table)
    assert problem.cost.tolist() == [1, 2, 3, 4]
    assert problem.graph.labels.take([1]) == [normalize(in_graph, "José")]
    for form in ("NFC", "NFD"):
        names = [normalize(form, name) for name in ("한국", "7", "Zoë", "Zoé", "José")]
        assert problem.graph.labels.find(names).tolist() == [2, 0, 3, -1, 1]


def test_two_forms_of_an_accent_in_a_table_are_one_person():
    composed, decomposed = "Jos\u00e9", "Jose\u0301"
    problem = load([("a", composed)], nodes={"node": ["a", decomposed, composed], "cost": [1, 2, 2]})
    assert problem.node_count == 2
    with pytest.raises(InputError, match="has two values of cost"):
        load([("a", composed)], nodes={"node": ["a", decomposed, composed], "cost": [1, 2, 3]})


@pytest.mark.parametrize("name", ["\u0622\u0631\u0634", "\u0929", "\ud55c", "\u0b94"], ids=ascii)
def test_the_forms_of_any_script_make_one_node(tmp_path, name):
    lines = [*(f"\u4e2d{number},a" for number in range(600)), f"{name},a", f"{normalize('NFD', name)},b"]
    (tmp_path / "edges.csv").write_text("\n".join(["source,target", *lines]), encoding="utf-8")
    assert load(tmp_path / "edges.csv").node_count == 603
