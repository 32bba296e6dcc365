"""Format 2 of the graph store. Numbers are little-endian.

    head     MAGIC, then uint32s: the format, and its complement, which tells a newer one from damage
    arrays   each at a multiple of 64 bytes
    index    JSON: the place and length of each array, and all that is not an array
    tail     uint64s: where the index starts, its length, and the checksum of all before this last

The file is written front to back, and one that stops early has no tail. The arrays are the fields of
`problem.Graph`, then the two `LabelSet`s (the graph's nodes, and those that only a node table names), then
each node's cost and benefit, NaN where a table gave none. The checksum detects only accidents.

Format 1 is the same, but its index has no viral coefficient, and cannot say that there are no probabilities.
"""

import struct
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.node_values import Column, NodeValues, ValueScheme
from distivm.graph.notices import TABLE_ONLY_NODES, without
from distivm.graph.schemes import ProbabilityScheme
from distivm.problem import Graph, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.jit import kernel

FORMAT = 2
MAGIC = b"\x89distivm\x00store\r\n"
HEAD = struct.Struct("<16sII")
TAIL = struct.Struct("<QQQ")
ALIGNMENT = 64

ARRAY_TYPES = {
    "sources": "<i4",
    "mixed_probability": "<f8",
    "offsets": "<i8",
    "row_probability": "<f8",
    "mixed_offsets": "<i8",
    "out_degree": "<i4",
    "graph_integers": "<i8",
    "graph_text_offsets": "<i8",
    "graph_text": "u1",
    "table_integers": "<i8",
    "table_text_offsets": "<i8",
    "table_text": "u1",
    "cost": "<f8",  # these two are empty where a scheme gives the values
    "benefit": "<f8",
}


@dataclass(frozen=True, eq=False)
class Contents:
    """What a store holds: a graph without its table-only nodes, and the defaults to put on it."""

    graph: Graph
    scheme: ProbabilityScheme | None  # if one was asked for
    values: NodeValues
    notices: list[str]
    table_notices: list[str] = field(default_factory=list)  # those that go when the values are replaced
    files: dict[str, str] = field(default_factory=dict)  # the names of the files read, by option


def contents_of(problem: Problem) -> Contents:
    """Take a problem apart again."""
    graph, labels = problem.graph, cast(NodeLabels, problem.graph.labels)
    count = len(labels.in_graph)
    linked = replace(
        graph,
        offsets=graph.offsets[: count + 1],
        row_probability=graph.row_probability[:count],
        mixed_offsets=graph.mixed_offsets[: count + 1],
        out_degree=graph.out_degree[:count],
        labels=replace(labels, table_only=LabelSet.empty()),
    )
    cost, benefit = (
        ValueScheme(scheme) if scheme in ("unit", "degree") else Column(scheme, values, labels.table_only)
        for scheme, values in ((problem.cost_scheme, problem.cost), (problem.benefit_scheme, problem.benefit))
    )
    notices = without(problem.notices, TABLE_ONLY_NODES)
    return Contents(
        linked,
        None,
        NodeValues(labels.table_only, cost, benefit),
        [text for text in notices if text not in problem.table_notices],
        [text for text in notices if text in problem.table_notices],
        problem.files,
    )


@kernel
def _sum_mixed_words(words: np.ndarray, first: int) -> np.uint64:
    total = np.uint64(0)
    salt = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15)
    for index in range(len(words)):
        salt += np.uint64(0x9E3779B97F4A7C15)
        bits = words[index] + salt
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        total += bits ^ (bits >> np.uint64(29))
    return total


def checksum(words: np.ndarray, first: int = 0) -> int:
    """Return the share in the checksum of the file's uint64s from number `first` on.

    Shares add up modulo 2**64, so threads can take a part each. A word is mixed with its place, one
    to one, so a change to any one word always shows.
    """
    return int(_sum_mixed_words(read_only(words), first))
