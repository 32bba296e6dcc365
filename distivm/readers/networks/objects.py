"""Graphs that a Python caller holds: networkx, igraph, scipy, numpy, lists of edges and data frames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch, check_declared_nodes
from distivm.readers.networks.attributed_graphs import from_igraph, from_networkx, label_texts, read_network
from distivm.readers.networks.edge_files import read_whole_table
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.networks.link_header import is_edge_header
from distivm.readers.networks.matrices import matrix_shape
from distivm.readers.networks.node_link import from_neighbours
from distivm.readers.tables.arrow_table import from_columns, from_frame
from distivm.readers.tables.json_tables import attribute_columns
from distivm.readers.tables.table import Table, cell_text
from distivm.runtime import buffers


def read_object(graph: Any, reader: EdgeReader) -> Iterator[EdgeBatch]:
    stream = reader.stream
    if hasattr(graph, "is_directed") and hasattr(graph, "adj"):
        stream.name = "the networkx graph"
        return read_network(from_networkx(graph), reader)
    if hasattr(graph, "is_directed") and hasattr(graph, "get_edgelist"):
        stream.name = "the igraph graph"
        return read_network(from_igraph(graph), reader)
    if hasattr(graph, "iloc") and _is_square_frame(graph):
        labels = list(graph.index)
        stream.own_labels = {text: node for node, text in label_texts(labels, "the matrix").items()}
        return _noting_integers(
            _from_dense(graph[labels].fillna(0).to_numpy(), reader, list(stream.own_labels)), reader
        )
    if type(graph).__module__.startswith("igraph") and hasattr(graph, "data"):  # from `get_adjacency`
        return _noting_integers(_from_dense(np.array(graph.data), reader), reader)
    table: Table | None
    if hasattr(graph, "tocoo"):
        table = _from_sparse(graph, reader)
    elif _is_matrix(graph, reader):
        table = _from_dense(np.asarray(graph), reader)
    elif isinstance(graph, np.ndarray):
        table = _from_array(graph)
    elif _is_columns(graph):
        table = from_columns("the arrays", [""] * len(graph), graph)
    elif isinstance(graph, Mapping) and not is_edge_header([str(key) for key in graph], reader.options):
        if (network := from_neighbours(graph, "The dict", reader.options.format)) is None:
            raise InputError(
                "A dict must hold the columns source and target, or map each node to its neighbours. Name "
                f"its columns with {flag('source_column')} and {flag('target_column')}, or pass "
                "networkx.DiGraph(the_dict)."
            )
        stream.name = "the dict of neighbours"
        return read_network(network, reader)
    elif (table := from_frame(graph, "the table of links")) is None:
        if not isinstance(graph, Iterable) or isinstance(graph, bytes) or hasattr(graph, "read"):
            raise InputError(
                f"Cannot read a graph from a {type(graph).__name__}. Give a path, a networkx or igraph "
                "graph, a matrix, an array, a list of links, or an Arrow, pandas or polars table."
            )
        table = _from_edges(list(graph), reader)
    return _noting_integers(table, reader)


def _noting_integers(table: Table, reader: EdgeReader) -> Iterator[EdgeBatch]:
    reader.stream.name = table.name
    yield from reader.read(table) if reader.stream.declares_direction else read_whole_table(table, reader)
    reader.stream.ends_are_alike &= any(table.names)  # in Python, a pair is (source, target)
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


def _from_sparse(matrix: Any, reader: EdgeReader) -> Table:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The sparse matrix has shape {matrix.shape}. A graph's matrix must be square.")
    check_declared_nodes(matrix.shape[0], matrix.nnz, "The sparse matrix")
    entries = matrix.tocoo()
    columns = [entries.row, entries.col, entries.data]
    if not entries.data.all():  # a stored zero is no edge
        columns = [column[entries.data != 0] for column in columns]
    return _from_entries(
        "the sparse matrix", columns, buffers.from_numbers(np.arange(matrix.shape[0], dtype=np.int64)), reader
    )


def _from_entries(name: str, columns: list[Any], nodes: pa.Array, reader: EdgeReader) -> Table:
    reader.stream.declared_nodes, reader.stream.declares_direction = nodes, True
    names = ["source", "target"] if columns[2].dtype == bool else ["source", "target", "weight"]
    return from_columns(
        name, names, columns[: len(names)], lambda at: f"{name}, entry ({columns[0][at]}, {columns[1][at]})"
    )


def _is_square_frame(frame: Any) -> bool:
    """Whether a pandas table has the same labels on its rows and its columns, and not just a count."""
    if frame.ndim != 2 or frame.shape[0] != frame.shape[1] or not frame.index.is_unique:
        return False
    counts = list(frame.columns) == list(range(len(frame))) and len(frame) < 4
    return (
        not counts
        and set(frame.index) == set(frame.columns)
        and all(kind.kind in "biuf" for kind in frame.dtypes)
    )


def _is_matrix(graph: Any, reader: EdgeReader) -> bool:
    if (
        isinstance(graph, list)
        and graph
        and all(isinstance(row, list) and len(row) == len(graph) for row in graph)
    ):
        graph = np.array(graph, object)
        graph = graph.astype(float) if all(isinstance(cell, Real) for cell in graph.flat) else graph
    if not isinstance(graph, np.ndarray) or graph.ndim != 2 or graph.shape[0] != graph.shape[1]:
        return False
    if graph.dtype.kind not in "biuf" or reader.options.format == "text":
        return False
    if len(graph) > 3 or graph.dtype == bool or reader.options.format == "matrix":
        return True
    shape = matrix_shape("the array", [[*map(cell_text, row)] for row in graph.tolist()], True)
    return bool(shape and shape.certain and not shape.header)


def _from_dense(matrix: np.ndarray, reader: EdgeReader, labels: list[str] | None = None) -> Table:
    reader.stream.notices.append(
        "The matrix was read as an adjacency matrix, with links from each row to its columns."
    )
    ends, reader.is_matrix = matrix.nonzero(), True
    nodes = (
        buffers.from_strings(labels)
        if labels
        else buffers.from_numbers(np.arange(len(matrix), dtype=np.int64))
    )
    columns = [*(nodes.take(buffers.from_numbers(end)) for end in ends), matrix[ends]]
    return _from_entries("the matrix", columns, nodes, reader)


def _from_array(array: np.ndarray) -> Table:
    if array.dtype.names and array.ndim == 1:
        numbered = array.dtype.names[0] == "f0"
        names = ["" if numbered else name for name in array.dtype.names]
        return from_columns("the array", names, [array[name] for name in array.dtype.names])
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(
            f"The array has shape {array.shape}, but needs one row for each link, of 2 or 3 columns. "
            "Transpose it if it has one column for each link. An adjacency matrix must be square."
        )
    return from_columns("the array", [""] * array.shape[1], list(np.asarray(array).T))


def _from_edges(edges: Sequence[Any], reader: EdgeReader) -> Table:
    name = "the list of links"
    if edges and all(isinstance(edge, Mapping) for edge in edges):
        found = attribute_columns(edges, {})
        return from_columns(name, list(found), list(found.values()))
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
