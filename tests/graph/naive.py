"""A slow, obvious graph builder, and ways to compare a problem with it."""

import math
import re

import numpy as np

from distivm.problem import MIXED

ARRAYS = ("offsets", "sources", "row_probability", "mixed_offsets", "mixed_probability", "out_degree")
MERGE = {
    "max": max,
    "min": min,
    "mean": lambda values: sum(values) / len(values),
    "independent": lambda values: 1 - math.prod(1 - value for value in values),
}


def canonical(label):
    if re.fullmatch("0|-?[1-9][0-9]*", label) and -(2**63) <= int(label) < 2**63:
        return 0, int(label), b""
    return 1, 0, label.encode()


def build(edges, *, undirected=False, reverse=False, merge=None):
    """Return the labels in order, and {(source, target): probability}: weighted cascade with no merge."""
    given = {}
    for source, target, probability, both_ways in edges:
        arc = (target, source) if reverse else (source, target)
        if source != target:
            for each in (arc, arc[::-1]) if undirected or both_ways else (arc,):
                given.setdefault(each, []).append(probability)
    labels = sorted({label for edge in edges for label in edge[:2]}, key=canonical)
    if merge:
        return labels, {arc: MERGE[merge](values) for arc, values in given.items()}
    return labels, {arc: 1 / sum(other[1] == arc[1] for other in given) for arc in given}


def labels_of(graph):
    return graph.labels.take(np.arange(graph.node_count))


def arcs_of(graph):
    """Return {(source, target): probability}, after asserting all that `Graph` promises."""
    labels, arcs = labels_of(graph), {}
    for name, dtype in zip(ARRAYS, ("i8", "i4", "f8", "i8", "f8", "i4"), strict=True):
        array = getattr(graph, name)
        assert array.dtype == dtype
        assert array.flags.c_contiguous and array.flags.aligned and not array.flags.writeable
    assert len(graph.mixed_offsets) == (graph.node_count + 1 if MIXED in graph.row_probability else 0)
    assert graph.out_degree.tolist() == np.bincount(graph.sources, minlength=graph.node_count).tolist()
    mixed_arcs = 0
    for node, shared in enumerate(graph.row_probability.tolist()):
        row = graph.sources[graph.offsets[node] : graph.offsets[node + 1]].tolist()
        assert row == sorted(set(row) - {node})
        assert row or shared == 0
        values = [shared] * len(row)
        if shared == MIXED:
            values = graph.mixed_probability[graph.mixed_offsets[node] : graph.mixed_offsets[node + 1]]
            assert len(set(values)) > 1
            mixed_arcs += len(row)
        arcs |= {(labels[source], labels[node]): value for source, value in zip(row, values, strict=True)}
    assert mixed_arcs == len(graph.mixed_probability)
    return arcs


def by_label(problem, values):
    return dict(zip(labels_of(problem.graph), values.tolist(), strict=True))


def assert_same(first, second):
    for name in ARRAYS:
        assert np.array_equal(getattr(first.graph, name), getattr(second.graph, name)), name
    assert labels_of(first.graph) == labels_of(second.graph)
    assert first.graph.directed == second.graph.directed
    assert np.array_equal(first.cost, second.cost)
    assert np.array_equal(first.benefit, second.benefit)
