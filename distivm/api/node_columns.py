"""Node tables of a problem: joining one to the graph, and reading a further column of it later."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from distivm.errors import InputError, flag
from distivm.files.inputs import hold
from distivm.files.locations import is_remote, local_path
from distivm.graph.label_matches import Join
from distivm.graph.labels import NodeLabels
from distivm.graph.notices import UNUSED_COLUMN, Caution, as_notice, kind_of, shown
from distivm.problem import Problem

if TYPE_CHECKING:
    from distivm.readers.tables.node_header import Request
    from distivm.readers.tables.node_table import NodeTable
    from distivm.readers.text.dialect import Options


@dataclass(frozen=True, eq=False)
class TableSource:
    """A node table that can be read again, so that loading converts only the columns that it needs."""

    given: Any
    request: Request
    options: Options
    name: str = "the node table"  # of a table that is no file
    absolute: str = ""  # of a local file, in case the working directory changes

    @classmethod
    def of(cls, given: Any, request: Request, options: Options) -> TableSource:
        if not isinstance(given, str | os.PathLike):
            return cls(given.read_all() if hasattr(given, "read_all") else given, request, options)
        held = hold(given)
        is_local = held is given and not is_remote(given)
        return cls(held, request, options, absolute=os.path.abspath(local_path(given)) if is_local else "")

    def read(self, extra: str | None = None) -> NodeTable:
        from distivm.readers.tables.node_table import read_node_table  # opening a store needs no reader

        given, request = self.given, self.request
        if extra is not None:
            request = replace(request, named={**request.named, "value": extra})
            if self.absolute and os.path.abspath(local_path(given)) != self.absolute:
                given = self.absolute
        return read_node_table(given, request, self.options, self.name)


def join_table(table: NodeTable, labels: NodeLabels) -> tuple[Join, list[str]]:
    """Join a table, and say where another of its columns names the graph's nodes as well or better."""
    remedy, notices = "", list[str]()
    if len(table.candidates) > 1:
        taken, *rivals = table.candidates
        own, *shares = (float(np.mean(labels.find(each.cells) >= 0)) for each in table.candidates)
        settled = taken.flag.lower() == "node"
        fitting = [
            (rival.likely, share, rival)
            for rival, share in zip(rivals, shares, strict=True)
            if share > 0.5 and (share > 2 * own or (rival.likely and not settled and share >= own))
            if rival.cells != taken.cells
        ]
        if fitting:
            rival = max(fitting, key=lambda each: each[:2])[2]
            remedy = (
                f"Its {rival.title} holds labels of the graph, such as {shown(rival.cells[0])}. "
                f"To join on that, pass {flag('node_column', rival.flag)}."
            )
            notices.append(Caution(f"{table.name} was joined on its {taken.title}. {remedy}"))
        else:
            remedy = f"Spell the labels the same way in both or, if the {taken.title} does not hold them, "
            remedy += "pass --node-column."
            if not settled and any(rival.likely for rival in rivals):
                notices.append(f"{table.name} was joined on its {taken.title}; --node-column names another.")
    return Join(table.name, table.labels, labels, remedy), notices


def node_column(problem: Problem, name: str) -> np.ndarray:
    """Return a column of the node table, or else of the graph's node attributes, as float64 by node.

    It is NaN where the table gives no value. Percentages become fractions. The range is not checked.
    """
    from distivm.readers.tables.node_header import NoSuchColumnError

    labels, errors = cast(NodeLabels, problem.graph.labels), []
    for source in problem.node_tables:
        try:
            table = source.read(name)
        except NoSuchColumnError as error:
            errors.append(str(error))
            continue
        join, split = Join(table.name, table.labels, labels), len(labels.in_graph)
        joined, values = join.spread(name, table.values["value"]), np.full(problem.node_count, np.nan)
        values[:split] = joined[:split]
        places = labels.table_only.places(join.table_only.integers, join.table_only.texts)
        values[split + places[places >= 0]] = joined[split:][places >= 0]
        return values
    raise InputError(
        errors[0] if errors else f"There is no node table in which to find the column {shown(name)}. "
        "Give one with --nodes; a store keeps only costs and benefits."
    )  # fmt: skip


def with_column_used(problem: Problem, name: str) -> Problem:
    """Return the problem without the notice that calls this column of its node table unused."""
    from distivm.readers.tables.columns import key

    def kept(notices: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(
            text
            for text in notices
            if not (kind_of(text) == UNUSED_COLUMN and key(as_notice(text).fields["column"]) == key(name))
        )

    return replace(problem, notices=kept(problem.notices), warnings=kept(problem.warnings))
