"""What text, Parquet, Arrow and data frames have in common: named columns, scanned in batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.readers import buffers
from distivm.readers.text import shown

Converted = TypeVar("Converted")


@dataclass(frozen=True)
class Rows:
    """A batch of some of a table's columns."""

    columns: dict[int, pa.Array]
    place: Callable[[int], str]  # names a row in a message, such as "edges.csv, line 7"

    def cell(self, column: int, row: int) -> str:
        return shown(self.columns[column][row].as_py())


class Table(Protocol):
    name: str
    names: list[str]  # empty for a column that has none
    notices: list[str]
    delimiter: str | None
    sample: list[list[str]]  # the first rows of a text table

    def scan(self, columns: Sequence[int], convert: Callable[[Rows], Converted]) -> Iterator[Converted]:
        """Yield each batch converted, in order. `convert` may run on several threads at once."""


def plain(array: pa.Array) -> pa.Array:
    """Undo the encodings that data frames give their columns."""
    if pa.types.is_dictionary(array.type):
        return plain(array.dictionary).take(array.indices)
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def labels(rows: Rows, column: int, what: str) -> pa.Array:
    """Return a column as int64 or strings, with every label exactly as it was given."""
    array = plain(rows.columns[column])
    if (array.null_count or buffers.is_text(array)) and (blank := buffers.is_blank(array)).any():
        raise InputError(
            f"{rows.place(int(blank.argmax()))}: the {what} is empty. Fill it in or delete the row."
        )
    if array.type == pa.int64() or buffers.is_text(array):
        return array
    if pa.types.is_floating(array.type):
        values = buffers.to_numbers(array.cast(pa.float64()), np.float64)
        exact_below = 2.0 ** {16: 11, 32: 24, 64: 53}[array.type.bit_width]
        if (inexact := ~(np.abs(values) < exact_below) | (values != np.floor(values))).any():
            row = int(inexact.argmax())
            raise InputError(
                f"{rows.place(row)}: the {what} {rows.cell(column, row)} is a floating-point number that "
                "is not an exact id. Load the ids as integers or strings."
            )
        return buffers.from_numbers(values.astype(np.int64))
    whole = pa.types.is_integer(array.type) or (pa.types.is_decimal(array.type) and not array.type.scale)
    for kind in (pa.int64(), pa.large_string()) if whole else (pa.large_string(),):
        try:
            return array.cast(kind)
        except pa.ArrowException:
            continue  # past int64, an id is kept as its text
    raise InputError(f"{rows.place(0)}: the {what} has type {array.type}. Labels are integers or strings.")
