"""Read an input into plain Python values that a test can compare."""

import pytest

from distivm.errors import InputError
from distivm.readers import open_edges
from distivm.readers.dialect import table_options
from distivm.readers.node_header import Request
from distivm.readers.node_table import read_node_table
from distivm.readers.seed_list import read_seed_list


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
    return read_node_table(nodes, Request(), table_options(options, "nodes"))


def seeds_of(path, known=None, **options):
    return read_seed_list(path, known=known, options=table_options(options, "seeds"))
