"""Tables that already have typed columns: Parquet and Arrow files, data frames, and arrays."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files.outages import blame_the_store
from distivm.readers.tables.table import Converted, Rows, cell_text
from distivm.readers.text.decoding import HEAD_ROWS
from distivm.readers.text.source import Source

BATCH_ROWS = 1 << 18


class ArrowTable:
    """`read` yields the batches of the given columns, in that order. `first` returns every column's start."""

    delimiter: str | None = None
    is_sheet = False

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        read: Callable[[list[int]], Iterator[pa.RecordBatch]],
        first: Callable[[], Sequence[Any]],
        place: Callable[[int], str] | None = None,
    ) -> None:
        self.name, self.names, self.read, self.first = name, list(names), read, first
        self.place = place or (lambda row: f"{name}, row {row + 1}")
        self.notices: list[str] = []
        self.index: list[int] = []
        self.metadata: dict[bytes, bytes] = {}

    @cached_property
    def sample(self) -> list[list[str]]:
        return [list(row) for row in zip(*map(_first_texts, self.first()), strict=False)]

    def mark_index(self, schema: pa.Schema) -> None:
        with suppress(ValueError, LookupError, TypeError):
            levels = (schema.pandas_metadata or {})["index_columns"]
            self.index = [self.names.index(level) for level in levels if level in self.names]

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        wanted, done = sorted({*columns, *optional}), 0
        for whole in self.read(wanted):
            for start in range(0, len(whole), BATCH_ROWS):
                batch = whole.slice(start, BATCH_ROWS)
                yield convert(Rows(dict(zip(wanted, batch.columns, strict=True)), self._placer(done)))
                done += len(batch)

    def _placer(self, first_row: int) -> Callable[[int], str]:
        return lambda row: self.place(first_row + row)


def _first_texts(column: Any) -> list[str]:
    if hasattr(column, "iloc") or hasattr(column, "to_arrow"):
        column = column.head(HEAD_ROWS)
    if not isinstance(column, pa.Array | pa.ChunkedArray):
        cells = list(islice(column, HEAD_ROWS))
        absent = column[:HEAD_ROWS].isna() if hasattr(column, "isna") else [False] * len(cells)
        return ["" if missing else cell_text(cell) for cell, missing in zip(cells, absent, strict=True)]
    column = column[:HEAD_ROWS]
    try:
        column.validate(full=True)
        # Dates go by way of text, since making Python's own dates would import pandas.
        return [
            *map(
                cell_text,
                (column.cast(pa.string()) if pa.types.is_temporal(column.type) else column).to_pylist(),
            )
        ]
    except (pa.ArrowException, ValueError, OverflowError):  # a column that is not used may hold anything
        return [""] * len(column)


@contextmanager
def _decoding(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        blame_the_store(name, error)
        raise InputError(
            f"{name} is not a whole {kind} file: it may be damaged or cut off "
            f"({' '.join(str(error).split())}). Write or copy it again."
        ) from error


def open_columnar(source: Source, format: str) -> ArrowTable:
    kind = format.capitalize()
    with _decoding(source.name, kind):
        if format == "parquet":
            import pyarrow.parquet as pq

            file = pq.ParquetFile(source.seekable_file(), pre_buffer=False, buffer_size=1 << 22)
            schema = file.schema_arrow
        else:
            opener = pa.ipc.open_file if source.head.startswith(b"ARROW1") else pa.ipc.open_stream
            file = opener(source.seekable_file())
            schema = file.schema
            if isinstance(file, pa.ipc.RecordBatchFileReader):
                stored: Iterator[pa.RecordBatch] = map(file.get_batch, range(file.num_record_batches))
            else:
                stored = iter(file)
            opening = list(islice(stored, 1))

    def first() -> list[pa.Array]:
        with _decoding(source.name, kind):
            batch = next(
                file.iter_batches(HEAD_ROWS, use_threads=False) if format == "parquet" else iter(opening),
                None,
            )
        return [] if batch is None else list(batch.columns)

    def read(columns: list[int]) -> Iterator[pa.RecordBatch]:
        with _decoding(source.name, kind):
            if format == "parquet":
                names = [schema.names[column] for column in columns]
                batches = (batch.select(names) for batch in file.iter_batches(BATCH_ROWS, columns=names))
            else:
                batches = (batch.select(columns) for batch in chain(opening, stored))
            for batch in batches:
                batch.validate(full=True)  # a damaged offset must not reach a kernel
                yield batch

    table = ArrowTable(source.name, schema.names, read, first)
    table.metadata, table.notices = schema.metadata or {}, source.notices
    table.mark_index(schema)
    return table


def _to_arrow(values: Any) -> pa.Array | pa.ChunkedArray:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if hasattr(values, "to_arrow"):
        return values.to_arrow()
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError):  # mixed types, or integers past 64 bits
        absent = np.asarray(values.isna()) if hasattr(values, "isna") else [cell is None for cell in values]
        cells = [None if missing else str(cell) for cell, missing in zip(values, absent, strict=True)]
        return pa.array(cells, pa.large_string())


def from_columns(
    name: str, names: Sequence[str], columns: Sequence[Any], place: Callable[[int], str] | None = None
) -> ArrowTable:
    """Only the columns that are used get converted, so the others may hold anything."""
    if not all(hasattr(column, "__len__") and not isinstance(column, str) for column in columns):
        raise InputError(f"Each column of {name} must be a list or an array, with one value for each row.")
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise InputError(f"The columns of {name} differ in length ({lengths}). Make them equal.")

    def read(wanted: list[int]) -> Iterator[pa.RecordBatch]:
        yield from pa.table({str(column): _to_arrow(columns[column]) for column in wanted}).to_batches()

    # Python counts rows from 0.
    return ArrowTable(
        name, names, read, lambda: columns, place or (lambda row: f"{name}, row {row} (counting from 0)")
    )
