"""Read who adopted: a list of labels, a table of people, or the log that `learn` reads."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distivm.assembly.node_lists import known_labels
from distivm.display import counted, people
from distivm.errors import Caution, InputError, Notice, flag
from distivm.files.inputs import hold
from distivm.files.locations import display_name
from distivm.options.learning import LogSettings
from distivm.problem import Problem
from distivm.readers.logs.adoption_log import AdoptionLog, read_log
from distivm.readers.logs.log_columns import is_header
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.seed_list import read_seed_list
from distivm.readers.tables.statuses import NO, YES, Judge, StatusWatch, some_but_not_all, status_judge
from distivm.readers.tables.table import Table, labels, sampled
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.tables.where import RowFilter
from distivm.readers.text.dialect import Options
from distivm.solver.instance import label_list

_NODE = ["node", *(name for rank in column_names.LOG_NODE for family in rank for name in family)]
_NODE += column_names.NODE


class Outcomes(NamedTuple):
    adopters: np.ndarray  # the nodes that first adopted after the start
    earlier: np.ndarray  # and those that adopted before it


def _names_a_node(cells: Sequence[str]) -> bool:
    return any(columns.key(cell) in _NODE for cell in cells)


def _column_names(given: Any, name: str, reading: Options) -> list[str]:
    """Return the header of a table. A plain list has none, and its own reader names any fault in it."""
    with suppress(InputError):
        for table in open_tables(given, name, _names_a_node, reading):
            return table.names
    return []


def _judge_of(table: Table, column: int) -> Judge | None:
    """Beside a list of people, a column of yes and no may say who of them adopted, whatever its name."""
    cells = sampled(table, column)
    is_flag = cells and all(re.fullmatch(YES, cell) or re.fullmatch(NO, cell) for cell in cells)
    of_flags = some_but_not_all(lambda cell: not cell or re.fullmatch(NO, cell))
    return status_judge(table, column) or (of_flags if is_flag else None)


def _from_table(
    given: Any, name: str, settings: LogSettings, reading: Options, notices: list[str]
) -> list[Any]:
    where = RowFilter(settings.log_where, "log_where", reading.decimal)
    statuses, found = StatusWatch(where, "an adoption"), list[Any]()
    for table in open_tables(given, name, _names_a_node, reading):
        if settings.log_node_column is not None:
            node = columns.choose(table.names, settings.log_node_column, "log_node_column", table.name)
        elif len(table.names) == 1:
            node = 0
        elif (node := columns.find(table.names, _NODE, table.name)) is None:  # type: ignore[assignment]
            raise InputError(
                f"{table.name} has no column named node; its columns are {columns.listed(table.names)}. Name "
                f"the column of adopters with {flag('log_node_column')}."
            )
        kept = statuses.watch(where.apply(table, {"node": node}), [node], _judge_of)
        for batch in kept.scan([node], lambda rows, node=node: labels(rows, node, "node")):  # type: ignore[misc]
            found += batch.to_pylist()
        notices += [
            *table.notices,
            Notice(f"{table.name}: the adopters are in the column {table.names[node]!r}."),
        ]
    notices += where.finish(name)
    statuses.finish()
    return found


def _from_log(log: AdoptionLog, since: Any, notices: list[str]) -> tuple[list[Any], list[Any]]:
    """Return the labels of those who first adopted from the start on, and of those who did before."""
    notices += log.notices
    if log.item_labels is not None and len(items := np.unique(log.items)) > 1:
        one = flag("log_where", f"item={log.item_labels.label(int(log.items[log.times.argmax()]))}")
        raise InputError(
            f"{log.name} has {counted(len(items), 'item')}. Keep the campaign's own, as in {one}; or, if any "
            f"of them makes an adopter, pass {flag('item_column', 'none')}."
        )
    start, as_read = -np.inf if since is None else log.time_of(since, "since"), log.as_read
    if start > log.times.max():
        raise InputError(f"{flag('since', since)} is after the last row of {log.name}, {as_read.last_time}.")
    earlier = np.unique(log.nodes[log.times < start])
    adopters = np.setdiff1d(log.nodes, earlier)
    if since is None:
        text = (
            f"every row counts, from {as_read.first_time}. If the campaign began later, give {flag('since')}"
        )
    else:
        written = log.scale.written(start)
        text = f"{people(len(adopters))} first adopted from {written}, and {len(earlier):,} before"
    notices.append(Notice(f"{log.name}: {text}."))
    return list(map(log.labels.label, adopters.tolist())), list(map(log.labels.label, earlier.tolist()))


def read_outcomes(
    given: Any, problem: Problem, since: Any, settings: LogSettings, reading: Options, notices: list[str]
) -> Outcomes:
    """A table with times is a log. So is any table, if an option of a log is given."""
    is_file = isinstance(given, str | os.PathLike)
    is_frame = hasattr(given, "columns") or isinstance(given, dict)
    if not (is_file or is_frame or isinstance(given, Iterable)):
        raise InputError(f"{flag('outcomes')} must be a list of labels, a table or a file, not {given!r}.")
    name, earlier = display_name(given) if is_file else "the outcomes", list[Any]()
    given = hold(given) if is_file else given  # its header is read first
    header = _column_names(given, name, reading) if is_frame or is_file else []
    of_any_table = replace(
        LogSettings(), log_where=settings.log_where, log_node_column=settings.log_node_column
    )
    if since is not None or settings != of_any_table or is_header(header, settings):
        if not (is_file or is_frame) or len(header) == 1:
            raise InputError(
                f"There are no times in {name}, so {flag('since')} and the options of a log cannot apply. "
                "List only those who adopted after the start, or give a log of node and time."
            )
        adopters, earlier = _from_log(read_log(given, settings, reading), since, notices)
    elif is_frame or (is_file and settings != LogSettings()) or (len(header) > 1 and _names_a_node(header)):
        adopters = _from_table(given, name, settings, reading, notices)
    elif is_file:
        find = problem.graph.labels.find
        adopters = read_seed_list(
            given, known=lambda names: find(names) >= 0, options=reading, notices=notices, may_be_empty=True
        )
    else:
        adopters = label_list(given, flag("outcomes"))
    if not adopters:
        notices.append(Caution(f"Nobody adopted, according to {name}. Check that it is the right one."))
    known_labels(problem, [*adopters, *earlier], flag("outcomes"), notices)  # for its notice, or its refusal
    nodes = (problem.graph.labels.find(names) for names in (adopters, earlier))
    return Outcomes(*(np.unique(found[found >= 0]) for found in nodes))
