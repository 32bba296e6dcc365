"""`problem.links()` and `problem.nodes()` hold the problem, and `load` takes them back."""

import math

import networkx as nx
import pytest

import distivm
from tests.naive import make_problem


def rows(table):
    return {tuple(row.values()) for row in table.to_pylist()}


def test_the_tables_hold_what_was_given():
    arcs = [("a", "b", 0.25), ("c", "b", 0.5), ("b", "007", 1.0)]
    problem = make_problem(arcs, {"a": (math.inf, 2), "alone": (3, 0)})
    assert rows(problem.links()) == set(arcs)
    usual = {(label, 1, 1) for label in ("b", "c", "007")}
    assert rows(problem.nodes()) == usual | {("a", math.inf, 2), ("alone", 3, 0)}


def test_integers_stay_integers():
    problem = distivm.load(nx.path_graph(3), probability="weighted-cascade")
    assert rows(problem.links()) == {(0, 1, 0.5), (2, 1, 0.5), (1, 0, 1), (1, 2, 1)}


PROBLEMS = {
    "drawn": lambda: distivm.load(
        nx.gnm_random_graph(60, 90, 1, True), probability="trivalency", cost="degree", benefit="random:0.3"
    ),
    "undirected": lambda: distivm.load(nx.karate_club_graph(), probability="weighted-cascade"),
    "tuples": lambda: distivm.load(nx.grid_2d_graph(3, 3), probability=0.1),
    "sure": lambda: distivm.load([(0, 1), (1, 2), (2, 3), (3, 4)], probability=1.0),
    "odd": lambda: make_problem([("007", "b", 0.0), ("b", "é,x", 0.3)], {"b": (math.inf, 2), "z": (0, 1)}),
    "no probabilities": lambda: distivm.load([("a", "b"), ("b", "c")]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_load_takes_them_back(name):
    problem = PROBLEMS[name]()
    links, nodes = problem.links(), problem.nodes()
    assert ("probability" in links.column_names) == (name != "no probabilities")
    again = distivm.load(links, nodes=nodes, strict=True)
    assert (rows(again.links()), rows(again.nodes())) == (rows(links), rows(nodes))
