"""Node tables of a problem: joining one to the graph, and reading a further column of it later."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa

from distivm.errors import InputError, flag
from distivm.files.inputs import hold
from distivm.files.locations import is_remote, local_path
from distivm.graph.label_matches import Join
from distivm.graph.labels import NodeLabels
from distivm.graph.notices import NO_VALUES, UNUSED_COLUMN, Notice, as_notice, shown
from distivm.problem import Problem
from distivm.runtime import buffers

if TYPE_CHECKING:
    from distivm.readers.tables.node_header import NodeColumns
    from distivm.readers.tables.node_table import NodeTable
    from distivm.readers.text.dialect import Options


@dataclass(frozen=True, eq=False)
class TableSource:
    """A node table that can be read again, so that loading converts only the columns that it needs."""

    given: Any
    request: NodeColumns
    options: Options
    name: str = "the node table"  # of a table that is no file
    absolute: str = ""  # of a local file, in case the working directory changes

    @classmethod
    def of(cls, given: Any, request: NodeColumns, options: Options) -> TableSource:
        if not isinstance(given, str | os.PathLike):
            return cls(given.read_all() if hasattr(given, "read_all") else given, request, options)
        held = hold(given)
        is_local = held is given and not is_remote(given)
        return cls(held, request, options, absolute=os.path.abspath(local_path(given)) if is_local else "")

    def read(self, number: str | None = None, text: str | None = None) -> NodeTable:
        """`number` and `text` name a further column, to read as the values "value" or "text"."""
        from distivm.readers.tables.node_table import read_node_table  # opening a store needs no reader

        given, request = self.given, replace(self.request, text=text)
        if number is not None:
            request = replace(request, named={**request.named, "value": number})
        if self.absolute and os.path.abspath(local_path(given)) != self.absolute:
            given = self.absolute
        return read_node_table(given, request, self.options, self.name)


@dataclass(frozen=True, eq=False)
class NodeTexts:
    """A column of text by node, with each distinct cell held once."""

    codes: np.ndarray  # int32[n]: the place of a node's cell in `distinct`, or -1 where it has none
    distinct: pa.Array  # strings, in order of their bytes; each is the cell of some node

    def take(self, nodes: np.ndarray) -> list[str | None]:
        return [None if code < 0 else self.distinct[code].as_py() for code in self.codes[nodes].tolist()]


def join_table(table: NodeTable, labels: NodeLabels, graph_notices: list[str]) -> Join:
    """Join a table, unless another of its columns may hold the labels, or some of them look mistaken."""
    remedy = table.no_labels
    if len(table.candidates) > 1:
        taken, *rivals = table.candidates
        own, *shares = (float(np.mean(labels.find(each.cells) >= 0)) for each in table.candidates)
        settled = taken.name.lower() == "node"
        fitting = [
            (rival.likely, share, rival)
            for rival, share in zip(rivals, shares, strict=True)
            if share > 0.5 and (share > 2 * own or (rival.likely and not settled and share >= own))
            if rival.cells != taken.cells
        ]
        if fitting:
            rival = max(fitting, key=lambda each: each[:2])[2]
            raise InputError(
                f"{table.name} would be joined on its {taken.title}, but its {rival.title} holds labels of "
                f"the graph, such as {shown(rival.cells[0])}. Pass {flag('node_column', rival.name)} or "
                f"{flag('node_column', taken.name)}."
            )
        remedy = remedy or (
            f"Spell the labels the same way in both or, if the {taken.title} does not hold them, pass "
            f"{flag('node_column')}."
        )
    join = Join(table.name, table.labels, labels, remedy, [*graph_notices, *table.notices])
    join.refuse_misspellings()
    for label, place in table.summaries.items():
        if labels.in_graph.find([label])[0] < 0:
            raise InputError(
                f"{place}: {shown(label)} is no node of the graph, and seems to sum up other rows. "
                "Delete the row."
            )
    return join


def node_column(problem: Problem, name: str) -> np.ndarray:
    """Return a column of the node table, or else of the graph's node attributes, as float64 by node.

    It is NaN where the table gives no value. Percentages become fractions. The range is not checked.
    """
    return _by_node(problem, name, "value")[0]


def node_texts(problem: Problem, name: str) -> NodeTexts:
    """Return a column of the node table, or else of the graph's node attributes, as it is written."""
    import pyarrow.compute as pc

    places, table = _by_node(problem, name, "text")
    cells, given = cast(pa.Array, table.texts), ~np.isnan(places)
    order = buffers.to_numbers(pc.sort_indices(cells), np.int64)
    order = order[np.isin(order, places[given].astype(np.int64))]
    ranks, codes = np.empty(len(cells), np.int32), np.full(problem.node_count, -1, np.int32)
    ranks[order] = np.arange(len(order))
    codes[given] = ranks[places[given].astype(np.int64)]
    return NodeTexts(codes, cells.take(buffers.from_numbers(order)))


def _by_node(problem: Problem, name: str, what: str) -> tuple[np.ndarray, NodeTable]:
    from distivm.readers.tables.node_header import NoSuchColumnError

    labels, errors = cast(NodeLabels, problem.graph.labels), []
    for source in problem.node_tables:
        try:
            table = source.read(text=name) if what == "text" else source.read(number=name)
        except NoSuchColumnError as error:
            errors.append(error)
            continue
        join, split = Join(table.name, table.labels, labels), len(labels.in_graph)
        joined, values = join.spread(name, table.values[what]), np.full(problem.node_count, np.nan)
        values[:split] = joined[:split]
        places = labels.table_only.places(join.table_only.integers, join.table_only.texts)
        values[split + places[places >= 0]] = joined[split:][places >= 0]
        return values, table
    raise errors[0] if errors else InputError(
        f"There is no node table in which to find the column {shown(name)}. "
        f"Give one with {flag('nodes')}; a store keeps only costs and benefits."
    )  # fmt: skip


def with_column_used(problem: Problem, *names: str) -> Problem:
    """Return the problem without the notices that call these columns of its node table, or all, unused."""
    from distivm.readers.tables.columns import key

    def calls_unused(notice: Notice) -> bool:
        if notice.kind != UNUSED_COLUMN:
            return notice.kind == NO_VALUES
        return any(key(notice.fields["column"]) == key(name) for name in names)

    def kept(notices: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(text for text in notices if not (names and calls_unused(as_notice(text))))

    return replace(problem, notices=kept(problem.notices), warnings=kept(problem.warnings))


def refuse_undecided_columns(problem: Problem) -> None:
    """Refuse to plan while an unused column may hold the costs or the benefits.

    Loading cannot refuse it: only now is it known that no option of the plan reads the column.
    """
    for text in map(as_notice, problem.notices):
        if text.kind == UNUSED_COLUMN and text.fields.get("what"):
            raise InputError(text.template)
