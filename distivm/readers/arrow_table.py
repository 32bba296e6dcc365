"""Tables that already have typed columns: Parquet and Arrow files, data frames, and arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.readers.source import Source
from distivm.readers.table import Converted, Rows

BATCH_ROWS = 1 << 18


class ArrowTable:
    """`read` yields the batches of the columns that it is given, in that order."""

    delimiter: str | None = None

    def __init__(
        self,
        name: str,
        names: Sequence[str],
        read: Callable[[list[int]], Iterator[pa.RecordBatch]],
        place: Callable[[int], str] | None = None,
    ) -> None:
        self.name, self.names, self.read = name, list(names), read
        self.place = place or (lambda row: f"{name}, row {row + 1}")
        self.notices: list[str] = []
        self.sample: list[list[str]] = []
        self.metadata: dict[bytes, bytes] = {}

    def scan(self, columns: Sequence[int], convert: Callable[[Rows], Converted]) -> Iterator[Converted]:
        wanted, done = sorted(set(columns)), 0
        for whole in self.read(wanted):
            for start in range(0, len(whole), BATCH_ROWS):
                batch = whole.slice(start, BATCH_ROWS)
                yield convert(Rows(dict(zip(wanted, batch.columns, strict=True)), self._placer(done)))
                done += len(batch)

    def _placer(self, first_row: int) -> Callable[[int], str]:
        return lambda row: self.place(first_row + row)


@contextmanager
def _decoding(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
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

    def read(columns: list[int]) -> Iterator[pa.RecordBatch]:
        with _decoding(source.name, kind):
            if format == "parquet":
                names = [schema.names[column] for column in columns]
                batches = (batch.select(names) for batch in file.iter_batches(BATCH_ROWS, columns=names))
            elif isinstance(file, pa.ipc.RecordBatchFileReader):
                batches = (file.get_batch(at).select(columns) for at in range(file.num_record_batches))
            else:
                batches = (batch.select(columns) for batch in file)
            for batch in batches:
                batch.validate(full=True)  # a damaged offset must not reach a kernel
                yield batch

    table = ArrowTable(source.name, schema.names, read)
    table.metadata = schema.metadata or {}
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
    return ArrowTable(name, names, read, place or (lambda row: f"{name}, row {row} (counting from 0)"))


def from_frame(frame: Any, name: str) -> ArrowTable | None:
    """Return an Arrow, pandas or polars table, or a dict of columns, as a table; else None."""
    if isinstance(frame, Mapping):
        return from_columns(name, [str(key) for key in frame], list(frame.values()))
    if isinstance(frame, pa.Table | pa.RecordBatch):
        return from_columns(name, frame.schema.names, frame.columns)
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        numbered = list(frame.columns) == list(range(frame.shape[1]))  # read with header=None
        names = ["" if numbered else str(label) for label in frame.columns]
        columns = [frame.iloc[:, at] for at in range(len(names))]
        for level, label in enumerate(frame.index.names):
            if label is not None and str(label) not in names:
                names.append(str(label))
                columns.append(frame.index.get_level_values(level))
        return from_columns(name, names, columns)
    if hasattr(frame, "collect_schema"):  # polars, eager or lazy
        frame = frame.lazy().collect()
        return from_columns(name, frame.columns, frame.get_columns())
    if hasattr(frame, "__arrow_c_stream__") and not hasattr(frame, "dtype"):
        reader = pa.RecordBatchReader.from_stream(frame)
        return ArrowTable(name, reader.schema.names, lambda wanted: (part.select(wanted) for part in reader))
    return None
