"""Read an input into plain Python values that a test can compare."""

import numpy as np
import pytest

from distivm.errors import InputError
from distivm.problem import MIXED
from distivm.readers import open_edges
from distivm.readers.tables.node_header import NodeColumns
from distivm.readers.tables.node_table import read_node_table
from distivm.readers.tables.seed_list import read_seed_list
from distivm.readers.text.dialect import table_options


def read(graph, probability=None, **options):
    """Return the edges as (source, target) or (source, target, probability), and the spent stream."""
    stream = open_edges(graph, probability=probability, **options)
    edges = []
    for batch in list(stream.batches):
        columns = [map(str, batch.source.to_pylist()), map(str, batch.target.to_pylist())]
        if stream.has_probabilities:
            columns.append(batch.probability.tolist())
        edges += zip(*columns, strict=True)
    return edges, stream


def edges_of(graph, **options):
    return read(graph, **options)[0]


def refusal(reader, *arguments, **options):
    with pytest.raises(InputError) as caught:
        reader(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def node_table(nodes, **options):
    return read_node_table(nodes, NodeColumns(), table_options(options, "nodes"))


def seeds_of(path, known=None, **options):
    return read_seed_list(path, known=known, options=table_options(options, "seeds"))


def chances(problem):
    """Return each arc's probability, by the texts of its two labels."""
    graph, found = problem.graph, {}
    labels = [str(label) for label in graph.labels.take(np.arange(graph.node_count))]
    for node, label in enumerate(labels):
        for at, source in enumerate(graph.sources[graph.offsets[node] : graph.offsets[node + 1]]):
            shared = graph.row_probability[node]
            mixed = shared == MIXED
            found[labels[source], label] = (
                graph.mixed_probability[graph.mixed_offsets[node] + at] if mixed else shared
            )
    return found


def links(problem):
    """Return the arcs as in `a>b b>c`, sorted."""
    return " ".join(sorted(f"{source}>{target}" for source, target in chances(problem)))


def by_label(problem, values):
    labels = problem.graph.labels.take(np.arange(problem.node_count))
    return dict(zip(map(str, labels), values.tolist(), strict=True))


def doubts(problem):
    return problem.warnings


def says(texts, *parts):
    """Whether one of the texts holds all the parts."""
    return any(all(part in text for part in parts) for text in texts)
