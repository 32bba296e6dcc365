"""Open any table, for any consumer: text, Parquet, Arrow, a workbook, a folder of parts or a data frame."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from distivm.errors import InputError
from distivm.files.inputs import Held
from distivm.readers.tables.arrow_table import ArrowTable, open_columnar
from distivm.readers.tables.frames import from_frame
from distivm.readers.tables.json_tables import JSON_START, json_table, parse_json
from distivm.readers.tables.parts import Part, find_parts, with_partition
from distivm.readers.tables.sheets import Head, open_sheet
from distivm.readers.tables.table import Table
from distivm.readers.text.decoding import Line, Text
from distivm.readers.text.dialect import Options
from distivm.readers.text.sniffing import Layout, Recognizer, has_header, sniff
from distivm.readers.text.source import Source
from distivm.readers.text.text_table import TextTable


def open_parts(
    parts: list[Part], options: Options, fits: Callable[[Head], bool], notices: list[str]
) -> Iterator[tuple[Part, ArrowTable | Text]]:
    """Yield each part as typed columns or as text. The first takes over the notices."""
    for part in parts:
        with closing(Source(part.location, options.role)) as source:
            source.notices[:0], notices = notices, []
            format = options.format or source.columnar_format
            if source.is_workbook:
                yield part, open_sheet(source, options, fits)
            elif format in ("parquet", "arrow"):
                yield part, open_columnar(source, format)
            elif not (text := Text(source, options.encoding)).is_empty:
                yield part, text
            else:  # Spark writes an empty part for an empty partition
                notices = source.notices


def open_tables(
    given: Any,
    name: str,
    is_header: Recognizer,
    options: Options,
    may_be_header: Recognizer | None = None,
    lay_out: Callable[[Text, list[Line]], Layout] | None = None,
) -> Iterator[Table]:
    """Yield the parts of a table that has a header. Scan each before taking the next, which closes it.

    `name` stands for a data frame in messages, as in "the log". `is_header` finds the header below
    any titles, and the sheet of a workbook; where it finds none, `may_be_header` is tried, and then the
    first row is the header, unless `options.header` is False.
    `lay_out` settles the layout of text from its first lines, in place of those rules.
    An empty file yields nothing. A table's `notices` are whole once it has been scanned.
    """
    if not isinstance(given, str | os.PathLike | Held):
        if (table := from_frame(given, name, keep_index=True)) is None:
            raise InputError(
                f"Cannot read {name} from a {type(given).__name__}. Give a path, a dict of columns, "
                "or an Arrow, pandas or polars table."
            )
        yield table
        return
    notices: list[str] = []
    parts = find_parts(given, options.role, notices)

    def fits(head: Head) -> bool:
        named = (row for row in head if sum(map(bool, row)) > 1)
        return any(is_header(row) or (may_be_header and may_be_header(row)) for row in named)

    for part, opened in open_parts(parts, options, fits, notices):
        if not isinstance(opened, Text):
            yield with_partition(opened, part)
        elif JSON_START.match(opened.start):
            yield with_partition(json_table(parse_json(opened), opened), part)
        elif lay_out:
            yield with_partition(TextTable(opened, lay_out(opened, opened.head()), options.workers), part)
        else:
            head = opened.head()
            recognizer = may_be_header if may_be_header and not has_header(head, is_header) else is_header
            layout = sniff(opened, head, options, recognizer)
            if not any(layout.names) and layout.sample and options.header is not False:
                layout = sniff(opened, head, replace(options, header=True), recognizer)
            yield with_partition(TextTable(opened, layout, options.workers), part)
