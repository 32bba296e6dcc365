"""Data frames and dicts of columns, as tables."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import pyarrow as pa

from distivm.readers.tables.arrow_table import ArrowTable, from_columns


def from_frame(frame: Any, name: str, *, keep_index: bool = False) -> ArrowTable | None:
    """Return an Arrow, pandas or polars table, or a dict of columns, as a table; else None.

    A pandas index counts if it has a name or several levels. `keep_index` keeps any but a plain count.
    """
    if isinstance(frame, Mapping):
        values = [list(each.values()) if isinstance(each, Mapping) else each for each in frame.values()]
        return from_columns(name, [str(key) for key in frame], values)
    if isinstance(frame, pa.Table | pa.RecordBatch):
        table = from_columns(name, frame.schema.names, frame.columns)
        table.mark_index(frame.schema)
        return table
    if hasattr(frame, "iloc") and hasattr(frame, "to_frame") and (keep_index or frame.index.nlevels > 1):
        frame = frame.to_frame("value" if frame.name is None else frame.name)  # a Series
    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        return _from_pandas(frame, name, keep_index)
    if hasattr(frame, "collect_schema"):  # polars, eager or lazy
        frame = frame.lazy().collect()
        return from_columns(name, frame.columns, frame.get_columns())
    if hasattr(frame, "__arrow_c_stream__") and not hasattr(frame, "dtype"):
        reader = pa.RecordBatchReader.from_stream(frame)
        first = [batch] if (batch := next(iter(reader), None)) is not None else []

        def read(wanted: list[int]) -> Iterator[pa.RecordBatch]:
            return (part.select(wanted) for part in chain(first, reader))

        return ArrowTable(name, reader.schema.names, read, lambda: first[0].columns if first else [])
    return None


def _from_pandas(frame: Any, name: str, keep_index: bool) -> ArrowTable:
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
