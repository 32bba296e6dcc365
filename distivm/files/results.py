"""Write a result, a comparison or any table as JSON, CSV, Parquet or a workbook, whole or not at all."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, BinaryIO

from distivm.display import printable
from distivm.errors import InputError
from distivm.files.atomic import atomic_output, check_writable, split_suffix
from distivm.files.locations import Location, display_name
from distivm.result import FORMAT_VERSION, Comparison, Result

if TYPE_CHECKING:
    import pyarrow as pa

FORMATS = (".json", ".csv", ".parquet", ".xlsx")
_BATCH_ROWS = 1 << 16  # turned into text at a time: a few megabytes

log = logging.getLogger("distivm")


def output_format(location: Location, formats: Sequence[str] = FORMATS) -> str:
    """Return the format that the name asks for, once it is known that the file can be written."""
    suffix, _ = split_suffix(location)
    if suffix not in formats:
        raise InputError(
            f"Cannot tell how to write {display_name(location)}. End its name in {' or '.join(formats)}."
        )
    check_writable(location)
    return suffix


def to_json(fields: Any) -> str:
    """Return strict JSON in ASCII, in which no label can act on a terminal."""
    return json.dumps(fields, indent=2, allow_nan=False).replace("\x7f", "\\u007f") + "\n"


def write_json(fields: Any, location: Location) -> None:
    with atomic_output(location) as file:
        file.write(to_json(fields).encode())


def write_result(answer: Result | Comparison, location: Location) -> None:
    """Write the whole answer as JSON, or else its table: a result's seeds, or a comparison's rows."""
    suffix, fields = output_format(location), answer.to_dict()
    if suffix == ".json":
        write_json(fields, location)
        return
    table, name = answer.to_arrow(), "seeds" if isinstance(answer, Result) else "rows"
    del fields[name]
    if suffix == ".parquet":
        _write_parquet(table, fields, location)
    else:
        write_table(table.append_column("format_version", [[FORMAT_VERSION] * len(table)]), location, name)


def write_table(table: pa.Table, location: Location, sheet_name: str = "rows") -> None:
    """Write any table with just its own columns, in the format that the name asks for.

    JSON is `{"format_version": …, "rows": […]}`; Parquet and workbooks hold the version as metadata.
    """
    suffix = output_format(location)
    if suffix == ".parquet":
        _write_parquet(table, {"format_version": FORMAT_VERSION}, location)
    elif suffix == ".xlsx":
        _write_workbook(_with_plain_text(table), sheet_name, location)
    elif suffix == ".csv":
        _write_csv(table, location)
    else:
        with atomic_output(location) as file:
            _write_json_rows(table, file)


def _with_plain_text(table: pa.Table) -> pa.Table:
    """Return the table with dictionaries decoded, and every kind of text as `large_string`."""
    import pyarrow as pa

    def plain(kind: pa.DataType) -> pa.DataType:
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return pa.large_string() if kind in (pa.string(), pa.string_view()) else kind

    return table.cast(pa.schema([(field.name, plain(field.type)) for field in table.schema]))


def _write_parquet(table: pa.Table, fields: dict[str, Any], location: Location) -> None:
    import pyarrow.parquet as pq

    with atomic_output(location) as file:
        pq.write_table(table.replace_schema_metadata({"distivm": json.dumps(fields)}), file)


def _write_workbook(table: pa.Table, sheet_name: str, location: Location) -> None:
    from distivm.files.spreadsheet import check_limits, to_workbook

    check_limits(table, display_name(location))
    with atomic_output(location) as file:
        file.write(to_workbook(table, sheet_name, FORMAT_VERSION))


def _write_json_rows(table: pa.Table, file: BinaryIO) -> None:
    file.write(f'{{"format_version": {FORMAT_VERSION}, "rows": ['.encode())
    for start in range(0, len(table), _BATCH_ROWS):
        rows = json.dumps(table.slice(start, _BATCH_ROWS).to_pylist(), allow_nan=False)[1:-1]
        file.write(((", " if start else "") + rows.replace("\x7f", "\\u007f")).encode())
    file.write(b"]}\n")


def _write_csv(table: pa.Table, location: Location) -> None:
    """Write a table that spreadsheets open as it is: marked as UTF-8, with text kept as text."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    from distivm.files.spreadsheet import protected

    names = protected(pa.array(table.column_names)).to_pylist()  # --keep brings the user's own
    header = (name if name.isidentifier() else '"' + name.replace('"', '""') + '"' for name in names)
    count, example = 0, ""
    with atomic_output(location) as file:
        file.write((",".join(header) + "\n").encode("utf-8-sig"))  # Arrow would quote every name
        for start in range(0, len(table), _BATCH_ROWS):
            batch = _with_plain_text(table.slice(start, _BATCH_ROWS))
            columns = [column.combine_chunks() for column in batch.columns]
            cells = list(map(protected, columns))
            for labels, shown in zip(columns, cells, strict=True):
                if shown is not labels and len(changed := labels.filter(pc.not_equal(labels, shown))):
                    count, example = count + len(changed), example or changed[0].as_py()
            text = pa.BufferOutputStream()
            csv.write_csv(pa.table(cells, names), text, csv.WriteOptions(include_header=False))
            file.write(text.getvalue())
    if count:
        _warn_of_apostrophes(location, count, example)


def _warn_of_apostrophes(location: Location, count: int, example: str) -> None:
    which = f"{count:,} labels, such as {example[:40]!r}" if count > 1 else f"the label {example[:40]!r}"
    log.warning(
        f"{printable(display_name(location))} has an apostrophe before {which}, so that a spreadsheet shows "
        "text and runs no formula. The formats .xlsx, .json and .parquet keep labels as they are."
    )
