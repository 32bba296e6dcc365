"""The log that `learn` reads: who adopted what, and when."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError, suggestion
from distivm.files.locations import display_name
from distivm.graph.interning import intern
from distivm.graph.labels import LabelSet
from distivm.graph.notices import Caution, notice
from distivm.options.learning import LogSettings
from distivm.readers.tables import columns
from distivm.readers.tables.table import Rows, Table, labels
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.text.dialect import Options
from distivm.readers.values.dates import parse_zone
from distivm.readers.values.numbers import decimal_mark, number_column
from distivm.readers.values.times import REMEDY, TimeBatch, read_times, settle_times
from distivm.runtime import buffers

MOST_ROWS = 2**31 - 2  # adoptions are numbered in 32 bits


def _named(*words: str) -> tuple[str, ...]:
    return tuple(word + tail for word in words for tail in ("", "id", "name"))


# Each in order of preference, as `columns.key` spells them.
_VERBS = (
    "adopted",
    "adoption",
    "event",
    "created",
    "purchased",
    "purchase",
    "order",
    "shared",
    "joined",
    "posted",
)
_SYNONYMS = {
    "time": (
        *("time", "timestamp", "datetime", "date", "ts", "t", "when", "unixtime", "epoch"),
        *(verb + tail for verb in (*_VERBS, "signup") for tail in ("at", "on", "time", "timestamp", "date")),
        *("created", "step", "timestep", "day", "week", "month", "year", "period", "round"),
    ),
    "node": (
        *_named("node", "user", "adopter", "customer", "person", "member", "account", "author", "actor"),
        *("buyer", "who", "vertex", "handle", "screenname", "uid", "email", "name", "id"),
    ),
    "item": (
        *_named("item", "cascade", "product", "campaign", "action", "content", "topic", "story", "post"),
        *_named("hashtag", "tag", "url", "sku", "tweet", "article", "video", "movie", "meme", "app", "group"),
        *("link", "what"),
    ),
}
_FLAGS = {"time": "--time-column", "node": "--log-node-column", "item": "--item-column"}
_DATES, _CLOCKS = ("date", "day"), ("time", "timeofday", "clock")


@dataclass(frozen=True, eq=False)
class AdoptionLog:
    name: str
    labels: LabelSet  # of the nodes that it names
    nodes: np.ndarray  # int32, into `labels`
    items: np.ndarray  # int32, numbered in the order of their labels
    times: np.ndarray  # float64, finite
    in_seconds: bool  # the times were dates; else their unit is unknown
    notices: list[str]


def _choose_columns(table: Table, wanted: dict[str, str | int | None], notices: list[str]) -> dict[str, int]:
    """Return the column of the time, the node and any item; and of the clock, if it stands apart."""
    single = str(wanted["item"]).lower() == "none" and wanted["item"] is not None
    found = {
        what: columns.choose(table.names, given, _FLAGS[what], table.name)
        for what, given in wanted.items()
        if given is not None and not (what == "item" and single)
    }
    if len(set(found.values())) < len(found):
        raise InputError(f"Two of {', '.join(_FLAGS.values())} name the same column. Give each its own.")

    def free() -> list[str]:
        return ["" if at in found.values() else name for at, name in enumerate(table.names)]

    if "time" not in found:
        date, clock = (columns.find(free(), synonyms, table.name) for synonyms in (_DATES, _CLOCKS))
        if date is not None and clock is not None and _holds_clocks(table, clock):
            found["time"], found["clock"] = date, clock
            both = columns.listed([table.names[date], table.names[clock]])
            notices.append(f"{table.name}: joined the columns {both} as the time.")
    for what in [what for what in _SYNONYMS if what not in found and not (what == "item" and single)]:
        if (column := columns.find(free(), _SYNONYMS[what], table.name)) is not None:
            found[what] = column
            rivals = [name for name in free() if columns.key(name) in _SYNONYMS[what]]
            if columns.key(table.names[column]) != what:
                text = f"{table.name}: took the column {table.names[column]!r} as the {what}"
                other = f", not {columns.listed(rivals)}; {_FLAGS[what]} names another" * bool(rivals)
                notices.append(notice(f"{text}{other}.", caution=bool(rivals)))
        elif what == "item":
            columns.refuse_misspelling(free(), "item", table.name, "Rename it, or pass --item-column.")
        else:
            hint = next(filter(None, (suggestion(name, [what]) for name in free() if name)), "")
            raise InputError(
                f"{table.name} has no column named {what}; its first row reads {columns.listed(table.names)}."
                f"{hint} Begin it with the header item,node,time, or name the column with {_FLAGS[what]}."
            )
    unused = [name for name in free() if name]
    if "item" not in found and not single:
        text = f"{table.name} has no item column, so it is read as a single campaign."
        advice = f" If one of {columns.listed(unused)} says what was adopted, give it to --item-column."
        notices.append(notice(text + advice * bool(unused), caution=bool(unused)))
    elif unused:
        notices.append(f"{table.name}: ignored the column(s) {columns.listed(unused)}.")
    return found


def _holds_clocks(table: Table, column: int) -> bool:
    """Beside a column of dates, `time` may be the time of day. A typed table shows no rows beforehand."""
    cells = [row[column] for row in table.sample if column < len(row) and row[column]]
    return all(re.fullmatch(r"\d\d?:\d\d[^/]*", cell) for cell in cells)


def _with_clock(rows: Rows, date: int, clock: int) -> Rows:
    import pyarrow.compute as pc

    day, time = (rows.columns[at] for at in (date, clock))
    if pa.types.is_timestamp(time.type) or pa.types.is_integer(time.type) or pa.types.is_floating(time.type):
        raise InputError(
            f"{rows.place(0)}: the log has a date and a time, but {rows.cell(clock, 0)} is no time of day. "
            "Name the column to use with --time-column."
        )
    day = day.cast(pa.date32()) if pa.types.is_timestamp(day.type) else day
    texts = day.cast(pa.string()), time.cast(pa.string())
    joined = pc.binary_join_element_wise(*texts, " ", null_handling="replace")
    return Rows(rows.columns | {date: joined}, rows.place)


def _scan(
    table: Table, found: dict[str, int], decimal: str | None
) -> Iterator[tuple[pa.Array, pa.Array, TimeBatch]]:
    time = found["time"]
    numbers = number_column(table, time, "time", REMEDY, decimal_mark(table, [time], decimal))

    def convert(rows: Rows) -> tuple[pa.Array, pa.Array, TimeBatch]:
        nodes = labels(rows, found["node"], "node")
        if "item" in found:
            items = labels(rows, found["item"], "item")
        else:
            items = buffers.from_numbers(np.zeros(len(nodes), np.int64))
        return (
            items,
            nodes,
            read_times(_with_clock(rows, time, found["clock"]) if "clock" in found else rows, numbers),
        )

    return table.scan(list(found.values()), convert)


def read_log(log: Any, settings: LogSettings, reading: Options) -> AdoptionLog:
    """Read a file or a folder of parts, an Arrow, pandas or polars table, or a dict of columns."""
    name = display_name(log) if isinstance(log, str | os.PathLike) else "the log"
    wanted = {"time": settings.time_column, "node": settings.log_node_column, "item": settings.item_column}
    zone = None if settings.timezone is None else parse_zone(settings.timezone)
    if zone is None and settings.timezone is not None:
        raise InputError(
            f"--timezone {settings.timezone!r} is not known. Give a zone such as Europe/Paris, UTC or +01:00."
        )

    def is_header(cells: Sequence[str]) -> bool:
        keys = {columns.key(cell) for cell in cells}
        return all(keys & {*_SYNONYMS[what], columns.key(str(wanted[what]))} for what in ("node", "time"))

    notices: list[str] = []
    batches: list[tuple[pa.Array, pa.Array, TimeBatch]] = []
    kinds, count = None, 0
    for table in open_tables(log, name, is_header, reading):
        found = _choose_columns(table, wanted, [] if kinds else notices)
        if (kinds := kinds or set(found)) != set(found):
            raise InputError(f"{table.name} has other columns than the parts before it. Make them the same.")
        for batch in _scan(table, found, reading.decimal):
            batches.append(batch)
            if (count := count + len(batch[0])) > MOST_ROWS:
                raise InputError(f"{name} has over {MOST_ROWS:,} rows. Learn from some of its items.")
        notices += table.notices
    if not count:
        raise InputError(
            " ".join([f"{name} has no rows. Give one for each adoption: item,node,time.", *notices])
        )

    item_parts, node_parts, time_parts = zip(*batches, strict=True)
    times, in_seconds = settle_times(time_parts, settings.date_order, zone, notices)
    items, (known, nodes) = intern(name, *item_parts)[1], intern(name, *node_parts)
    if (blank := np.isnan(times)).all():
        raise InputError(f"Every time in {name} is empty. {REMEDY}")
    if blank.any():
        example = str(known.label(int(nodes[blank.argmax()])))
        skipped = counted(int(blank.sum()), "row")
        notices.append(Caution(f"{name}: skipped {skipped} with no time, such as one of {example!r}."))
        items, nodes, times = items[~blank], nodes[~blank], times[~blank]
    return AdoptionLog(name, known, nodes, items, times, in_seconds, notices)
