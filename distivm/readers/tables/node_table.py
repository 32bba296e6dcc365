"""Read each node's cost and benefit, from a node table or from SSA's lists of one number a line."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distivm.display import counted
from distivm.errors import InputError, flag
from distivm.files.inputs import HeldInput
from distivm.files.locations import Location, display_name
from distivm.graph.notices import shown
from distivm.readers.tables import column_names, columns, node_header
from distivm.readers.tables.arrow_table import from_columns
from distivm.readers.tables.headers import HeaderRule
from distivm.readers.tables.node_header import SYNONYMS, Candidate, NodeColumns
from distivm.readers.tables.sheets import open_sheet
from distivm.readers.tables.table import Rows, Table, as_text, labels, title
from distivm.readers.tables.table_sources import open_tables
from distivm.readers.text.decoding import Text, content
from distivm.readers.text.dialect import Options
from distivm.readers.text.sniffing import Layout
from distivm.readers.text.source import Source
from distivm.readers.text.text_table import text_table
from distivm.readers.values.numbers import NumberColumn, decimal_mark, number_column
from distivm.runtime import buffers

_MISSING = {"cost": (np.inf, "cannot be seeds"), "benefit": (0.0, "have benefit 0")}
_REMEDIES = {
    "cost": "A cost is a number from 0 up; inf or an empty cell bars the node.",
    "benefit": "A benefit is a finite number from 0 up; an empty cell counts as 0.",
    "value": "Write a number, or leave the cell empty.",
}
_SUMMARIES = (*column_names.TOTALS, "subtotal", "all", "overall", "average", "mean", "median")


@dataclass(frozen=True)
class NodeTable:
    name: str  # for messages
    labels: pa.Array  # int64 or strings, as in an `EdgeBatch`; each appears once
    values: dict[str, np.ndarray]  # float64. A "cost" is >= 0 or inf, and a "benefit" finite and >= 0
    titles: dict[str, str]  # of the columns that the values came from
    candidates: list[Candidate]  # the column of labels and its rivals, unless the user chose
    notices: list[str]
    texts: pa.Array | None = None  # the distinct cells of a column of text, which values["text"] indexes
    summaries: dict[str, str] = field(default_factory=dict)  # the places of labels such as `Average`
    no_labels: str = ""  # what to add to a refusal, if the header names no column of labels


class _Batch(NamedTuple):
    labels: pa.Array
    values: list[np.ndarray]
    place: Callable[[int], str]
    texts: pa.Array | None


def read_node_table(
    given: Any, request: NodeColumns, options: Options, name: str = "the node table"
) -> NodeTable:
    """Read whatever `open_tables` takes, or with `request.attributes` a dict of columns led by `node`."""
    tables: Iterable[Table]
    if request.attributes:
        nodes = given["node"]
        tables = [
            from_columns(
                name, list(given), list(given.values()), lambda at: f"{name}, node {shown(nodes[at])}"
            )
        ]
    else:
        tables = open_tables(given, name, HeaderRule([request.is_header, request.may_be_header]), options)
        if isinstance(given, str | os.PathLike | HeldInput):
            name = given.name if isinstance(given, HeldInput) else display_name(given)
    first, batches = None, list[_Batch]()
    for table in tables:
        part = _read_part(table, request, options.decimal, batches)
        first = first or replace(part, name=name)
        if first.titles.keys() != part.titles.keys():
            raise InputError(f"{table.name} has other columns than the parts before it. Make them the same.")
    if first and request.attributes and not batches:
        return first
    if not first or not batches:
        raise InputError(
            f"{name} is empty. It should have the header node,cost,benefit and a row for each node."
        )
    return _gathered(first, batches, has_footer=not request.attributes)


def _checked_values(numbers: NumberColumn, rows: Rows) -> np.ndarray:
    """Return valid values, with NaN for an empty cell."""
    values, blank = numbers.read(rows)
    faults = {"is not a number": np.isnan(values)}
    if numbers.may_be_missing and (missing := faults.pop("is not a number")).any():
        row = int(missing.argmax())
        cell = f"{rows.place(row)}: the {numbers.what} {rows.cell(numbers.column, row)}"
        numbers.assumed.setdefault("missing", f"{cell}, and any like it, was read as an empty cell.")
    if numbers.what in _MISSING:
        faults["is negative"] = values < 0
    if numbers.what == "benefit":
        faults["is infinite"] = np.isinf(values)
    for problem, marked in faults.items():
        if marked.any():
            raise numbers.refusal(rows, int(marked.argmax()), problem)
    return np.where(blank, np.nan, values + 0.0)  # adding zero turns -0.0 into 0.0


def _read_part(table: Table, request: NodeColumns, decimal: str | None, batches: list[_Batch]) -> NodeTable:
    """Add a part's rows to the batches, and return all else that is known of it."""
    found = node_header.value_columns(table, request)
    at = list(found.values())
    label = node_header.label_column(table, request, at)
    node_header.mention_unused(table, request, label, found)
    text = [] if request.text is None else [node_header.named_column(table, "text", request.text)]
    decimal = decimal_mark(table, at, decimal)
    numbers = [
        replace(number_column(table, column, what, _REMEDIES[what], decimal), may_be_missing=True)
        for what, column in found.items()
    ]

    def convert(rows: Rows) -> _Batch:
        values = [_checked_values(column, rows) for column in numbers]
        texts = as_text(rows, text[0]) if text else None
        return _Batch(labels(rows, label, "node"), values, rows.place, texts)

    if found or text or not request.attributes:
        batches += table.scan(list(dict.fromkeys([label, *at, *text])), convert)
    is_named = request.label is not None or node_header.sounds_like_labels(table.names[label])
    return NodeTable(
        table.name,
        buffers.from_strings([]),
        {},
        {what: title(table, column) for what, column in found.items()},
        [] if request.label or request.attributes else node_header.candidates(table, label, at),
        [*table.notices, *(text for column in numbers for text in column.assumed.values())],
        no_labels="" if is_named else node_header.no_labels(table.name, table.names),
    )


def _gathered(table: NodeTable, batches: list[_Batch], *, has_footer: bool) -> NodeTable:
    """Join the batches, without a row of totals and repeated rows, and fill in the empty cells."""
    name, notices = table.name, list(table.notices)
    parts, numbers, places, texts = zip(*batches, strict=True)
    batches.clear()
    starts = np.cumsum([0, *map(len, parts)])
    if len({part.type for part in parts}) > 1 or sum(part.nbytes for part in parts) >= 2**31:
        parts = tuple(part.cast(pa.large_string()) for part in parts)
    nodes = pa.concat_arrays(parts)
    values = [np.concatenate(column) for column in zip(*numbers, strict=True)]
    del parts, numbers
    kinds, distinct = list(table.titles), None
    if texts[0] is not None:
        cells = pa.concat_arrays(texts)
        coded = cells.dictionary_encode()
        values.append(np.where(buffers.is_blank(cells), np.nan, buffers.to_numbers(coded.indices)))
        kinds, distinct = [*kinds, "text"], coded.dictionary

    def worded(what: str, value: float) -> str:
        if what == "text" and distinct is not None:
            return shown("" if np.isnan(value) else distinct[int(value)].as_py())
        return f"{value:g}"

    def place(row: int) -> str:
        batch = int(np.searchsorted(starts, row, side="right")) - 1
        return str(places[batch](row - int(starts[batch])))

    if has_footer and _ends_with_totals(nodes, values[: len(table.titles)]):
        notices.append(f"{place(len(nodes) - 1)}: skipped this row of totals.")
        nodes, values = nodes[:-1], [column[:-1] for column in values]
    outer = {str(nodes[row].as_py()): row for row in (0, *range(len(nodes))[-3:]) if has_footer}
    summaries = {label: place(row) for label, row in outer.items() if columns.key(label) in _SUMMARIES}
    if (first := _first_listings(nodes)) is not None:
        for what, column in zip(kinds, values, strict=True):
            if (differs := (column != column[first]) & ~(np.isnan(column) & np.isnan(column[first]))).any():
                row = int(differs.argmax())
                lead = f"{table.no_labels} " if table.no_labels else ""
                raise InputError(
                    f"{lead}{place(row)}: the node {shown(nodes[row].as_py())} has the {what} "
                    f"{worded(what, column[row])} here, but {worded(what, column[first[row]])} earlier "
                    f"({place(int(first[row]))}). Keep one row for each node or, if another column holds the "
                    f"labels, pass {flag('node_column')}."
                )
        kept = first == np.arange(len(first))
        notices.append(f"{name}: dropped {counted(len(kept) - int(kept.sum()), 'repeated row')}.")
        nodes, values = nodes.filter(buffers.from_flags(kept)), [column[kept] for column in values]
    by_kind = dict(zip(kinds, values, strict=True))
    for what, (fill, effect) in _MISSING.items():
        if what in by_kind and (blank := np.isnan(by_kind[what])).any():
            by_kind[what][blank] = fill
            example = shown(nodes[int(blank.argmax())].as_py())
            notices.append(
                f"{name}: {int(blank.sum()):,} node(s), such as {example}, have no {what}, and so {effect}."
            )
    return replace(table, labels=nodes, values=by_kind, notices=notices, texts=distinct, summaries=summaries)


def _ends_with_totals(nodes: pa.Array, values: list[np.ndarray]) -> bool:
    """Whether the last row is called a total and holds the sums. Only the values can show this one."""
    if len(nodes) < 2 or columns.key(str(nodes[-1].as_py())) not in column_names.TOTALS:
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


def read_number_list(location: Location, what: str, options: Options) -> tuple[np.ndarray, list[str]]:
    """Return the numbers, of which the k-th belongs to the k-th node, and notices."""
    with closing(Source(location)) as source:
        if source.is_workbook:
            text = open_sheet(source, options, lambda head: len(head[0]) == 1)
        else:
            text = Text(source, options.encoding)
        lines = content(text.head)
        if lines and columns.key(lines[0].text) in SYNONYMS[what]:
            del lines[0]
        if not lines:
            raise InputError(f"{text.name} is empty. It should hold one {what} on each line.")
        # A tab is the one delimiter that no way of writing a number uses.
        table = text_table(
            text, Layout("\t", [""], lines[0].number, [[line.text] for line in lines]), options
        )
        mark = decimal_mark(table, [0], options.decimal)
        numbers = number_column(table, 0, what, f"Write one {what}, from 0 up, on each line.", mark)
        values = np.concatenate(list(table.scan([0], lambda rows: _checked_values(numbers, rows))))
    return values, [*table.notices, *numbers.assumed.values()]
