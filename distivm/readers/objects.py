"""Graphs that a Python caller holds: networkx, scipy, numpy, lists of edges and data frames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from distivm.errors import InputError
from distivm.graph.edges import EdgeBatch
from distivm.problem import MAX_NODES
from distivm.readers import buffers
from distivm.readers.arrow_table import ArrowTable, from_columns, from_frame
from distivm.readers.edge_table import EdgeReader, is_edge_header
from distivm.readers.networks import attribute_columns, label_texts, read_network


def read_object(graph: Any, reader: EdgeReader) -> Iterator[EdgeBatch]:
    stream = reader.stream
    if hasattr(graph, "is_directed") and hasattr(graph, "adj"):
        stream.name = "the networkx graph"
        return read_network(graph, reader)
    table: ArrowTable | None
    if hasattr(graph, "tocoo"):
        table = _from_sparse(graph, reader)
    elif isinstance(graph, np.ndarray):
        table = _from_array(graph)
    elif _is_columns(graph):
        table = from_columns("the arrays", [""] * len(graph), graph)
    elif isinstance(graph, Mapping) and not is_edge_header([str(key) for key in graph], reader.options):
        raise InputError(
            "A dict must hold the columns source and target. For a dict of neighbours, "
            "pass networkx.DiGraph(the_dict)."
        )
    elif (table := from_frame(graph, "the edge table")) is None:
        if not isinstance(graph, Iterable) or isinstance(graph, bytes) or hasattr(graph, "read"):
            raise InputError(
                f"Cannot read a graph from a {type(graph).__name__}. Give a path, a networkx graph, a sparse "
                "matrix, an array, a list of edges, or an Arrow, pandas or polars table."
            )
        table = _from_edges(list(graph), reader)
    stream.name = table.name
    return _noting_integers(table, reader)


def _noting_integers(table: ArrowTable, reader: EdgeReader) -> Iterator[EdgeBatch]:
    yield from reader.read(table)
    reader.stream.integer_labels = reader.stream.own_labels is None and not reader.has_text_labels


def _is_columns(graph: Any) -> bool:
    """Tell (sources, targets) from a short list of edges."""
    if not isinstance(graph, tuple | list) or len(graph) not in (2, 3):
        return False
    if not all(hasattr(part, "__len__") and not isinstance(part, str | Mapping) for part in graph):
        return False
    if any(len(part) > 3 for part in graph):
        return True
    return isinstance(graph, tuple) and not any(isinstance(part, tuple) for part in graph)


def _from_sparse(matrix: Any, reader: EdgeReader) -> ArrowTable:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The sparse matrix has shape {matrix.shape}. A graph's matrix must be square.")
    if matrix.shape[0] > MAX_NODES:
        raise InputError(f"The sparse matrix has {matrix.shape[0]:,} rows, over the limit of {MAX_NODES:,}.")
    entries = matrix.tocoo()
    columns = [entries.row, entries.col, entries.data]
    if not entries.data.all():  # a stored zero is no edge
        columns = [column[entries.data != 0] for column in columns]
    reader.stream.declared_nodes = buffers.from_numbers(np.arange(matrix.shape[0], dtype=np.int64))
    names = ["source", "target"] if entries.data.dtype == bool else ["source", "target", "weight"]
    return from_columns(
        "the sparse matrix",
        names,
        columns[: len(names)],
        lambda at: f"the sparse matrix, entry ({columns[0][at]}, {columns[1][at]})",
    )


def _from_array(array: np.ndarray) -> ArrowTable:
    if array.dtype.names and array.ndim == 1:
        numbered = array.dtype.names[0] == "f0"
        names = ["" if numbered else name for name in array.dtype.names]
        return from_columns("the array", names, [array[name] for name in array.dtype.names])
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(
            f"The array has shape {array.shape}, but needs one row for each edge, of 2 or 3 columns. "
            "Transpose it if it has one column for each edge; pass an adjacency matrix as "
            "scipy.sparse.csr_array(matrix)."
        )
    return from_columns("the array", [""] * array.shape[1], list(np.asarray(array).T))


def _from_edges(edges: Sequence[Any], reader: EdgeReader) -> ArrowTable:
    name = "the edge list"
    for index, edge in enumerate(edges):
        shaped = isinstance(edge, tuple | list | np.ndarray) and len(edge) in (2, 3)
        if not shaped or len(edge) != len(edges[0]) or edge[0] is None or edge[1] is None:
            raise InputError(
                f"Item {index} of {name} is {edge!r}. Every item must be (source, target), "
                "or every item (source, target, probability)."
            )
    ends = [[edge[at] for edge in edges] for at in (0, 1)]
    try:
        nodes = list(dict.fromkeys(ends[0] + ends[1]))
    except TypeError as error:
        raise InputError(f"A node of {name} cannot be a label ({error}). Use strings or integers.") from error
    small = (
        isinstance(node, Integral) and not isinstance(node, bool) and abs(int(node)) < 2**63 for node in nodes
    )
    if not all(small) and not all(isinstance(node, float) for node in nodes):
        texts = label_texts(nodes, name)
        reader.stream.own_labels = {text: node for node, text in texts.items()}
        ends = [[texts[node] for node in column] for column in ends]
    values = [edge[2] for edge in edges if len(edge) == 3]
    if values and all(isinstance(value, Mapping) for value in values):
        attributes = attribute_columns(values, {})
        return from_columns(name, ["source", "target", *attributes], [*ends, *attributes.values()])
    columns = [*ends, values] if values else ends
    return from_columns(name, [""] * len(columns), columns)
