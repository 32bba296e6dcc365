"""Readers for edge lists, node tables and seed lists, as people really have them.

Every table takes one way in:

1. Bytes: `text/source.py` unpacks them, and `text/decoding.py` makes them UTF-8.
2. A table: `text/sniffing.py` finds the layout, by the reader's `HeaderRule`, and `text/text_table.py` the
   cells. Parquet files, workbooks and data frames join here, as a `tables.table.Table`.
3. Kept rows: `tables/where.py` applies the user's tests, and `tables/statuses.py` asks for one where needed.
4. Roles: `tables/column_names.py` holds the names, which `networks/`, `tables/` and `logs/` look for.
5. Values: `values/` reads numbers and times.
"""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from distivm.files.locations import display_name
from distivm.graph.edges import EdgeBatch, EdgeStream
from distivm.readers.networks.edge_files import read_location
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.tables.where import RowFilter
from distivm.readers.text import dialect

__all__ = ["open_edges"]


def open_edges(graph: Any, *, where: str | Sequence[str] | None = None, **given: Any) -> EdgeStream:
    """Start reading a graph from a location or a Python object. Faults surface as the batches are taken.

    The keywords are the fields of `Options`, as the user gave them.
    """
    chosen = dialect.checked_options(role="graph", **given)
    stream = EdgeStream("the graph", iter(()))
    reader = EdgeReader(stream, chosen, RowFilter(where, "where", chosen.decimal))
    if isinstance(graph, str | os.PathLike):
        stream.name = display_name(graph)
        batches = read_location(graph, reader)
    else:
        from distivm.readers.networks.objects import read_object

        batches = read_object(graph, reader)
    stream.batches = _finishing(batches, reader)
    return stream


def _finishing(batches: Iterator[EdgeBatch], reader: EdgeReader) -> Iterator[EdgeBatch]:
    yield from batches
    yield from reader.finish()
