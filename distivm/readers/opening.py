"""Open any table, for any consumer: text, Parquet, Arrow, a workbook, a folder of parts or a data frame."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from distivm.errors import InputError
from distivm.files.inputs import list_parts
from distivm.readers.arrow_table import from_frame, open_columnar
from distivm.readers.dialect import Options
from distivm.readers.sniffing import Recognizer, sniff
from distivm.readers.source import Source
from distivm.readers.table import Table
from distivm.readers.text import Text
from distivm.readers.text_table import TextTable


def open_tables(given: Any, name: str, is_header: Recognizer, options: Options) -> Iterator[Table]:
    """Yield the parts of a table that has a header. Scan each before taking the next, which closes it.

    `name` stands for a data frame in messages, as in "the log". `is_header` finds the header below
    any titles, and the sheet of a workbook; where it finds none, the first row is the header.
    An empty file yields nothing. A table's `notices` are whole once it has been scanned.
    """
    if not isinstance(given, str | os.PathLike):
        if (table := from_frame(given, name)) is None:
            raise InputError(
                f"Cannot read {name} from a {type(given).__name__}. Give a path, a dict of columns, "
                "or an Arrow, pandas or polars table."
            )
        yield table
        return
    for part in list_parts(given):
        with closing(Source(part)) as source:
            if format := source.columnar_format:
                yield open_columnar(source, format)
            elif not (text := Text(source, options.encoding)).is_empty:
                layout = sniff(text, head := text.head(), options, is_header)
                if not any(layout.names) and layout.sample:
                    layout = sniff(text, head, replace(options, header=True), is_header)
                yield TextTable(text, layout, options.workers)
