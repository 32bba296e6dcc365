"""Tables in JSON, as pandas, polars and Spark write them."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from distivm.errors import InputError, flag
from distivm.readers.tables.arrow_table import from_columns, under_header
from distivm.readers.tables.table import Table
from distivm.readers.text.decoding import Text

JSON_START = re.compile(rb'\s*(?:\[?\s*\{\s*"[^"]*"\s*:|\[\s*\[)')


def parse_json(text: Text) -> Any:
    """Return the one value, or the list of the values on each line."""
    content = text.whole()
    try:
        try:
            return json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in content.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{text.name} is not valid JSON: {error}. Check that the file is whole. If it is a list of "
            f"links, pass {flag('format', 'text')}."
        ) from error


def attribute_columns(
    records: Sequence[Mapping[Any, Any]], defaults: Mapping[Any, Any]
) -> dict[str, list[Any]]:
    keys = dict.fromkeys([*(key for record in records for key in record), *defaults])
    return {str(key): [record.get(key, defaults.get(key)) for record in records] for key in keys}


def all_are(values: Any, kind: type) -> bool:
    return isinstance(values, list) and all(isinstance(value, kind) for value in values)


def _columns(data: Any) -> tuple[list[str], list[Any]] | None:
    names = None
    if isinstance(data, dict) and "data" in data and data.keys() & {"schema", "columns"}:
        names, data = data.get("columns"), data["data"]
    elif isinstance(data, dict) and all_are(values := list(data.values()), dict):
        if all(map(str.isdecimal, data)):  # by the rows' numbers
            data = values
        else:
            rows = dict.fromkeys(row for column in values for row in column)
            return list(data), [[column.get(row) for row in rows] for column in values]
    elif isinstance(data, dict):
        if all_are(values, list):
            return list(data), values
        data = None if any(isinstance(value, list | dict) for value in values) else [data]
    if all_are(data, dict):
        found = attribute_columns(data, {})
        return list(found), list(found.values())
    if all_are(data, list) and len(set(map(len, data))) == 1 and isinstance(names, list | None):
        cells = list(zip(*data, strict=True))
        return [str(name) for name in names or [""] * len(cells)], cells
    return None


def json_table(data: Any, text: Text) -> Table:
    if not (found := _columns(data)) or len(found[0]) != len(found[1]):
        raise InputError(
            f"{text.name} is JSON, but neither a table nor a node-link graph with `nodes` and `links`. "
            "Export one of those, or CSV."
        )
    table = from_columns(text.name, *found, lambda row: f"{text.name}, record {row + 1}")
    table.notices = text.notices
    return under_header(table)
