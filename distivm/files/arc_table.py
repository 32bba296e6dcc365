"""Write a table of arcs, a batch at a time.

It is for programs to read, so a CSV has no byte-order mark, and its labels stay as they are.
"""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from distivm.files.atomic import atomic_output
from distivm.files.locations import Location


def write_arcs(batches: Iterator[pa.RecordBatch], location: Location, suffix: str) -> None:
    """There must be at least one batch."""
    first = next(batches)
    with atomic_output(location) as file:
        if suffix == ".parquet":
            import pyarrow.parquet as pq

            writer = pq.ParquetWriter(file, first.schema)
        else:
            from pyarrow import csv

            file.write(",".join(first.schema.names).encode() + b"\n")  # Arrow would quote the names
            writer = csv.CSVWriter(file, first.schema, write_options=csv.WriteOptions(include_header=False))
        with writer:
            for batch in chain([first], batches):
                writer.write_batch(batch)
