"""The table of links that `learn` writes, and the record of the learning that travels in it.

Parquet holds the record as metadata. CSV has no such place, so there it is the name of a fourth, empty
column. Unlike a comment, that is an ordinary table to every reader. Unlike a cell, it survives sorting and
filtering. The table is for programs, so it has no byte-order mark.

Version 0.1.0 kept a CSV file's record in a side file, with the table's checksum. Those are still read.
"""

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import IO
from urllib.parse import quote_plus, unquote_plus

import pyarrow as pa

from distivm.errors import InputError
from distivm.files.atomic import atomic_output
from distivm.files.locations import STANDARD_INPUT, Location, is_remote, local_path
from distivm.files.spreadsheet import protected
from distivm.problem import Learning

COLUMNS = ["source", "target", "probability"]
METADATA_KEY = b"distivm.learning"
SIDE_SUFFIX = ".distivm"
_RECORD_PREFIX = "distivm_learning_"
_FORMAT = 1


def learning_record(learning: Learning) -> str:
    return json.dumps({"format_version": _FORMAT, **asdict(learning)}, separators=(",", ":"))


def write_arcs(
    batches: Iterator[pa.RecordBatch], location: Location, suffix: str, learning: Learning | None = None
) -> None:
    """There must be at least one batch."""
    first = next(batches)
    write = _write_parquet if suffix == ".parquet" else _write_csv
    with atomic_output(location) as file:
        write(chain([first], batches), first.schema, file, learning)
    if suffix != ".parquet" and (path := _plain_file(location)):
        Path(f"{path}{SIDE_SUFFIX}").unlink(missing_ok=True)  # it spoke of the table that was replaced


def _write_parquet(
    batches: Iterator[pa.RecordBatch], schema: pa.Schema, file: IO[bytes], learning: Learning | None
) -> None:
    import pyarrow.parquet as pq

    metadata = {METADATA_KEY: learning_record(learning)} if learning else {}
    with pq.ParquetWriter(file, schema.with_metadata(metadata)) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _write_csv(
    batches: Iterator[pa.RecordBatch], schema: pa.Schema, file: IO[bytes], learning: Learning | None
) -> None:
    from pyarrow import csv

    if learning:  # encoded as in a URL, the name has no quote, space or delimiter to trip a reader
        schema = schema.append(pa.field(_RECORD_PREFIX + quote_plus(learning_record(learning)), pa.null()))
    file.write(",".join(schema.names).encode() + b"\n")  # Arrow would quote the names
    with csv.CSVWriter(file, schema, write_options=csv.WriteOptions(include_header=False)) as writer:
        for batch in batches:
            cells = list(map(_protected, batch.columns))
            empty = [pa.nulls(len(batch))] if learning else []
            writer.write_batch(pa.record_batch(cells + empty, schema=schema))


def _plain_file(location: Location) -> Path | None:
    is_local = os.fspath(location) != STANDARD_INPUT and not is_remote(location)
    return local_path(location) if is_local and os.path.isfile(local_path(location)) else None


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while piece := file.read(1 << 22):
            total = zlib.crc32(piece, total)
    return total


def parse_learning(record: bytes, name: str) -> Learning:
    try:
        fields = json.loads(record)
        if fields["format_version"] <= _FORMAT:
            return Learning.from_dict(fields)
        cause = "is from a newer version of distivm. Upgrade distivm, or run"
    except (ValueError, TypeError, LookupError, RecursionError):
        cause = "is damaged. Run"
    raise InputError(
        f"{name}: the record of how the probabilities were learned {cause} `distivm learn` again."
    )


def record_column(names: Sequence[str]) -> int | None:
    """Return the column whose name is the record of the learning, if the table has one."""
    return next((at for at, name in enumerate(names) if name.startswith(_RECORD_PREFIX)), None)


def learning_in(column_name: str, table_name: str) -> Learning:
    """Return the record that is the name of the `record_column`."""
    return parse_learning(unquote_plus(column_name.removeprefix(_RECORD_PREFIX)).encode(), table_name)


def learning_beside(location: Location) -> tuple[Learning, bool] | None:
    """Return what a table's side file says, and whether the table is still as it was written."""
    if (path := _plain_file(location)) is None or not os.path.isfile(side := f"{path}{SIDE_SUFFIX}"):
        return None
    record = Path(side).read_bytes()
    return parse_learning(record, side), json.loads(record).get("crc32") == _checksum(path)


def _protected(labels: pa.Array) -> pa.Array:
    """Keep labels from running as formulas, but leave a negative whole number as it is, for programs."""
    if (cells := protected(labels)) is labels:
        return labels
    import pyarrow.compute as pc

    return pc.if_else(pc.match_substring_regex(labels, r"^-[1-9]\d*$"), labels, cells)
