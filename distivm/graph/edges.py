"""What every reader hands to the graph builder: a stream of batches of edges."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError
from distivm.problem import MAX_NODES, Learning


@dataclass(frozen=True)
class EdgeBatch:
    """Some edges, as read: self-loops and repeats are the builder's to clean up.

    A label array is int64 or (large_)string, without nulls, and the type may change from one array
    to the next. The integer 7 is the label "7", so a reader gives integers only where their decimal
    text is exactly what the file holds.
    """

    source: pa.Array
    target: pa.Array
    probability: np.ndarray | None = None  # float64; unchecked unless the stream `has_probabilities`
    both_ways: np.ndarray | None = None  # bool, where a file marks only some edges as undirected


@dataclass
class EdgeStream:
    """A graph being read, once. Every other field is final only when `batches` is exhausted."""

    name: str  # for messages
    batches: Iterator[EdgeBatch]
    undirected: bool = False  # as the input declares
    has_probabilities: bool = False  # every batch carried probabilities, all in [0, 1]
    probability_scheme: str = ""  # if so, where they came from, such as "column 'p'"
    learning: Learning | None = None  # if `distivm learn` wrote them
    declared_nodes: pa.Array | None = None  # labels of nodes that exist even with no edge
    own_labels: dict[str, Hashable] | None = None  # the caller's objects by their text (networkx)
    integer_labels: bool = False  # the caller's labels are Python or numpy integers, not text
    node_attributes: dict[str, Any] | None = None  # the columns `node` and each attribute
    aliases: dict[str, str] = field(default_factory=dict)  # a node's label, by the file's other name for it
    exact_labels: bool = False  # the input lists its nodes, so two that look alike are still two
    declares_direction: bool = False
    ends_are_alike: bool = False  # not even the columns' names say which way the links run
    direction_doubt: str = ""  # the refusal to give, unless an option says which way they run
    # Words the refusal of a label that seems to be no node. None where the user has vouched for every row.
    refuse_label: Callable[[str, str], InputError] | None = None
    may_hold_headers: bool = True  # unless the user has said that every line is a link
    notices: list[str] = field(default_factory=list)


def check_declared_nodes(nodes: int, links: int, place: str, most_unlinked: int = 20_000_000) -> None:
    """A few bytes can declare more nodes than memory holds. Refuse a count that the links do not bear out."""
    if nodes > min(MAX_NODES, 2 * links + most_unlinked):
        raise InputError(
            f"{place} declares {nodes:,} nodes for {counted(links, 'link')}, over the limit of {MAX_NODES:,} "
            f"nodes, or of {most_unlinked:,} without a link. Correct the count, or give the graph as a list "
            "of links."
        )
