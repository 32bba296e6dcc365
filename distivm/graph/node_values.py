"""Costs and benefits: from a table, a list of numbers, a mapping or a scheme."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.graph.builder import counted
from distivm.graph.interning import intern
from distivm.graph.labels import LabelSet, NodeLabels, Texts, frozen
from distivm.problem import MAX_NODES, Graph, Problem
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
class Column:
    """A value for each node of the graph, then for each of `table_only`. NaN where none was given."""

    description: str
    values: np.ndarray
    table_only: LabelSet

    def __str__(self) -> str:
        return self.description


@dataclass(frozen=True, eq=False)
class NodeValues:
    """Where costs and benefits come from, and the nodes that a table adds to the graph."""

    table_only: LabelSet
    cost: ValueScheme | Column = ValueScheme()
    benefit: ValueScheme | Column = ValueScheme()


class Join:
    """The rows of a table, matched by label to the nodes of a graph."""

    def __init__(self, name: str, labels: pa.Array, in_graph: LabelSet) -> None:
        self._name = name
        self._distinct, self._places = intern(name, labels)
        nodes = in_graph.places(self._distinct.integers, self._distinct.texts)
        self._match_respelled(nodes, in_graph)
        unknown = nodes < 0
        if unknown.all():
            sample = f"has labels such as {str(self._distinct.label(0))!r}" if len(nodes) else "is empty"
            raise InputError(
                f"{name} matches no node of the graph: it {sample}, and the graph has labels such as "
                f"{str(in_graph.label(0))!r}. Spell the labels the same way in both."
            )
        self.table_only = self._distinct.select(unknown)
        self._size = len(in_graph) + len(self.table_only)
        nodes[unknown] = np.arange(len(in_graph), self._size)
        self._nodes = nodes[self._places]

    def _match_respelled(self, nodes: np.ndarray, in_graph: LabelSet) -> None:
        """Give a node that no label names exactly to one that differs only in how its accents are saved."""
        split = len(self._distinct.integers)
        which, places = in_graph.respelled(self._distinct.texts, nodes[split:] < 0)
        if len(which):
            places, first = np.unique(places, return_index=True)
            free = ~np.isin(places, nodes)
            nodes[split + which[first[free]]] = places[free]

    def column(self, what: str, values: np.ndarray, description: str) -> Column:
        wrong = (values < 0) | (np.isinf(values) & (what == "benefit"))
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(_bad_value(self._name, self._label(row), what, float(values[row])))
        joined = np.full(self._size, np.nan)
        joined[self._nodes] = values
        if len(self._nodes) > len(self._distinct):
            given = ~np.isnan(values)
            joined[self._nodes[given]] = values[given]
            if (clash := given & (joined[self._nodes] != values)).any():
                row = int(clash.argmax())
                raise InputError(
                    f"{self._name}: node {self._label(row)!r} has two values of {what}, {values[row]} and "
                    f"{joined[self._nodes[row]]}. Keep one row for each node."
                )
        return Column(description, joined, self.table_only)

    def _label(self, row: int) -> str:
        return str(self._distinct.label(int(self._places[row])))


def _bad_value(name: str, label: Hashable, what: str, value: object) -> str:
    remedy = "a number from 0 up, or inf to bar the node" if what == "cost" else "a finite number from 0 up"
    return f"{name}: node {label!r} has the {what} {value!r}. Give {remedy}."


def mapping_column(what: str, mapping: Mapping[Hashable, Any], labels: NodeLabels) -> Column:
    name = f"The {what} mapping"
    texts, values = [], []
    for label, value in mapping.items():
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if math.isnan(number):
            raise InputError(_bad_value(name, label, what, value))
        texts.append(labels.text(label))
        values.append(number)
    join = Join(name, Texts.from_strings(texts).to_arrow(), labels.in_graph)
    return join.column(what, np.array(values), "from a mapping")


def list_column(what: str, name: str, values: np.ndarray, in_graph: LabelSet) -> Column:
    """Match one number a line to integer ids: a line for each node, or for each id, gaps included."""
    ids = in_graph.integers
    if in_graph.texts.size:
        raise InputError(
            f"--{what}-file needs integer node ids, but the graph has the label "
            f"{in_graph.texts.string(0)!r}. Give a table with the columns node and {what} to --nodes."
        )
    base = 0 if ids[0] == 0 else 1
    if len(values) != len(ids):
        if ids[0] < 0 or len(values) != int(ids[-1]) - base + 1:
            raise InputError(
                f"{name} has {counted(len(values), 'number')}, but the graph has "
                f"{counted(len(ids), 'node')}, with ids from {ids[0]} to {ids[-1]}. "
                "Give one line for each id, or a table to --nodes."
            )
        ids = np.arange(base, base + len(values))
    return Join(name, _integer_array(ids), in_graph).column(what, values, f"from {name}")


def _integer_array(integers: np.ndarray) -> pa.Array:
    return pa.Array.from_buffers(pa.int64(), len(integers), [None, pa.py_buffer(integers)])


def settle(values: NodeValues, graph_nodes: int) -> NodeValues:
    """Give the columns the same table-only nodes: all that any source names."""
    columns = [source for source in (values.cost, values.benefit) if isinstance(source, Column)]
    sets = list(
        {
            id(each): each for each in (values.table_only, *(c.table_only for c in columns)) if len(each)
        }.values()
    )
    union = sets[0] if sets else values.table_only
    if len(sets) > 1:
        arrays = [array for each in sets for array in (_integer_array(each.integers), each.texts.to_arrow())]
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
        return frozen(np.concatenate([array, np.full(len(table_only), fill, array.dtype)]))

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


def make_problem(graph: Graph, values: NodeValues, notices: list[str]) -> Problem:
    """Put settled values on a graph."""
    notices = list(notices)
    if extra := len(values.table_only):
        graph = _with_isolated_nodes(graph, values.table_only)
        notices.append(f"Added {counted(extra, 'isolated node')} that only the node table names.")
    check_total_benefit(values.benefit)

    def resolve(what: str, source: ValueScheme | Column) -> np.ndarray:
        if isinstance(source, ValueScheme):
            return frozen(source.values(graph))
        missing = np.isnan(source.values)
        if not (count := int(np.count_nonzero(missing))):
            return frozen(source.values)
        outcome = "barred from being a seed" if what == "cost" else "taken as 0"
        notices.append(f"No {what} is given for {counted(count, 'node')}: {outcome}.")
        return frozen(np.where(missing, _MISSING[what], source.values))

    cost, benefit = resolve("cost", values.cost), resolve("benefit", values.benefit)
    return Problem(graph, cost, benefit, str(values.cost), str(values.benefit), tuple(notices))
