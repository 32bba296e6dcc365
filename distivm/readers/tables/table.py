"""What text, Parquet, Arrow and data frames have in common: named columns, scanned in batches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.graph.notices import shown
from distivm.runtime import buffers

Converted = TypeVar("Converted")
Finding = TypeVar("Finding")


@dataclass(frozen=True)
class Rows:
    """A batch of some of a table's columns."""

    columns: dict[int, pa.Array]
    place: Callable[[int], str]  # names a row in a message, such as "edges.csv, line 7"

    def cell(self, column: int, row: int) -> str:
        return shown(self.columns[column][row].as_py())

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def kept(self, marks: np.ndarray) -> "Rows":
        """Return the rows that are marked. They keep their places."""
        if marks.all():
            return self
        places, flags, place = np.flatnonzero(marks), buffers.from_flags(marks), self.place
        return Rows(
            {column: plain(cells).filter(flags) for column, cells in self.columns.items()},
            lambda row: place(int(places[row])),
        )


class Table(Protocol):
    name: str
    names: list[str]  # empty for a column that has none
    notices: list[str]
    delimiter: str | None
    is_sheet: bool  # of a workbook
    index: list[int]  # the columns that were a pandas index

    @property
    def sample(self) -> list[list[str]]:
        """The first rows, as text."""

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        """Yield each batch converted, in order. `convert` may run on several threads at once.

        The `optional` columns are read too, but a row of text may end before them, which leaves them empty.
        """


class TableView:
    """A table whose batches pass through a `step` on their way. A batch that it empties goes no further.

    The step also sees the `extra` columns. It runs on any thread, and perhaps twice for one batch, so it
    changes nothing itself: it returns a finding, and `record` is given each finding once, in order.
    """

    def __init__(
        self,
        table: Table,
        extra: Sequence[int],
        step: Callable[[Rows], tuple[Rows, Finding]],
        record: Callable[[Finding], None],
    ) -> None:
        self.name, self.names, self.notices = table.name, table.names, table.notices
        self.delimiter, self.index, self.sample = table.delimiter, table.index, table.sample
        self.is_sheet = table.is_sheet
        self._table, self._extra, self._step, self._record = table, extra, step, record

    def scan(
        self, columns: Sequence[int], convert: Callable[[Rows], Converted], optional: Sequence[int] = ()
    ) -> Iterator[Converted]:
        def stepped(rows: Rows) -> tuple[list[Converted], Any]:
            rows, finding = self._step(rows)
            return [convert(rows)] if len(rows) else [], finding

        for converted, finding in self._table.scan(columns, stepped, [*optional, *self._extra]):
            self._record(finding)
            yield from converted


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
        texts = plain(rows.columns[column]).cast(pa.large_string())
    except pa.ArrowException:
        kind = rows.columns[column].type
        raise InputError(
            f"{rows.place(0)}: a cell of type {kind} is no text. Give one word or number."
        ) from None
    return texts.fill_null(buffers.from_strings([""])[0]) if texts.null_count else texts


def _uuid_texts(array: pa.Array) -> pa.Array:
    """Write 16 bytes as 8-4-4-4-12 hexadecimal digits. A null becomes an empty cell."""
    present = ~buffers.is_null(array)
    raw = np.frombuffer(array.buffers()[1] or b"", np.uint8, 16 * len(array), 16 * array.offset)
    digits = np.frombuffer(raw.reshape(-1, 16)[present].tobytes().hex().encode(), np.uint8)
    texts = np.insert(digits.reshape(-1, 32), [8, 12, 16, 20], ord("-"), axis=1)
    return buffers.from_bytes(np.append(0, np.cumsum(present * 36)).astype(np.int64), texts.tobytes())


def labels(rows: Rows, column: int, what: str) -> pa.Array:
    """Return a column as int64 or strings, with every label exactly as it was given."""
    array = plain(rows.columns[column])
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
