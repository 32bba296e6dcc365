"""Each node's cost and benefit: from a table joined by label, or from a file of one number a line."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from distivm.errors import InputError
from distivm.files.inputs import list_parts
from distivm.files.locations import Location, display_name
from distivm.readers import buffers, columns
from distivm.readers.arrow_table import from_frame, open_columnar
from distivm.readers.dialect import Options, checked_decimal, checked_encoding
from distivm.readers.numbers import NumberColumn, decimal_mark, number_column
from distivm.readers.sniffing import Layout, sniff
from distivm.readers.source import Source
from distivm.readers.table import Rows, Table, labels
from distivm.readers.text import Text, shown
from distivm.readers.text_table import TextTable

_SYNONYMS = {"cost": columns.COST, "benefit": columns.BENEFIT}
_MISSING = {"cost": np.inf, "benefit": 0.0}
_REMEDIES = {
    "cost": "A cost is a number from 0 up; inf or an empty cell bars the node.",
    "benefit": "A benefit is a finite number from 0 up; an empty cell counts as 0.",
}
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totale", "totaal")


@dataclass(frozen=True)
class NodeTable:
    name: str  # for messages
    labels: pa.Array  # int64 or strings, as in an `EdgeBatch`; each appears once
    cost: np.ndarray | None  # float64, >= 0; inf bars a node
    benefit: np.ndarray | None  # float64, finite, >= 0
    notices: tuple[str, ...]


def read_node_table(nodes: Any, *, encoding: str | None = None, decimal: str | None = None) -> NodeTable:
    """Read a file or a folder of parts, an Arrow, pandas or polars table, or a dict of columns."""
    encoding, decimal = checked_encoding(encoding), checked_decimal(decimal)
    tables: Iterable[Table]
    if isinstance(nodes, str | os.PathLike):
        name, tables = display_name(nodes), _open_parts(nodes, encoding)
    else:
        name = "the node table"
        if hasattr(nodes, "iloc") and hasattr(nodes, "columns"):
            nodes = _with_index(nodes)
        if (table := from_frame(nodes, name)) is None:
            raise InputError(
                f"Cannot read a node table from a {type(nodes).__name__}. Give a path, a dict of columns, "
                "or an Arrow, pandas or polars table."
            )
        tables = [table]
    if (found := read_nodes(tables, name, decimal)) is None:
        raise InputError(
            f"{name} is empty. It should have the header node,cost,benefit and a row for each node."
        )
    return found


def _with_index(frame: Any) -> Any:
    """A pandas table of values alone has its labels in its index, unless that only numbers the rows."""
    only_values = all(columns.key(str(name)) in columns.COST + columns.BENEFIT for name in frame.columns)
    if only_values and frame.index.nlevels == 1 and type(frame.index).__name__ != "RangeIndex":
        return frame.rename_axis("node")
    return frame


def _is_header(cells: Sequence[str]) -> bool:
    keys = {columns.key(cell) for cell in cells}
    return bool(keys & {*columns.COST, *columns.BENEFIT}) and not any(cell[:1].isdigit() for cell in cells)


def _open_parts(location: Location, encoding: str | None) -> Iterator[Table]:
    for part in list_parts(location):
        with closing(Source(part)) as source:
            if format := source.columnar_format:
                yield open_columnar(source, format)
            elif not (text := Text(source, encoding)).is_empty:
                layout = sniff(text, head := text.head(), Options(), _is_header)
                if not any(layout.names) and layout.sample:
                    # No header was recognized. The first row still serves to say what is wrong.
                    layout = sniff(text, head, Options(header=True), _is_header)
                yield TextTable(text, layout)


def _value_columns(table: Table, attributes: bool) -> dict[str, int]:
    found = {}
    for what, synonyms in _SYNONYMS.items():
        column = columns.find(table.names, synonyms[:1] if attributes else synonyms, table.name)
        if column is None:
            columns.refuse_misspelling(table.names, what, table.name, "Rename or remove it.")
            if near := [name for name in table.names if what in columns.key(name)]:
                table.notices.append(
                    f"{table.name}: ignored {columns.listed(near)}. Name it {what} to use it."
                )
            continue
        found[what] = column
        if columns.key(table.names[column]) != what:
            table.notices.append(f"{table.name}: took the column {table.names[column]!r} as the {what}.")
    if not found and not attributes:
        raise InputError(
            f"{table.name} has no column named cost or benefit, only {columns.listed(table.names)}. "
            "Begin the table with a header such as node,cost,benefit."
        )
    return found


def _label_column(table: Table, values: Iterable[int]) -> int:
    if (column := columns.find(table.names, columns.NODE, table.name)) is not None:
        return column
    others = sorted(set(range(len(table.names))) - set(values))
    if len(others) != 1:
        raise InputError(
            f"{table.name} has no column named node; its header reads {columns.listed(table.names)}. "
            "Name the column of labels node."
        )
    table.notices.append(f"{table.name}: took column {others[0] + 1} as the nodes' labels.")
    return others[0]


def _checked(numbers: NumberColumn, rows: Rows) -> np.ndarray:
    """Return valid values, with NaN for an empty cell."""
    values, blank = numbers.read(rows)
    faults = {"is not a number": np.isnan(values), "is negative": values < 0}
    if numbers.what == "benefit":
        faults["is infinite"] = np.isinf(values)
    for problem, marked in faults.items():
        if marked.any():
            raise numbers.refusal(rows, int(marked.argmax()), problem)
    return np.where(blank, np.nan, values + 0.0)  # adding zero turns -0.0 into 0.0


def _scan(
    table: Table, found: dict[str, int], decimal: str | None
) -> Iterator[tuple[pa.Array, list[np.ndarray], Any]]:
    label = _label_column(table, found.values())
    decimal = decimal_mark(table, list(found.values()), decimal)
    numbers = [number_column(table, at, what, _REMEDIES[what], decimal) for what, at in found.items()]
    return table.scan(
        [label, *found.values()],
        lambda rows: (
            labels(rows, label, "node"),
            [_checked(column, rows) for column in numbers],
            rows.place,
        ),
    )


def read_nodes(
    tables: Iterable[Table], name: str, decimal: str | None, *, attributes: bool = False
) -> NodeTable | None:
    """Return None if there is no row. A graph's own `attributes` need not hold a cost or a benefit."""
    kinds: list[str] = []
    notices: list[str] = []
    batches: list[tuple[pa.Array, list[np.ndarray], Any]] = []
    for table in tables:
        if not (found := _value_columns(table, attributes)):
            return None
        if kinds and kinds != list(found):
            raise InputError(f"{table.name} has other columns than the parts before it. Make them the same.")
        batches += _scan(table, found, decimal)
        notices, kinds = notices if kinds else table.notices, list(found)
    if not batches:
        return None
    parts, numbers, places = zip(*batches, strict=True)
    starts = np.cumsum([0, *map(len, parts)])
    if len({part.type for part in parts}) > 1 or sum(part.nbytes for part in parts) >= 2**31:
        parts = tuple(part.cast(pa.large_string()) for part in parts)
    nodes = pa.concat_arrays(parts)
    values = [np.concatenate(column) for column in zip(*numbers, strict=True)]
    del batches, parts, numbers

    def place(row: int) -> str:
        batch = int(np.searchsorted(starts, row, side="right")) - 1
        return str(places[batch](row - int(starts[batch])))

    if not attributes and _ends_with_totals(nodes, values):
        notices.append(f"{place(len(nodes) - 1)}: skipped this row of totals.")
        nodes, values = nodes[:-1], [column[:-1] for column in values]
    if (first := _first_listings(nodes)) is not None:
        for what, column in zip(kinds, values, strict=True):
            if (differs := (column != column[first]) & ~(np.isnan(column) & np.isnan(column[first]))).any():
                row = int(differs.argmax())
                raise InputError(
                    f"{place(row)}: the node {shown(nodes[row].as_py())} has the {what} {column[row]:g} "
                    f"here, but {column[first[row]]:g} earlier ({place(int(first[row]))}). "
                    "Keep one row for each node."
                )
        kept = first == np.arange(len(first))
        notices.append(f"{name}: dropped {len(kept) - int(kept.sum()):,} repeated row(s).")
        nodes, values = nodes.filter(buffers.from_flags(kept)), [column[kept] for column in values]
    for what, column in zip(kinds, values, strict=True):
        if count := int((blank := np.isnan(column)).sum()):
            column[blank] = _MISSING[what]
            effect = "cannot be seeds" if what == "cost" else "have benefit 0"
            notices.append(f"{name}: {count:,} node(s) have no {what}, and so {effect}.")
    by_kind = dict(zip(kinds, values, strict=True))
    return NodeTable(name, nodes, by_kind.get("cost"), by_kind.get("benefit"), tuple(notices))


def _ends_with_totals(nodes: pa.Array, values: list[np.ndarray]) -> bool:
    """Read as a node, a spreadsheet's last row would be worth as much as all the others together."""
    if len(nodes) < 2 or columns.key(str(nodes[-1].as_py())) not in _TOTALS:
        return False
    return all(
        np.isnan(column[-1]) or np.isclose(column[-1], np.nansum(column[:-1]), 1e-2) for column in values
    )


def _first_listings(nodes: pa.Array) -> np.ndarray | None:
    """Return for each row the first row with the same label, or None if no label repeats."""
    if nodes.type == pa.int64():
        codes = buffers.to_numbers(nodes, np.int64)
    else:
        codes = buffers.to_numbers(nodes.dictionary_encode().indices, np.int32)
    if (codes[1:] > codes[:-1]).all() or np.diff(np.sort(codes)).all():
        return None
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return first[inverse]


def read_number_list(
    location: Location,
    what: Literal["cost", "benefit"],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> np.ndarray:
    """Read one of SSA's files, whose k-th number belongs to the k-th node."""
    with closing(Source(location)) as source:
        text = Text(source, checked_encoding(encoding))
        lines = [line for line in text.head() if not line.is_comment and not line.is_blank]
        if lines and columns.key(lines[0].text) in _SYNONYMS[what]:
            del lines[0]
        if not lines:
            raise InputError(f"{text.name} is empty. It should hold one {what} on each line.")
        # A tab is the one delimiter that no way of writing a number uses.
        table = TextTable(text, Layout("\t", [""], lines[0].number, [[line.text] for line in lines]))
        mark = decimal_mark(table, [0], checked_decimal(decimal))
        numbers = number_column(table, 0, what, f"Write one {what}, from 0 up, on each line.", mark)
        return np.concatenate(list(table.scan([0], lambda rows: _checked(numbers, rows))))
