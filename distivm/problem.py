"""A loaded problem: the graph by incoming arcs, and each node's cost and benefit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from distivm.display import counted, printable

MIXED = -1.0  # in `Graph.row_probability`: the row's arcs differ in probability
MAX_NODES = 2**31 - 2  # nodes are numbered in 32 bits


class Labels(Protocol):
    """The user's names for the nodes 0 .. n - 1."""

    def take(self, nodes: np.ndarray) -> list[Hashable]:
        """Return the labels of these nodes: strings from a file, else the caller's own objects."""

    def find(self, labels: Sequence[Hashable]) -> np.ndarray:
        """Return the node of each label, or of its `str`, as int64; -1 where there is none."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Row v lists the sources of the arcs into v, ascending, with no repeat and no self-loop.

    Arrays are read-only and contiguous, and may be mapped from a store. Kernels trust them.
    """

    offsets: np.ndarray  # int64[n + 1]: row v is sources[offsets[v]:offsets[v + 1]]
    sources: np.ndarray  # int32[m]
    row_probability: np.ndarray  # float64[n]: what the row's arcs share (0 if it has none), or MIXED
    mixed_offsets: np.ndarray  # int64[n + 1] into mixed_probability; empty if no row is MIXED
    mixed_probability: np.ndarray  # float64: one for each arc of a MIXED row, in order; may have unused spans
    out_degree: np.ndarray  # int32[n]
    labels: Labels
    directed: bool
    probability_scheme: str  # in words, for the summary

    @property
    def node_count(self) -> int:
        return len(self.offsets) - 1

    @property
    def arc_count(self) -> int:
        return len(self.sources)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What `distivm.load` returns, and `solve` and `evaluate` take. Its fields are internal."""

    graph: Graph
    cost: np.ndarray  # float64[n], read-only, >= 0; inf bars a node
    benefit: np.ndarray  # float64[n], read-only, >= 0, with a finite sum
    cost_scheme: str  # in words, for the summary
    benefit_scheme: str
    notices: tuple[str, ...] = ()  # what was cleaned up or assumed while reading
    load_seconds: float = 0.0
    warnings: tuple[str, ...] = ()  # those of the notices that may change the answer
    files: dict[str, str] = field(default_factory=dict)  # the names of the files read, by option
    node_tables: tuple[Any, ...] = ()  # which `api.node_columns` can read again

    @property
    def node_count(self) -> int:
        return self.graph.node_count

    @property
    def arc_count(self) -> int:
        """The number of arcs after clean-up."""
        return self.graph.arc_count

    def __repr__(self) -> str:
        graph = self.graph
        size = f"{counted(self.node_count, 'node')}, {counted(self.arc_count, 'link')}"
        lines = [
            f"Problem: {size}, {'directed' if graph.directed else 'undirected'}",
            f"probabilities: {graph.probability_scheme}",
            f"costs: {self.cost_scheme}",
            f"benefits: {self.benefit_scheme}",
            *(f"warning: {warning}" for warning in self.warnings),
            *(f"note: {notice}" for notice in self.notices if notice not in self.warnings),
        ]
        return "<" + "\n  ".join(map(printable, lines)) + ">"
