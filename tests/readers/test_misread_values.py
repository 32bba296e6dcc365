"""Node tables that could be taken for another, each with its right values and what must be said of it."""

import html
import math
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest

import distivm
from tests.readers.reading import by_label, doubts, refusal, says
from tests.shared_data import DATA, needs_shared


def costs(problem):
    return by_label(problem, problem.cost)


@pytest.mark.parametrize("name", ["rate", "value", "revenue", "Price per post", "Honorar (€)"])
def test_an_unused_column_is_named_with_its_flag(load, name):
    table = f"node,{name},benefit / ann,900,1 / bob,2,1 / cy,2,1"
    flag = f"--cost {name}" if name.isalpha() else f"--cost '{name}'"
    assert says(load(nodes=table).warnings, repr(name), flag)
    problem = load(nodes=table, cost=name, probability=1)
    assert (costs(problem), doubts(problem)) == ({"ann": 900, "bob": 2, "cy": 2}, ())
    assert repr(name) in problem.cost_scheme
    assert [seed["node"] for seed in distivm.solve(problem, 2).to_dict()["seeds"]] == ["bob"]


def test_an_unused_acceptance_is_not_offered_as_a_cost(load):
    problem = load(nodes="node,acceptance / ann,0.5 / bob,1 / cy,0.2")
    assert says(problem.notices, "--acceptance acceptance")
    assert not says(problem.notices, "--cost")


@pytest.mark.parametrize(
    ("table", "expected", "said"),
    [
        ("node,cost (incl. 20% VAT) / ann,120 / bob,960 / cy,360", [120, 960, 360], ""),
        ("node,cost (after 5 % off) / ann,120 / bob,960 / cy,360", [120, 960, 360], ""),
        ("node,cost (VAT % included) / ann,120 / bob,960 / cy,360", [120, 960, 360], ""),
        ("node,cost,currency / ann,1,USD / bob,2,usd / cy,3,USD", [1, 2, 3], "'currency' is not used"),
        ('node,cost / ann,"$1,200" / bob,$950 / cy,$30', [1200, 950, 30], ""),
        ("node;cost / ann;1.200 € / bob;950 € / cy;30 €", [1200, 950, 30], ""),
        ("node,cost / ann,n/a / bob,NaN / cy,2", [math.inf, math.inf, 2], "'n/a'"),
        ("node,cost / ann,- / bob,#N/A / cy,2", [math.inf, math.inf, 2], "empty cell"),
        ("node,cost,benefit / ,USD,points / ann,1,1 / bob,2,1 / cy,3,1", [1, 2, 3], "units"),
        ("node,cost / ann,1 / bob,2 / cy,3 / Total,6", [1, 2, 3], "totals"),
        ("node,cost / ann\u00a0,1 / \u200bbob,2 / cy,3", [1, 2, 3], ""),
        ("person,age,cost / ann,31,1 / bob,32,2 / cy,33,3", [1, 2, 3], "'person'"),
        (",cost,followers / ann,1,70 / bob,2,80 / cy,3,90", [1, 2, 3], "'followers' is not used"),
        ("Account,ACME /  / node,cost / ann,1 / bob,2 / cy,3", [1, 2, 3], "title"),
        (
            '[{"node": "ann", "cost": 1}, {"node": "bob", "cost": 2}, {"node": "cy", "cost": 3}]',
            [1, 2, 3],
            "",
        ),
    ],
)
def test_costs(load, table, expected, said):
    problem = load(nodes=table)
    assert costs(problem) == dict(zip(["ann", "bob", "cy"], expected, strict=True))
    assert not said or says(problem.notices, said)


def test_a_table_joins_a_label_that_has_invisible_characters(load):
    problem = load("source,target / ann\u00a0,7", "node,cost / ann,2 / 7\u200e,3")
    assert costs(problem) == {"7": 3, "ann\u00a0": 2}
    assert problem.graph.labels.find(["ann", "\u200b7"]).tolist() == [1, 0]
    assert "two values of cost" in refusal(load, nodes="node,cost / ann,2 / ann\u00a0,3")


def test_a_rival_column_of_labels_is_named(load):
    edges, table = "1,2 / 1,3", "id,user_id,cost / 1,3,1 / 2,2,9 / 3,1,9"
    assert says([refusal(load, edges, table)], "'id'", "--node-column user_id")
    for column in ("user_id", 2):
        problem = load(edges, table, node_column=column)
        assert (costs(problem), doubts(problem)) == ({"1": 9, "2": 9, "3": 1}, ())


@pytest.mark.parametrize(
    ("edges", "table", "pair"),
    [
        ("ann,bob / bob,cy", "Ann,1 / bob,1 / cy,1", ["'Ann'", "'ann'"]),
        ("ann,bob / bob,cy", "@ann,1 / bob,1 / cy,1", ["'@ann'", "'ann'"]),
        ("José,bob", "Jose,1 / bob,1", ["'Jose'", "'José'"]),
        ("1,2 / 2,3", "1.0,1 / 2,1 / 3,1", ["'1.0'", "'1'"]),
        ("007,8", "7,1 / 8,1", ["'7'", "'007'"]),
    ],
)
def test_a_label_that_is_spelt_another_way_is_refused(load, edges, table, pair):
    assert says([refusal(load, f"source,target / {edges}", f"node,cost / {table}")], *pair)


def test_an_unmatched_label_is_named_with_a_near_one(load):
    problem = load("source,target / annabel,bob", "node,cost / anabel,1 / bob,1")
    assert says(problem.notices, "'anabel'", "'annabel'")
    assert says(doubts(problem), "No cost is given for 1 node", "'annabel'")


def test_a_node_without_a_cost_is_named_above_the_plan(save, tmp_path):
    edges = save("source,target,p\nann,bob,1\nbob,cy,1\n", "e.csv")
    table, report = save("node,cost\nbob,1\ncy,1\n", "n.csv"), tmp_path / "plan.html"
    command = [sys.executable, "-m", "distivm", "solve", edges, "--nodes", table, "--budget", "1"]
    summary = subprocess.check_output([*command, "--report", report], text=True)
    for text in (summary, html.unescape(report.read_text().partition("<body")[2])):
        assert text.index("No cost is given for 1 node") < text.index("Recruit")


@pytest.mark.parametrize(
    "index", [["ann", "bob"], [20, 10], pd.Index([20, 10], name="person"), pd.RangeIndex(1, 3)], ids=str
)
def test_a_frames_index_holds_its_labels(index):
    frame = pd.DataFrame({"cost": [3, 4], "followers": [10, 20]}, index=index)
    problem = distivm.load([tuple(index)], nodes=frame)
    assert costs(problem) == {str(index[0]): 3, str(index[1]): 4}


def test_the_index_that_a_filter_leaves_holds_no_labels():
    frame = pd.DataFrame({"person": [*"abcd"], "cost": [1, 2, 3, 4]}).iloc[[0, 1, 3]]
    assert costs(distivm.load([("a", "b")], nodes=frame)) == {"a": 1, "b": 2, "d": 4}


def test_node_attributes_are_columns_too():
    graph = nx.DiGraph([("a", "b")])
    nx.set_node_attributes(graph, {"a": {"fee": 5, "x": 0.5}, "b": {"fee": 7, "x": 12}})
    (warning,) = doubts(distivm.load(graph))
    assert "--cost fee" in warning
    assert costs(distivm.load(graph, cost="fee")) == {"a": 5, "b": 7}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nodes": "node,Fees / ann,1", "cost": "fee"}, "Did you mean 'Fees'?"),
        ({"nodes": "node,fee / ann,1", "cost": "2"}, "no such column"),
        ({"nodes": "node,cost / ann,1", "node_column": "nod"}, "Did you mean 'node'?"),
        ({"nodes": "source,target,p / ann,bob,0.5"}, "like a list of links"),
        ({"cost": "fee"}, "--nodes"),
        ({"node_column": "id"}, "--nodes"),
    ],
)
def test_a_column_that_is_not_there(load, options, cause):
    assert cause in refusal(load, **options)


def test_a_store_keeps_its_warnings_until_their_table_is_replaced(save, tmp_path):
    edges, table = save("source,target\nA,a\n", "e.csv"), save("node,cost,value\na,1,5\n", "n.csv")
    loaded, store = distivm.load(edges, nodes=table), tmp_path / "store"
    assert len(doubts(loaded)) == 3
    assert loaded.files == {"graph": str(edges), "nodes": str(table)}
    assert distivm.prepare(edges, store, nodes=table).warnings == loaded.warnings
    opened = distivm.load(store)
    assert (doubts(opened), opened.files) == (doubts(loaded), {"graph": str(store), "nodes": str(table)})
    replaced = distivm.load(store, nodes={"node": ["A", "a"], "cost": [1, 2]})
    assert (doubts(replaced), replaced.files) == (doubts(loaded)[:1], {"graph": str(store)})


@needs_shared
def test_twitch_loads_as_it_is():
    edges, table = (DATA / f"graphs/twitch-de/DE_{name}.csv.gz" for name in ("edges", "target"))
    assert "--node-column new_id" in refusal(distivm.load, edges, nodes=table, benefit="views")
    problem = distivm.load(edges, nodes=table, node_column="new_id", benefit="views")
    assert problem.benefit.tolist() == pd.read_csv(table).sort_values("new_id")["views"].tolist()
    assert says(problem.notices, "--undirected")
