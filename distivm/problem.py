"""A loaded problem: the graph by incoming arcs, and each node's cost and benefit."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
import pyarrow as pa

from distivm.display import counted, printable
from distivm.runtime.arrays import MAX_NODES as MAX_NODES
from distivm.runtime.arrays import MIXED as MIXED
from distivm.runtime.buffers import from_numbers

NO_PROBABILITIES = "none given"  # the `Graph.probability_scheme` of a graph that cannot be solved yet
_BATCH_ARCS = 1 << 19  # a few megabytes of text


class Labels(Protocol):
    """The user's names for the nodes 0 .. n - 1."""

    def take(self, nodes: np.ndarray) -> list[Hashable]:
        """Return the labels of these nodes: strings from a file, else the caller's own objects."""

    def find(self, labels: Sequence[Hashable]) -> np.ndarray:
        """Return the node of each label, or of its `str`, as int64; -1 where there is none."""

    def to_arrow(self) -> pa.Array:
        """Return every node's label: as integers if `take` gives only integers, and otherwise as text."""


@dataclass(frozen=True)
class Learning:
    """What `distivm learn` knows about the probabilities that it made."""

    log: str  # the name of the log's file
    verdict: str
    background_rate: float  # the chance that a person adopts an item unprompted
    scenarios: tuple[tuple[str, float], ...] = ()  # a name in words, and its multiple of the probabilities
    doubts: tuple[str, ...] = ()  # whole sentences, for the summary and the report of a plan

    @classmethod
    def from_dict(cls, record: Any) -> "Learning":
        """Undo `asdict`. Anything else raises ValueError, TypeError or LookupError."""
        rate = float(record["background_rate"])
        scenarios = tuple((str(name), float(multiple)) for name, multiple in record["scenarios"])
        if not (0 <= rate <= 1 and all(0 <= multiple < np.inf for _, multiple in scenarios)):
            raise ValueError("a rate or a multiple is out of range")
        doubts = tuple(map(str, record["doubts"]))
        return cls(str(record["log"]), str(record["verdict"]), rate, scenarios, doubts)


@dataclass(frozen=True)
class Provenance:
    """Where a graph's probabilities came from. Every figure rests on them, so this travels with the graph."""

    # "default": nobody gave any, so those in the arrays mean nothing. "chosen": the user named a scheme or
    # a number. "given": the input holds them. "learned": `learn` made them. Stores hold these words.
    source: Literal["default", "chosen", "given", "learned"] = "given"
    learning: Learning | None = None  # if they were learned
    multiple: float = 1.0  # by which they have been scaled since
    is_convention: bool = False  # weighted cascade or trivalency, from which no advice on money follows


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
    provenance: Provenance = Provenance()

    @property
    def node_count(self) -> int:
        return len(self.offsets) - 1

    @property
    def arc_count(self) -> int:
        return len(self.sources)

    @property
    def example_link(self) -> tuple[str, str] | None:
        """The labels of one who influences and of one who is influenced, by which to check the direction."""
        if not self.arc_count:
            return None
        first_target = np.searchsorted(self.offsets, 0, side="right") - 1
        return self.label(self.sources[0]), self.label(first_target)

    def label(self, node: int | np.integer) -> str:
        """Return one node's label, as text for a message."""
        return str(self.labels.take(np.array([node]))[0])

    def targets_and_probabilities(self, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Look up the arcs at these places in `sources`."""
        targets = np.searchsorted(self.offsets, arcs, "right") - 1
        chances = self.row_probability[targets]
        if (mixed := chances == MIXED).any():
            rows = targets[mixed]
            chances[mixed] = self.mixed_probability[
                self.mixed_offsets[rows] + arcs[mixed] - self.offsets[rows]
            ]
        return targets, chances

    def link_batches(self, labels: pa.Array) -> Iterator[pa.RecordBatch]:
        """Yield the `source`, `target` and `probability` of every arc, in at least one batch."""
        for start in range(0, max(self.arc_count, 1), _BATCH_ARCS):
            arcs = np.arange(start, min(start + _BATCH_ARCS, self.arc_count))
            targets, chances = self.targets_and_probabilities(arcs)
            ends = (labels.take(from_numbers(nodes)) for nodes in (self.sources[arcs], targets))
            yield pa.record_batch([*ends, from_numbers(chances)], names=["source", "target", "probability"])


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
    node_tables: tuple[Any, ...] = ()  # which `assembly.node_columns` can read again
    instance_seed: int = 0  # what its random schemes drew from
    table_notices: tuple[str, ...] = ()  # those of the notices that go when costs and benefits are replaced
    graph_source: Any = None  # from which `assembly.probability_changes` can read another column

    @property
    def node_count(self) -> int:
        return self.graph.node_count

    @property
    def arc_count(self) -> int:
        """The number of arcs after clean-up."""
        return self.graph.arc_count

    def links(self) -> pa.Table:
        """Return an Arrow table of `source`, `target` and `probability`, with a row for each direction.

        `load(problem.links(), nodes=problem.nodes())` gives the same problem. A graph that has no
        probabilities has no such column.
        """
        table = pa.Table.from_batches(self.graph.link_batches(self.graph.labels.to_arrow()))
        return table.drop_columns("probability") if self.graph.provenance.source == "default" else table

    def nodes(self) -> pa.Table:
        """Return an Arrow table of `node`, `cost` and `benefit`. A node that cannot be a seed costs inf."""
        labels = self.graph.labels.to_arrow()
        return pa.table(
            {"node": labels, "cost": from_numbers(self.cost), "benefit": from_numbers(self.benefit)}
        )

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
