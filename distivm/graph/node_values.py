"""Costs and benefits: from a table, a list of numbers, a mapping or a scheme."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, cast

import numpy as np

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.graph.interning import intern
from distivm.graph.label_matches import Column, Join, bad_value
from distivm.graph.labels import LabelSet, NodeLabels
from distivm.graph.notices import Caution, with_notices
from distivm.graph.unmatched_labels import unmatched_notices
from distivm.problem import MAX_NODES, Graph, Problem
from distivm.runtime.arrays import read_only
from distivm.runtime.buffers import from_numbers, from_strings
from distivm.runtime.jit import kernel
from distivm.runtime.streams import random_bits, stream_key

_MISSING = {"cost": math.inf, "benefit": 0.0}


@dataclass(frozen=True)
class ValueScheme:
    """`unit`, `degree` or `random:SHARE`."""

    rule: str = "unit"
    instance_seed: int = 0

    def __str__(self) -> str:
        return f"{self.rule} (instance seed {self.instance_seed})" if ":" in self.rule else self.rule

    def values(self, graph: Graph) -> np.ndarray:
        count = graph.node_count
        if self.rule == "degree" and graph.arc_count:
            return graph.out_degree * float(count) / graph.arc_count
        if not self.rule.startswith("random:"):
            return np.ones(count)  # without arcs, every node has the mean degree too
        chosen = round(float(self.rule.partition(":")[2]) * count)
        if not chosen:
            return np.zeros(count)
        draws = np.empty(count, np.uint64)
        _draw(stream_key(self.instance_seed, "benefit"), draws)  # all differ: the mixing is one to one
        return (draws <= np.partition(draws, chosen - 1)[chosen - 1]).astype(np.float64)


@kernel
def _draw(key: np.uint64, draws: np.ndarray) -> None:
    for node in range(len(draws)):
        draws[node] = random_bits(key, node)


@dataclass(frozen=True, eq=False)
class NodeValues:
    """Where costs and benefits come from, and the nodes that a table adds to the graph."""

    table_only: LabelSet
    cost: ValueScheme | Column = ValueScheme()
    benefit: ValueScheme | Column = ValueScheme()


def mapping_column(what: str, mapping: Mapping[Hashable, Any], labels: NodeLabels) -> Column:
    name = f"The {what} mapping"
    texts, values = [], []
    for label, value in mapping.items():
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number):
            raise InputError(bad_value(name, label, what, value))
        texts.append(labels.text(label))
        values.append(number)
    join = Join(name, from_strings(texts), labels)
    return join.column(what, np.array(values), "from a mapping")


def list_column(what: str, name: str, values: np.ndarray, labels: NodeLabels) -> Column:
    """Match one number a line to integer ids: a line for each node, or for each id, gaps included."""
    in_graph = labels.in_graph
    ids = in_graph.integers
    if in_graph.texts.size:
        raise InputError(
            f"{flag(what + '_file')} needs integer node ids, but the graph has the label "
            f"{in_graph.texts.string(0)!r}. Give a table with the columns node and {what} to {flag('nodes')}."
        )
    base = 0 if ids[0] == 0 else 1
    if len(values) != len(ids):
        if ids[0] < 0 or len(values) != int(ids[-1]) - base + 1:
            raise InputError(
                f"{name} has {counted(len(values), 'number')}, but the graph has "
                f"{counted(len(ids), 'node')}, with ids from {ids[0]} to {ids[-1]}. Give one line for each "
                f"id, or a table to {flag('nodes')}."
            )
        ids = np.arange(base, base + len(values))
    return Join(name, from_numbers(ids), labels).column(what, values, f"from {name}")


def with_common_nodes(values: NodeValues, graph_nodes: int) -> NodeValues:
    """Give the columns the same table-only nodes: all that any source names."""
    columns = [source for source in (values.cost, values.benefit) if isinstance(source, Column)]
    named = [values.table_only, *(column.table_only for column in columns)]
    sets = list(dict.fromkeys(filter(len, named)))  # the columns of one table share a set
    union = sets[0] if sets else values.table_only
    if len(sets) > 1:
        arrays = [array for each in sets for array in (from_numbers(each.integers), each.texts.to_arrow())]
        union, _ = intern("The node table", *arrays)
    if graph_nodes + len(union) > MAX_NODES:
        raise InputError(f"The graph and its node table have over {MAX_NODES:,} nodes. Use a part of them.")

    def widen(source: ValueScheme | Column) -> ValueScheme | Column:
        if isinstance(source, ValueScheme) or len(source.table_only) == len(union):
            return source
        wide = np.full(graph_nodes + len(union), np.nan)
        wide[:graph_nodes] = source.values[:graph_nodes]
        places = union.places(source.table_only.integers, source.table_only.texts)
        wide[graph_nodes + places] = source.values[graph_nodes:]
        return Column(source.description, wide, union)

    return NodeValues(union, widen(values.cost), widen(values.benefit))


def _with_isolated_nodes(graph: Graph, table_only: LabelSet) -> Graph:
    def padded(array: np.ndarray, fill: int) -> np.ndarray:
        return read_only(np.concatenate([array, np.full(len(table_only), fill, array.dtype)]))

    mixed = graph.mixed_offsets
    return replace(
        graph,
        offsets=padded(graph.offsets, graph.arc_count),
        row_probability=padded(graph.row_probability, 0),
        mixed_offsets=padded(mixed, mixed[-1]) if len(mixed) else mixed,
        out_degree=padded(graph.out_degree, 0),
        labels=replace(cast(NodeLabels, graph.labels), table_only=table_only),
    )


def check_total_benefit(source: ValueScheme | Column) -> None:
    with np.errstate(over="ignore"):
        if isinstance(source, Column) and np.isinf(source.values.sum(where=~np.isnan(source.values))):
            raise InputError(f"The benefits {source} are too large to add up. Use a larger unit.")


def make_problem(
    graph: Graph, values: NodeValues, notices: list[str], table_notices: Sequence[str] = ()
) -> Problem:
    """Put values on a graph. They must have passed through `with_common_nodes`."""
    if len(values.table_only):
        graph = _with_isolated_nodes(graph, values.table_only)
    check_total_benefit(values.benefit)
    missing: dict[str, np.ndarray] = {}

    def resolve(what: str, source: ValueScheme | Column) -> np.ndarray:
        if isinstance(source, ValueScheme):
            return read_only(source.values(graph))
        if not (marks := np.isnan(source.values)).any():
            return read_only(source.values)
        missing[what] = marks
        return read_only(np.where(marks, _MISSING[what], source.values))

    cost, benefit = resolve("cost", values.cost), resolve("benefit", values.benefit)
    of_tables = (*table_notices, *unmatched_notices(cast(NodeLabels, graph.labels), missing))
    problem = Problem(graph, cost, benefit, str(values.cost), str(values.benefit), table_notices=of_tables)
    return with_notices(problem, [*_graph_warnings(graph), *notices, *of_tables])


def _graph_warnings(graph: Graph) -> list[str]:
    if not graph.arc_count:
        return [Caution("The graph has no links, so nobody influences anybody. Check how it was read.")]
    return []


def with_graph(problem: Problem, graph: Graph, notices: list[str]) -> Problem:
    """Return a plain problem with another graph of the same nodes, which may have table-only nodes or not."""
    labels = cast(NodeLabels, problem.graph.labels)
    if graph.node_count < problem.node_count:
        graph = _with_isolated_nodes(graph, labels.table_only)
    kept = {each.name: getattr(problem, each.name) for each in fields(Problem)}
    changed = replace(Problem(**kept), graph=replace(graph, labels=labels))
    return with_notices(changed, [*_graph_warnings(graph), *notices])
