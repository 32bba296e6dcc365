"""The log that `learn` reads: who adopted what, and when."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError
from distivm.files.locations import display_name
from distivm.graph.interning import intern
from distivm.graph.labels import LabelSet
from distivm.graph.notices import Caution, shown
from distivm.graph.similar_labels import FOR_EMPTY, list_like, spelt, twins
from distivm.options.learning import LogSettings
from distivm.readers.logs.joined_times import Joined, TimeReader, with_clocks
from distivm.readers.logs.log_columns import LogColumns, choose_columns, is_header
from distivm.readers.logs.log_layout import lay_out
from distivm.readers.logs.log_times import Times, named_zone, settle_times
from distivm.readers.logs.time_columns import unlike_a_count
from distivm.readers.tables.columns import TOTALS, key
from distivm.readers.tables.table import Rows, Table, labels, plain
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.text.decoding import Line, Text
from distivm.readers.text.dialect import Options, checked_encoding
from distivm.readers.text.sniffing import Layout
from distivm.readers.text.text_table import TextTable
from distivm.readers.values.times import REMEDY, is_time
from distivm.runtime import buffers

MOST_ROWS = 2**31 - 2  # adoptions are numbered in 32 bits


@dataclass(frozen=True)
class AsRead:
    """What was understood of a log, in words, for the user to check."""

    first_time: str
    last_time: str
    item: str | None  # these three are of the first row that was kept
    node: str
    time: str

    @property
    def example(self) -> str:
        return (
            f"{shown(self.node)} adopted {'' if self.item is None else f'{shown(self.item)} '}at {self.time}"
        )


@dataclass(frozen=True, eq=False)
class AdoptionLog:
    name: str
    labels: LabelSet  # of the nodes that it names
    nodes: np.ndarray  # int32, into `labels`
    items: np.ndarray  # int32, numbered in the order of their labels
    times: np.ndarray  # float64, finite
    in_seconds: bool  # else the unit of the times is unknown
    as_read: AsRead
    notices: list[str]


class _Batch(NamedTuple):
    items: pa.Array
    nodes: pa.Array
    times: Joined


def _scan(table: Table, found: LogColumns, decimal: str | None, notices: list[str]) -> Iterator[_Batch]:
    """Skip the rows that lack a node or an item."""
    times = TimeReader(table, found.time, decimal, notices)
    named = {"node": found.node} | ({} if found.item is None else {"item": found.item})

    def is_totals(cells: list[str]) -> bool:
        has_time = any(is_time(cells[at]) for at in found.time.values() if at < len(cells))
        return key(next(filter(None, cells), "")) in TOTALS and not has_time

    if isinstance(table, TextTable):
        table.is_footer = is_totals

    def read_times(rows: Rows) -> Joined:
        try:
            return times.read(rows)
        except InputError as error:  # what a time lacks may stand in another column
            raise InputError(f"{error.template} {found.time_doubt}".rstrip()) from None

    def convert(rows: Rows) -> tuple[_Batch | None, int, str]:
        blanks = {what: buffers.is_blank(plain(rows.columns[at])) for what, at in named.items()}
        blank, example = blanks["node"] | blanks.get("item", False), ""
        if blank.any():
            row, kept, place = int(blank.argmax()), np.flatnonzero(~blank), rows.place
            example = f"{place(row)} has no {next(what for what in blanks if blanks[what][row])}"
            if not len(kept):
                return None, len(blank), example
            cells = {at: plain(array).take(buffers.from_numbers(kept)) for at, array in rows.columns.items()}
            rows = Rows(cells, lambda row: place(int(kept[row])))
        nodes = labels(rows, found.node, "node")
        single = found.item is None
        items = (
            buffers.from_numbers(np.zeros(len(nodes), np.int64))
            if single
            else labels(rows, named["item"], "item")
        )
        return _Batch(items, nodes, read_times(rows)), len(blank) - len(nodes), example

    skipped, first = 0, ""
    for batch, count, example in table.scan([*named.values(), *found.time.values()], convert):
        skipped, first = skipped + count, first or example
        if batch:
            yield batch
    if skipped:
        notices.append(
            Caution(f"Skipped {counted(skipped, 'row')} with no {' or no '.join(named)}: {first}.")
        )


def _doubtful_items(name: str, items: LabelSet) -> Iterator[Caution]:
    if pairs := list(dict.fromkeys(islice(twins(items), 3))):
        named = "; ".join(f"{spelt(first, second)} and {spelt(second, first)}" for first, second in pairs)
        yield Caution(
            f"{name}: labels that look alike are separate items, such as {named}. "
            "If they mean the same item, spell it one way."
        )
    if label := list_like(items):
        yield Caution(f"{name}: {shown(label)} was read as one item. If it lists several, give each a row.")
    if (found := items.find(list(FOR_EMPTY)) >= 0).any():
        mark = shown(FOR_EMPTY[int(found.argmax())])
        yield Caution(f"{name}: {mark} was read as an item. If it marks an empty cell, delete those rows.")


def _assemble(
    name: str, batches: Sequence[_Batch], times: Times, single: bool, notices: list[str]
) -> AdoptionLog:
    item_labels, items = intern(name, *(batch.items for batch in batches))
    known, nodes = intern(name, *(batch.nodes for batch in batches))
    notices += _doubtful_items(name, item_labels) if item_labels.texts.size else ()
    values = times.values
    if (blank := np.isnan(values)).all():
        raise InputError(f"Every time in {name} is empty. {REMEDY}")
    if blank.any():
        example = str(known.label(int(nodes[blank.argmax()])))
        skipped = f"skipped {counted(int(blank.sum()), 'row')} with no time, such as one of {example!r}"
        notices.append(
            Caution(f"{name}: {skipped}. Among dates, 0, -1, 1970-01-01 and the like count as none.")
        )
        items, nodes, values = items[~blank], nodes[~blank], values[~blank]
    first, last, time = (times.written(float(value)) for value in (values.min(), values.max(), values[0]))
    item = None if single else str(item_labels.label(int(items[0])))
    as_read = AsRead(first, last, item, str(known.label(int(nodes[0]))), time)
    return AdoptionLog(name, known, nodes, items, values, times.kind != "number", as_read, notices)


def read_log(log: Any, settings: LogSettings, reading: Options) -> AdoptionLog:
    """Read a file or a folder of parts, an Arrow, pandas or polars table, or a dict of columns.

    `reading` holds the options that the log shares with the graph.
    """
    name = display_name(log) if isinstance(log, str | os.PathLike) else "the log"
    named_zone(settings)  # a slip in it should not wait for a long log
    reading = replace(
        reading,
        encoding=checked_encoding(settings.log_encoding) or reading.encoding,
        sheet=reading.sheet if settings.log_sheet is None else str(settings.log_sheet),
        role="log",
    )
    notices: list[str] = []
    batches: list[_Batch] = []
    shape, count, is_sheet, odd_number = None, 0, False, None

    def layout(text: Text, head: Sequence[Line]) -> Layout:
        nonlocal is_sheet
        is_sheet = text.is_sheet
        return lay_out(settings, reading, text, head)

    for table in open_tables(log, name, partial(is_header, settings=settings), reading, lay_out=layout):
        if not (any(table.names) or table.sample):
            continue
        found = choose_columns(table, settings, [] if shape else notices)
        if (shape := shape or (found.item is None, {*found.time})) != (found.item is None, {*found.time}):
            raise InputError(f"{table.name} has other columns than the parts before it. Make them the same.")
        odd_number = odd_number or unlike_a_count(table, found.time)
        for batch in _scan(table, found, reading.decimal, notices):
            batches.append(batch)
            if (count := count + len(batch.nodes)) > MOST_ROWS:
                raise InputError(f"{name} has over {MOST_ROWS:,} rows. Learn from some of its items.")
        notices += table.notices
    if not (count and shape):
        raise InputError(
            " ".join([f"{name} has no rows. Give one for each adoption: item,node,time.", *notices])
        )

    single, roles = shape
    parts = with_clocks([batch.times for batch in batches], name, "half" in roles, notices)
    times = settle_times(parts, name, settings, is_sheet, odd_number, notices)
    read = _assemble(name, batches, times, single, list(dict.fromkeys(notices)))
    if single and settings.item_column is None and count > 2 * len(read.labels):
        text = f"{name}: most rows repeat a node. If they are of several campaigns, it needs an item column."
        read.notices.append(Caution(text))
    return read
