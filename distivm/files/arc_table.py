"""The table of links that `learn` writes, and the record of the learning that goes with it.

Parquet holds the record as metadata. CSV has no place for it that every reader would pass over, so there it
goes in a side file, with the table's checksum. The table is for programs, so it has no byte-order mark.
"""

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from urllib.parse import unquote_plus

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files.atomic import atomic_output
from distivm.files.locations import STANDARD_INPUT, Location, is_remote, local_path
from distivm.files.spreadsheet import UNSAFE_STARTS
from distivm.problem import Learning
from distivm.runtime import buffers

COLUMNS = ["source", "target", "probability"]
METADATA_KEY = b"distivm.learning"
SIDE_SUFFIX = ".distivm"
_RECORD_PREFIX = "distivm_learning_"
_FORMAT = 1
_UNSAFE = "[" + "".join(f"\\x{ord(start):02x}" for start in UNSAFE_STARTS) + "]"


def write_arcs(
    batches: Iterator[pa.RecordBatch], location: Location, suffix: str, learning: Learning | None = None
) -> None:
    """There must be at least one batch."""
    first = next(batches)
    record = learning and {"format_version": _FORMAT, **asdict(learning)}
    with atomic_output(location) as file:
        if suffix == ".parquet":
            import pyarrow.parquet as pq

            writer = pq.ParquetWriter(
                file, first.schema.with_metadata({METADATA_KEY: json.dumps(record)} if record else {})
            )
        else:
            from pyarrow import csv

            file.write(",".join(first.schema.names).encode() + b"\n")  # Arrow would quote the names
            writer = csv.CSVWriter(file, first.schema, write_options=csv.WriteOptions(include_header=False))
        with writer:
            for batch in chain([first], batches):
                cells = batch.columns if suffix == ".parquet" else list(map(_protected, batch.columns))
                writer.write_batch(pa.record_batch(cells, schema=first.schema))
    if record and suffix != ".parquet" and (path := _plain_file(location)):
        with atomic_output(f"{path}{SIDE_SUFFIX}") as file:
            file.write(json.dumps(record | {"crc32": _checksum(path)}, indent=2).encode() + b"\n")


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


def _begins_with(labels: pa.Array, starts: str) -> bool:
    """Whether any label may begin with one of these characters. Few do, and this is quick."""
    if not buffers.is_text(labels) or not len(labels) or not labels.buffers()[2]:
        return False
    _, offsets, data = labels.buffers()
    firsts: np.ndarray = np.frombuffer(offsets, np.int32 if labels.type == pa.string() else np.int64)
    found = np.frombuffer(data, np.uint8).take(firsts[labels.offset :][: len(labels)], mode="clip")
    return any((found == ord(start)).any() for start in starts)


def _protected(labels: pa.Array) -> pa.Array:
    """Do as `spreadsheet.protect` does, but leave a negative whole number as it is."""
    if not _begins_with(labels, "".join(UNSAFE_STARTS)):
        return labels
    import pyarrow.compute as pc

    marked = pc.replace_substring_regex(labels, f"^({_UNSAFE})", r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(labels, r"^-[1-9]\d*$"), labels, marked)


def restored(labels: pa.Array) -> pa.Array:
    """Return the labels that were protected in a CSV file of ours."""
    if not _begins_with(labels, "'"):
        return labels
    import pyarrow.compute as pc

    return pc.replace_substring_regex(labels, f"^'({_UNSAFE})", r"\1", max_replacements=1)
