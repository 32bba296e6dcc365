"""Write a result, a comparison or any table as JSON, CSV, Parquet or a workbook, whole or not at all."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, BinaryIO

from distivm.display import printable
from distivm.errors import InputError
from distivm.files.atomic import atomic_output, check_writable
from distivm.files.locations import Location, display_name
from distivm.files.spreadsheet import UNSAFE_STARTS, protect
from distivm.result import FORMAT_VERSION, Comparison, Result

if TYPE_CHECKING:
    import pyarrow as pa

FORMATS = (".json", ".csv", ".parquet", ".xlsx")
_BATCH_ROWS = 1 << 16  # turned into text at a time: a few megabytes

log = logging.getLogger("distivm")


def output_format(location: Location, formats: Sequence[str] = FORMATS) -> str:
    """Return the format that the name asks for, once it is known that the file can be written."""
    path = PurePath(display_name(location).lower())
    suffix = path.with_suffix("").suffix if path.suffix in (".gz", ".bz2", ".zst") else path.suffix
    if suffix not in formats:
        raise InputError(
            f"Cannot tell how to write {display_name(location)}. End its name in {' or '.join(formats)}."
        )
    check_writable(location)
    return suffix


def to_json(fields: Any) -> str:
    """Return strict JSON in ASCII, in which no label can act on a terminal."""
    return json.dumps(fields, indent=2, allow_nan=False).replace("\x7f", "\\u007f") + "\n"


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Return a table that spreadsheets open as it is: marked as UTF-8, with text kept as text."""

    def cell(value: object) -> str:
        if isinstance(value, str):
            return '"' + protect(value).replace('"', '""') + '"'
        return "" if value is None else str(value)

    names = (name if name.isidentifier() else cell(name) for name in header)  # --keep brings the user's own
    lines = [",".join(names), *(",".join(map(cell, row)) for row in rows)]
    return ("\n".join(lines) + "\n").encode("utf-8-sig")


def write_json(fields: Any, location: Location) -> None:
    with atomic_output(location) as file:
        file.write(to_json(fields).encode())


def write_result(result: Result, location: Location) -> None:
    _write(result, "seeds", location)


def write_rows(comparison: Comparison, location: Location) -> None:
    _write(comparison, "rows", location)


def _write(answer: Result | Comparison, rows_field: str, location: Location) -> None:
    suffix, fields = output_format(location), answer.to_dict()
    if suffix == ".json":
        write_json(fields, location)
        return
    rows, table = fields.pop(rows_field), answer.to_arrow()
    if suffix == ".parquet":
        _write_parquet(table, fields, location)
    elif suffix == ".xlsx":
        versions = [[FORMAT_VERSION] * len(table)]
        _write_workbook(table.append_column("format_version", versions), rows_field, location)
    else:
        cells = [[*(row[name] for name in table.column_names), FORMAT_VERSION] for row in rows]
        with atomic_output(location) as file:
            file.write(to_csv([*table.column_names, "format_version"], cells))
        if changed := [
            cell for row in cells for cell in row if isinstance(cell, str) and protect(cell) != cell
        ]:
            _warn_of_apostrophes(location, len(changed), changed[0])


def write_table(table: pa.Table, location: Location, *, apostrophes: bool = True) -> None:
    """Write any table with just its own columns, in the format that the name asks for.

    JSON is `{"format_version": …, "rows": […]}`; Parquet and workbooks hold the version as metadata.
    Without `apostrophes` a CSV keeps every label as it is: for a program to read, not a spreadsheet.
    """
    suffix = output_format(location)
    if suffix == ".parquet":
        _write_parquet(table, {"format_version": FORMAT_VERSION}, location)
    elif suffix == ".xlsx":
        _write_workbook(table, "rows", location)
    elif suffix == ".csv":
        _write_csv(table, location, apostrophes)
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
    from distivm.files.workbook import check_limits, to_workbook

    check_limits(table, display_name(location))
    with atomic_output(location) as file:
        file.write(to_workbook(table, sheet_name, FORMAT_VERSION))


def _write_json_rows(table: pa.Table, file: BinaryIO) -> None:
    file.write(f'{{"format_version": {FORMAT_VERSION}, "rows": ['.encode())
    for start in range(0, len(table), _BATCH_ROWS):
        rows = json.dumps(table.slice(start, _BATCH_ROWS).to_pylist(), allow_nan=False)[1:-1]
        file.write(((", " if start else "") + rows.replace("\x7f", "\\u007f")).encode())
    file.write(b"]}\n")


def _write_csv(table: pa.Table, location: Location, apostrophes: bool) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    count, example = 0, ""
    with atomic_output(location) as file:
        file.write(to_csv(table.column_names, []))
        for start in range(0, len(table), _BATCH_ROWS):
            batch = _with_plain_text(table.slice(start, _BATCH_ROWS))
            for number, column in enumerate(batch.columns):
                if apostrophes and column.type == pa.large_string():
                    unsafe = pc.is_in(pc.utf8_slice_codeunits(column, 0, 1), pa.array(UNSAFE_STARTS))
                    if len(changed := column.filter(unsafe)):
                        count, example = count + len(changed), example or changed[0].as_py()
                        column = pc.if_else(unsafe, pc.binary_replace_slice(column, 0, 0, "'"), column)
                        batch = batch.set_column(number, batch.field(number), column)
            text = pa.BufferOutputStream()
            csv.write_csv(batch, text, csv.WriteOptions(include_header=False))
            file.write(text.getvalue())
    if count:
        _warn_of_apostrophes(location, count, example)


def _warn_of_apostrophes(location: Location, count: int, example: str) -> None:
    which = f"{count:,} labels, such as {example[:40]!r}" if count > 1 else f"the label {example[:40]!r}"
    log.warning(
        f"{printable(display_name(location))} has an apostrophe before {which}, so that a spreadsheet shows "
        "text and runs no formula. The formats .xlsx, .json and .parquet keep labels as they are."
    )
