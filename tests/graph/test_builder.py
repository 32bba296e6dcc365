"""The builder against a naive one, and the rules for loops, repeats and labels."""

import tempfile
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from distivm import InputError, load, prepare
from distivm.graph import hashing, interning
from distivm.graph.builder import ArcRules, MemorySink, build_graph
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.graph.spool import ScratchFile
from distivm.runtime.threads import ThreadPool
from tests.graph import naive

AWKWARD = ["7", "007", "-0", "-", "+7", "7.0", "", "é", "a", "a\0", "ab", "eight678", "a label of 19 bytes"]
EXTREME = [2**27 - 1, 2**27, 2**31, 2**53 + 1, 2**63 - 1, 2**63, -(2**63), -(2**63) - 1, 2**64 + 7, 10**20]
labels = st.integers(-3, 70).map(str) | st.sampled_from(AWKWARD + list(map(str, EXTREME)))
edge_lists = st.lists(labels, min_size=1, max_size=25).flatmap(
    lambda some: st.lists(
        st.tuples(
            st.sampled_from(some), st.sampled_from(some), st.sampled_from([0, 0.1, 0.3, 1]), st.booleans()
        ),
        min_size=1,
        max_size=80,
    )
)


def label_array(texts, kind):
    """Return a slice, as readers may give, of the type asked for if the labels allow it."""
    if kind == pa.int64() and not any(naive.canonical(text)[0] for text in texts):
        return pa.array([0, *map(int, texts)], kind)[1:]
    return pa.array(["padding", *texts], pa.string() if kind == pa.int64() else kind)[1:]


def built(edges, rules, random, *, spill, workers):
    def batches():
        rest = random.sample(edges, len(edges))
        while rest:
            size = random.choice([1, 2, 5, 30])
            (sources, targets, chances, both), rest = zip(*rest[:size], strict=True), rest[size:]
            kinds = random.choices([pa.int64(), pa.string(), pa.large_string()], k=2)
            ends = map(label_array, (sources, targets), kinds)
            yield EdgeBatch(*ends, np.array(chances, float), np.array(both))

    stream = EdgeStream("edges", batches(), has_probabilities=bool(rules.merge))
    with ThreadPool(workers) as pool, tempfile.TemporaryFile() if spill else nullcontext() as file:
        return build_graph(stream, rules, MemorySink(), pool, file and ScratchFile(file))[0]


@settings(derandomize=True, deadline=None, max_examples=200, suppress_health_check=list(HealthCheck))
@given(
    edges=edge_lists,
    undirected=st.sampled_from([None, True]),
    reverse=st.booleans(),
    merge=st.sampled_from([None, *naive.MERGE]),
    random=st.randoms(use_true_random=False),
)
def test_any_edges_in_any_order_give_the_naive_graph(shrink, edges, undirected, reverse, merge, random):
    shrink()
    rules = ArcRules(undirected, reverse, merge)
    graph = built(edges, rules, random, spill=False, workers=1)
    labels, arcs = naive.build(edges, undirected=undirected, reverse=reverse, merge=merge)
    assert naive.labels_of(graph) == labels
    assert naive.arcs_of(graph) == pytest.approx(arcs, abs=1e-12)
    assert graph.labels.find([*labels, "absent", 71]).tolist() == [*range(len(labels)), -1, -1]
    other = built(edges, rules, random, spill=True, workers=3)
    for name in naive.ARRAYS:
        assert getattr(graph, name).tobytes() == getattr(other, name).tobytes()


@pytest.mark.parametrize("spread", [1, 10**9 + 7])
def test_a_graph_of_many_real_blocks_matches_numpy(spread, tmp_path):
    ends = (np.random.default_rng(0).random((700_000, 2)) ** 3 * 50_000).astype(np.int64)
    ids, nodes = np.unique(ends, return_inverse=True)
    arcs = np.unique((nodes[:, 1] * len(ids) + nodes[:, 0])[nodes[:, 0] != nodes[:, 1]])
    for problem in (load(ends * spread), prepare(ends * spread, tmp_path / "store")):
        assert np.array_equal(problem.graph.sources, arcs % len(ids))
        assert np.array_equal(np.diff(problem.graph.offsets), np.bincount(arcs // len(ids), None, len(ids)))
        assert naive.labels_of(problem.graph) == (ids * spread).tolist()


def test_strings_with_one_hash_stay_apart(monkeypatch):
    def clashing(texts, text_keys=hashing.text_keys):
        keys, whole = text_keys(texts)
        return np.where(whole, keys, keys & 1), whole

    for module in (hashing, interning):
        monkeypatch.setattr(module, "text_keys", clashing)
    # For each length, short and long: one string, and all that differ from it in one byte.
    names = ["a" * length for length in range(42)] + ["\0", "\0\0", "\0a", "7"]
    names += ["a" * at + "b" + "a" * (length - at - 1) for length in range(42) for at in range(length)]
    distinct, places = interning.intern("labels", *map(pa.array, (names[:5], names[5:], names)))
    assert len(distinct) == len(names)
    assert [str(distinct.label(place)) for place in places] == names * 2


def test_the_form_of_the_file_does_not_matter(write, tmp_path):
    pq.write_table(pa.table({"source": [10, 2, 2], "target": [2, 10, 9]}), tmp_path / "edges.parquet")
    problem = load(write("edges.txt", "2 9\n10 2\n2 10\n"))
    assert naive.labels_of(problem.graph) == ["2", "9", "10"]
    naive.assert_same(problem, load(tmp_path / "edges.parquet"))
    naive.assert_same(problem, load(write("edges.csv", 'source,target\n"10",2\n2,10\n2,9\n')))


def test_loops_and_repeats_go_before_degrees_are_taken(write, capsys):
    problem = load(write("edges.txt", "a c\na c\na c\nb c\nc c\nd d\n"))
    assert naive.arcs_of(problem.graph) == {("a", "c"): 0.5, ("b", "c"): 0.5}
    assert problem.node_count == 4
    assert problem.notices[-2:] == ("Dropped 2 self-loops.", "Merged 2 repeated links.")
    assert problem.load_seconds > 0
    assert capsys.readouterr() == ("", "")


def test_an_undirected_loop_counts_once(write):
    problem = load(write("edges.txt", "a a\na b\n"), undirected=True)
    assert problem.notices[-1] == "Dropped 1 self-loop."
    assert not problem.graph.directed


def test_a_flag_overrides_the_declared_direction():
    assert load(nx.path_graph(3)).arc_count == 4
    assert load(nx.path_graph(3), undirected=False).arc_count == 2


@pytest.mark.parametrize("reverse", [False, True])
def test_repeats_that_disagree_name_the_arc_and_the_flag(write, reverse):
    path = write("edges.txt", "c c 0.1\nc c 0.2\na b 0.5\nb c 0.5\nb c 0.5\na b 0.25\n")
    with pytest.raises(InputError, match=r"edges.txt: the link a -> b .* 0.25 and 0.5.*--merge max"):
        load(path, reverse=reverse)
    assert load(path, probability="weighted-cascade").arc_count == 2


def test_one_node_and_no_arcs(write, tmp_path):
    path = write("edges.txt", "a a\n")
    for problem in (load(path, cost="degree"), prepare(path, tmp_path / "store", probability="trivalency")):
        assert (problem.node_count, naive.arcs_of(problem.graph), problem.cost.tolist()) == (1, {}, [1])
    assert load(nx.empty_graph(3)).node_count == 3


def test_the_callers_own_labels_come_back(tmp_path):
    graph = nx.DiGraph([((0, 1), "b"), ("b", 3), (3, frozenset([2]))])
    for problem in (load(graph), prepare(graph, tmp_path / "store")):
        assert set(naive.arcs_of(problem.graph)) == set(graph.edges)
        assert problem.graph.labels.take(problem.graph.labels.find(list(graph))) == list(graph)
    prepare(nx.path_graph(2), tmp_path / "store")
    assert naive.labels_of(load(tmp_path / "store").graph) == [0, 1]


def test_too_many_nodes_are_refused(write, monkeypatch):
    monkeypatch.setattr(interning, "MAX_NODES", 3)
    with pytest.raises(InputError, match="too many nodes"):
        load(write("edges.txt", "5 900\n6 b\n"))
