import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse

from tests.readers.reading import edges_of, read, refusal

COLUMNS = {"source": [0, 1], "target": [1, 2], "weight": [0.5, 0.25]}
ROWS = list(zip(*COLUMNS.values(), strict=True))


@pytest.mark.parametrize(
    "graph",
    [
        COLUMNS,
        ROWS,
        tuple(ROWS),
        [(source, target, {"p": p}) for source, target, p in ROWS],
        np.array(ROWS),
        tuple(map(np.array, COLUMNS.values())),
        pa.table(COLUMNS),
        pd.DataFrame(COLUMNS | {"other": [object(), {}]}),
        pd.DataFrame(ROWS),
        pl.DataFrame(COLUMNS).lazy(),
        scipy.sparse.csr_array(([0.5, 0.25, 0.0], ([0, 1, 2], [1, 2, 0])), shape=(3, 3)),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_numbered_graphs(graph):
    edges, stream = read(graph)
    assert edges == [("0", "1", 0.5), ("1", "2", 0.25)]
    assert stream.integer_labels


@pytest.mark.parametrize(
    "frame",
    [
        pl.DataFrame({"from": ["007"], "to": ["7"]}),
        pl.DataFrame({"from": ["007"], "to": ["7"]}).cast(pl.Categorical),
        pd.DataFrame({"from": ["007"], "to": ["7"]}, dtype="category"),
        np.array([["007", "7"]]),
    ],
)
def test_text_labels_stay_text(frame):
    edges, stream = read(frame)
    assert edges == [("007", "7")]
    assert not stream.integer_labels


def test_networkx_keeps_labels_attributes_and_isolated_nodes():
    graph = nx.Graph([((0, 1), "b", {"p": 0.5})])
    graph.add_node(7, cost=2, benefit=3)
    edges, stream = read(graph)
    assert edges == [("(0, 1)", "b", 0.5)]
    assert stream.undirected
    assert stream.own_labels == {"(0, 1)": (0, 1), "b": "b", "7": 7}
    assert stream.declared_nodes.to_pylist() == ["(0, 1)", "b", "7"]
    assert (stream.node_attributes["cost"], stream.node_attributes["benefit"]) == (
        [None, None, 2],
        [None, None, 3],
    )


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_pajek, nx.write_edgelist])
def test_what_networkx_writes(tmp_path, write):
    write(nx.DiGraph([("a", "Zoë", {"weight": 0.5}), ("Zoë", "a", {"weight": 0.1})]), tmp_path / "graph")
    assert edges_of(tmp_path / "graph") == [("a", "Zoë", 0.5), ("Zoë", "a", 0.1)]


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (np.array([[2.0**53, 1, 0.5]]), "not an exact id"),
        (np.array([[2**24 + 1, 1]], np.float32), "not an exact id"),
        (pd.DataFrame({"source": [1.5], "target": [2]}), "not an exact id"),
        (pd.DataFrame({"source": [1, None], "target": [2, 3]}), "row 1"),
        (np.zeros((2, 9)), "Transpose"),
        ((np.arange(4), np.arange(5)), "differ in length"),
        ([(1, 2), (3,), (4, 5), (5, 6)], "Item 1"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (nx.DiGraph([(1, "1")]), "both read '1'"),
        (nx.DiGraph([(1, 2, {"p": 0.5}), (2, 3)]), "link (2, 3): the probability is missing"),
        ({1: 2, 2: 1}, "networkx.DiGraph"),
        (None, "NoneType"),
    ],
)
def test_refusals(graph, cause):
    assert cause in refusal(read, graph)
