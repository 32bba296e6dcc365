"""Open any table, for any consumer: text, Parquet, Arrow, a workbook, a folder of parts or a data frame."""

import os
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from distivm.errors import InputError
from distivm.files.inputs import HeldInput
from distivm.readers.tables.arrow_table import from_frame, open_columnar
from distivm.readers.tables.headers import HeaderRule, Recognizer, Row
from distivm.readers.tables.json_tables import JSON_START, json_table, parse_json
from distivm.readers.tables.parts import Part, find_parts, with_partition
from distivm.readers.tables.sheets import open_sheet
from distivm.readers.tables.table import Table
from distivm.readers.text.decoding import Text
from distivm.readers.text.dialect import Options
from distivm.readers.text.sniffing import lay_out
from distivm.readers.text.source import Source
from distivm.readers.text.text_table import text_table


def open_parts(
    parts: list[Part], options: Options, fits: Callable[[list[Row]], bool], notices: list[str]
) -> Iterator[tuple[Part, Table | Text]]:
    """Yield each part as typed columns or as text. The first takes over the notices.

    `fits` picks a workbook's sheet by its first rows.
    """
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


def open_tables(given: Any, name: str, header: HeaderRule | Recognizer, options: Options) -> Iterator[Table]:
    """Yield the parts of a table. Read each before taking the next, which closes it.

    `name` stands for a data frame in messages, as in "the log". An empty file yields nothing.
    """
    if not isinstance(given, str | os.PathLike | HeldInput):
        if (table := from_frame(given, name, keep_index=True)) is None:
            raise InputError(
                f"Cannot read {name} from a {type(given).__name__}. Give a path, a dict of columns, "
                "or an Arrow, pandas or polars table."
            )
        yield table
        return
    rule, notices = header if isinstance(header, HeaderRule) else HeaderRule([header]), list[str]()

    def fits(head: list[Row]) -> bool:
        return any(test(row) for row in head if sum(map(bool, row)) > 1 for test in rule.recognizers)

    for part, opened in open_parts(find_parts(given, options.role, notices), options, fits, notices):
        if isinstance(opened, Table):
            table = opened
        elif JSON_START.match(opened.start):
            table = json_table(parse_json(opened), opened)
        else:
            table = text_table(opened, lay_out(opened, options, rule), options)
        yield with_partition(table, part)
