"""Adjacency matrices and Matrix Market files. The cell in row i and column j is the link from i to j."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from distivm.errors import InputError, flag
from distivm.graph.edges import EdgeBatch, check_declared_nodes
from distivm.graph.notices import Notice, shown
from distivm.problem import MAX_NODES
from distivm.readers.networks.edge_table import EdgeReader
from distivm.readers.tables import column_names, columns
from distivm.readers.tables.arrow_table import from_columns
from distivm.readers.tables.headers import Row
from distivm.readers.tables.table import NO_VALUE, Rows, matching
from distivm.readers.text.decoding import Text, content
from distivm.readers.text.delimiters import is_number
from distivm.readers.text.dialect import WHITESPACE
from distivm.readers.text.sniffing import Layout
from distivm.readers.text.text_table import text_table
from distivm.readers.values.numbers import is_amount
from distivm.runtime import buffers

_NO_ARC = re.compile(r"(?i)[+-]?0*[.,]?0*(e[+-]?\d+)?%?|false|no|nan?|n/a|[–?]")
_MARGINS = (*column_names.TOTALS, "all")  # the last is that of pandas
_AN_ARC = ("x", "true", "yes", "✓")
_A_CHANCE = re.compile(r"(?i)0?[.,]\d+|1([.,]0*)?(e\+?0+)?|\d[.,]?\d*e-\d+")


@dataclass(frozen=True)
class Shape:
    header: list[str] | None  # the columns' labels
    has_row_labels: bool
    certain: bool = True  # an edge list could not well look like this


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _AN_ARC or bool(_NO_ARC.fullmatch(cell))


def _has_no_loops(body: Sequence[Row]) -> bool:
    return all(_NO_ARC.fullmatch("".join(row[at : at + 1])) for at, row in enumerate(body))


def _are_chances(body: Sequence[Row]) -> bool:
    return all(_NO_ARC.fullmatch(cell) or _A_CHANCE.fullmatch(cell) for row in body for cell in row)


def _unlabelled(body: Sequence[Row], size: int, whole: bool) -> bool | None:
    """Return whether rows of bare numbers are surely a matrix, or None if they cannot be one."""
    if len(body) != size if whole else len(body) > size:
        return None
    if any(len(row) != size or not all(map(_is_value, row)) for row in body):
        return None
    no_loops, chances = _has_no_loops(body), _are_chances(body)
    if size == 2:  # of only 0 and 1, both readings give the same arcs
        return True if no_loops and chances and not all(map(str.isdecimal, body[0] + body[1])) else None
    if size == 3:
        return chances if chances or no_loops else None
    return no_loops or chances


def _header_of(rows: Sequence[Row]) -> Row:
    """Return the columns' labels, if each row begins with a label too. R leaves out the corner."""
    return rows[0][1:] if rows[1:] and len(rows[0]) == len(rows[1]) else rows[0]


def _labelled_both_ways(rows: Sequence[Row], whole: bool, forced: bool) -> Shape | None:
    """Recognise a matrix whose rows and columns have the same labels."""
    first, header = rows[0], _header_of(rows)
    labels, body = [row[0] for row in rows[1:]], [row[1:] for row in rows[1:]]
    fits = set(labels) == set(header) if whole else set(labels) <= set(header)
    are_distinct = len(set(header)) == len(header) and len(set(labels)) == len(labels)
    # `a,b,c / b,0,1 / c,1,0` has a corner, but `1,2,3 / 2,4,1 / 3,1,1` is three edges.
    corner_is_number = len(header) < len(first) and is_number(first[0])
    fewest_columns = 4 if corner_is_number else 1 if forced else 2
    are_values = [_is_value(cell) for row in body for cell in row]
    # Under an empty corner, a few odd cells are faults of a matrix, which reading it will name.
    holds_values = all(are_values) or (not first[0] and 2 * sum(are_values) > len(are_values))
    if not (fits and are_distinct and holds_values and len(header) >= fewest_columns):
        return None
    # pandas writes a table of two or three edges, without names, under the same numbers as its rows.
    may_be_edges = whole and len(header) < 4 and header == [*map(str, range(len(header)))]
    return Shape(
        header, True, certain=forced or not may_be_edges or _has_no_loops(body) or _are_chances(body)
    )


def _without_row_labels(rows: Sequence[Row], whole: bool, forced: bool) -> Shape | None:
    """Recognise a square of bare values, with or without a header above it."""
    first = rows[0]
    if (certain := _unlabelled(rows, len(first), whole)) is not None:
        return Shape(None, False, certain or forced)
    may_be_header = len(set(first)) == len(first) and all(first) and (forced or len(first) > 2)
    certain = _unlabelled(rows[1:], len(first), whole) if may_be_header else None
    return Shape(first, False) if certain or (forced and certain is not None) else None


def _as_told(rows: Sequence[Row]) -> Shape:
    """The user says that this is a matrix, so whatever is no value is a label."""
    first = rows[0]
    if first[0] and all(_is_value(row[0]) for row in rows[1:]):
        return Shape(None if all(map(_is_value, first)) else first, has_row_labels=False)
    has_header = not first[0] or not all(map(_is_value, first[1:]))
    return Shape(_header_of(rows) if has_header else None, has_row_labels=True)


def matrix_shape(name: str, rows: Sequence[Row], whole: bool, *, forced: bool = False) -> Shape | None:
    """Recognise a matrix by its first rows. They are `whole` if there are no others.

    It is `forced` if the user gave the format.
    """
    if rows and forced:
        return (
            _labelled_both_ways(rows, whole, True) or _without_row_labels(rows, whole, True) or _as_told(rows)
        )
    shape = None
    if rows[1:] and len(rows) <= max(len(rows[0]), len(rows[1])) + 1:  # it is no longer than it is wide
        shape = _labelled_both_ways(rows, whole, False) or _without_row_labels(rows, whole, False)
    if not shape:
        _refuse_oblong(name, rows)
    return shape


def _refuse_oblong(name: str, rows: Sequence[Row]) -> None:
    """Refuse a matrix that is not square, whose values would otherwise be read as the ends of links."""
    body = [row[1:] for row in rows[1:]]
    labelled = bool(body) and not rows[0][0] and not any(is_number(row[0]) for row in rows[1:])
    wide = bool(body) and all(len(row) > (1 if labelled else 3) for row in body)
    if wide and _are_chances(body) and len({cell for row in body for cell in row}) > 1:
        raise InputError(
            f"{name} looks like a matrix, but its rows and columns are not the same nodes. If they are "
            f"labelled, pass {flag('format', 'matrix')} to read each cell as a link from its row to its "
            f"column. For a list of links, pass {flag('format', 'text')}."
        )


def as_matrix(
    name: str, first_rows: Sequence[Row], whole: bool, rows: Iterable[tuple[str, Row]], reader: EdgeReader
) -> Iterator[EdgeBatch] | None:
    """Return a table's links if it is a matrix. Only then are its `rows` read, each with its place."""
    if not (shape := matrix_shape(name, first_rows, whole, forced=reader.options.format == "matrix")):
        return None
    if not shape.certain:
        raise InputError(
            f"{name} is square, so it may be a matrix or a list of links. Pass {flag('format', 'matrix')} "
            f"or, for links, {flag('format', 'text')}."
        )
    return _read_matrix(name, shape, islice(rows, 1 if shape.header else 0, None), reader)


def _read_matrix(
    name: str, shape: Shape, rows: Iterable[tuple[str, Row]], reader: EdgeReader
) -> Iterator[EdgeBatch]:
    header, row_labels = shape.header, list[str]()
    sources, targets, values, places = list[int](), list[int](), list[str](), list[str]()
    zeros = {"", "0"}
    for place, row in rows:
        cells = row[1:] if shape.has_row_labels else row
        header = header or [str(at) for at in range(len(cells))]
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise InputError(
                f"{place} has {len(cells)} values, but the matrix has {len(header)} columns. Mend the row."
            )
        for at, cell in enumerate(cells):
            if cell in zeros:
                continue
            if _NO_ARC.fullmatch(cell) or re.fullmatch(NO_VALUE, cell, re.IGNORECASE):
                zeros.add(cell)
            elif not (_is_value(cell) or is_amount(cell)):
                raise InputError(f"{place}: {shown(cell)} is no number. Write 0 where there is no link.")
            else:
                sources.append(len(places))
                targets.append(at)
                is_loop = header[at] == row[0] if shape.header and shape.has_row_labels else at == len(places)
                # The diagonal often holds a code. It gives only self-loops, which are dropped later.
                values.append("1" if is_loop or cell.lower() in _AN_ARC else cell)
        places.append(place)
        if shape.has_row_labels:
            row_labels += row[:1]
    if header is None or (not (shape.header and shape.has_row_labels) and len(places) != len(header)):
        raise InputError(
            f"{name} has {len(places):,} rows of {len(header or ()):,} values. A graph's matrix must be "
            f"square, or label its rows and its columns. For a list of links, pass {flag('format', 'text')}."
        )
    if shape.header and row_labels[-1:] == header[-1:] and columns.key(header[-1]) in _MARGINS:
        last = len(row_labels) - 1, len(header) - 1
        cells_at = list(zip(sources, targets, strict=True))
        kept = [at for at, (down, across) in enumerate(cells_at) if down < last[0] and across < last[1]]
        # A row of totals has a value wherever its column has one. A node that is called `total` would not.
        margins = {cell for at in kept for cell in ((sources[at], last[1]), (last[0], targets[at]))}
        if margins and margins <= {*cells_at}:
            reader.stream.notices.append(f"{name}: skipped the row and column {shown(header[-1])} as totals.")
            header, row_labels, values = header[:-1], row_labels[:-1], [values[at] for at in kept]
            sources, targets = [sources[at] for at in kept], [targets[at] for at in kept]
    row_labels = row_labels or header
    header = header if shape.header else row_labels
    numbered = "" if shape.header or shape.has_row_labels else " Its nodes are numbered from 0."
    reader.stream.notices.append(
        Notice(
            f"{name} was read as an adjacency matrix, with links from row to column; {flag('reverse', True)} "
            f"turns them round.{numbered} If it is a list of links, pass {flag('format', 'text')}."
        )
    )
    reader.stream.declared_nodes = buffers.from_strings(chain(row_labels, header))
    reader.stream.declares_direction = reader.is_matrix = True
    ends = [
        buffers.from_strings(labels).take(buffers.from_numbers(np.array(at, np.int64)))
        for labels, at in ((row_labels, sources), (header, targets))
    ]
    cells = [*ends, buffers.from_strings(values)]

    def place_of(at: int) -> str:
        return f"{places[sources[at]]}, column {shown(header[targets[at]])}"

    yield from reader.read(
        from_columns(name, ["source", "target", "weight"], cells, place_of), own_columns=True
    )


def _checked(rows: Rows, nodes: int) -> Rows:
    """Refuse an index that lies outside a Matrix Market file's declared size."""
    for column in sorted(rows.columns.keys() & {0, 1}):
        if buffers.is_text(cells := rows.columns[column]):
            is_wrong = ~matching(cells, "^[1-9][0-9]{0,9}$")
        else:
            is_wrong = (buffers.to_numbers(cells) < 1) | (buffers.to_numbers(cells) > nodes)
        if wrong := rows.first(column, is_wrong):
            raise InputError(
                f"{wrong[0]}: the index {wrong[1]!r} is not a number from 1 to {nodes}, as the file "
                "declares. Correct it or the declared size."
            )
    return rows


def read_matrix_market(text: Text, reader: EdgeReader) -> Iterator[EdgeBatch]:
    """Read the coordinate format. Every row of the matrix is a node, with or without an entry."""
    head = text.head
    rows, banner = content(head), head[0].text.lower().split() if head else []
    if "array" in banner or "complex" in banner:
        raise InputError(
            f"{text.place(1)}: {shown(head[0].text)} is not a graph's matrix. "
            "Save it in coordinate format, as pattern, integer or real."
        )
    size = rows[0].text.split() if rows else []
    if len(size) != 3 or not all(word.isdecimal() and len(word) < 30 for word in size):
        raise InputError(
            f"{text.place(rows[0].number if rows else len(head))}: a Matrix Market file needs the line `rows "
            f"columns entries` here. For a plain list of links, pass {flag('format', 'text')}."
        )
    nodes, width, entries = map(int, size)
    place = text.place(rows[0].number)
    if nodes != width:
        raise InputError(f"{place}: the matrix is {nodes} by {width}. A graph's matrix must be square.")
    if nodes > MAX_NODES:
        raise InputError(f"{place} declares {nodes:,} nodes, over the limit of {MAX_NODES:,}.")
    sample = [line.text.split() for line in rows[1:]]
    names = [""] * (len(sample[0]) if sample else 2)
    table = text_table(text, Layout(WHITESPACE, names, rows[0].number + 1, sample), reader.options)
    checked = replace(table, read=lambda *columns: (_checked(rows, nodes) for rows in table.read(*columns)))
    yield from reader.read(checked)
    if reader.rows != entries:
        raise InputError(
            f"{place} declares {entries:,} entries, but {reader.rows:,} follow. "
            "Check that the file is whole, or correct the count."
        )
    check_declared_nodes(nodes, entries, place)
    reader.stream.declares_direction = True
    reader.stream.undirected = any("symmetric" in word or word == "hermitian" for word in banner)
    reader.stream.declared_nodes = buffers.from_numbers(np.arange(1, nodes + 1, dtype=np.int64))
