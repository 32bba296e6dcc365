"""Multiples of the probabilities, changes to a loaded problem, and where probabilities came from."""

import csv
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import distivm
from distivm.assembly.node_columns import node_texts, with_column_used
from distivm.assembly.probability_changes import for_linear_threshold, with_probability
from distivm.files.arc_table import write_arcs
from distivm.problem import Learning, Provenance
from tests.readers.reading import by_label, chances, refusal, says

LINKS = "source,target,p,low\na,c,0.2,0.1\nb,c,0.6,0.1\nc,d,0.3,0.05\nb,d,0.3,0.2\nd,a,0.8,0\n"
NODES = "node,cost,fee,team\na,1,5,red\nb,2,6,007\nc,3,7,\nd,4,8,red\nz,9,1,blue\n"
ORDER = [("a", "c"), ("b", "c"), ("c", "d"), ("b", "d"), ("d", "a")]
LEARNING = Learning("log.csv", "influence", 0.01, (("a weak item", 0.4),), ("Chance explains much.",))


def listed(problem):
    return pytest.approx([chances(problem)[link] for link in ORDER])


@pytest.fixture
def problem(save):
    return distivm.load(save(LINKS), nodes=save(NODES, "n.csv"))


@pytest.mark.parametrize(
    ("given", "expected", "source"),
    [
        ("0.5x", [0.1, 0.3, 0.15, 0.15, 0.4], "given"),
        ("2X", [0.4, 1, 0.6, 0.6, 1], "given"),
        ("0x", [0] * 5, "given"),
        ("10%", [0.1] * 5, "chosen"),
        ("weighted-cascade", [0.5, 0.5, 0.5, 0.5, 1], "chosen"),
        ("low", [0.1, 0.1, 0.05, 0.2, 0], "given"),
    ],
)
def test_every_way_to_other_probabilities_agrees(problem, save, tmp_path, given, expected, source):
    store = tmp_path / "g.store"
    found = [
        distivm.load(save(LINKS), probability=given),
        with_probability(problem, given),
        distivm.load(problem, probability=given),
        distivm.prepare(save(LINKS), store, probability=given),
        distivm.load(store),
    ]
    if given != "low":
        distivm.prepare(save(LINKS), tmp_path / "plain.store")
        found.append(distivm.load(tmp_path / "plain.store", probability=given))
        distivm.prepare(tmp_path / "plain.store", tmp_path / "again.store", probability=given)
        found.append(distivm.load(tmp_path / "again.store"))
    for each in found:
        assert listed(each) == expected
        assert each.graph.provenance.source == source
    for each in found[1:3]:
        assert by_label(each, each.cost) == {"a": 1, "b": 2, "c": 3, "d": 4, "z": 9}
        assert len(each.graph.row_probability) == 5


def test_linear_threshold_scales_only_heavy_rows_back(problem):
    capped = for_linear_threshold(with_probability(problem, "2x"))
    assert listed(capped) == [0.4 / 1.4, 1 / 1.4, 0.5, 0.5, 1]
    assert says(capped.warnings, "those of 2 nodes were scaled back")
    assert for_linear_threshold(problem) is problem


def test_what_cannot_change_is_refused(problem, save):
    assert "from 0 up" in refusal(with_probability, problem, "-1x")
    assert "--scenarios lo: " in refusal(with_probability, problem, "lo", option="scenarios")
    assert "--reverse cannot apply" in refusal(distivm.load, problem, reverse=True)
    assert "--undirected cannot change" in refusal(distivm.load, problem, undirected=True)
    assert "no columns" in refusal(with_probability, distivm.load(iter([("a", "b")])), "low")
    save(LINKS + "a,b,0.1,0.1\n")
    assert "other links" in refusal(with_probability, problem, "low")


def test_a_loaded_problem_takes_other_values(problem, save):
    changed = distivm.load(problem, cost="fee", benefit={"a": 2})
    assert by_label(changed, changed.cost) == {"a": 5, "b": 6, "c": 7, "d": 8, "z": 1}
    assert changed.benefit.tolist() == [2, 0, 0, 0, 0]
    assert says(changed.warnings, "No benefit is given for 4 nodes")
    assert not says(changed.notices, "'fee' is not used")
    assert not says(distivm.load(changed, benefit="unit").notices, "No benefit")
    both = distivm.load(save(LINKS), nodes=save("node,benefit,rate\na,1,5\n", "both.csv"))
    priced = distivm.load(both, cost="rate")
    assert (priced.cost[0], priced.benefit[0]) == (5, 1)
    assert says(both.notices, "is not used. It holds values such as '5'")
    assert not says(priced.notices, "both.csv: the column")
    other = distivm.load(problem, nodes=save("node,benefit\nb,7\n", "m.csv"))
    assert (other.benefit.tolist(), other.cost.tolist()) == ([0, 7, 0, 0, 0], [1, 2, 3, 4, 9])


def test_a_graph_has_no_probabilities_until_some_are_chosen(save, tmp_path):
    bare = distivm.prepare(save("a b\nb a\n"), tmp_path / "g.store")
    assert bare.graph.provenance == Provenance("default")
    for graph in (bare, tmp_path / "g.store", save("a b\nb a\n")):
        for given, source in ((None, "default"), ("0.5x", "default"), ("weighted-cascade", "chosen")):
            assert distivm.load(graph, probability=given).graph.provenance.source == source


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_learning_and_odd_labels_travel_with_a_table(tmp_path, suffix):
    labels = ["=1+1", "-5", "'=x", "@ann", "'plain", "-a"]
    batch = pa.record_batch({"source": labels, "target": ["t"] * 6, "probability": [0.1] * 6})
    write_arcs(iter([batch]), path := tmp_path / f"learned{suffix}", suffix, LEARNING)
    loaded = distivm.prepare(path, tmp_path / "g.store", probability="0.5x")
    assert chances(loaded) == {(label, "t"): 0.05 for label in labels}
    assert loaded.graph.provenance == Provenance("learned", LEARNING, 0.5)
    assert distivm.load(path, probability=0.1).graph.provenance == Provenance("chosen")
    if suffix == ".csv":
        cells = [row["source"] for row in csv.DictReader(path.read_text().splitlines())]
        assert cells == ["'=1+1", "-5", "''=x", "'@ann", "''plain", "'-a"]
        path.write_text(path.read_text().replace("0.1", "0.2"))
        assert distivm.load(path).graph.provenance == Provenance("learned", LEARNING)  # doubts outlive edits


def test_a_column_of_text_by_node(problem, save):
    teams = node_texts(problem, "team")
    assert teams.take(np.arange(5)) == ["red", "007", None, "red", "blue"]
    assert teams.distinct.to_pylist() == ["007", "blue", "red"]
    assert node_texts(problem, "node").take([4]) == ["z"]
    assert node_texts(problem, "fee").take([0]) == ["5"]
    assert "Did you mean 'team'" in refusal(node_texts, problem, "teem")
    assert "no node table" in refusal(node_texts, replace(problem, node_tables=()), "team")
    twice = distivm.load(save(LINKS), nodes=save("node,team\na,red\nb,red\na,blue\n", "t.csv"))
    assert "'blue' here, but 'red' earlier" in refusal(node_texts, twice, "team")
    assert says(twice.warnings, "no column named cost")
    assert not says(with_column_used(twice, "team").notices, "column named")


def test_the_example_link_shows_the_direction(save):
    assert distivm.load(save("b a\n")).graph.example_link == ("b", "a")
    assert distivm.load(save("b a\n"), reverse=True).graph.example_link == ("a", "b")
