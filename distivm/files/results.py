"""Write a result or a comparison as JSON, CSV or Parquet, whole or not at all."""

import json
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import Any

from distivm.errors import InputError
from distivm.files.atomic import atomic_output, check_writable
from distivm.files.locations import Location, display_name
from distivm.files.spreadsheet import protect
from distivm.result import FORMAT_VERSION, Comparison, Result

FORMATS = (".json", ".csv", ".parquet")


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

    lines = [",".join(header), *(",".join(map(cell, row)) for row in rows)]
    return ("\n".join(lines) + "\n").encode("utf-8-sig")


def write_result(result: Result, location: Location) -> None:
    _write(result, "seeds", location)


def write_rows(comparison: Comparison, location: Location) -> None:
    _write(comparison, "rows", location)


def _write(answer: Result | Comparison, rows_field: str, location: Location) -> None:
    suffix, fields = output_format(location), answer.to_dict()
    with atomic_output(location) as file:
        if suffix == ".json":
            file.write(to_json(fields).encode())
            return
        rows, table = fields.pop(rows_field), answer.to_arrow()
        if suffix == ".csv":
            cells = ([*(row[name] for name in table.column_names), FORMAT_VERSION] for row in rows)
            file.write(to_csv([*table.column_names, "format_version"], cells))
        else:
            import pyarrow.parquet as pq

            pq.write_table(table.replace_schema_metadata({"distivm": json.dumps(fields)}), file)
