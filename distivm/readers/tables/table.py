"""What text, Parquet, Arrow and data frames have in common: named columns, scanned in batches."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.graph.notices import Notice, shown
from distivm.runtime import buffers
from distivm.runtime.threads import in_order

Converted = TypeVar("Converted")

# What databases, spreadsheets and analytics tools write in a cell that has no value.
_WORDS = r"#?n/?a|n\.a\.?|nan|null|none|nil|unknown|undefined|not set|blank|empty|\\n"
# Patterns, to be matched in any case. The first is one of those words, bare or in brackets, or dashes. The
# second adds a spreadsheet's errors, which must not pass for an empty cost.
NO_VALUE_WORDS = rf"{_WORDS}|[(\[<](?:{_WORDS})[)\]>]|[-–—?.]+"
NO_VALUE = rf"{NO_VALUE_WORDS}|#(?:ref|value|num|div/0)!|#name\?"


@dataclass(frozen=True)
class Rows:
    """A batch of some of a table's columns, none of them encoded as a dictionary."""

    columns: dict[int, pa.Array]
    place: Callable[[int], str]  # names a row in a message, such as "edges.csv, line 7"

    def cell(self, column: int, row: int) -> str:
        return shown(self.columns[column][row].as_py())

    def first(self, column: int, marks: np.ndarray) -> tuple[str, str] | None:
        """Return the place and the cell of the first row that is marked."""
        row = int(marks.argmax())
        return (self.place(row), str(self.columns[column][row].as_py())[:60]) if marks[row] else None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def kept(self, marks: np.ndarray) -> "Rows":
        """Return the rows that are marked. They keep their places."""
        if marks.all():
            return self
        places, flags, place = np.flatnonzero(marks), buffers.from_flags(marks), self.place
        return Rows(
            {column: cells.filter(flags) for column, cells in self.columns.items()},
            lambda row: place(int(places[row])),
        )


@dataclass(eq=False)
class Table:
    """A step such as `--where` makes a new table from another, by wrapping its `read`."""

    name: str
    names: list[str]  # empty for a column that has none
    sample: list[list[str]]  # the first rows, as text
    # Yields the batches of some columns and some optional ones, once. No batch is empty. A row of text may
    # end before the optional columns, which leaves them empty.
    read: Callable[[Sequence[int], Sequence[int]], Iterator[Rows]]
    notices: list[str] = field(default_factory=list)  # whole once the table has been read
    delimiter: str | None = None  # of text
    is_sheet: bool = False  # of a workbook
    threads: int = 1
    index: Sequence[int] = ()  # the columns that were a pandas index
    metadata: Mapping[bytes, bytes] = field(default_factory=dict)  # of a Parquet or Arrow file

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        """Yield each batch converted, in order. `convert` may run on several threads at once."""
        return in_order(convert, self.read(columns, optional), self.threads)

    def note(self, text: str) -> None:
        self.notices.append(Notice(f"{self.name}: {text}"))


def is_row_number(table: Table, column: int) -> bool:
    """pandas and R write their index under no name, or one that they made up."""
    name = table.names[column]
    return bool(
        re.fullmatch(r"__index_level_\d+__|Unnamed: 0", name)
        or (not column and not name and any(table.names))
    )


def flag_value(table: Table, column: int) -> str:
    """Return what names a column in an option."""
    name = table.names[column]
    return name if name and name.isprintable() else str(column + 1)


def title(table: Table, column: int) -> str:
    return f"column {shown(table.names[column])}" if table.names[column] else f"column {column + 1}"


def cell_text(cell: object) -> str:
    """Write a typed cell so that no rule for text can take it for another value."""
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    if cell.is_integer() and abs(cell) < 1e15:  # a spreadsheet keeps 15 digits
        return str(int(cell))
    text = str(cell)
    return text + "0" if text[-4:-3] == "." else text  # or 1.234 could be over a thousand


def sampled(table: Table, column: int) -> list[str]:
    """Return the cells of a column's first rows that are not empty."""
    return [row[column] for row in table.sample if column < len(row) and row[column]]


def share_labels(table: Table, first: int, second: int) -> bool:
    """Whether two columns' first rows have a label in common. pandas writes 7.0 in a column with gaps."""
    ours, theirs = ({cell.removesuffix(".0") for cell in sampled(table, at)} for at in (first, second))
    return not ours.isdisjoint(theirs)


def plain(array: pa.Array) -> pa.Array:
    """Undo the encodings that data frames give their columns."""
    if pa.types.is_dictionary(array.type):
        return plain(array.dictionary).take(array.indices)
    if isinstance(array.type, pa.BaseExtensionType) and array.type.extension_name == "arrow.uuid":
        return _uuid_texts(array.storage)
    return array.cast(pa.large_string()) if pa.types.is_string_view(array.type) else array


def as_text(rows: Rows, column: int) -> pa.Array:
    """Return a column of any simple type as strings, with an empty one for a null."""
    try:
        texts = rows.columns[column].cast(pa.large_string())
    except pa.ArrowException:
        kind = rows.columns[column].type
        raise InputError(
            f"{rows.place(0)}: a cell of type {kind} is no text. Give one word or number."
        ) from None
    return texts.fill_null(buffers.from_strings([""])[0]) if texts.null_count else texts


def distinct_texts(rows: Rows, column: int) -> tuple[pa.Array, np.ndarray]:
    """Return a column's distinct cells as strings, in order of first appearance, and which each row has."""
    coded = as_text(rows, column).dictionary_encode()
    return coded.dictionary, buffers.to_numbers(coded.indices)


def matching(cells: pa.Array, pattern: str) -> np.ndarray:
    import pyarrow.compute as pc

    return buffers.to_flags(pc.match_substring_regex(cells, pattern))


def holds_numbers(cells: pa.Array) -> bool:
    return bool(pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type))


def _uuid_texts(array: pa.Array) -> pa.Array:
    """Write 16 bytes as 8-4-4-4-12 hexadecimal digits. A null becomes an empty cell."""
    present = ~buffers.is_null(array)
    raw = np.frombuffer(array.buffers()[1] or b"", np.uint8, 16 * len(array), 16 * array.offset)
    digits = np.frombuffer(raw.reshape(-1, 16)[present].tobytes().hex().encode(), np.uint8)
    texts = np.insert(digits.reshape(-1, 32), [8, 12, 16, 20], ord("-"), axis=1)
    return buffers.from_bytes(np.append(0, np.cumsum(present * 36)).astype(np.int64), texts.tobytes())


def labels(rows: Rows, column: int, what: str) -> pa.Array:
    """Return a column as int64 or strings, with every label exactly as it was given."""
    array = rows.columns[column]
    if array.type == pa.binary(16):  # a UUID, from a writer that does not mark it
        array = _uuid_texts(array)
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
    remedy = (
        "Its cells are lists: put one on each row."
        if "list" in str(array.type)
        else "Labels are integers or strings."
    )
    raise InputError(f"{rows.place(0)}: the {what} has type {array.type}. {remedy}")
