"""Tables that already have typed columns: Parquet and Arrow files, data frames, and arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files.outages import blame_the_store
from distivm.readers.tables.headers import whole_header
from distivm.readers.tables.table import Rows, Table, cell_text, plain
from distivm.readers.text.decoding import HEAD_ROWS
from distivm.readers.text.source import Source

BATCH_ROWS = 1 << 18
Batches = Callable[[list[int]], Iterator[pa.RecordBatch]]  # yields the given columns, in that order
Place = Callable[[int], str]


def _typed_table(
    name: str, names: Sequence[str], first: Sequence[Any], batches: Batches, place: Place
) -> Table:
    """`first` holds at least the start of every column."""

    def read(columns: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
        wanted, done = sorted({*columns, *optional}), 0
        for whole in batches(wanted):
            for start in range(0, len(whole), BATCH_ROWS):
                arrays = dict(zip(wanted, map(plain, whole.slice(start, BATCH_ROWS).columns), strict=True))
                yield Rows(arrays, _counting_from(done + start, place))
            done += len(whole)

    return Table(name, list(names), [list(row) for row in zip(*map(_first_texts, first), strict=False)], read)


def _counting_from(first_row: int, place: Place) -> Place:
    return lambda row: place(first_row + row)


def under_header(table: Table) -> Table:
    """Leave out a survey's questions and a row of units, which pandas keeps as rows when it reads a file."""
    if not any(table.names):
        return table
    names, count = whole_header(table.names, table.sample, lambda _: table.name, table.notices)

    def read(columns: Sequence[int], optional: Sequence[int]) -> Iterator[Rows]:
        left = count
        for rows in table.read(columns, optional):
            if len(rows) > left:
                yield rows.kept(np.arange(len(rows)) >= left) if left else rows
            left = max(0, left - len(rows))

    return replace(table, names=names, sample=table.sample[count:], read=read) if count else table


def _pandas_index(schema: pa.Schema) -> list[int]:
    with suppress(ValueError, LookupError, TypeError):
        levels = (schema.pandas_metadata or {})["index_columns"]
        return [schema.names.index(level) for level in levels if level in schema.names]
    return []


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
        cells = (column.cast(pa.string()) if pa.types.is_temporal(column.type) else column).to_pylist()
        return [cell_text(cell) for cell in cells]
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


def _from_stream(stream: Iterator[pa.RecordBatch]) -> tuple[Sequence[pa.Array], Batches]:
    opening = list(islice(stream, 1))
    first = opening[0].columns if opening else []
    return first, lambda wanted: (batch.select(wanted) for batch in chain(opening, stream))


def _from_parquet(file: Any) -> tuple[Sequence[pa.Array], Batches]:
    def batches(wanted: list[int]) -> Iterator[pa.RecordBatch]:
        names = [file.schema_arrow.names[column] for column in wanted]
        return (batch.select(names) for batch in file.iter_batches(BATCH_ROWS, columns=names))

    return _from_stream(file.iter_batches(HEAD_ROWS, use_threads=False))[0], batches


def open_columnar(source: Source, format: str) -> Table:
    name, kind = source.name, format.capitalize()
    with _decoding(name, kind):
        if format == "parquet":
            import pyarrow.parquet as pq

            file = pq.ParquetFile(source.seekable_file(), pre_buffer=False, buffer_size=1 << 22)
            schema, (first, batches) = file.schema_arrow, _from_parquet(file)
        elif source.head.startswith(b"ARROW1"):
            file = pa.ipc.open_file(source.seekable_file())
            stored = map(file.get_batch, range(file.num_record_batches))
            schema, (first, batches) = file.schema, _from_stream(stored)
        else:
            file = pa.ipc.open_stream(source.seekable_file())
            schema, (first, batches) = file.schema, _from_stream(iter(file))

    def checked(wanted: list[int]) -> Iterator[pa.RecordBatch]:
        with _decoding(name, kind):
            for batch in batches(wanted):
                batch.validate(full=True)  # a damaged offset must not reach a kernel
                yield batch

    table = _typed_table(name, schema.names, first, checked, lambda row: f"{name}, row {row + 1}")
    table.metadata, table.notices, table.index = schema.metadata or {}, source.notices, _pandas_index(schema)
    return under_header(table)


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
    name: str, names: Sequence[str], columns: Sequence[Any], place: Place | None = None
) -> Table:
    """Only the columns that are used get converted, so the others may hold anything."""
    if not all(hasattr(column, "__len__") and not isinstance(column, str) for column in columns):
        raise InputError(f"Each column of {name} must be a list or an array, with one value for each row.")
    if len({len(column) for column in columns}) > 1:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise InputError(f"The columns of {name} differ in length ({lengths}). Make them equal.")

    def read(wanted: list[int]) -> Iterator[pa.RecordBatch]:
        yield from pa.table({str(column): _to_arrow(columns[column]) for column in wanted}).to_batches()

    return _typed_table(
        name, names, columns, read, place or (lambda row: f"{name}, row {row} (counting from 0)")
    )


def from_frame(frame: Any, name: str, *, keep_index: bool = False) -> Table | None:
    """Return an Arrow, pandas or polars table, or a dict of columns, as a table; else None.

    A pandas index counts if it has a name or several levels. `keep_index` keeps any but a plain count.
    """
    if hasattr(frame, "iloc") and hasattr(frame, "to_frame") and (keep_index or frame.index.nlevels > 1):
        frame = frame.to_frame("value" if frame.name is None else frame.name)  # a Series
    if isinstance(frame, Mapping):
        values = [list(each.values()) if isinstance(each, Mapping) else each for each in frame.values()]
        table = from_columns(name, [str(key) for key in frame], values)
    elif isinstance(frame, pa.Table | pa.RecordBatch):
        table = from_columns(name, frame.schema.names, frame.columns)
        table.index = _pandas_index(frame.schema)
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        table = _from_pandas(frame, name, keep_index)
    elif hasattr(frame, "collect_schema"):  # polars, eager or lazy
        frame = frame.lazy().collect()
        table = from_columns(name, frame.columns, frame.get_columns())
    elif hasattr(frame, "__arrow_c_stream__") and not hasattr(frame, "dtype"):
        stream = pa.RecordBatchReader.from_stream(frame)
        first, batches = _from_stream(iter(stream))
        table = _typed_table(name, stream.schema.names, first, batches, lambda row: f"{name}, row {row + 1}")
    else:
        return None
    return under_header(table)


def _from_pandas(frame: Any, name: str, keep_index: bool) -> Table:
    numbered = list(frame.columns) == list(range(frame.shape[1]))  # read with header=None
    names = ["" if numbered else str(label) for label in frame.columns]
    columns = [frame.iloc[:, at] for at in range(len(names))]
    # Levels without names beside two columns or more are what `concat` leaves, not the ends of edges.
    pairs = frame.index.nlevels > 1 and frame.shape[1] < 2
    counts = (getattr(frame.index, "start", None), getattr(frame.index, "step", None)) == (0, 1)
    unnamed = pairs or (keep_index and not counts)
    for level, label in enumerate(frame.index.names):
        if str(label) not in names if label is not None else unnamed:
            names.append(f"__index_level_{level}__" if label is None else str(label))
            columns.append(frame.index.get_level_values(level))
    table = from_columns(name, names, columns)
    table.index = list(range(frame.shape[1], len(names)))
    return table
