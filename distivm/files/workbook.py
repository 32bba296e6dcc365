"""Write a table as an Excel workbook of one sheet, in which text is never a formula, a link or a number."""

import io
import math
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from distivm.errors import InputError

MOST_ROWS = 2**20 - 1  # Excel's, less the header
MOST_CHARACTERS = 32_767  # in a cell, as UTF-16 counts them
_COLUMN_WIDTH = 18  # characters: a long number shows whole


def check_limits(table: pa.Table, name: str) -> None:
    """Refuse a table that Excel would cut short."""
    remedy = "Write .csv or .parquet instead."
    if len(table) > MOST_ROWS:
        raise InputError(
            f"Cannot write {name}: a sheet holds {MOST_ROWS:,} rows under its header, "
            f"not {len(table):,}. {remedy}"
        )
    for column in table.columns:
        kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if kind in (pa.string(), pa.large_string(), pa.string_view()):
            column = column.cast(pa.large_string())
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
