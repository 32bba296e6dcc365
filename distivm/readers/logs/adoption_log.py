"""A log of who adopted what, and when. `read_log` is the one way in.

It takes the same steps as any table: bytes to a table, its kept rows, the roles of its columns, their values.
"""

import math
import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.files.locations import display_name
from distivm.graph.interning import intern
from distivm.graph.labels import LabelSet
from distivm.graph.notices import Caution, Notice, shown
from distivm.graph.similar_labels import FOR_EMPTY, list_items, list_like, spelt, twins
from distivm.options.learning import UNITS, LogSettings
from distivm.readers.logs.log_columns import LogColumns, choose_columns, heads_the_log, is_header
from distivm.readers.logs.stray_times import find_stray
from distivm.readers.tables.headers import HeaderRule
from distivm.readers.tables.statuses import StatusWatch
from distivm.readers.tables.table import Rows, Table, flag_value, labels
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.tables.where import RowFilter, RowTest
from distivm.readers.text.dialect import Options, checked_delimiter, checked_encoding
from distivm.readers.values import times
from distivm.readers.values.times import Scale, TimeBatch
from distivm.runtime import buffers

MOST_ROWS = 2**31 - 2  # adoptions are numbered in 32 bits
_ROUNDING_ROOM = 1 + 1e-9  # so that rounding does not shut out a delay of exactly the window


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
    """A row for each adoption that was kept, in the file's order."""

    name: str
    labels: LabelSet  # of the nodes that it names
    item_labels: LabelSet | None  # a single campaign has none
    nodes: np.ndarray  # int32, into `labels`
    items: np.ndarray  # int32, into `item_labels`
    times: np.ndarray  # float64, finite
    scale: Scale
    settings: LogSettings
    keeps_all: bool  # the user has said that every row is as it should be
    notices: list[str]

    @property
    def as_read(self) -> AsRead:
        first, last, time = map(
            self.scale.written, map(float, (self.times.min(), self.times.max(), self.times[0]))
        )
        item = None if self.item_labels is None else str(self.item_labels.label(int(self.items[0])))
        return AsRead(first, last, item, str(self.labels.label(int(self.nodes[0]))), time)

    def time_of(self, typed: object, option: str) -> float:
        """Return a date or a number that the user gave for an option, to be compared with `times`."""
        return times.typed_time(typed, option, self.times, self.scale, self.settings)

    def window_length(self) -> float:
        """Return `--window` in the unit of `times`, which plain numbers do not state."""
        if (window := self.settings.window) is None:
            return math.inf
        given, first, last = flag("window", window.text), self.times.min(), self.times.max()
        if self.scale.kind != "number" and not window.in_seconds:
            example = flag("window", window.text + "d")
            raise InputError(f"The times of {self.name} are dates, so {given} needs a unit, as in {example}.")
        if self.scale.kind == "date" and max(-first, last) < times.YEAR:
            raise InputError(
                f"Every date of {self.name} is in or about 1970, as when Unix times are converted from the "
                f"wrong unit, so {given} cannot apply. Give the times as they were."
            )
        if self.scale.kind != "number" or not window.in_seconds:
            return window.length * _ROUNDING_ROOM
        if (unit := self.settings.time_unit or times.unix_unit(first, last)) is None:
            raise InputError(
                f"The times of {self.name} are numbers, from {first:g} to {last:g}, in no known unit, so "
                f"{given} cannot apply. Name the unit, as in {flag('time_unit', 'd')}, or give the window as "
                "a plain number."
            )
        return window.length / UNITS[unit] * _ROUNDING_ROOM

    def kept(self, marks: np.ndarray) -> "AdoptionLog":
        return replace(self, nodes=self.nodes[marks], items=self.items[marks], times=self.times[marks])


class _Batch(NamedTuple):
    items: pa.Array
    nodes: pa.Array
    times: TimeBatch


def read_log(log: Any, settings: LogSettings, reading: Options) -> AdoptionLog:
    """Read a file or a folder of parts, an Arrow, pandas or polars table, or a dict of columns.

    `reading` holds the options that the log shares with the graph.
    """
    name = display_name(log) if isinstance(log, str | os.PathLike) else "the log"
    times.named_zone(settings)  # a slip in it should not wait for a long log
    heads = partial(heads_the_log, settings=settings, graph_has_header=reading.header, name=name)
    header = HeaderRule([partial(is_header, settings=settings)], heads)
    # The two files often come from different places, so the graph's options serve only where they fit.
    reading = replace(
        reading,
        header=settings.log_header,
        delimiter=checked_delimiter(settings.log_delimiter),
        likely_delimiter=reading.delimiter,
        encoding=checked_encoding(settings.log_encoding) or reading.encoding,
        sheet=reading.sheet if settings.log_sheet is None else str(settings.log_sheet),
        role="log",
    )
    # A test of the time against a date waits until the times are read, in whatever form they are written.
    where = RowFilter(settings.log_where, "log_where", reading.decimal)
    of_dates = where.set_aside(r"(?i)\s*time\s*[<>]=?\s*\d{4}-\d\d.*")
    statuses = StatusWatch(where, "an adoption")

    notices: list[str] = []
    batches: list[_Batch] = []
    shape = None  # which all the parts must share: whether they lack items, and the roles of their times
    count, is_sheet, item_column = 0, False, ""
    for table in open_tables(log, name, header, reading):
        if not (any(table.names) or table.sample):
            continue
        found = choose_columns(table, settings, [] if shape else notices)
        if (shape := shape or (found.item is None, {*found.time})) != (found.item is None, {*found.time}):
            raise InputError(f"{table.name} has other columns than the parts before it. Make them the same.")
        is_sheet |= table.is_sheet
        roles = {"node": found.node} | ({} if found.item is None else {"item": found.item})
        item_column = "" if found.item is None else flag_value(table, found.item)
        kept = where.apply(table, roles | ({"time": found.time["whole"]} if "whole" in found.time else {}))
        # An `action` that was taken for the item by its name may still hold views beside purchases.
        named_item = None if settings.item_column is None else found.item
        kept = statuses.watch(kept, [found.node, named_item, *found.time.values()])
        reader = times.TimeReader(kept, found.time, settings, reading.decimal)
        for batch in _scan(kept, found, reader, notices):
            batches.append(batch)
            if (count := count + len(batch.nodes)) > MOST_ROWS:
                raise InputError(f"{name} has over {MOST_ROWS:,} rows. Learn from some of its items.")
        notices += table.notices
    notices += where.finish(name) if shape else []
    statuses.finish()
    if not (batches and shape):
        raise InputError(
            " ".join([f"{name} has no rows. Give one for each adoption: item,node,time.", *notices])
        )

    is_single, parts = shape
    values, scale = times.whole_column(
        [batch.times for batch in batches], parts, name, settings, is_sheet, notices
    )
    if settings.time_unit and scale.kind != "number":
        notices.append(Notice(f"{flag('time_unit')} is ignored: the log's times show their unit."))
    item_labels, items = intern(name, *(batch.items for batch in batches))
    known, nodes = intern(name, *(batch.nodes for batch in batches))
    notices, item_set = list(dict.fromkeys(notices)), None if is_single else item_labels
    read = AdoptionLog(name, known, item_set, nodes, items, values, scale, settings, where.keeps_all, notices)
    read = _with_times(read)
    for test in of_dates:
        read = _passing(read, test)
    if settings.item_column is None and item_labels.texts.size:
        _refuse_doubtful_items(name, item_labels, item_column)
    if settings.item_column is None and is_single and 1 < len(known) < count / 2:
        raise InputError(
            f"{name} has no item column, but most of its rows repeat a node. If they are of several "
            f"campaigns, add one. If only each node's first counts, pass {flag('item_column', 'none')}."
        )
    if not where.keeps_all:
        _refuse_stray_times(read, where)
    return read


def _scan(table: Table, found: LogColumns, reader: times.TimeReader, notices: list[str]) -> Iterator[_Batch]:
    """Skip the rows that lack a node or an item, or whose item is a mark for none."""
    named = {"node": found.node} | ({} if found.item is None else {"item": found.item})

    def convert(rows: Rows) -> tuple[_Batch | None, int, str]:
        gaps = {what: buffers.is_blank(rows.columns[at]) for what, at in named.items()}
        if found.item is not None and buffers.is_text(items := rows.columns[found.item]):
            gaps["item"] |= buffers.to_flags(
                pc.is_in(items, buffers.from_strings(FOR_EMPTY).cast(items.type))
            )
        lacking = gaps["node"] | gaps.get("item", False)
        row = int(lacking.argmax())
        example = next((f"{rows.place(row)} has no {what}" for what in gaps if gaps[what][row]), "")
        if not (rows := rows.kept(~lacking)):
            return None, len(lacking), example
        if found.item is None:
            items = buffers.from_numbers(np.zeros(len(rows), np.int64))
        else:
            items = _in_one_unicode_form(labels(rows, found.item, "item"))
        return _Batch(items, labels(rows, found.node, "node"), reader.read(rows)), int(lacking.sum()), example

    skipped, first = 0, ""
    for batch, count, example in table.scan([*named.values(), *found.time.values()], convert):
        skipped, first = skipped + count, first or example
        if batch:
            yield batch
    if skipped:
        text = f"Skipped {counted(skipped, 'row')} with no {' or no '.join(named)}: {first}."
        notices.append(Caution(text if found.item is None else f"{text} An item such as NULL is none."))


def _in_one_unicode_form(items: pa.Array) -> pa.Array:
    """An accent may be stored with its letter or after it. Either way the item is the same."""
    if not buffers.is_text(items) or buffers.to_flags(pc.string_is_ascii(items)).all():
        return items
    coded = items.dictionary_encode()
    texts = (unicodedata.normalize("NFC", text) for text in coded.dictionary.to_pylist())
    return buffers.from_strings(texts).cast(items.type).take(coded.indices)


def _with_times(log: AdoptionLog) -> AdoptionLog:
    """Skip the rows that have no time, which only the whole column can show."""
    if not (absent := np.isnan(log.times)).any():
        return log
    if absent.all():
        raise InputError(f"Every time in {log.name} is empty. {times.REMEDY}")
    example = shown(log.labels.label(int(log.nodes[absent.argmax()])))
    text = f"{log.name}: skipped {counted(int(absent.sum()), 'row')} with no time, such as one of {example}."
    log.notices.append(Caution(f"{text} Among dates, 0, -1, 1970-01-01 and the like count as none."))
    return log.kept(~absent)


def _passing(log: AdoptionLog, test: RowTest) -> AdoptionLog:
    """Apply a test such as `time<=2024-03`, where a month or a day stands for all of its times."""
    limit, given = test.values[0], flag("log_where", test.text)
    is_inclusive = test.sign in ("<=", ">")  # the limit itself belongs with the times before it
    if is_inclusive and ":" not in limit:
        with suppress(ValueError):  # no such date, which `typed_time` reports
            limit, is_inclusive = str(np.datetime64(limit) + 1), False
    settings = replace(log.settings, timezone=log.settings.timezone or "UTC")  # as the log's times are shown
    time = times.typed_time(limit, "log_where", log.times, log.scale, settings)
    is_before = log.times <= time if is_inclusive else log.times < time
    passes = is_before if "<" in test.sign else ~is_before
    if not passes.any():
        raise InputError(f"None of the {counted(len(passes), 'row')} of {log.name} passes {given}.")
    log.notices.append(Notice(f"{log.name}: {given} kept {passes.sum():,} of {counted(len(passes), 'row')}."))
    return log.kept(passes)


def _refuse_doubtful_items(name: str, items: LabelSet, column: str) -> None:
    as_written = f"To take each item just as it is written, pass {flag('item_column', column)}."
    if pair := next(twins(items), None):
        raise InputError(
            f"{name} has items that look alike, such as {spelt(*pair)} and {spelt(*pair[::-1])}. If they are "
            f"one, spell it one way. {as_written}"
        )
    label = list_like(items) or ""
    parts = list_items(label, "[,;|]")
    if len(parts) > 1 and (label.startswith("[") or (items.find(parts) >= 0).all()):
        raise InputError(
            f"{name}: the item {shown(label)} may list several. If so, give each a row. {as_written}"
        )


def _refuse_stray_times(log: AdoptionLog, where: RowFilter) -> None:
    if stray := find_stray(log.times, log.scale, log.item_labels is None):
        written = log.scale.written(stray.time).removesuffix(" UTC")
        limit = f"{stray.time:.15g}" if log.scale.kind == "number" else written
        if not any(limit in test.values for test in where.tests):  # else the user has kept just that time
            raise where.refusal(f"{log.name}: {stray.problem}", f"time{stray.sign}{limit}")
