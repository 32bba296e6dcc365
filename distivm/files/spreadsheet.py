"""Tables for spreadsheets, in which a label such as `=1+1` stays text and never runs as a formula.

In CSV such a label gets an apostrophe before it. A workbook says of each cell that it is text.
"""

import io
import math
from typing import Any

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.runtime import buffers

# A leading apostrophe is itself protected, so that `restore` can tell ours from the label's own.
_UNSAFE_STARTS = "=+-@\t\r'"
_UNSAFE_START = "[" + "".join(f"\\x{ord(start):02x}" for start in _UNSAFE_STARTS) + "]"

MOST_ROWS = 2**20 - 1  # Excel's, less the header
MOST_CHARACTERS = 32_767  # in a cell, as UTF-16 counts them
_COLUMN_WIDTH = 18  # characters: a long number shows whole


def _begins_with(labels: pa.Array, starts: str) -> bool:
    """Whether any label may begin with one of these characters. Few do, and this is quick."""
    if not buffers.is_text(labels) or not len(labels):
        return False
    offsets, data = buffers.to_bytes(labels)
    return bool(len(data) and np.isin(data.take(offsets[:-1], mode="clip"), list(starts.encode())).any())


def protected(labels: pa.Array) -> pa.Array:
    """Return the CSV cells that show these labels as text: mostly, the very same array."""
    if not _begins_with(labels, _UNSAFE_STARTS):
        return labels
    import pyarrow.compute as pc

    return pc.replace_substring_regex(labels, f"^({_UNSAFE_START})", r"'\1", max_replacements=1)


def restored(cells: pa.Array) -> pa.Array:
    """Return the labels that `protected` made these cells from."""
    if not _begins_with(cells, "'"):
        return cells
    import pyarrow.compute as pc

    return pc.replace_substring_regex(cells, f"^'({_UNSAFE_START})", r"\1", max_replacements=1)


def restore(cell: str) -> str:
    """Do as `restored` does, for one cell."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(tuple(_UNSAFE_STARTS)) else cell


def check_limits(table: pa.Table, name: str) -> None:
    """Refuse a table that Excel would cut short. It must hold its text plainly, not in dictionaries."""
    import pyarrow.compute as pc

    remedy = "Write .csv or .parquet instead."
    if len(table) > MOST_ROWS:
        raise InputError(
            f"Cannot write {name}: a sheet holds {MOST_ROWS:,} rows under its header, "
            f"not {len(table):,}. {remedy}"
        )
    for column in table.columns:
        if buffers.is_text(column):
            for text in column.filter(pc.greater(pc.binary_length(column), MOST_CHARACTERS)).to_pylist():
                if (length := len(text.encode("utf-16-le")) // 2) > MOST_CHARACTERS:
                    raise InputError(
                        f"Cannot write {name}: a cell holds {MOST_CHARACTERS:,} characters, but the label "
                        f"that starts {text[:20]!r} has {length:,}. {remedy}"
                    )


def to_workbook(table: pa.Table, sheet_name: str, format_version: int) -> bytes:
    """Return the file for a table that has passed `check_limits`."""
    import xlsxwriter

    image = io.BytesIO()
    book = xlsxwriter.Workbook(image, {"in_memory": True})
    book.set_custom_property("format_version", format_version)
    sheet = book.add_worksheet(sheet_name)
    as_text = book.add_format({"num_format": "@"})  # so that it stays text when the cell is edited, too

    def write(row: int, column: int, value: Any, style: Any = as_text) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int | float) and math.isfinite(value):
            sheet.write_number(row, column, value)
        elif (text := str(value)).startswith("<r>") and text.endswith("</r>"):
            # xlsxwriter would take it for its own markup, and copy it into the XML as it is.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        elif value is not None:
            sheet.write_string(row, column, text, style)

    sheet.set_column(0, table.num_columns - 1, _COLUMN_WIDTH)
    sheet.freeze_panes(1, 0)
    as_heading = book.add_format({"num_format": "@", "bold": True})
    for column, values in enumerate(table.columns):
        write(0, column, table.column_names[column], as_heading)
        for row, value in enumerate(values.to_pylist(), 1):
            write(row, column, value)
    book.close()
    return image.getvalue()
